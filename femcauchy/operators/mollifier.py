"""The mollifier C_α: convolution with the Gaussian of standard deviation α, by quadrature.

    (C_α v)(x) = ∫ φ_α(y) v(x + y) dy ≈ Σ w_q v(x + α z_q),    with the Fourier symbol exp(−α²|ξ|²/2).

The z_q are Gauss–Hermite points around each node. They see a kernel that is narrower than a cell, which
the cells' own quadrature points do not.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from femcauchy.fem.space import Space
from femcauchy.operators.extension import Extension

NARROW = 0.3  # α/h up to which three points on each axis suffice
_MOST_POINTS = {2: 15, 3: 7}  # on each axis
_POINTS_AT_A_TIME = 250_000


def gaussian_rule(dimension: int, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """(q, d) points and (q,) weights for the standard Gaussian, enough for α = `ratio` cell sizes."""
    if ratio <= NARROW:
        # The sparse grid of the three-point rule: its error is of order α⁴, and in mixed derivatives only.
        points = np.sqrt(3) * np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])
        return points, np.array([1 - dimension / 3] + 2 * dimension * [1 / 6])
    count = min(3 + 2 * int(np.ceil(2 * ratio)), _MOST_POINTS[dimension])
    roots, weights = hermegauss(count)
    index = np.array(list(product(range(count), repeat=dimension)))
    products = weights[index].prod(axis=1)
    keep = products > 1e-9 * products.max()
    return roots[index[keep]], products[keep] / products[keep].sum()


def boundary_size(space: Space) -> float:
    """h: the mean size of the cells along ∂V, where the penalty does its work."""
    mesh = space.mesh
    return float(np.average(mesh.sizes[mesh.facet_cells], weights=mesh.facet_areas))


class Mollifier:
    """C_α at the nodes of a space, or the `chosen` ones, for a function that the reflection continues."""

    def __init__(self, space: Space, alpha: float, chosen: np.ndarray | None = None) -> None:
        chosen = np.arange(space.size) if chosen is None else chosen
        offsets, weights = gaussian_rule(space.mesh.dimension, alpha / boundary_size(space))
        inner = []
        self._batches = []
        for nodes in np.array_split(chosen, -(-len(chosen) * len(weights) // _POINTS_AT_A_TIME)):
            around = space.nodes[nodes, None] + alpha * offsets @ boundary_frames(space, nodes)
            points = around.reshape(-1, offsets.shape[1])
            starts = np.arange(0, len(points) + 1, len(weights), dtype=np.int32)
            sums = csr_array((np.tile(weights, len(nodes)), np.arange(len(points), dtype=np.int32), starts))
            extension = Extension(space, points, np.repeat(space.node_cells[nodes], len(weights)))
            inner.append(sums @ extension.inner())
            self._batches.append((sums, extension))
        self.inner = csr_array(vstack(inner, format="csr"))
        """The (nodes, N) matrix of C_α for a function that is zero beyond the mesh."""

    def matrix(self, order: int) -> csr_array:
        """The (nodes, N) matrix of C_α E, for the reflection of this order."""
        return self.inner + vstack(
            [sums @ extension.outer(order) for sums, extension in self._batches], "csr"
        )


def boundary_frames(space: Space, nodes: np.ndarray) -> np.ndarray:
    """(nodes, d, d) orthonormal rows, along and across the facet of ∂V nearest to each node.

    The Gaussian is isotropic, so any frame serves; this one treats all orientations of ∂V alike.
    """
    corners = space.mesh.points[space.mesh.facets]
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    frames = np.linalg.qr(edges, mode="complete")[0].transpose(0, 2, 1)
    # Off-centre marks keep a node between two facets from being a tie that round-off would decide.
    marks = np.average(corners, axis=1, weights=1 + 1e-3 * np.arange(corners.shape[1]))
    return frames[KDTree(marks).query(space.nodes[nodes])[1]]
