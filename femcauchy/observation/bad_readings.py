"""Bad readings: those far from what all the others predict for them, by leave-one-out cross-validation.

The search alternates with the fit, since a bad reading first raises the noise, and so hides itself and lesser
ones. A suspect has no weight in the next fit, which then convicts it or clears it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

_FALSE_ALARMS = 1e-3  # the chance that a series with Gaussian noise has a reading beyond the threshold
_LEAST_THRESHOLD = 4.5  # in standard deviations: real noise has longer tails
_LONGER_TAILS = 2.0
_PERSISTENT = 3.5  # the same for a sensor's median over many frames, in units of the typical sensor's
_STANDS_OUT = 3.0  # times its neighbours' surprise; a sharp feature of the field surprises them too
_SLIGHT = 3e-3  # of the readings' variation: a fault below this is not worth a sensor
_MOST_SUSPECTS = 0.25  # of a channel
_OFTEN = 0.3  # a sensor that is wrong in this share of the frames is trusted in none
_LIKENESS = 0.2  # how closely a reading must match a known kind of fault, relative to its error
FEWEST = 8
"""The readings of a channel, or the frames of a sensor, that a statistical test needs."""


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The (frames, n) readings of one channel that are `present`, beside what the trusted others predict.

    Attributes:
        deviations: the standard deviation of each reading from its prediction.
        noise: the part of that which is the reading's own noise.
        tests: how many readings of all channels are tested.
    """

    tests: int
    points: np.ndarray
    values: np.ndarray
    present: np.ndarray
    predicted: np.ndarray
    deviations: np.ndarray
    noise: np.ndarray

    @property
    def misses(self) -> np.ndarray:
        return np.abs(self.values - self.predicted) * self.present

    @property
    def surprises(self) -> np.ndarray:
        """How many standard deviations each reading lies from its prediction.

        Where the sensors are sparse for the field, the prediction rests on the prior more than on them.
        Fields have far longer tails than noise has, so the deviation then counts up to three times.
        """
        deviations = self.deviations + 1e-300
        leverages = 1 - (self.noise / deviations) ** 2
        return self.misses / (deviations * (1 + _LONGER_TAILS * leverages**2))

    def scores(self, may_shrink: bool) -> np.ndarray:
        """Each reading's surprise over its threshold.

        The unit is the typical surprise of the others. Unless it `may_shrink`, that is at least 1.
        """
        is_complex = np.iscomplexobj(self.predicted)
        surprises = np.ma.masked_array(self.surprises, ~self.present)
        typical = np.ma.median(surprises, axis=1, keepdims=True) / (
            np.log(2) ** 0.5 if is_complex else special.ndtri(0.75)
        )
        relative = surprises / np.maximum(typical, 1e-9 if may_shrink else 1)
        counts = self.present.sum(axis=1, keepdims=True)
        scores = relative / _threshold(counts.clip(FEWEST), self.tests, is_complex)
        if len(scores) >= FEWEST:
            scores = np.maximum(scores, persistence(relative) / _PERSISTENT)
        variation = np.std(self.predicted, axis=1, keepdims=True)
        return scores.filled(0) * (self.misses > _SLIGHT * variation) * (counts >= FEWEST)

    def convicted(self, suspect: np.ndarray) -> np.ndarray:
        """The suspects that the fit without them still rejects, and that are no sharp feature of the field.

        Those are the known kinds of fault, and the readings that stand alone among well-predicted neighbours.
        """
        suspect = suspect & by_sensor(self.scores(may_shrink=False) > 1)
        if not suspect.any():
            return suspect
        near = KDTree(self.points).query(self.points, range(2, 2 * self.points.shape[1] + 2))[1]
        is_known = self._is_known_fault(suspect)
        others = np.where(is_known | ~self.present, 1, self.surprises)
        stands_out = self.surprises > _STANDS_OUT * np.sqrt(np.mean(others[:, near] ** 2, axis=2))
        is_bad = suspect & (is_known | (stands_out & ~self._is_peak(near)))
        is_few = is_bad.sum(axis=1, keepdims=True) <= _MOST_SUSPECTS * self.present.sum(axis=1, keepdims=True)
        return suspect & by_sensor(is_bad & is_few)

    def _is_peak(self, neighbours: np.ndarray) -> np.ndarray:
        """Whether each reading only sharpens a peak that the others already show to be unusually sharp."""
        heights = self.predicted - self.predicted[:, neighbours].mean(axis=2)
        is_sharp = np.abs(heights) > _STANDS_OUT * np.median(np.abs(heights), axis=1, keepdims=True)
        is_higher = ((self.values - self.predicted) * heights.conj()).real > 0
        return is_sharp & is_higher & (self.misses < 2 * np.abs(heights))

    def _is_known_fault(self, suspect: np.ndarray) -> np.ndarray:
        """Whether each suspect looks dead, flipped, stuck at another's value, or swapped with another."""
        values, predicted, allowed = self.values, self.predicted, _LIKENESS * self.misses
        is_known = (np.abs(values) < allowed) | (np.abs(values + predicted) < allowed)
        for frame in np.flatnonzero(suspect.sum(axis=1) > 1):
            rows = np.flatnonzero(suspect[frame])
            own, is_other = values[frame, rows, None], ~np.eye(len(rows), dtype=bool)
            fits_other = np.abs(own - predicted[frame, rows]) < allowed[frame, rows, None]
            is_known[frame, rows] |= (is_other & ((fits_other & fits_other.T) | (own == own.T))).any(axis=1)
        return suspect & is_known & (self.misses > _LIKENESS * np.std(predicted, axis=1, keepdims=True))


def candidates(points: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The most surprising of all channels' (frames, n) readings. A bad one also drags its neighbours' fit."""
    around = KDTree(points).query(points, range(1, min(4 * points.shape[1], len(points)) + 1))[1]
    is_peak = scores >= scores[:, around].max(axis=2)
    return by_sensor(is_peak & (scores > 1) & (scores > scores.max(axis=1, keepdims=True) / 2))


def persistence(surprises: np.ndarray) -> np.ndarray:
    """(n,) each sensor's median surprise over the frames, in units of the typical sensor's."""
    medians = np.ma.median(surprises, axis=0)
    return np.ma.filled(medians / (np.ma.median(medians) or 1), 0)


def by_sensor(suspect: np.ndarray) -> np.ndarray:
    """The (frames, n) suspects, and all readings of a sensor that is suspect too often to be trusted."""
    return suspect | _is_often(suspect)


def pooled_suspects(suspect: np.ndarray, surprises: np.ndarray) -> np.ndarray:
    """(n,) the sensors that the (frequencies, n) findings of a sweep condemn at all its frequencies."""
    if min(surprises.shape) < FEWEST:
        return _is_often(suspect)
    return _is_often(suspect) | (persistence(surprises) > _PERSISTENT)


def _is_often(suspect: np.ndarray) -> np.ndarray:
    return suspect.sum(axis=0) >= max(2, _OFTEN * len(suspect))


def _threshold(counts: np.ndarray, tests: int, is_complex: bool) -> np.ndarray:
    """Student's, as the noise is estimated from so many readings."""
    chance, freedom = _FALSE_ALARMS / tests, counts - 1
    if is_complex:
        return np.maximum(np.sqrt(freedom * (chance ** (-1 / freedom) - 1)), _LEAST_THRESHOLD)
    return np.maximum(-special.stdtrit(freedom, chance / 2), _LEAST_THRESHOLD)
