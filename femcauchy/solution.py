"""What a solve finds: the field, how far to trust it, and how it was chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.fem.space import Space


@dataclass(frozen=True, eq=False)
class Fit:
    """One measured quantity of one data set, beside the reconstruction's values at its n sensors.

    Attributes:
        name: the data set's name.
        quantity: "g" or "f".
        points: (n, d) sensor positions.
        measured: (frames, n) masked array; masked where a reading is missing.
        fitted: (frames, n).
        noise: (frames,) root mean square of the noise, stated or estimated, in the quantity's units.
    """

    name: str
    quantity: str
    points: np.ndarray
    measured: np.ma.MaskedArray
    fitted: np.ndarray
    noise: np.ndarray

    @property
    def misfit(self) -> float:
        """‖fitted − measured‖ over all frames, relative to the larger of the two."""
        return self._relative(self.fitted - self.measured.filled(0))

    @property
    def relative_noise(self) -> float:
        """The noise's norm over all frames, on the same scale as `misfit`."""
        return self._relative(np.broadcast_to(self.noise[:, None], self.fitted.shape))

    def _relative(self, values: np.ndarray) -> float:
        present = ~np.ma.getmaskarray(self.measured)
        size = max(np.linalg.norm(self.measured.data[present]), np.linalg.norm(self.fitted[present]))
        return float(np.linalg.norm(values[present]) / size) if size else 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The regularization of one frame, and the curve that the rule minimized to find it.

    Where several penalties are averaged, this is the one with the largest `share`.

    Attributes:
        method, rule, alpha, order, power, weight: as in `Regularization`; None where one does not apply.
            The rule is "fixed" if the user left nothing to choose.
        share: this penalty's share in the average, from 0 to 1.
        parameter: "weight" or "alpha": the attribute whose candidates are the `grid`.
        grid, criterion: the curve. The criterion may be negative, and is NaN where the rule excludes a value.
        extension: as in `Regularization`. For "wave", `alpha` is the width ε by which the wave is continued.
    """

    method: str
    rule: str
    alpha: float | None
    order: int | None
    power: int | None
    weight: float
    share: float
    parameter: str
    grid: np.ndarray
    criterion: np.ndarray
    extension: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The reconstructed field on a finite-element space with N unknowns.

    Attributes:
        space: the mesh, the degree and the nodes.
        k: the wave number.
        values: (frames, N) u at the nodes; real unless the problem or the data are complex.
        deviations: (frames, N) root mean square of the expected |error| at the nodes.
        has_frames: whether the data had a frame axis. If not, the methods drop it too.
        eta: (cells,) the mean of η on each cell.
        gamma: the indices in `space.mesh.facets` of the measured boundary Γ.
        known: the same for the boundary with known conditions.
        fits: the data beside their fit.
        choices: the regularization, for each frame.
        determined: (frames,) the share of V where the deviation is below a fifth of the field's rms.
        discretization_error: an estimate of the finite elements' own error, relative to the field.
        warnings: reasons for doubt, in words.
        timings: seconds for each stage.
    """

    space: Space
    k: float
    values: np.ndarray
    deviations: np.ndarray
    has_frames: bool
    eta: np.ndarray
    gamma: np.ndarray
    known: np.ndarray
    fits: tuple[Fit, ...]
    choices: tuple[Choice, ...]
    determined: np.ndarray
    warnings: tuple[str, ...]
    timings: Mapping[str, float]
    discretization_error: float = 0.0

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """u at (n, d) points of V, as (n,) or (frames, n)."""
        return self._framed(self.values @ self.space.evaluation(self.space.place(points)).T)

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """∇u at (n, d) points of V, as (n, d) or (frames, n, d)."""
        places = self.space.place(points)
        axes = np.eye(self.space.mesh.dimension)
        return self._framed(np.stack([self.values @ self.space.evaluation(places, a).T for a in axes], -1))

    def std(self, points: ArrayLike) -> np.ndarray:
        """The root mean square of the expected |error| at (n, d) points of V, as (n,) or (frames, n)."""
        return self._framed(self.deviations @ self.space.linear_evaluation(self.space.place(points)).T)

    def _framed(self, array: np.ndarray) -> np.ndarray:
        return array if self.has_frames else array[0]
