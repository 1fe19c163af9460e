"""How much each reading counts: the noise model and the suspects, and their revision after each fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.gp.inference import Inference, Reuse
from femcauchy.gp.noise import NoiseModel
from femcauchy.observation.bad_readings import CrossValidation, candidates
from femcauchy.observation.measurements import Measurements, overloads
from femcauchy.observation.readings import as_measured
from femcauchy.observation.sensors import Sensors

_MOST_ROUNDS = 16
_SLIGHT, _GROSS = 0.1, 0.5  # shares of the squared misfit, for the readings that are set aside or cleared
_NOTABLE = 0.25  # the mean relative change of the readings' variances that is worth another fit


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weights of (frames, n) measurements.

    Attributes:
        wild: the readings that are too large even to fit, such as an instrument's overload mark.
        suspect: those that are set aside, the wild ones included.
        tried: those that have been, in this round or an earlier one.
        reuse: what the hyperparameters of the last round are worth for this one.
    """

    measurements: Measurements
    sensors: Sensors
    seeks_bad_readings: bool
    noise: NoiseModel
    wild: np.ndarray
    suspect: np.ndarray
    tried: np.ndarray
    reuse: Reuse = "nothing"
    rounds: int = 0

    @classmethod
    def first(cls, measurements: Measurements, sensors: Sensors, seeks_bad_readings: bool) -> Weighting:
        values, present = measurements.values, measurements.present
        wild = np.hstack([overloads(values[:, own.rows], present[:, own.rows]) for own in sensors.channels])
        wild &= seeks_bad_readings
        stated = np.where(present, np.nan_to_num(measurements.stated), 0)
        noise = NoiseModel(stated, np.zeros(stated.shape))
        return cls(measurements, sensors, seeks_bad_readings, noise, wild, wild, wild)

    @property
    def used(self) -> np.ndarray:
        return self.measurements.present & ~self.suspect

    def revised(self, inference: Inference, discretization: np.ndarray) -> Weighting | None:
        """The next round's, given this one's fit and the elements' error in it; None once nothing changes."""
        if self.rounds == _MOST_ROUNDS:
            return None
        later = replace(self, rounds=self.rounds + 1, reuse="start")
        # A fit that allows for more error is smoother, and so has less. The geometric mean settles that.
        before = self.noise.discretization
        discretization = np.where(before, np.sqrt(before * discretization), discretization)
        changes = np.abs(discretization**2 - before**2)[self.used]
        if np.mean(changes / inference.estimates.counted[self.used] ** 2) > _NOTABLE:
            return replace(later, noise=replace(self.noise, discretization=discretization))
        if self.seeks_bad_readings and (suspect := self._suspects(inference)) is not None:
            return replace(
                later, suspect=suspect, tried=self.tried | suspect, reuse=self._reuse(inference, suspect)
            )
        return None

    def cross_validation(self, inference: Inference) -> list[CrossValidation]:
        """One for each channel."""
        measured, own = self.measurements, inference.estimates
        predicted, tests = as_measured(inference.readings, own.predicted), int(measured.present.sum())
        arrays = measured.values, measured.present, predicted, own.deviations, own.counted
        return [
            CrossValidation(tests, channel.points, *(array[:, channel.rows] for array in arrays))
            for channel in self.sensors.channels
        ]

    def _suspects(self, inference: Inference) -> np.ndarray | None:
        """More suspects, if there are any; or else fewer, if some are cleared; or else None."""
        checks, batch = self.cross_validation(inference), inference.batch_of(inference.clearest)[0]
        is_quiet = np.isin(
            inference.readings.channels, [own for own, part in batch.learned.borrowed.items() if part]
        )
        scores = np.hstack([own.scores(may_shrink=True) for own in checks]) * ~(self.suspect | is_quiet)
        new = candidates(self.sensors.points, scores) & self.measurements.present & ~self.tried
        if new.any():
            return self.suspect | new
        pairs = zip(checks, self.sensors.channels, strict=True)
        kept = self.wild | np.hstack([own.convicted(self.suspect[:, channel.rows]) for own, channel in pairs])
        return None if np.array_equal(kept, self.suspect) else kept

    def _reuse(self, inference: Inference, suspect: np.ndarray) -> Reuse:
        """Slight faults leave the hyperparameters as they are. Gross ones have made them worthless."""
        shares = [
            np.sum(own.surprises[(suspect != self.suspect)[:, channel.rows]] ** 2) / max(own.present.sum(), 1)
            for own, channel in zip(self.cross_validation(inference), self.sensors.channels, strict=True)
        ]
        return "hyperparameters" if max(shares) < _SLIGHT else "start" if max(shares) < _GROSS else "nothing"
