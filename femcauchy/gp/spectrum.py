"""Whitened readings of the prior, diagonalized by a singular value decomposition A = U S Vᴴ.

    minimize over a   ‖d − Aa‖² + λ²‖a‖²      gives      a = V · s/(s² + λ²) · Uᴴd.

So every further frame, and every further ratio λ of the noise to the prior, costs only a small product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.arrays.products import adjoint_product, product
from femcauchy.gp.algebra import ThinQR, squared_norms, tall_svd
from femcauchy.gp.model import GaussianModel

_GRID = np.logspace(1, -14, 181)  # λ, in units of the largest singular value
_NEGLIGIBLE = 0.03  # times λ: a component of this size is fitted by a thousandth
_UNREADABLE = 1e-7  # of the whole signal: no instrument reads less


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The (n, q) `left` vectors U, the (q,) `singular` values, and the (r, q) `right` vectors V."""

    left: np.ndarray
    singular: np.ndarray
    right: np.ndarray

    @classmethod
    def of(
        cls, model: GaussianModel, blocks: Sequence[ThinQR], deviations: np.ndarray, ratio: float = 0.0
    ) -> Spectrum:
        """For the whitened design in `blocks` of rows, and the weights' (r,) standard deviations.

        If λ will be near a `ratio`, what lies far below that may count as unseen. So may the faintest part.
        """
        joined = ThinQR.of(np.vstack([block.r for block in blocks]))
        signal = model.on_weights(joined.r) * deviations
        negligible = max(_NEGLIGIBLE * ratio, _UNREADABLE * float(np.linalg.norm(signal)))
        right, singular, left = tall_svd(signal.conj().T, negligible)
        ends = np.cumsum([len(block.r) for block in blocks])
        parts = np.split(joined.lifted(left.conj().T), ends[:-1])
        return cls(np.vstack(list(map(ThinQR.lifted, blocks, parts))), singular, right)

    @property
    def grid(self) -> np.ndarray:
        """The falling values of λ, from that which fits nothing to that which fits all but round-off."""
        return (self.singular[0] or 1) * _GRID

    @property
    def is_complete(self) -> bool:
        """Whether the left vectors span all readings."""
        return len(self.singular) == len(self.left)

    def components(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Uᴴd for (n, frames) whitened data d, and the rest of d, which no weights can fit."""
        inside = adjoint_product(self.left, data)
        return inside, np.zeros_like(data) if self.is_complete else data - product(self.left, inside)

    def damping(self, grid: np.ndarray) -> np.ndarray:
        """(grid, q) λ²/(s² + λ²): the share of each component of the data that is not fitted."""
        return 1 / (1 + (self.singular / grid[:, None]) ** 2)

    def gains(self, grid: np.ndarray) -> np.ndarray:
        """(grid, q) s/(s² + λ²)."""
        return self.singular / (self.singular**2 + grid[:, None] ** 2)

    def objective(self, grid: np.ndarray, data: np.ndarray) -> np.ndarray:
        """(grid, frames) the functional's minimum."""
        inside, outside = self.components(data)
        return self.damping(grid) @ np.abs(inside) ** 2 + squared_norms(outside)

    def log_volume(self, grid: np.ndarray, given: np.ndarray | None = None) -> np.ndarray:
        """(grid,) log det(I + AAᴴ/λ²), less that of the rows that are `given`."""
        volume = -np.log(self.damping(grid)).sum(axis=1)
        if given is None or not given.any():
            return volume
        singular = np.linalg.svd(self.left[given] * self.singular, compute_uv=False)
        return volume - np.log1p((singular / grid[:, None]) ** 2).sum(axis=1)

    def likeliest(self, data: np.ndarray) -> tuple[float, float, float]:
        """For (n, columns) data that count as one frame: the least −log evidence of complex readings, and
        the variances of the noise and of the weights that give it."""
        grid = self.grid
        noise = self.objective(grid, data).sum(axis=1) / len(data) + np.finfo(float).tiny
        costs = len(data) * np.log(noise) + self.log_volume(grid)
        best = costs.argmin()
        return float(costs[best]), float(noise[best]), float(noise[best] / grid[best] ** 2)
