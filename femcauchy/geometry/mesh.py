"""A conforming mesh of triangles or tetrahedra, with its named parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


class InnerSurface(NamedTuple):
    """Those (k, d) facets of a group that have cells on both sides, and the number of a named group."""

    facets: np.ndarray
    number: int | None = None


@dataclass(frozen=True, eq=False)
class Mesh:
    """Straight-sided simplices in d = 2 or 3 dimensions. Every point is used, and no cell is repeated.

    Attributes:
        points: (n, d) coordinates.
        cells: (m, d + 1) point indices, in any orientation.
        boundaries: for each group, its (k, d) facets as point indices; all lie on ∂V. Groups may overlap.
            A group without a name goes by its number, as a string.
        regions: for each region, the indices of its cells.
        boundary_numbers, region_numbers: the name of each named group that also has a number.
        point_fields, cell_fields: scalar fields, (n,) and (m,).
        curved_edges: (e, 2) edges of ∂V and of inner surfaces whose true midpoints are known, from
            second-order nodes or from the geometry. None if the mesh does not know the surface it stands for.
        curved_midpoints: (e, d) those midpoints.
        doubts: what was mended or suspected when the mesh was read; results repeat it as warnings.
        is_axisymmetric: whether the file says that its 2D cells are rings around the y axis.
        inner_surfaces: the groups, or parts of them, that lie between cells and could be cut open as slits.
        crease_angle: in radians, the user's bound on the bend between facets of one smooth surface.
        flat_facets: (k, d) facets that stand for themselves, and not for a curved surface.
        deviation: how far the surface that these facets stand for is known to lie from the user's own.
    """

    points: np.ndarray
    cells: np.ndarray
    boundaries: Mapping[str, np.ndarray] = field(default_factory=dict)
    regions: Mapping[str, np.ndarray] = field(default_factory=dict)
    boundary_numbers: Mapping[int, str] = field(default_factory=dict)
    region_numbers: Mapping[int, str] = field(default_factory=dict)
    point_fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    cell_fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    curved_edges: np.ndarray | None = None
    curved_midpoints: np.ndarray | None = None
    doubts: tuple[str, ...] = ()
    is_axisymmetric: bool = False
    inner_surfaces: Mapping[str, InnerSurface] = field(default_factory=dict)
    crease_angle: float | None = None
    flat_facets: np.ndarray | None = None
    deviation: float = 0.0

    def __repr__(self) -> str:
        return f"<Mesh in {self.dimension}D of {len(self.points):,} points and {len(self.cells):,} cells>"

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def volumes(self) -> np.ndarray:
        """(m,) area or volume of each cell."""
        corners = self.points[self.cells]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(self.dimension)

    @cached_property
    def sizes(self) -> np.ndarray:
        """(m,) mean edge length of each cell."""
        first, second = np.transpose(list(combinations(range(self.dimension + 1), 2)))
        corners = self.points[self.cells]
        return np.linalg.norm(corners[:, first] - corners[:, second], axis=2).mean(axis=1)

    @cached_property
    def diameter(self) -> float:
        """The domain's size, as twice the largest distance from its centroid: no rotation changes it."""
        centroid = np.average(self.points[self.cells].mean(axis=1), axis=0, weights=self.volumes)
        return 2 * float(np.linalg.norm(self.points - centroid, axis=1).max())

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(m, d + 1) the cell across the facet opposite each corner, or −1 on ∂V."""
        facets = np.sort(self.cells[:, opposite_corners(self.dimension)], axis=2).reshape(-1, self.dimension)
        order = np.lexsort(facets.T)
        twins = np.flatnonzero((facets[order[1:]] == facets[order[:-1]]).all(axis=1))
        across = np.full(len(facets), -1)
        across[order[twins]], across[order[twins + 1]] = order[twins + 1], order[twins]
        return (across // (self.dimension + 1)).reshape(self.cells.shape)

    @cached_property
    def facet_cells(self) -> np.ndarray:
        """(b,) the cell of each facet of ∂V."""
        return np.nonzero(self.neighbours < 0)[0]

    @cached_property
    def facets(self) -> np.ndarray:
        """(b, d) the facets of ∂V, ordered so that `scaled_normals` points outward."""
        cells, corners = np.nonzero(self.neighbours < 0)
        facets = self.cells[cells[:, None], opposite_corners(self.dimension)[corners]]
        inward = self.points[self.cells[cells, corners]] - self.points[facets[:, 0]]
        flipped = np.einsum("bi,bi->b", scaled_normals(self.points[facets]), inward) > 0
        facets[flipped] = facets[flipped, ::-1]
        return facets

    @cached_property
    def facet_areas(self) -> np.ndarray:
        """(b,) length or area of each facet of ∂V."""
        return np.linalg.norm(scaled_normals(self.points[self.facets]), axis=1)

    @cached_property
    def facet_normals(self) -> np.ndarray:
        """(b, d) outward unit normals of the flat facets."""
        return scaled_normals(self.points[self.facets]) / self.facet_areas[:, None]

    @cached_property
    def components(self) -> np.ndarray:
        """(m,) the label of each cell's connected component, counted from 0."""
        cells, corners = np.nonzero(self.neighbours >= 0)
        links = (np.ones(len(cells)), (cells, self.neighbours[cells, corners]))
        return connected_components(coo_array(links, shape=(len(self.cells),) * 2), directed=False)[1]

    def are_inner(self, facets: np.ndarray) -> np.ndarray:
        """Whether each of the (k, d) facets has cells on both sides."""
        near = np.flatnonzero(np.isin(self.cells, facets).sum(axis=1) >= self.dimension)
        sides = self.cells[near][:, opposite_corners(self.dimension)]
        return find_rows(sides[self.neighbours[near] >= 0], facets) >= 0

    def facet_indices(self, facets: np.ndarray) -> np.ndarray:
        """Return the row of `self.facets` for each of the (k, d) facets, or −1 if it is not on ∂V."""
        return find_rows(self.facets, facets)


def opposite_corners(dimension: int) -> np.ndarray:
    """(d + 1, d) the corners of the facet opposite each corner of a simplex."""
    return np.array([np.delete(np.arange(dimension + 1), corner) for corner in range(dimension + 1)])


def scaled_normals(corners: np.ndarray) -> np.ndarray:
    """Normals of (b, d, d) facets, as long as the facet is large: right of a segment, right-handed in 3D."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        return np.column_stack([edges[:, 0, 1], -edges[:, 0, 0]])
    return np.cross(edges[:, 0], edges[:, 1]) / 2


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the index in `table` of each row of point indices, in whatever order it has them, or −1."""
    both = np.sort(np.concatenate([table, rows]), axis=1)
    labels = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    index = np.full(len(both), -1)
    index[labels[: len(table)]] = np.arange(len(table))
    return index[labels[len(table) :]]
