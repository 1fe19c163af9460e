"""The weight of each reading: the inverse of its noise, as stated or as the residuals reveal it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.observation.measurements import Measurements
from femcauchy.observation.residuals import neighbour_correlation
from femcauchy.observation.sensors import Channel
from femcauchy.regularization.family import Member
from femcauchy.regularization.inversion import Inversion
from femcauchy.regularization.model import Model
from femcauchy.regularization.spectrum import Readings, Scan

_STEP = np.sqrt(2)  # guessed ratios of noise are powers of this, so that similar data share their inversion
_ROUNDS = 5
_FAINT = 0.03  # a channel that is smaller than this beside the largest starts with the noise of this size
_MOST_CORRECTION = 1e3
_UNDERSTATED = 2.0  # a stated noise is set aside if the misfit is this many times larger


@dataclass(frozen=True, eq=False)
class Weighted:
    """Weighted readings, and how the member with the best evidence fits them.

    Attributes:
        misfit: relative, in the weighted norm.
        redundancy: that of the readings, as a mean over the frames by their misfit.
        excess: the misfit over the stated noise, if that had to be set aside.
    """

    inversion: Inversion
    readings: Readings
    leader: Member
    misfit: float
    redundancy: float
    excess: float | None


def frame_groups(measurements: Measurements) -> list[np.ndarray]:
    """The frames that can share their weights: those with the same readings present and the same noise."""
    keys = np.where(measurements.present, np.nan_to_num(measurements.stated, nan=-1), 0)
    groups: dict[bytes, list[int]] = {}
    for frame, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(frame)
    return [np.array(frames) for frames in groups.values()]


def weigh(
    model: Model, channels: Sequence[Channel], measurements: Measurements, frames: np.ndarray, length: float
) -> Weighted:
    """Weight one group of frames. `length` is that over which a field varies: it turns f's unit into g's."""
    values, present = measurements.values[frames], measurements.present[frames[0]]
    stated = measurements.stated[frames[0]]
    rows = {channel: np.flatnonzero(present[channel.rows]) + channel.rows.start for channel in channels}
    rows = {channel: own for channel, own in rows.items() if len(own)}
    units = np.concatenate([np.full(len(c.points), 1 if c.quantity == "g" else 1 / length) for c in channels])
    anchor = np.flatnonzero(present & ~np.isnan(stated))
    unstated = [own for own in rows.values() if np.isnan(stated[own]).any()]

    # The first guess gives every channel the same relative noise.
    largest = max(_rms(values[:, own] / units[own]) for own in rows.values()) or 1.0
    guess = units * (_rms(stated[anchor] / units[anchor]) if len(anchor) else 1.0)
    guess[anchor] = stated[anchor]
    for own in unstated:
        guess[own] *= _rounded(max(_rms(values[:, own] / units[own]) / largest, _FAINT))

    def normalized(noise: np.ndarray) -> tuple[np.ndarray, float]:
        """Weights that make the misfit a mean square in the unit of u, and the noise that they leave."""
        scale = 1 / float(np.linalg.norm((units / noise)[present]))
        return np.where(present, scale / noise, 0), scale

    weights, scale = normalized(guess)
    inversion, corrections = model.inversion(weights), np.ones(len(guess))
    leader, scan, residuals = _best_fit(model, inversion, values)
    for _ in range(_ROUNDS if unstated and len(rows) > 1 else 0):
        squares = (np.abs(residuals / (scan.estimate[:, None] + 1e-300)) ** 2).mean(axis=0)
        factors = _corrections(squares, 1 - inversion.leverages(leader, scan.best), unstated, anchor)
        better = (corrections * factors).clip(1 / _MOST_CORRECTION, _MOST_CORRECTION)
        if np.array_equal(better, corrections):
            break
        corrections, (weights, scale) = better, normalized(guess * better)
        inversion = model.alone(weights, leader)  # the other members can wait for the final weights
        leader, scan, residuals = _best_fit(model, inversion, values)
    if (corrections != 1).any():
        leader, scan, residuals = _best_fit(model, model.inversion(weights), values)
    inversion = model.inversion(weights)

    shared = sum(
        len(own) * neighbour_correlation(channel.points[own - channel.rows.start], residuals[:, own])
        for channel, own in rows.items()
    ) / np.count_nonzero(present)
    readings = replace(inversion.readings(values), redundancy=np.asarray((1 + shared) / (1 - shared)))
    excess = _rms(scan.estimate) / scale if len(anchor) else None
    if excess is not None and excess <= _UNDERSTATED:
        readings, excess = replace(readings, noise=scale), None
    misfit = _rms(residuals) / (_rms(inversion.weights * values) or 1)
    redundancy = np.average(readings.redundancy, weights=np.linalg.norm(residuals, axis=1) + 1e-300)
    return Weighted(inversion, readings, leader, misfit, float(redundancy), excess)


def _best_fit(model: Model, inversion: Inversion, values: np.ndarray) -> tuple[Member, Scan, np.ndarray]:
    """The member with the best evidence over all frames, its scan, and its (frames, n) weighted residuals."""
    scans = inversion.scans(inversion.readings(values))
    leader, scan = min(scans.items(), key=lambda item: item[1].score.sum())
    fits = model.fits(inversion.spectra[leader].coefficients(scan.beta, scan.best))
    return leader, scan, inversion.weights * (values - fits)


def _corrections(
    squares: np.ndarray, spare: np.ndarray, unstated: list[np.ndarray], anchor: np.ndarray
) -> np.ndarray:
    """(n,) by what factor each channel's noise is off, against the stated readings or the largest channel.

    A channel's squared residuals, over the degrees of freedom that the fit leaves spare, estimate its
    variance. A factor within three standard errors of 1 is not worth a new inversion.
    """
    factors = np.ones(len(squares))
    reference = anchor if len(anchor) else max(unstated, key=lambda own: spare[own].sum())
    for own in unstated:
        mine, other = spare[own].sum(), spare[reference].sum()
        if min(mine, other) >= 3 and squares[reference].any():
            ratio = np.sqrt(squares[own].sum() / mine / (squares[reference].sum() / other)).clip(1 / 32, 32)
            if abs(np.log(ratio)) > 3 * np.sqrt((1 / mine + 1 / other) / 2):
                factors[own] = _rounded(ratio)
    return factors


def _rounded(ratio: float) -> float:
    return float(_STEP ** np.rint(np.log(ratio) / np.log(_STEP)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
