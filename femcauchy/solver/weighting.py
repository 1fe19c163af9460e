"""The weight of each reading: the inverse of its noise, as stated or as the residuals reveal it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.regularization.family import Member
from femcauchy.regularization.inversion import Inversion, Model
from femcauchy.regularization.spectrum import Readings
from femcauchy.solver.measurements import Measurements
from femcauchy.solver.sensors import Channel

_STEP = np.sqrt(2)  # guessed ratios of noise are powers of this, so that similar data share their inversion
_ROUNDS = 6
_UNDERSTATED = 2.0  # a stated noise is set aside if the misfit is this many times larger


@dataclass(frozen=True, eq=False)
class Weighted:
    """Weighted readings. `excess` is the misfit over the stated noise, if that had to be set aside."""

    inversion: Inversion
    readings: Readings
    leader: Member
    excess: float | None


def frame_groups(measurements: Measurements) -> list[np.ndarray]:
    """The frames that can share their weights: those with the same readings present and the same noise."""
    keys = np.where(measurements.present, np.nan_to_num(measurements.stated, nan=-1), 0)
    groups: dict[bytes, list[int]] = {}
    for frame, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(frame)
    return [np.array(frames) for frames in groups.values()]


def weigh(model: Model, channels: list[Channel], measurements: Measurements, frames: np.ndarray, length: float) -> Weighted:
    """Weight one group of frames. `length` turns the unit of f into that of g."""
    values, present = measurements.values[frames], measurements.present[frames[0]]
    stated = measurements.stated[frames[0]]
    channels = [channel for channel in channels if present[channel.rows].any()]
    units = np.ones(len(present))
    for channel in channels:
        units[channel.rows] = 1 if channel.quantity == "g" else 1 / length
    masks = [present & (np.arange(len(present)) >= c.rows.start) & (np.arange(len(present)) < c.rows.stop) for c in channels]
    unstated = [mask for mask in masks if np.isnan(stated[mask]).any()]
    anchor = present & ~np.isnan(stated)

    # The first guess gives every channel the same relative noise.
    sizes = [_rms(values[:, mask] / units[mask]) for mask in masks]
    largest = max(sizes) or 1.0
    level = _rms(stated[anchor] / units[anchor]) if anchor.any() else largest
    noise = np.where(anchor, stated, 1.0)
    for mask, size in zip(masks, sizes, strict=True):
        if not anchor[mask].any():
            noise[mask] = units[mask] * level * _rounded(max(size / largest, 1e-2 if size == 0 else 1e-4))

    def invert() -> tuple[Inversion, float]:
        """The weights make the misfit a mean square in the unit of u; the scale is the noise that they leave."""
        scale = 1 / float(np.linalg.norm(units[present] / noise[present]))
        return model.inversion(np.where(present, scale / noise, 0)), scale

    inversion, scale = invert()
    leader = _leader(inversion, values)
    for _ in range(_ROUNDS if unstated and len(masks) > 1 else 0):
        corrections = _corrections(model, inversion, leader, values, unstated, anchor)
        if all(correction == 1 for correction in corrections):
            break
        for mask, correction in zip(unstated, corrections, strict=True):
            noise[mask] *= correction
        inversion, scale = invert()

    leader, free = _leader(inversion, values), inversion.readings(values, None)
    if not anchor.any():
        return Weighted(inversion, free, leader, None)
    excess = _rms(inversion.spectrum(leader).scan(free).estimate) / scale
    if excess > _UNDERSTATED:
        return Weighted(inversion, free, leader, excess)
    return Weighted(inversion, inversion.readings(values, scale), leader, None)


def _leader(inversion: Inversion, values: np.ndarray) -> Member:
    scans = inversion.scans(inversion.readings(values, None))
    return min(scans, key=lambda member: scans[member].score.sum())


def _corrections(
    model: Model, inversion: Inversion, member: Member, values: np.ndarray, unstated: list[np.ndarray], anchor: np.ndarray
) -> list[float]:
    """By what factor each channel's noise is off, against the stated channels or else the largest one.

    A channel's residual, over the degrees of freedom that the fit leaves it, estimates its variance. A
    factor within three standard errors of 1 is not worth a new inversion.
    """
    spectrum = inversion.spectrum(member)
    scan = spectrum.scan(inversion.readings(values, None))
    fits = model.traces[:, :-1] @ spectrum.coefficients(scan.beta, scan.best) + model.traces[:, -1:]
    squares = (np.abs(inversion.weights[:, None] * (values.T - fits) / (scan.estimate + 1e-300)) ** 2).mean(axis=1)
    spare = (1 - inversion.leverages(member, scan.best)).clip(0)
    reference = anchor if anchor.any() else max(unstated, key=lambda mask: spare[mask].sum())
    corrections = []
    for mask in unstated:
        own, other = spare[mask].sum(), spare[reference].sum()
        if min(own, other) < 3 or not squares[reference].any():
            corrections.append(1.0)
            continue
        ratio = np.sqrt(squares[mask].sum() / own / (squares[reference].sum() / other)).clip(1e-2, 1e2)
        significant = abs(np.log(ratio)) > 3 * np.sqrt((1 / own + 1 / other) / 2)
        corrections.append(_rounded(ratio) if significant else 1.0)
    return corrections


def _rounded(ratio: float) -> float:
    return float(_STEP ** np.rint(np.log(ratio) / np.log(_STEP)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
