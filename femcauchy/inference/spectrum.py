"""One prior and one set of weighted sensors, diagonalized by a singular value decomposition.

    minimize over a   ‖d − A · root · a‖² + λ²‖a‖²

With root · a = directions · y, the penalty is ‖y‖² and A is diagonal, so that yᵢ = sᵢβᵢ/(sᵢ² + λ²) for the
data's components β. Every further λ or frame costs only a small product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svd

from femcauchy.fem.products import adjoint_product, product
from femcauchy.inference.algebra import Shortened, narrowed
from femcauchy.inference.rules import Path
from femcauchy.threads import meanwhile, times

_GRID = np.logspace(1, -14, 181)  # λ, in units of the largest singular value
_SKETCH = 400  # which gives a deviation to within 4%


@dataclass(frozen=True, eq=False)
class Components:
    """Weighted data of `count` readings along a spectrum.

    Attributes:
        beta: (q, frames) their singular components.
        outside: (frames,) the squared norm of the rest, which no field fits.
        objective: (grid, frames) the functional's minimum.
    """

    beta: np.ndarray
    outside: np.ndarray
    objective: np.ndarray
    count: int


class Spectrum:
    """The decomposition, and what follows from it for each λ.

    Attributes:
        left, singular: (n, q) and (q,).
        directions: (m, columns); the first q belong to the singular values.
        mixtures: the directions in terms of the root's columns, if it `keeps_columns`.
        grid: the candidates for λ, falling.
        filters, damping: (grid, q) s²/(s² + λ²), and one less that.
        log_volume: (grid,) −log det(I − H), for the matrix H that maps the data to their fit.
    """

    def __init__(
        self,
        design: np.ndarray | Sequence[Shortened],
        root: np.ndarray,
        weight: float | None = None,
        keeps_columns: bool = False,
    ) -> None:
        """For the (n, m) `design` A, whole or in blocks of rows. A given `weight` is the only λ."""
        blocks = [Shortened(None, design)] if isinstance(design, np.ndarray) else design
        with meanwhile(lambda: root if keeps_columns else narrowed(root)) as narrow:
            joined = Shortened.of(np.vstack([block.rows for block in blocks]))
        signal = times(joined.rows, root := narrow())
        is_sketched = root.shape[1] - len(signal) > 2 * _SKETCH
        is_whole = signal.shape[1] > len(signal) and not is_sketched
        try:
            left, self.singular, right = np.linalg.svd(signal, is_whole)
        except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
            left, self.singular, right = svd(signal, is_whole, lapack_driver="gesvd")
        right = right.conj().T
        if is_sketched:  # many directions that no reading sees: seeded mixtures of them have their variance
            mixtures = np.random.default_rng(0).choice([-1, 1], (len(right), _SKETCH)) / np.sqrt(_SKETCH)
            right = np.hstack([right, mixtures - right @ (right.conj().T @ mixtures)])
        lefts = np.split(
            joined.lifted(left), np.cumsum([len(block.rows) for block in blocks[:-1]], dtype=int)
        )
        self.left = np.vstack([block.lifted(own) for block, own in zip(blocks, lefts, strict=True)])
        self.directions, self.mixtures = times(root, right), right
        self.grid = (self.singular[0] or 1) * _GRID if weight is None else np.array([float(weight)])
        ratios = (self.singular / self.grid[:, None]) ** 2
        self.filters, self.damping = ratios / (1 + ratios), 1 / (1 + ratios)
        self.log_volume = np.log1p(ratios).sum(axis=1)

    def components(self, data: np.ndarray) -> Components:
        """Of (n, frames) weighted data."""
        beta = adjoint_product(self.left, data)
        outside = np.sum(np.abs(data - product(self.left, beta)) ** 2, axis=0) * (len(beta) < len(data))
        return Components(beta, outside, self.damping @ np.abs(beta) ** 2 + outside, len(data))

    @property
    def gains(self) -> np.ndarray:
        """(grid, q) y over β."""
        return self.singular / (self.singular**2 + self.grid[:, None] ** 2)

    @property
    def variances(self) -> np.ndarray:
        """(grid, columns) the posterior variance along each direction, for unit noise."""
        singular = np.pad(self.singular, (0, self.directions.shape[1] - len(self.singular)))
        return 1 / (singular**2 + self.grid[:, None] ** 2)

    def raised(self, weights: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The (grid, frames) weights, moved to where λ² is larger by each frame's factor."""
        shifts = np.rint(np.log(factors) / (2 * np.log(_GRID[0] / _GRID[1]))).astype(int)
        moved = np.zeros_like(weights)
        np.add.at(
            moved, ((np.arange(len(weights))[:, None] - shifts).clip(0), np.arange(len(shifts))), weights
        )
        return moved

    def path(
        self, data: Components, frame: int, metric: np.ndarray, evidence: np.ndarray, noise: float
    ) -> Path:
        """What the rules need for one frame. ‖metric · c‖ is the rms of the field with the coefficients c."""
        beta, gains = data.beta[:, frame], self.gains

        def steps() -> np.ndarray:
            changes = self.directions[:, : len(beta)] @ (np.diff(gains, axis=0) * beta).T
            return np.append(np.linalg.norm(metric @ changes, axis=0), np.nan)

        return Path(
            grid=self.grid,
            count=data.count,
            residual=np.sqrt(self.damping**2 @ np.abs(beta) ** 2 + data.outside[frame]),
            penalty=np.linalg.norm(gains * beta, axis=1),
            trace=self.filters.sum(axis=1),
            square_trace=(self.filters**2).sum(axis=1),
            evidence=evidence,
            noise=noise,
            steps=steps,
        )
