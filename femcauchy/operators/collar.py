"""E and C_α as matrices, between the finite elements of V and those of its neighbourhood V_ε.

    u on V   ──E──▶   Eu on V_ε   ──C_α──▶   C_αEu on V

E takes the (3, −2) normal reflection at the nodes of the collar V_ε ∖ V, without a cut-off. C_α sums the
values of a function on V_ε at quadrature points around each node of V.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron, vstack

from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import neighbourhood
from femcauchy.operators.extension import Extension
from femcauchy.operators.mollifier import boundary_frames, boundary_size
from femcauchy.threads import batches

REACH = 4  # times α: the Gaussian is cut there, where it is below 4e-4 of its peak
# Of the quadrature points, in gaps between nodes. The error changes little from a quarter to a half. With
# closer points, the narrow α end below those that a high noise needs.
_SPACING = 1 / 3
_MOST_STEPS = {2: 16, 3: 5}  # of a wide Gaussian's lattice, from its centre to its reach
_POINTS_AT_A_TIME = 200_000


def narrow_limit(space: Space, width: float) -> float:
    """The widest α that counts as narrow: its Gaussian fits between the nodes along ∂V, and in the collar."""
    gap = boundary_size(space) / space.degree
    return min(_SPACING * gap / np.sqrt(3), width / REACH)


def gaussian_quadrature(dimension: int, alpha: float, narrow: float) -> tuple[np.ndarray, np.ndarray]:
    """(q, d) offsets and (q,) weights for the Gaussian of standard deviation α, exact on cubic polynomials.

    At α = `narrow` this is Gauss and Hermite's three-point rule on each axis, with the spacing δ = √3 α. A
    narrower α keeps those points, since closer ones would see little but the kinks between the cells. Only
    their weights fall, so that I − C_α is α² times one matrix. A wider Gaussian is sampled on a lattice.
    """
    spacing = np.sqrt(3) * narrow
    if alpha <= narrow:
        axes = spacing * np.eye(dimension)
        weights = np.full(2 * dimension, (alpha / spacing) ** 2 / 2)
        return np.vstack([np.zeros(dimension), axes, -axes]), np.append(1 - weights.sum(), weights)
    steps = int(np.clip(np.ceil(REACH * alpha / spacing), REACH, _MOST_STEPS[dimension]))
    lattice = np.indices(dimension * [2 * steps + 1]).reshape(dimension, -1).T - steps
    points = lattice[(lattice**2).sum(axis=1) <= steps**2] * REACH / steps
    weights = np.exp(-(points**2).sum(axis=1) / 2)
    weights /= weights.sum()
    return alpha * points / np.sqrt(weights @ points[:, 0] ** 2), weights


class Collar:
    """The finite elements on V_ε for ε = `width`, and the operators that lead there and back.

    Attributes:
        outer: the space on V_ε, with M nodes. Its first cells are those of V.
        extension: (M, N) E.
        restriction: (N, M) the values at the nodes of V.
    """

    def __init__(self, space: Space, width: float) -> None:
        self.space = space
        self.width = width
        self.outer = Space(neighbourhood(space.mesh, width, size=boundary_size(space)), space.degree)
        shared = np.empty(space.size, int)
        shared[space.cell_nodes] = self.outer.cell_nodes[: len(space.cell_nodes)]
        beyond = np.setdiff1d(np.arange(self.outer.size), shared)
        identity = eye_array(self.outer.size, format="csr")
        reflection = Extension(space, self.outer.nodes[beyond]).matrix(order=2)
        self.restriction = csr_array(identity[shared])
        self.extension = csr_array(self.restriction.T + identity[beyond].T @ reflection)

    def mollifier(self, alpha: float) -> csr_array:
        """(N, M) C_α, for α up to ε / `REACH`."""
        space = self.space
        narrow = narrow_limit(space, self.width)
        # A lattice is nearly isotropic, but three points on each axis must follow the boundary.
        frames = boundary_frames(space, np.arange(space.size)) if alpha <= narrow else None
        return self.convolution(*gaussian_quadrature(space.mesh.dimension, alpha, narrow), frames)

    def convolution(
        self, offsets: np.ndarray, weights: np.ndarray, frames: np.ndarray | None = None
    ) -> csr_array:
        """The (N, M) matrix of Σ w_q v(x − y_q) at the nodes x of V, for (q, d) offsets y and (q,) weights.

        The (N, d, d) `frames` turn the offsets at each node.
        """
        space = self.space
        blocks = []
        for nodes in batches(space.size, max(1, _POINTS_AT_A_TIME // len(weights))):
            centres = space.nodes[nodes]
            points = centres[:, None] - (offsets if frames is None else offsets @ frames[nodes])
            starts = space.node_cells[nodes].repeat(len(weights))
            places = self.outer.locator.locate(points.reshape(len(starts), -1), starts)
            sums = kron(eye_array(len(centres)), weights[None], "csr")
            blocks.append(sums @ self.outer.evaluation(places))
        return csr_array(vstack(blocks, format="csr"))
