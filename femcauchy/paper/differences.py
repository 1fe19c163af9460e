"""The paper's finite differences on a rectangle, as the block triangular system AU = B.

Fields are (n_y, n_x) arrays; flattened, they are the paper's U. Its slips are mended: A_n has the sign
that it has in the final system, and Δ_z is Δ_y.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, kron

from femcauchy.paper.examples import Example


def second_difference(count: int, step: float) -> csr_array:
    """d²/dx² to second order: central, and (2, −5, 4, −1) at the ends."""
    matrix = np.eye(count, k=-1) - 2 * np.eye(count) + np.eye(count, k=1)
    matrix[0, :4] = (2, -5, 4, -1)
    matrix[-1, -4:] = (-1, 4, -5, 2)
    return csr_array(matrix / step**2)


class Scheme:
    """One example on a square grid of this step, which must divide the rectangle's sides."""

    def __init__(self, example: Example, step: float) -> None:
        self.example = example
        self.step = step
        self.x = np.linspace(
            -example.half_width, example.half_width, round(2 * example.half_width / step) + 1
        )
        self.y = np.linspace(0, 1, round(1 / step) + 1)
        self.grid = np.meshgrid(self.x, self.y)
        self.exact = example.exact(*self.grid)
        self._source = step**2 * example.source(*self.grid)
        along = step**2 * second_difference(len(self.x), step)
        self._blocks = [
            along + diags_array((example.k * step) ** 2 * eta - 2) for eta in example.eta(*self.grid)
        ]

    def data(self) -> tuple[np.ndarray, np.ndarray]:
        """The exact G and F. F is u_y, the inward derivative."""
        return self.exact[0], self.example.slope(self.x, 0 * self.x)

    def noisy_data(self, level: float, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G + εϑ and F + εϑ, with the same ϑ in both, for (..., n_x) normal deviates ϑ.

        One ε cannot give both the relative error `level`, so it gives that to their geometric mean.
        """
        g, f = self.data()
        size = level * np.sqrt(np.linalg.norm(g) * np.linalg.norm(f))
        noise = size * theta / np.linalg.norm(theta, axis=-1, keepdims=True)
        return g + noise, f + noise

    def matrix(self) -> csr_array:
        """A: the rows U¹, 2U² + A₁U¹, and Uⁿ⁺¹ + AₙUⁿ + Uⁿ⁻¹."""
        rows = len(self.y)
        across = eye_array(len(self.x))
        outer = np.eye(rows) + np.eye(rows, k=-2)
        outer[1, 1] = 2
        return csr_array(kron(outer, across) + kron(np.eye(rows, k=-1), across) @ block_diag(self._blocks))

    def right_side(self, g: np.ndarray, f: np.ndarray) -> np.ndarray:
        """B, flat."""
        return np.concatenate([g, self._source[0] + 2 * self.step * f, *self._source[1:-1]])
