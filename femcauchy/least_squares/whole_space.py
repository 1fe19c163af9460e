"""The paper's own penalty, ‖(I − C_α) χEu‖ in H² of all space, on a mesh of the neighbourhood V_ε.

(I − C_α) χEu is evaluated at that mesh's nodes with χ itself, and only then interpolated. An interpolant of
the steep χ would have kinks, which C_α turns into terms of order α that swamp the true ones, of order α².
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import neighbourhood
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import edges_of, split_edges
from femcauchy.operators.extension import Extension, cutoff
from femcauchy.operators.mollifier import boundary_size, gaussian_rule
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.operators.sobolev import Norm

_REACH = 4  # times α: beyond, the Gaussian is below 1e-3 of its peak
_NODES_ACROSS = 8
_COLLAR_NODES = 15_000
_POINTS_AT_A_TIME = 200_000


def unit_length(mesh: Mesh) -> float:
    """The length that problem (P) takes as 1: the short side of the box with V's moments of inertia.

    On the paper's rectangles that is 1, so the problem is the one stated, in whatever unit V is given.
    """
    corners = mesh.points[mesh.cells]
    corners = corners - np.average(corners.mean(axis=1), axis=0, weights=mesh.volumes)
    shares, sums, d = mesh.volumes / mesh.volumes.sum(), corners.sum(axis=1), mesh.dimension
    moments = np.einsum("c,cki,ckj->ij", shares, corners, corners)
    moments += np.einsum("c,ci,cj->ij", shares, sums, sums)
    return float(np.sqrt(12 * np.linalg.eigvalsh(moments)[0] / ((d + 1) * (d + 2))))


class WholeSpace:
    """The penalty for any α up to `widest`, with the (3, −2) reflection.

    Attributes:
        width: ε.
    """

    def __init__(self, space: Space, width: float, widest: float) -> None:
        self._space, self.width = space, width
        outer = Space(self._mesh(widest), space.degree)
        self._nodes, self._at_nodes = outer.nodes, self.extension(outer.nodes)
        self._norm = Norm(outer, unit_length(space.mesh))

    def extension(self, points: np.ndarray) -> csr_array:
        """The (n, N) matrix that gives χEu at (n, d) points anywhere."""
        extension = Extension(self._space, points)
        return diags_array(cutoff(extension.distances, self.width)) @ extension.matrix(2)

    def penalty(self, alpha: float) -> SparsePenalty:
        count, dimension = self._nodes.shape
        detail = min(boundary_size(self._space), self.width / _NODES_ACROSS / 4)
        offsets, weights = gaussian_rule(dimension, alpha / detail)
        blocks = []
        for nodes in np.array_split(self._nodes, -(-count * len(weights) // _POINTS_AT_A_TIME)):
            points = (nodes[:, None] + alpha * offsets).reshape(-1, dimension)
            blocks.append(kron(eye_array(len(nodes)), weights[None], "csr") @ self.extension(points))
        step = csr_array(self._at_nodes - vstack(blocks, format="csr"))
        return SparsePenalty((step,), self._norm, np.zeros(self._space.size))

    def _mesh(self, widest: float) -> Mesh:
        """V, and the cells around it on which the penalty is not negligible."""
        support, size = 3 * self.width / 8, self._collar_size()
        reach = support + _REACH * widest
        mesh = neighbourhood(_with_short_facets(self._space.mesh, size), support, size=size, reach=reach)
        distances = Extension(self._space, mesh.points).distances
        # The margin leaves out the many cells that only touch the rim of χ's support.
        cells = mesh.cells[distances[mesh.cells].min(axis=1) < reach - 0.05 * support]
        used, renumbered = np.unique(cells, return_inverse=True)
        return Mesh(mesh.points[used], renumbered.reshape(cells.shape))

    def _collar_size(self) -> float:
        """Cells that resolve χ, which falls over a distance of ε/4, as far as their number allows."""
        mesh = self._space.mesh
        volume = 3 * self.width / 8 * mesh.facet_areas.sum()
        spacing = max(self.width / 4 / _NODES_ACROSS, (volume / _COLLAR_NODES) ** (1 / mesh.dimension))
        return float(self._space.degree * spacing)


def _with_short_facets(mesh: Mesh, size: float) -> Mesh:
    """V with the edges of ∂V halved to about this size, or the cells on them would span the fall of χ."""
    while True:
        edges = edges_of(mesh.facets)[0]
        long = edges[facet_sizes(mesh.points[edges]) > 2 * size]
        if not len(long):
            return mesh
        mesh = Mesh(*split_edges(mesh.points, mesh.cells, long))
