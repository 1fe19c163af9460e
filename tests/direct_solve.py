"""The least-squares functional as one dense matrix, to check the iterative solve against."""

import numpy as np
from scipy.linalg import null_space

from femcauchy.operators.sobolev import sobolev_rows


class Direct:
    """minimize  w²‖residual‖² + ‖Du − d‖² + λ²‖Lu‖², by QR. Without a w, no residual is allowed."""

    def __init__(self, helmholtz, equation, traces, penalty, weight, length, equation_weight=None):
        space, matrix, self.traces = helmholtz.space, equation.matrix.toarray(), traces.toarray()
        weak = np.setdiff1d(np.arange(space.size), np.union1d(helmholtz.free, helmholtz.fixed))
        exact = np.union1d(helmholtz.fixed, weak) if equation_weight is None else helmholtz.fixed
        self.basis = null_space(matrix[exact]) if len(exact) else np.eye(space.size)
        self.origin = np.linalg.lstsq(matrix[exact], equation.load[exact, None])[0]

        rows = penalty.norm.rows
        for step in reversed(penalty.steps):
            rows = rows @ step
        self.penalty = np.vstack([rows.toarray(), np.diag(penalty.floor)])
        terms = [(weight * self.penalty, np.zeros(len(self.penalty)))]
        if equation_weight is not None:
            mass_root = sobolev_rows(space, length, 0).toarray()[:, weak] * length ** (
                space.mesh.dimension - 2
            )
            whiten = equation_weight * np.linalg.inv(np.linalg.qr(mass_root, mode="r")).T
            terms.append((whiten @ matrix[weak], whiten @ equation.load[weak]))
        rows, sides = map(np.concatenate, zip(*terms, strict=True))
        self.rest = sides[:, None] - rows @ self.origin
        self.left, triangle = np.linalg.qr(np.vstack([self.traces, rows]) @ self.basis)
        self.root = self.basis @ np.linalg.inv(triangle)

    def solve(self, data):
        """(N, frames) for (n, frames) weighted data."""
        sides = np.vstack([data - self.traces @ self.origin, np.repeat(self.rest, data.shape[1], axis=1)])
        return self.origin + self.root @ (self.left.conj().T @ sides)

    def variances(self):
        return (abs(self.root) ** 2).sum(axis=1)

    def hat_matrix(self):
        own = self.left[: len(self.traces)]
        return own @ own.conj().T
