"""The functional as one sparse least-squares system, solved with scipy.

    minimize   w²‖Δu + k²ηu − S‖² + ‖Du − d‖² + λ²‖B_r ⋯ B_1 u‖²_{H²}

The first term is the Galerkin residual, weighted by the inverse of the mass matrix M. Each factor B and
the residual get unknowns of their own, with multipliers, so that no condition number is squared and w may
be infinite. With r = 1, v = Bu:

    ⎡ DᴴD   Aᴴ      0    Bᴴ ⎤ ⎡ u ⎤   ⎡ Dᴴd ⎤
    ⎢ A   −M/w²     0    0  ⎥ ⎢ μ ⎥ = ⎢ b   ⎥
    ⎢ 0     0     λ²H   −I  ⎥ ⎢ v ⎥   ⎢ 0   ⎥
    ⎣ B     0      −I    0  ⎦ ⎣ ν ⎦   ⎣ 0   ⎦
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.operators.sobolev import sobolev_rows

_SAMPLES = 100  # the deviations are then within 7% of the exact ones


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rows Au = b of the equation, and `softness`, the R with RᵀR = M/w²."""

    matrix: csr_array
    load: np.ndarray
    softness: csr_array

    @classmethod
    def of(cls, helmholtz: Helmholtz, equation: Equation, length: float, weight: float) -> Constraints:
        """The equation's rows, with its residual measured in coordinates divided by `length`."""
        space = helmholtz.space
        rows = np.setdiff1d(np.arange(space.size), helmholtz.free)
        softness = ~np.isin(rows, helmholtz.fixed) * length ** (space.mesh.dimension - 2) / weight
        mass_root = sobolev_rows(space, length, 0)[:, rows]
        return cls(equation.matrix[rows], equation.load[rows], mass_root @ diags_array(softness))


class SparseSystem:
    """One factorization, for one penalty and one λ."""

    def __init__(
        self,
        constraints: Constraints,
        traces: csr_array,
        penalty: SparsePenalty,
        weight: float,
        squared: bool = False,
    ) -> None:
        """`traces` is D. `squared` forms BᴴHB: a smaller system, for a penalty of modest condition."""
        self._constraints, self._traces, self._penalty, self._weight = constraints, traces, penalty, weight
        own = traces.T @ traces + diags_array((weight * penalty.floor) ** 2)
        gram, steps = weight**2 * penalty.norm.matrix, penalty.steps
        if squared:
            for step in reversed(steps):
                gram = step.T @ (gram @ step)
            steps = ()
        blocks: list[list[csr_array | None]] = [
            [None] * (2 + 2 * len(steps)) for _ in range(2 + 2 * len(steps))
        ]
        blocks[0][:2] = own if steps else own + gram, constraints.matrix.conj().T
        blocks[1][:2] = constraints.matrix, -(constraints.softness.T @ constraints.softness)
        for number, step in enumerate(steps):
            before, value, multiplier = 2 * number, 2 * number + 2, 2 * number + 3
            blocks[multiplier][before], blocks[before][multiplier] = step, step.T
            blocks[multiplier][value] = blocks[value][multiplier] = -eye_array(step.shape[0])
        if steps:
            blocks[-2][-2] = gram
        matrix = csr_array(block_array(blocks, format="csr"))

        self._scale = np.ones(matrix.shape[0])
        for _ in range(5):  # Ruiz's equilibration, for the sake of the pivots
            scale = abs(matrix).max(axis=1).toarray().ravel() ** -0.5
            matrix, self._scale = diags_array(scale) @ matrix @ diags_array(scale), self._scale * scale
        self._matrix = matrix
        if matrix.nnz > 0.02 * matrix.shape[0] ** 2:  # a wide kernel: the factors would be full anyway
            self._inverse = partial(
                lu_solve, lu_factor(matrix.toarray(), overwrite_a=True), check_finite=False
            )
        else:
            self._inverse = splu(csc_array(matrix)).solve

    def solve(self, data: np.ndarray) -> np.ndarray:
        """(N, frames) the minimizers for the (n, frames) weighted data d."""
        return self._solve(self._traces.T @ data, self._constraints.load[:, None], refinements=3)

    def hat_matrix(self) -> np.ndarray:
        """(n, n) the derivative of the fit Du by the data."""
        return self._traces @ self._solve(self._traces.T.toarray(), np.zeros((1, 1)), refinements=0)

    def variances(self) -> np.ndarray:
        """(N,) the posterior variance for unit noise: that of the solutions for white noise in every term."""
        rng, penalty = np.random.default_rng(0), self._penalty

        def draw(rows: csr_array) -> np.ndarray:
            return rows.T @ rng.standard_normal((rows.shape[0], _SAMPLES))

        prior = draw(penalty.norm.rows)
        for step in reversed(penalty.steps):
            prior = step.T @ prior
        first = draw(self._traces) + self._weight * (prior + draw(diags_array(penalty.floor)))
        return (np.abs(self._solve(first, draw(self._constraints.softness), refinements=1)) ** 2).mean(axis=1)

    def _solve(self, first: np.ndarray, second: np.ndarray, refinements: int) -> np.ndarray:
        right = np.zeros(
            (len(self._scale), first.shape[1]), np.result_type(first, second, self._matrix.dtype)
        )
        right[: len(first)] = first
        right[len(first) : len(first) + len(self._constraints.load)] = second
        right *= self._scale[:, None]
        split = np.iscomplexobj(right) and self._matrix.dtype.kind != "c"
        right = right.view(float) if split else right
        solution = self._inverse(right)
        for _ in range(refinements):
            solution += self._inverse(right - self._matrix @ solution)
        solution = np.ascontiguousarray(self._scale[: len(first), None] * solution[: len(first)])
        return solution.view(complex) if split else solution
