"""A sparse LU factorization of the least-squares system, for small problems on which the iteration is slow.

That happens where the penalty outweighs the equation: for a small w, or a wide α. The residual and each
factor B of the penalty get unknowns of their own, with multipliers, so that no condition number is squared
and w may be infinite. With one factor, v = Bu, and M the mass matrix:

    ⎡ DᴴD   Aᴴ      0    Bᴴ ⎤ ⎡ u ⎤   ⎡ Dᴴd ⎤
    ⎢ A   −M/w²     0    0  ⎥ ⎢ μ ⎥ = ⎢ b   ⎥
    ⎢ 0     0     λ²H   −I  ⎥ ⎢ v ⎥   ⎢ 0   ⎥
    ⎣ B     0      −I    0  ⎦ ⎣ ν ⎦   ⎣ 0   ⎦
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from femcauchy.arrays.products import by_parts
from femcauchy.fem.dissection import row_sizes
from femcauchy.least_squares.coordinates import Coordinates

MOST_UNKNOWNS = 6000  # the factors are nearly full
_EQUILIBRATIONS = 5  # rounds of scaling the rows and the columns
_REFINEMENTS = 3  # steps of iterative refinement


class Augmented:
    """The factorized system for the equation and the penalty of some coordinates, the traces D, and λ."""

    def __init__(self, coordinates: Coordinates, traces: csr_array, weight: float) -> None:
        penalty = coordinates.penalty
        inverse = coordinates.inverse
        self._rows = np.setdiff1d(np.arange(traces.shape[1]), inverse.free)
        equation = inverse.equation.matrix[self._rows]
        softness = coordinates.softness[:, self._rows]
        own = traces.T @ traces + diags_array((weight * penalty.floor) ** 2)
        gram = weight**2 * penalty.norm.matrix
        steps = penalty.steps
        if len(steps) == 1 and gram.shape[0] > traces.shape[1]:  # a collar has far more nodes than V
            gram = steps[0].T @ (gram @ steps[0])
            steps = ()
        count = 2 + 2 * len(steps)
        blocks: list[list[csr_array | None]] = [[None] * count for _ in range(count)]
        blocks[0][:2] = own if steps else own + gram, equation.conj().T
        blocks[1][:2] = equation, -(softness.T @ softness)
        for number, step in enumerate(steps):
            before = 2 * number
            value = 2 * number + 2
            multiplier = 2 * number + 3
            blocks[multiplier][before] = step
            blocks[before][multiplier] = step.T
            blocks[multiplier][value] = blocks[value][multiplier] = -eye_array(step.shape[0])
        if steps:
            blocks[-2][-2] = gram
        matrix = csr_array(block_array(blocks, format="csr"))

        self._scale = np.ones(matrix.shape[0])
        for _ in range(_EQUILIBRATIONS):  # Ruiz's, for the sake of the pivots
            scale = row_sizes(matrix) ** -0.5
            matrix = diags_array(scale) @ matrix @ diags_array(scale)
            self._scale = self._scale * scale
        self._matrix = matrix
        self._factors = splu(csc_array(matrix))

    def solve(self, gradients: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The fields for (N, columns) right-hand sides in place of Dᴴd, and loads b in the same shape."""
        size = len(gradients)
        right = np.zeros(
            (len(self._scale), gradients.shape[1]), np.result_type(gradients, loads, self._matrix.dtype)
        )
        right[:size] = gradients
        right[size : size + len(self._rows)] = loads[self._rows]
        right *= self._scale[:, None]
        solution = self._refined(right) if self._matrix.dtype.kind == "c" else by_parts(self._refined, right)
        return self._scale[:size, None] * solution[:size]

    def _refined(self, right: np.ndarray) -> np.ndarray:
        solution = self._factors.solve(right)
        for _ in range(_REFINEMENTS):
            solution += self._factors.solve(right - self._matrix @ solution)
        return solution
