"""The finite-element space on a mesh, and the sparse matrices that evaluate its functions at points."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import factorial

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from femcauchy.errors import InputError
from femcauchy.fem.element import Lagrange
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.locate import Locator, Places
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.spelling import spell_extent, spell_point
from femcauchy.geometry.tips import Rims, rims_around

_SLACK = 0.15  # how far outside a flat facet a point may lie, as a share of its cell's size
_DOMAIN_SLACK = 0.003  # or of the domain's size, so that a finer mesh does not refuse what a coarse one takes


class Space:
    """Continuous piecewise polynomials of one degree, given by their values at N nodes.

    Attributes:
        mesh: the given mesh, with each cell's points in rising order.
        cell_nodes: (m, n) the nodes of each cell.
        nodes: (N, d) their coordinates.
        node_cells: (N,) one cell of each node.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh = mesh = replace(mesh, cells=np.sort(mesh.cells, axis=1))
        self.degree = degree
        self.element = Lagrange(mesh.dimension, degree)
        self.locator = Locator(mesh)
        mesh_type = skfem.MeshTri if mesh.dimension == 2 else skfem.MeshTet
        self._mesh = mesh_type(np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.cells.T))
        self._dofs = skfem.assembly.Dofs(self._mesh, self.element)
        self.cell_nodes: np.ndarray = np.ascontiguousarray(self._dofs.element_dofs.T)
        self.size = int(self._dofs.N)
        self.nodes = np.empty((self.size, mesh.dimension))
        self.nodes[self.cell_nodes] = self.element.lattice / degree @ mesh.points[mesh.cells]
        self.node_cells = np.empty(self.size, int)
        self.node_cells[self.cell_nodes] = np.arange(len(mesh.cells))[:, None]

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.mesh)

    @cached_property
    def rims(self) -> Rims | None:
        """Where the nodes lie to the rims of slits, if the mesh has any."""
        return rims_around(self.mesh, self.nodes)

    def basis(self, order: int | None = None, cells: np.ndarray | None = None) -> skfem.CellBasis:
        """The scikit-fem basis, on all cells or some, with a quadrature that is exact up to `order`."""
        d = self.mesh.dimension
        points, weights = simplex_rule(d, 2 * self.degree if order is None else order)
        return skfem.CellBasis(
            self._mesh,
            self.element,
            elements=cells,
            quadrature=(np.ascontiguousarray(points[:, 1:].T), weights / factorial(d)),
            dofs=self._dofs,
            disable_doflocs=cells is not None,
        )

    @cached_property
    def subcells(self) -> np.ndarray:
        """(m · degree^d, d + 1) simplices between the nodes, cell by cell, in any orientation."""
        return self.cell_nodes[:, self.element.subcells()].reshape(-1, self.mesh.dimension + 1)

    @cached_property
    def node_volumes(self) -> np.ndarray:
        """(N,) the part of V's volume that each node stands for."""
        shares = np.bincount(self.element.subcells().ravel())
        return np.bincount(
            self.cell_nodes.ravel(), np.outer(self.mesh.volumes, shares / shares.sum()).ravel()
        )

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """The nodes on the given facets of ∂V, each once."""
        return np.unique(self.nodes_by_facet(facets))

    def node_facets(self, facets: np.ndarray) -> np.ndarray:
        """(N,) for each node on these facets of ∂V, one of them that holds it; −1 for the other nodes."""
        owners = np.full(self.size, -1)
        owners[self.nodes_by_facet(facets)] = facets[:, None]
        return owners

    def node_pieces(self, facets: np.ndarray) -> np.ndarray:
        """(N,) labels that the nodes on these facets of ∂V share if the facets connect them."""
        nodes = self.nodes_by_facet(facets)
        links = np.ones(nodes.size), (np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
        return connected_components(csr_array(links, shape=(self.size, self.size)), directed=False)[1]

    def slack(self, facets: np.ndarray) -> np.ndarray:
        """How far from each facet of ∂V a point of the true boundary may lie."""
        sizes = self.mesh.sizes[self.mesh.facet_cells[facets]]
        return 2 * self.surface.bulges[facets] + np.clip(
            _DOMAIN_SLACK * self.mesh.diameter, _SLACK * sizes, sizes
        )

    def excess(self, points: ArrayLike) -> np.ndarray:
        """The distance of each point from V, or zero if it may lie on the true boundary."""
        return self._find(points)[1]

    def place(self, points: ArrayLike, what: str = "points") -> Places:
        """Locate a user's (n, d) points, and refuse those that V does not contain."""
        places, distances = self._find(points)
        if distances.any():
            worst = int(distances.argmax())
            raise InputError(
                f"{np.count_nonzero(distances)} of the {len(distances)} {what} lie outside the domain: "
                f"number {worst + 1}, at {spell_point(np.atleast_2d(points)[worst])}, is "
                f"{distances[worst]:.3g} away. The mesh spans {spell_extent(self.mesh.points)}; check their "
                "positions and units."
            )
        return places

    def evaluation(self, places: Places, directions: np.ndarray | None = None) -> csr_array:
        """The (n, N) matrix that gives u at the places, or its derivative along (d,) or (n, d) directions."""
        return self._rows(self.cell_nodes[places.cells], self.shapes(places, directions))

    def shapes(self, places: Places, directions: np.ndarray | None = None) -> np.ndarray:
        """The rows of `evaluation`, with a column for each node of the place's own cell."""
        values = self.element.values(places.barycentric)
        if directions is None:
            return values
        reference = (self.locator.gradients[places.cells, 1:] @ directions[..., None])[..., 0]
        return np.einsum("nj,jni->ni", reference, values @ self.element.derivatives)

    def linear_evaluation(self, places: Places) -> csr_array:
        """As `evaluation`, but linear between the nodes, so that positive values stay positive."""
        local, weights = self.element.linear_weights(places.barycentric)
        return self._rows(self.cell_nodes[places.cells[:, None], local], weights)

    def nodes_by_facet(self, facets: np.ndarray) -> np.ndarray:
        """(facets, n) the nodes of each of these facets of ∂V."""
        cells, corners = (index[facets] for index in np.nonzero(self.mesh.neighbours < 0))
        on_facet = np.array([np.flatnonzero(share == 0) for share in self.element.lattice.T])
        return self.cell_nodes[cells[:, None], on_facet[corners]]

    def _rows(self, nodes: np.ndarray, weights: np.ndarray) -> csr_array:
        starts = np.arange(0, nodes.size + 1, nodes.shape[1], dtype=np.int32)
        return csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(nodes), self.size))

    def _find(self, points: ArrayLike) -> tuple[Places, np.ndarray]:
        places, feet = self.locator.locate_with_feet(as_points(points, self.mesh.dimension, "points"))
        distances = np.zeros(len(places.cells))
        distances[~places.inside] = np.where(feet.distances > self.slack(feet.facets), feet.distances, 0)
        return places, distances


def as_points(points: ArrayLike, dimension: int, what: str) -> np.ndarray:
    """Return a user's points or vectors as a finite (n, d) array."""
    try:
        array = np.atleast_2d(np.asarray(points)).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"the {what} must be an array of real numbers, with one row for each") from None
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(
            f"the {what} have shape {array.shape}, but a {dimension}D domain needs (n, {dimension})"
        )
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"the {what} hold NaN or infinity, first in row {row + 1}; remove or correct it")
    return array
