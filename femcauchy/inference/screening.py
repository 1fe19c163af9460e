"""Bad readings: those that lie far from what all the others predict for them.

A suspect's reading is replaced by that prediction, which leaves the field as if it were missing. The search
alternates with the fit, since a bad reading first raises the noise, and so hides itself and lesser ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from femcauchy.fem.products import product
from femcauchy.inference.posterior import Posterior
from femcauchy.observation.measurements import overloads
from femcauchy.observation.noise import sharing
from femcauchy.observation.readings import Readings

_FALSE_ALARMS = 1e-3  # the chance that a frame with Gaussian noise has a reading beyond the threshold
_LEAST_THRESHOLD = 4.5  # in standard deviations: real noise has longer tails
_PERSISTENT = 3.5  # the same for a sensor's rms over many frames, in units of the typical sensor's
_MANY_FRAMES = 8
_STANDS_OUT = 3.0  # times its neighbours' rms; a sharp feature of the field surprises them too
_SHARPER = 2.0  # how many times its predicted height a true peak may exceed the prediction by
_SLIGHT = 3e-3  # of the readings' variation: a fault below this is not worth a sensor
_MOST_SUSPECTS = 0.25  # of a band
_OFTEN = 0.3  # a sensor that is wrong in this share of the frames is trusted in none
_LIKENESS = 0.2  # how closely a reading must match a known kind of fault, relative to its error
_FEWEST = 8  # readings in a band, for any test but that for an overload


@dataclass(frozen=True, eq=False)
class Predictions:
    """(frames, n) what the readings that are not suspect predict for each other one, and its deviation."""

    values: np.ndarray
    deviations: np.ndarray


def overloaded(readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """The readings that are too wild even to fit, and the values with their band's median in their place."""
    suspect, values = np.zeros(readings.values.shape, bool), readings.values.copy()
    for band in readings.bands:
        own = values[:, band.rows]
        suspect[:, band.rows] = overloads(own, np.ones(own.shape, bool))
        values[:, band.rows] = np.where(
            suspect[:, band.rows], np.median(own.real, axis=1, keepdims=True), own
        )
    return suspect, values


def predictions(posterior: Posterior, suspect: np.ndarray) -> Predictions:
    """With M = I − H, a set S of readings is predicted to be smaller by M_SS⁻¹ times its residuals."""
    residuals, spare, left = posterior.residuals, posterior.spare, posterior.spectrum.left
    misses, variances = residuals / spare, 1 / spare
    for frame in np.flatnonzero(suspect.any(axis=1)):
        rows = np.flatnonzero(suspect[frame])
        columns = -product(left, posterior.filters[:, [frame]] * left[rows].conj().T)
        columns[rows, np.arange(len(rows))] += 1
        inverse = np.linalg.inv(columns[rows] + 1e-12 * np.eye(len(rows)))
        own = inverse @ residuals[rows, frame]
        others = (spare[:, frame] - np.vecdot(columns, columns @ inverse).real).clip(1e-12)
        misses[:, frame], variances[:, frame] = (residuals[:, frame] - columns @ own) / others, 1 / others
        misses[rows, frame], variances[rows, frame] = own, np.abs(inverse.diagonal())
    weights = posterior.weights
    noise = posterior.noise * np.sqrt(posterior.redundancy)
    return Predictions(
        posterior.readings.values - misses.T / weights, (noise * np.sqrt(variances)).T / weights
    )


class Screen:
    """The tests on one group's readings as they were measured."""

    def __init__(self, values: np.ndarray, readings: Readings, wild: np.ndarray) -> None:
        """The `readings` are the values without the `wild` ones. A band that hardly varies has no bad one."""
        is_quiet = np.count_nonzero(sharing(readings.bands), axis=1) > 1
        self._values, self._wild = values, wild
        self._bands = [
            band
            for band, quiet in zip(readings.bands, is_quiet, strict=True)
            if len(band.rows) >= _FEWEST and not quiet
        ]
        count, dimension = readings.points.shape
        self._around = KDTree(readings.points).query(
            readings.points, range(1, min(4 * dimension, count) + 1)
        )[1]
        self._neighbours = {
            band.channel: KDTree(band.points).query(band.points, range(2, 2 * dimension + 2))[1]
            for band in self._bands
        }

    def surprises(self, predicted: Predictions) -> np.ndarray:
        return np.abs(self._values - predicted.values) / (predicted.deviations + 1e-300)

    def is_excused(self, predicted: Predictions, own_errors: np.ndarray) -> np.ndarray:
        """Whether the finite elements' own error, which is far from even, could explain each miss."""
        return np.abs(self._values - predicted.values) < _STANDS_OUT * own_errors

    def candidates(self, predicted: Predictions, excluded: np.ndarray) -> np.ndarray:
        """The most surprising readings that are not `excluded`. A bad one also drags its neighbours' fit."""
        scores = np.where(excluded, 0, self._scores(predicted, may_shrink=True))
        is_peak = scores >= scores[:, self._around].max(axis=2)
        found = is_peak & (scores > 1) & (scores > scores.max(axis=1, keepdims=True) / 2)
        return self._by_sensor(found) & ~excluded

    def convicted(self, predicted: Predictions, suspect: np.ndarray) -> np.ndarray:
        """The suspects that the fit without them still rejects, and that are no sharp feature of the field.

        Those are the lone ones, and the known kinds of fault.
        """
        suspect = suspect & self._by_sensor(self._scores(predicted, may_shrink=False) > 1) | self._wild
        surprises, convicted = self.surprises(predicted), self._wild.copy()
        for band in self._bands:
            own, near = suspect[:, band.rows], self._neighbours[band.channel]
            is_typical = _is_known_fault(self._values[:, band.rows], predicted.values[:, band.rows], own)
            others = np.where(own & is_typical, 1, surprises[:, band.rows])
            stands_out = surprises[:, band.rows] > _STANDS_OUT * np.sqrt(
                np.mean(others[:, near] ** 2, axis=2)
            )
            is_peak = _is_peak(self._values[:, band.rows], predicted.values[:, band.rows], near)
            is_bad = own & (is_typical | (stands_out & ~is_peak))
            convicted[:, band.rows] |= is_bad & (is_bad.mean(axis=1, keepdims=True) <= _MOST_SUSPECTS)
        return self._by_sensor(convicted) & suspect

    def _scores(self, predicted: Predictions, may_shrink: bool) -> np.ndarray:
        """Each reading's surprise over its threshold.

        The unit is the typical surprise of the others. Unless it `may_shrink`, that is at least 1.
        """
        surprises, scores = self.surprises(predicted), np.zeros(self._values.shape)
        is_complex = np.iscomplexobj(predicted.values)
        median = np.sqrt(np.log(2)) if is_complex else special.ndtri(0.75)
        for band in self._bands:
            own = surprises[:, band.rows]
            typical = np.median(own, axis=1, keepdims=True) / median
            own = own / np.maximum(typical, 1e-9 if may_shrink else 1)
            score = own / _threshold(len(band.rows), surprises.size, is_complex)
            if len(own) >= _MANY_FRAMES:
                score = np.maximum(score, persistence(own) / _PERSISTENT)
            misses = np.abs(self._values - predicted.values)[:, band.rows]
            variation = np.std(predicted.values[:, band.rows], axis=1, keepdims=True)
            scores[:, band.rows] = score * (misses > _SLIGHT * variation)
        return scores

    def _by_sensor(self, found: np.ndarray) -> np.ndarray:
        return found | is_often(found)


def persistence(surprises: np.ndarray) -> np.ndarray:
    """(n,) each sensor's median surprise over the frames, in units of the typical sensor's."""
    medians = np.median(surprises, axis=0)
    return medians / (np.median(medians) or 1)


def is_often(suspect: np.ndarray) -> np.ndarray:
    """(n,) whether a sensor's (frames, n) readings are suspect in too many frames to trust the others."""
    return suspect.sum(axis=0) >= max(2, _OFTEN * len(suspect))


def pooled_suspects(suspect: np.ndarray, surprises: np.ndarray) -> np.ndarray:
    """(n,) the sensors that the (frequencies, n) findings of a sweep condemn at all its frequencies."""
    if len(surprises) < _MANY_FRAMES or surprises.shape[1] < _FEWEST:
        return is_often(suspect)
    return is_often(suspect) | (persistence(surprises) > _PERSISTENT)


def _threshold(count: int, tests: int, is_complex: bool) -> float:
    """Student's, as the noise is estimated from the band's `count` readings."""
    chance, freedom = _FALSE_ALARMS / tests, count - 1
    bound = (
        np.sqrt(freedom * (chance ** (-1 / freedom) - 1))
        if is_complex
        else -special.stdtrit(freedom, chance / 2)
    )
    return max(float(bound), _LEAST_THRESHOLD)


def _is_peak(values: np.ndarray, predicted: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Whether each reading only sharpens a peak that the others already show to be unusually sharp."""
    heights, misses = predicted - predicted[:, neighbours].mean(axis=2), values - predicted
    is_sharp = np.abs(heights) > _STANDS_OUT * np.median(np.abs(heights), axis=1, keepdims=True)
    return is_sharp & ((misses * heights.conj()).real > 0) & (np.abs(misses) < _SHARPER * np.abs(heights))


def _is_known_fault(values: np.ndarray, predicted: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    """Whether each reading looks dead, flipped, stuck at another's value, or swapped with another suspect."""
    allowed = _LIKENESS * np.abs(values - predicted)
    is_known = (np.abs(values) < allowed) | (np.abs(values + predicted) < allowed)
    for frame in np.flatnonzero(suspect.sum(axis=1) > 1):
        rows = np.flatnonzero(suspect[frame])
        own, is_other = values[frame, rows, None], ~np.eye(len(rows), dtype=bool)
        fits_other = np.abs(own - predicted[frame, rows]) < allowed[frame, rows, None]
        is_known[frame, rows] |= (is_other & ((fits_other & fits_other.T) | (own == own.T))).any(axis=1)
    is_gross = np.abs(values - predicted) > _LIKENESS * np.std(predicted, axis=1, keepdims=True)
    return is_known & is_gross & suspect
