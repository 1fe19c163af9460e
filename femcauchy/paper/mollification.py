"""The paper's regularization of its finite differences, and its rule for α.

    minimize ‖AU − B‖² + WᵀDW,    W = (I − C_α)EU,
    D = I + DₓᵀDₓ + D_yᵀD_y + DₓₓᵀDₓₓ + D_yyᵀD_yy + 2Dₓ_yᵀDₓ_y.

The paper's D is as large as the grid, so W is taken on the rectangle, and E only feeds the convolution.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, kron
from scipy.sparse.linalg import splu

from femcauchy.paper.differences import Scheme, second_difference

# α₀qⁿ, in grid steps. A neighbour's weight is exp(−h²/2α²), so this short range spans eight decades of it.
WIDTHS = 0.4 * 0.97 ** np.arange(33)
_REACH = 6  # times α: beyond, the Gaussian is below 2e-8 of its peak
_FITTED = 1.5  # times the least residual: a field with a larger one does not fit the data


def smoothing(count: int, width: float) -> csr_array:
    """C_αE along one axis, for α = `width` steps: the sampled Gaussian on the (3, −2) reflection."""
    reach = int(np.ceil(_REACH * width))
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    inner = np.eye(count)
    depth = np.arange(reach, 0, -1)
    before = 3 * inner[depth] - 2 * inner[2 * depth]
    extended = np.vstack([before, inner, before[::-1, ::-1]])
    return csr_array(sum(weight * extended[j : j + count] for j, weight in enumerate(kernel / kernel.sum())))


def sobolev_matrix(scheme: Scheme, areas: np.ndarray | None = None) -> csr_array:
    """D, from differences of second order that are one-sided at the ends. `areas` weight the nodes."""

    def differences(count: int) -> tuple[csr_array, csr_array, csr_array]:
        first = np.gradient(np.eye(count), scheme.step, axis=0, edge_order=2)
        return csr_array(np.eye(count)), csr_array(first), second_difference(count, scheme.step)

    x, y = differences(len(scheme.x)), differences(len(scheme.y))
    terms = {(0, 0): 1, (1, 0): 1, (0, 1): 1, (2, 0): 1, (0, 2): 1, (1, 1): 2}
    weights = eye_array(scheme.exact.size) if areas is None else diags_array(areas.ravel())
    derivatives = {(i, j): kron(y[j], x[i], "csr") for i, j in terms}
    return csr_array(sum(terms[orders] * own.T @ weights @ own for orders, own in derivatives.items()))


def minimizers(scheme: Scheme, right_sides: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """(alphas, frames, n_x n_y) the solutions of the paper's normal equations, for (frames, n_x n_y) B."""
    matrix = scheme.matrix()
    norm = sobolev_matrix(scheme)
    fields = []
    for width in alphas / scheme.step:
        rough = eye_array(norm.shape[0]) - kron(
            smoothing(len(scheme.y), width), smoothing(len(scheme.x), width)
        )
        factors = splu(csc_array(matrix.T @ matrix + rough.T @ norm @ rough))
        fields.append(factors.solve(matrix.T @ right_sides.T).T)
    return np.array(fields)


def select(alphas: np.ndarray, fields: np.ndarray, allowed: np.ndarray) -> int:
    """The n that minimizes ‖Uₙ − Uₙ₊₁‖ / (αₙ − αₙ₊₁) among the allowed, or else the last."""
    criterion = np.linalg.norm(np.diff(fields, axis=0), axis=1) / -np.diff(alphas)
    candidates = np.flatnonzero(allowed[:-1])
    return int(candidates[criterion[candidates].argmin()]) if len(candidates) else len(alphas) - 1


def fitted(scheme: Scheme, right_side: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The rule's guard: which of the (alphas, n_x n_y) fields fit the data.

    Without it the rule takes a wide α, where the solution is far too smooth but no longer changes. The
    least residual stands for the noise, and h²‖G‖ for the scheme's own error.
    """
    residuals = np.linalg.norm(fields @ scheme.matrix().T - right_side, axis=1)
    own_error = scheme.step**2 * np.linalg.norm(right_side[: len(scheme.x)])
    return residuals <= max(_FITTED * residuals.min(), own_error)
