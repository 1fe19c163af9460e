"""Sobolev norms up to H² of a continuous piecewise polynomial, in coordinates divided by a length L.

    ‖v‖² = L^−d [ Σ_cells ∫ |v|² + L²|∇v|² + L⁴|∇²v|²  +  L⁴ Σ_facets (degree²/h) ∫ |[∂v/∂n]|² ]

The last term, over the facets between cells, stands for the second derivatives that a kink has.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array, vstack

from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh, opposite_corners

_CELLS_AT_A_TIME = 2000


class Norm:
    """‖v‖² = ‖rows @ v‖² = vᴴ matrix v. Each form is built when it is first needed."""

    def __init__(self, space: Space, length: float, order: int = 2) -> None:
        self._arguments = space, length, order

    @cached_property
    def rows(self) -> csr_array:
        return sobolev_rows(*self._arguments)

    @cached_property
    def matrix(self) -> csr_array:
        # The rows are larger than the matrix, so they are not kept for its sake.
        rows = self.rows if "rows" in vars(self) else sobolev_rows(*self._arguments)
        return csr_array(rows.T.tocsr() @ rows)


def unit_length(mesh: Mesh) -> float:
    """The length that problem (P) takes as 1: the short side of the box with V's moments of inertia.

    On the paper's rectangles that is 1, so the problem is the one stated, in whatever unit V is given.
    """
    corners = mesh.points[mesh.cells]
    corners = corners - np.average(corners.mean(axis=1), axis=0, weights=mesh.volumes)
    shares = mesh.volumes / mesh.volumes.sum()
    sums = corners.sum(axis=1)
    d = mesh.dimension
    moments = np.einsum("c,cki,ckj->ij", shares, corners, corners)
    moments += np.einsum("c,ci,cj->ij", shares, sums, sums)
    return float(np.sqrt(12 * np.linalg.eigvalsh(moments)[0] / ((d + 1) * (d + 2))))


def sobolev_rows(space: Space, length: float, order: int = 2) -> csr_array:
    """The sparse R with ‖v‖_{H^order} = ‖Rv‖."""
    count = len(space.mesh.cells)
    blocks = []
    for cells in np.array_split(np.arange(count), -(-count // _CELLS_AT_A_TIME)):
        blocks.append(cell_rows(space, cells, length, order))
        if order == 2:
            blocks.append(length**2 * _jump_rows(space, cells))
    return csr_array(vstack(blocks, format="csr")) / length ** (space.mesh.dimension / 2)


def cell_rows(space: Space, cells: np.ndarray, length: float, order: int) -> csr_array:
    """The rows of the integrals over these cells, without the factor L^−d."""
    element = space.element
    dimension = space.mesh.dimension
    # For each cell and axis, the map from nodal values to those of L ∂v/∂x.
    partials = length * np.einsum(
        "cja,jmn->acmn", space.locator.gradients[cells, 1:], element.derivatives, optimize=True
    )
    terms = []
    for count in range(min(order, space.degree) + 1):
        modes = element.modes(space.degree - count)
        for axes in combinations_with_replacement(range(dimension), count):
            term = np.broadcast_to(modes, (len(cells), *modes.shape))
            for axis in axes:
                term = term @ partials[axis]
            terms.append(term * (np.sqrt(2) if len(set(axes)) == 2 else 1))
    square = np.linalg.qr(np.concatenate(terms, axis=1), mode="r")
    return _block_rows(
        space, square * np.sqrt(space.mesh.volumes[cells])[:, None, None], space.cell_nodes[cells]
    )


def _jump_rows(space: Space, cells: np.ndarray) -> csr_array:
    mesh = space.mesh
    dimension = space.mesh.dimension
    rows, corners = np.nonzero(mesh.neighbours[cells] > cells[:, None])
    near = cells[rows]
    far = mesh.neighbours[cells[rows], corners]
    barycentric, weights = simplex_rule(dimension - 1, 2 * space.degree - 2)
    facets = mesh.cells[near[:, None], opposite_corners(dimension)[corners]]
    points = (barycentric @ mesh.points[facets]).reshape(-1, dimension)
    normals = space.locator.gradients[near, corners]
    inverse_heights = np.linalg.norm(normals, axis=1)
    directions = np.repeat(normals / inverse_heights[:, None], len(weights), axis=0)
    slopes = [
        space.shapes(space.locator.in_cells(points, np.repeat(side, len(weights))), directions)
        for side in (near, far)
    ]
    areas = dimension * mesh.volumes[near] * inverse_heights
    scale = space.degree * np.sqrt(np.outer(2 * areas / (mesh.sizes[near] + mesh.sizes[far]), weights))
    nodes = np.hstack([space.cell_nodes[near], space.cell_nodes[far]])
    jumps = np.hstack([slopes[0], -slopes[1]]).reshape(*scale.shape, nodes.shape[1])
    return _block_rows(space, scale[:, :, None] * jumps, nodes)


def _block_rows(space: Space, blocks: np.ndarray, nodes: np.ndarray) -> csr_array:
    """Stack (b, rows, n) dense blocks, each in the columns of its (b, n) nodes."""
    columns = np.broadcast_to(nodes[:, None], blocks.shape).ravel()
    starts = np.arange(0, blocks.size + 1, blocks.shape[2], dtype=np.int32)
    matrix = csr_array((blocks.ravel(), columns, starts), shape=(len(starts) - 1, space.size), copy=True)
    matrix.eliminate_zeros()
    return matrix
