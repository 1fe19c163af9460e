"""The posterior covariance of the weights, and that of any linear functional of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.arrays.products import adjoint_product, gram, product
from femcauchy.gp.algebra import random_signs, squared_norms

_SKETCH = 256  # mixtures of the directions that no reading sees; they give a deviation to within 4%
_LEADING_MODES, _MIXED_MODES = 96, 64


@dataclass(frozen=True, eq=False)
class Errors:
    """The error of some quantities in each frame: the (rows, R) `directions` times independent amounts.

    The amounts have the (R, frames) `variances`. They are circular if the readings are complex.
    """

    directions: np.ndarray
    variances: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        """(rows, frames) the expected |error|²."""
        return np.abs(self.directions) ** 2 @ self.variances

    def modes(self, frame: int, metric: np.ndarray) -> np.ndarray:
        """Few columns whose white combination is one frame's error.

        The first span its largest part in the `metric`, which a seeded power iteration finds. Mixtures of
        the rest follow.
        """
        root = self.directions * np.sqrt(self.variances[:, frame])
        if root.shape[1] <= _LEADING_MODES + _MIXED_MODES:
            return root
        images = product(metric, root)
        images /= np.abs(images).max() or 1
        first, mixed = np.split(
            random_signs(root.shape[1], _LEADING_MODES + _MIXED_MODES), [_LEADING_MODES], 1
        )
        leading = np.linalg.qr(adjoint_product(images, product(images, first)))[0]
        rest = (mixed - product(leading, adjoint_product(leading, mixed))) / np.linalg.norm(mixed[0])
        return product(root, np.hstack([leading, rest]))


@dataclass(frozen=True, eq=False)
class Covariance:
    """Θ (V diag(seen) Vᴴ + unseen · (I − VVᴴ)) Θ + X diag(extra) Xᴴ, with the variances of each frame.

    Attributes:
        deviations: (r,) the diagonal of Θ, the prior's.
        right: (r, q) the orthonormal directions V that the readings see.
        seen, unseen: (q, frames) and (frames,).
        extra: the directions X, and their variances.
    """

    deviations: np.ndarray
    right: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray
    extra: Errors

    def squares(self, functionals: np.ndarray) -> np.ndarray:
        """(rows, frames) the variances of (rows, r) linear functionals."""
        seen, unseen, extra = self._parts(functionals)
        own = np.abs(seen) ** 2 @ self.seen + np.outer(squared_norms(unseen, axis=1), self.unseen)
        return own + np.abs(extra) ** 2 @ self.extra.variances

    def of(self, functionals: np.ndarray) -> Errors:
        """The joint errors of (rows, r) linear functionals, with no more directions than they need."""
        seen, unseen, extra = self._parts(functionals)
        scale = max(np.abs(unseen).max(), np.abs(seen).max() * np.finfo(np.float32).eps) or 1
        squares, vectors = np.linalg.eigh(gram(unseen.conj().T / scale))
        kept = squares > len(squares) * np.finfo(float).eps * max(squares[-1], 1)
        return self._joined(seen, scale * vectors[:, kept] * np.sqrt(squares[kept]), extra)

    def sketch(self, mixtures: int = _SKETCH) -> Errors:
        """The errors of the weights themselves. So many seeded `mixtures` stand for what no reading sees."""
        count = len(self.right)
        signs = np.eye(count) if count <= mixtures else random_signs(count, mixtures)
        unseen = signs - product(self.right, adjoint_product(self.right, signs))
        deviations = self.deviations[:, None]
        return self._joined(deviations * self.right, deviations * unseen, self.extra.directions)

    def draws(self, count: int) -> Errors:
        """Seeded draws of the weights' errors, `count` for each frame in turn, whose mean square is right."""
        rows, extra = len(self.right), self.extra
        signs, others = np.split(random_signs(rows + extra.directions.shape[1], count), [rows])
        seen = adjoint_product(self.right, signs)
        directions = [
            self.deviations[:, None] * (unseen * signs + product(self.right, (own - unseen)[:, None] * seen))
            + product(extra.directions, further[:, None] * others)
            for own, unseen, further in zip(
                *map(np.sqrt, (self.seen.T, self.unseen, extra.variances.T)), strict=True
            )
        ]
        sizes = np.array([np.abs(own).max() or 1 for own in directions])
        return Errors(np.hstack(directions) / sizes.repeat(count), np.diag(sizes**2).repeat(count, axis=0))

    def _parts(self, functionals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scaled = functionals * self.deviations
        seen = product(scaled, self.right)
        return seen, scaled - product(seen, self.right.conj().T), product(functionals, self.extra.directions)

    def _joined(self, seen: np.ndarray, unseen: np.ndarray, extra: np.ndarray) -> Errors:
        variances = [self.seen, np.tile(self.unseen, (unseen.shape[1], 1)), self.extra.variances]
        return Errors(np.hstack([seen, unseen, extra]), np.vstack(variances))
