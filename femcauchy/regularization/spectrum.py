"""One penalty and one set of weighted sensors, diagonalized by a singular value decomposition.

    minimize over c   ‖d − [A, a](c, 1)‖² + λ²‖R(c, 1)‖²

With c = mean + directions · y, the penalty is ‖y‖² plus a constant and A is diagonal, so that
yᵢ = sᵢβᵢ/(sᵢ² + λ²). Every further λ or frame costs only a small product.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs, svd

from femcauchy.inference.rules import Path, evidence

_GRID = np.logspace(1, -14, 181)  # λ, in units of the largest singular value
_PLAUSIBLE = 2.0  # in −2 log evidence, above its minimum


def gram_factor(gram: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor of a Gram matrix, with the least ridge that covers its round-off."""
    scale = np.sqrt(np.abs(gram.diagonal()))
    scale[scale == 0] = 1
    scaled = gram / scale / scale[:, None]
    ridge = 1e-14
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(gram))).conj().T * scale
        except np.linalg.LinAlgError:
            if not np.isfinite(scaled).all():
                raise
            ridge *= 30  # on the stretched cells of a thin wall, round-off can exceed the diagonal


@dataclass(frozen=True, eq=False)
class Prior:
    """The penalty as a Gaussian on the coefficients: c = mean + root · y, with y white."""

    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def from_factor(cls, factor: np.ndarray) -> Prior:
        """From the upper triangular R, whose last column is that of the particular solution."""
        count = factor.shape[1] - 1
        root = get_lapack_funcs("trtri", (factor,))(factor[:count, :count])[0]
        return cls(-root @ factor[:count, count], root)


@dataclass(frozen=True, eq=False)
class Readings:
    """Weighted data of n readings, less the particular solution, in an orthonormal basis of their fits.

    Attributes:
        inside: (r, frames) their coordinates.
        outside: (frames,) the squared norm of the rest, which no solution fits.
        size: (frames,) the norm of the weighted readings themselves: the field's rms at the sensors.
        noise: the weighted noise of one reading, if stated.
        redundancy: for each frame, how many readings tell as much as one independent one.
    """

    inside: np.ndarray
    outside: np.ndarray
    size: np.ndarray
    count: int
    noise: float | None
    redundancy: np.ndarray


@dataclass(frozen=True, eq=False)
class Scan:
    """A spectrum's response to readings, over its grid.

    Attributes:
        beta: (r, frames) the data's singular components.
        evidence: (grid, frames).
        best: (frames,) the index of the λ with the best evidence.
        boldest: (frames,) that of the smallest λ that is still plausible.
        estimates: (grid, frames) the weighted noise that is most likely at each λ.
    """

    beta: np.ndarray
    evidence: np.ndarray
    best: np.ndarray
    boldest: np.ndarray
    estimates: np.ndarray

    @property
    def estimate(self) -> np.ndarray:
        """(frames,) the most likely weighted noise."""
        return self.estimates[self.best, np.arange(len(self.best))]

    @property
    def score(self) -> np.ndarray:
        return self.evidence.min(axis=0)


class Spectrum:
    def __init__(
        self, prior: Prior, design: np.ndarray, metric: np.ndarray, weight: float | None = None
    ) -> None:
        """`design` is the (r, m) matrix A, with r ≤ m, and ‖metric · (c, 1)‖ is the field's rms over V.

        A given `weight` is the only λ on the grid.
        """
        self.mean, self._expected = prior.mean, design @ prior.mean
        try:
            self.left, self.singular, right = np.linalg.svd(design @ prior.root)
        except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
            self.left, self.singular, right = svd(design @ prior.root, lapack_driver="gesvd")
        self.directions = prior.root @ right.conj().T
        self._metric = metric
        self._spreads = (np.abs(metric[:, :-1] @ self.directions) ** 2).sum(axis=0)
        self.grid = (self.singular[0] or 1) * _GRID if weight is None else np.array([float(weight)])
        ratios = (self.singular / self.grid[:, None]) ** 2
        self.filters, self._damping = ratios / (1 + ratios), 1 / (1 + ratios)
        self._log_volume = np.log1p(ratios).sum(axis=1)

    def scan(self, readings: Readings) -> Scan:
        beta = self.left.conj().T @ (readings.inside - self._expected[:, None])
        objective = self._damping @ np.abs(beta) ** 2 + readings.outside
        curve = evidence(
            objective, self._log_volume[:, None], readings.count, readings.noise, np.iscomplexobj(beta)
        )
        # If interpolation is as likely as any fit, the curve ends flat: take the most noise that is
        # plausible.
        lowest = curve.min(axis=0)
        best = np.argmax(curve <= lowest + (curve[-1] <= lowest + 1), axis=0)
        boldest = len(curve) - 1 - np.argmax(curve[::-1] <= lowest + _PLAUSIBLE, axis=0)
        return Scan(beta, curve, best, boldest, np.sqrt(objective / readings.count))

    def raised(self, index: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The indices at which λ² is larger by the factors."""
        return (index - np.rint(np.log(factors) / (2 * np.log(_GRID[0] / _GRID[1]))).astype(int)).clip(0)

    def coefficients(self, beta: np.ndarray, index: np.ndarray) -> np.ndarray:
        """(m, columns) the solutions c for the columns of β, each at its index on the grid."""
        gains = self.singular[:, None] / (self.singular[:, None] ** 2 + self.grid[index] ** 2)
        return self.mean[:, None] + self.directions[:, : len(beta)] @ (gains * beta)

    def variances(self, index: np.ndarray) -> np.ndarray:
        """(m, columns) the posterior variance along each direction, for unit noise."""
        singular = np.pad(self.singular, (0, len(self.mean) - len(self.singular)))
        return 1 / (singular[:, None] ** 2 + self.grid[index] ** 2)

    def field(self, scan: Scan) -> np.ndarray:
        """The best field of each frame, as a column whose norm is its rms over V."""
        return self._metric[:, :-1] @ self.coefficients(scan.beta, scan.best) + self._metric[:, -1:]

    def deviation(self, scan: Scan) -> np.ndarray:
        """(frames,) the rms over V of that field's standard deviation."""
        return scan.estimate * np.sqrt(self._spreads @ self.variances(scan.best))

    def path(self, readings: Readings, scan: Scan, frame: int) -> Path:
        """What the rules need for one frame."""
        beta = scan.beta[:, frame]
        gains = self.singular / (self.singular**2 + self.grid[:, None] ** 2)

        def steps() -> np.ndarray:
            changes = self.directions[:, : len(beta)] @ (np.diff(gains, axis=0) * beta).T
            return np.append(np.linalg.norm(self._metric[:, :-1] @ changes, axis=0), np.nan)

        return Path(
            grid=self.grid,
            count=readings.count,
            residual=np.sqrt(self._damping**2 @ np.abs(beta) ** 2 + readings.outside[frame]),
            penalty=np.linalg.norm(gains * beta, axis=1),
            trace=self.filters.sum(axis=1),
            square_trace=(self.filters**2).sum(axis=1),
            evidence=scan.evidence[:, frame],
            noise=readings.noise or float(scan.estimates[scan.best[frame], frame]),
            steps=steps,
        )
