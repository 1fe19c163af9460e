"""A small model of the functional, which serves every λ and every frame.

In the `Coordinates` (y, r) the functional is about ‖d − Ay − Fr‖² + λ²‖y‖² + ‖r‖². The data bear only on
a few directions: y = Vb, with the singular value decomposition A = U diag(s) Vᴴ, and r = Qa. On those,

    ‖d − U diag(s) b − FQa‖² + λ²‖b‖² + ‖a‖² + λ²‖L(u₀ + the field of Qa)‖²

is diagonal in b, and small in a. The model gives the rules their curves, and the sparse solve its start and
its preconditioner.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from femcauchy.arrays.products import adjoint_product, gram, product
from femcauchy.gp.algebra import tall_svd
from femcauchy.least_squares.coordinates import Coordinates

_RESIDUALS = 64  # the columns of Q. The j-th strongest residual moves the data only by about 1/√j or less.
_FAINT = 1e-10  # as a share of the largest eigenvalue of a Gram matrix: well above its round-off
_READINGS_AT_A_TIME = 256


class LowRankModel:
    """The decompositions that all λ share, for one penalty and the (n, N) weighted `traces` D.

    A vector of readings is held *split*: its coordinates along U, and then the (n,) rest.

    Attributes:
        singular: s.
        directions: V.
        residuals: Q.
        effects: FQ, split.
        gram: the penalty's Gram matrix on the fields of Q, and then u₀.
    """

    def __init__(self, coordinates: Coordinates, traces: csr_array) -> None:
        self.coordinates = coordinates
        self.traces = traces
        self.directions, self.singular, self._left_adjoint = self._decompose()
        self.residuals, fields = self._strongest_residuals()
        self.effects = self.split(traces @ fields)
        self._fields = np.hstack([fields, coordinates.origin])
        self.gram = adjoint_product(self._fields, coordinates.slopes(self._fields))

    def fields(self, fit: Minimizers) -> np.ndarray:
        """(N, frames) the fields of a fit."""
        with_origin = np.vstack([fit.a, np.ones(fit.a.shape[1])])
        return self.coordinates.fields(product(self.directions, fit.b)) + product(self._fields, with_origin)

    def split(self, readings: np.ndarray) -> np.ndarray:
        along = product(self._left_adjoint, readings)
        return np.concatenate([along, readings - adjoint_product(self._left_adjoint, along)])

    def _decompose(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singular value decomposition of Aᴴ."""
        coordinates = self.coordinates
        readings = self.traces.shape[0]
        design = np.empty((coordinates.count, readings), coordinates.dtype, order="F")
        for start in range(0, readings, _READINGS_AT_A_TIME):
            rows = slice(start, start + _READINGS_AT_A_TIME)
            design[:, rows] = coordinates.adjoint(self.traces[rows].T.toarray(order="C"))[0]
        return tall_svd(design)

    def _strongest_residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and its fields, by two steps of the power method from random readings."""
        coordinates = self.coordinates
        if not coordinates.residual_count:
            return np.zeros((0, 0)), np.zeros((self.traces.shape[1], 0))
        readings = np.random.default_rng(0).standard_normal((self.traces.shape[0], _RESIDUALS))
        for _ in range(2):
            loads = coordinates.adjoint(self.traces.T @ np.linalg.qr(readings)[0])[1]
            basis = _orthonormal(coordinates.residuals(loads))
            fields = coordinates.fields(np.zeros((coordinates.count, basis.shape[1])), basis)
            readings = self.traces @ fields
        return basis, fields


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of their span, without its faintest directions. For tall arrays this is quicker than QR."""
    squares, vectors = np.linalg.eigh(gram(columns))
    kept = squares > _FAINT * squares[-1]
    return columns @ (vectors[:, kept] / np.sqrt(squares[kept]))


@dataclass(frozen=True, eq=False)
class Minimizers:
    """The model's minimizers for some frames.

    Attributes:
        b, a: their coordinates, with a column for each frame.
        residual: (frames,) the norm of the weighted misfit.
        penalty: (frames,) ‖Lu‖.
        objective: (frames,) the functional's minimum, above that without data.
    """

    b: np.ndarray
    a: np.ndarray
    residual: np.ndarray
    penalty: np.ndarray
    objective: np.ndarray


class WeightedLowRank:
    """The model at one λ. With H the matrix that maps the weighted data to their fit:

    Attributes:
        trace, square_trace: those of H and H².
        log_volume: −log det(I − H).
    """

    def __init__(self, model: LowRankModel, weight: float) -> None:
        self.model = model
        self.weight = weight
        ratios = (model.singular / weight) ** 2
        effects = model.effects
        self._curvatures = (model.singular**2 + weight**2)[:, None]
        self._gains = model.singular[:, None] / self._curvatures
        self._damping = np.append(1 / (1 + ratios), np.ones(model.traces.shape[0]))[:, None]

        # With b eliminated, `posterior` is the matrix of the functional in a, and `prior` that without data.
        identity = np.eye(effects.shape[1])
        prior = identity + weight**2 * model.gram[:-1, :-1]
        posterior = prior + effects.conj().T @ (self._damping * effects)
        factor = np.linalg.cholesky(posterior)
        self._root = solve_triangular(factor, identity, lower=True).conj().T if len(factor) else identity
        self._mean = -(weight**2) * np.linalg.solve(prior, model.gram[:-1, -1:])

        # H = diag(filters) + EEᴴ.
        filters = 1 - self._damping
        self._extra = self._damping * effects @ self._root
        shares = np.abs(self._extra) ** 2
        overlap = np.linalg.norm(self._extra.conj().T @ self._extra)
        self.trace = filters.sum() + shares.sum()
        self.square_trace = (filters**2).sum() + 2 * (filters * shares).sum() + overlap**2
        growth = 2 * np.log(factor.diagonal().real).sum() - np.linalg.slogdet(prior)[1]
        self.log_volume = np.log1p(ratios).sum() + growth

    def fit(self, data: np.ndarray) -> Minimizers:
        """Minimize the model for (n, frames) weighted data."""
        model = self.model
        unexpected = model.split(data - model.traces @ model.coordinates.origin) - model.effects @ self._mean
        change = self._root @ (self._extra.conj().T @ unexpected)
        rest = unexpected - model.effects @ change
        a = self._mean + change
        b = self._gains * rest[: len(self._gains)]
        misfit = self._damping * rest
        with_origin = np.vstack([a, np.ones(a.shape[1])])
        of_residuals = np.abs(np.vecdot(with_origin.T, (model.gram @ with_origin).T))
        squares = (np.abs(b) ** 2).sum(axis=0) + of_residuals
        return Minimizers(
            b,
            a,
            np.linalg.norm(misfit, axis=0),
            np.sqrt(squares),
            np.abs((unexpected.conj() * misfit).sum(axis=0)),
        )

    def unwhiten(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(y, r) = Cz, for a C such that the model's normal equations in z have the identity matrix."""
        model = self.model
        y, r = np.split(z, [model.coordinates.count])
        b, a = adjoint_product(model.directions, y), adjoint_product(model.residuals, r)
        new_a = self._root @ a
        new_b = b / np.sqrt(self._curvatures) - self._gains * (model.effects[: len(b)] @ new_a)
        y = y / self.weight + product(model.directions, new_b - b / self.weight)
        return y, r + product(model.residuals, new_a - a)

    def unwhiten_adjoint(self, y: np.ndarray, r: np.ndarray) -> np.ndarray:
        """Cᴴ(y, r)."""
        model = self.model
        b, a = adjoint_product(model.directions, y), adjoint_product(model.residuals, r)
        new_a = self._root.conj().T @ (a - adjoint_product(model.effects[: len(b)], self._gains * b))
        y = y / self.weight + product(model.directions, b / np.sqrt(self._curvatures) - b / self.weight)
        return np.concatenate([y, r + product(model.residuals, new_a - a)])
