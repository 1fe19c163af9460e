"""The penalty of the paper's proof, ‖(I − C_α) χEu‖ in H² of all space, on a mesh of the neighbourhood V_ε.

(I − C_α) χEu is evaluated at that mesh's nodes with χ itself, and only then interpolated. An interpolant of
the steep χ would have kinks, which C_α turns into terms of order α that swamp the true ones, of order α².

The paper's ∂V is smooth. Where facets meet, the nearest point turns or jumps, and Eu with it. The few nodes
whose narrow Gaussian met such a jump would make up all of the penalty. So all points of a narrow Gaussian are
reflected in the same facet, edge or corner as their node.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron, vstack

from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import neighbourhood
from femcauchy.geometry.locate import Feet
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import edges_of, split_edges
from femcauchy.operators.extension import Extension
from femcauchy.operators.mollifier import NARROW, boundary_size, gaussian_rule
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.operators.sobolev import Norm, unit_length

_REACH = 4  # times α: beyond, the Gaussian is below 1e-3 of its peak
_SUPPORT = 3 / 8  # times ε: beyond this distance from V, χ is 0
_MARGIN = 0.05  # of the support: it leaves out the many cells that only touch its rim
_NODES_ACROSS = 8  # the distance over which χ falls
_COLLAR_NODES = 15_000  # the most
_POINTS_AT_A_TIME = 200_000
_ROUND_OFF = 1e-9  # of a barycentric coordinate


class WholeSpace:
    """The penalty for any α up to `widest`, with the (3, −2) reflection.

    Attributes:
        width: ε.
    """

    def __init__(self, space: Space, width: float, widest: float) -> None:
        self._space = space
        self.width = width
        outer = Space(self._mesh(widest), space.degree)
        self._nodes = outer.nodes
        self._norm = Norm(outer, unit_length(space.mesh))
        places, feet = space.locator.locate_with_feet(outer.nodes)
        self._cells = places.cells
        self._outside = np.flatnonzero(~places.inside)
        self._feet = feet

    def penalty(self, alpha: float) -> SparsePenalty:
        detail = min(boundary_size(self._space), self.width / _NODES_ACROSS / 4)
        offsets, weights = gaussian_rule(self._nodes.shape[1], alpha / detail)
        # I − C_α as one rule, whose first weight is that of the node itself.
        is_off_centre = offsets.any(axis=1)
        offsets = alpha * np.vstack([0 * offsets[0], offsets[is_off_centre]])
        weights = np.append(weights[is_off_centre].sum(), -weights[is_off_centre])
        # For each node, its index in the feet, if all its points are reflected as it is itself.
        own_feet = np.full(len(self._nodes), -1)
        if alpha <= NARROW * detail:
            clear = np.flatnonzero(self._feet.distances > np.linalg.norm(offsets, axis=1).max())
            own_feet[self._outside[clear]] = clear

        blocks = []
        order = []
        batch = _POINTS_AT_A_TIME // len(weights)
        for chosen in np.flatnonzero(own_feet < 0), np.flatnonzero(own_feet >= 0):
            for start in range(0, len(chosen), batch):
                order.append(nodes := chosen[start : start + batch])
                points = (self._nodes[nodes, None] + offsets).reshape(-1, offsets.shape[1])
                feet = None if own_feet[nodes[0]] < 0 else self._sliding(own_feet[nodes], offsets, points)
                extension = Extension(self._space, points, self._cells[nodes].repeat(len(weights)), feet)
                blocks.append(
                    kron(eye_array(len(nodes)), weights[None], "csr") @ extension.cut_off(self.width)
                )
        step = csr_array(vstack(blocks, format="csr"))[np.argsort(np.concatenate(order))]
        return SparsePenalty((step,), self._norm, np.zeros(self._space.size))

    def _sliding(self, chosen: np.ndarray, offsets: np.ndarray, points: np.ndarray) -> Feet:
        """The feet of the points at the offsets, on the same facet, edge or corner as the chosen feet."""
        mesh = self._space.mesh
        facets = self._feet.facets[chosen]
        feet = self._feet.points[chosen]
        corners = mesh.points[mesh.facets[facets]]
        edges = corners[:, 1:] - corners[:, :1]
        shares = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ (feet - corners[:, 0])[:, :, None])
        is_spanning = np.concatenate([1 - shares.sum(axis=1, keepdims=True), shares], axis=1) > _ROUND_OFF
        first = corners[np.arange(len(feet)), is_spanning[:, :, 0].argmax(axis=1)]
        spans = is_spanning * (corners - first[:, None])
        moved = (feet[:, None] + offsets @ (np.linalg.pinv(spans, _ROUND_OFF) @ spans)).reshape(points.shape)
        return Feet(facets.repeat(len(offsets)), moved, np.linalg.norm(points - moved, axis=1))

    def _mesh(self, widest: float) -> Mesh:
        """V, and the cells around it on which the penalty is not negligible."""
        support = _SUPPORT * self.width
        size = self._collar_size()
        reach = support + _REACH * widest
        mesh = neighbourhood(_with_short_facets(self._space.mesh, size), support, size=size, reach=reach)
        distances = Extension(self._space, mesh.points).distances
        cells = mesh.cells[distances[mesh.cells].min(axis=1) < reach - _MARGIN * support]
        used, renumbered = np.unique(cells, return_inverse=True)
        return Mesh(mesh.points[used], renumbered.reshape(cells.shape))

    def _collar_size(self) -> float:
        """Cells that resolve χ, which falls over a distance of ε/4, as far as their number allows."""
        mesh = self._space.mesh
        volume = _SUPPORT * self.width * mesh.facet_areas.sum()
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
