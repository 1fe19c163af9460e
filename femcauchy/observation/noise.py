"""The form of the noise: which readings share a level, and what is stated about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from femcauchy.observation.sensors import Channel

# A channel that hardly varies, such as f = 0 on an insulated wall, is a condition rather than a sample of
# the field. Taken as exact, it would count as evidence that there is no field at all. So it is given a part
# of the others' noise, which costs next to nothing: they limit the result anyway.
_QUIET, _CONSTANT, _BORROWED = 1e-2, 1e-4, 0.3
_PROPORTIONAL = (0.5, 0.9, 0.99)  # the shares of the noise that may follow the readings' size or slope
_CONVINCING = 5.0  # the gain in log likelihood that such a share must bring
_FEWEST = 12


@dataclass(frozen=True, eq=False)
class Band:
    """The readings that are present in one channel. Their noise is a common level times their `profile`.

    Attributes:
        channel: its index.
        rows: (n,) their places among all readings that are present.
        unit: the reading that a field of size 1 typically gives: 1 for g, and one over a length for f.
        profile: (n,) with the mean square 1.
        stated: the level, if the user gave it.
        variation: the rms of the readings about their mean.
    """

    channel: int
    quantity: str
    rows: np.ndarray
    points: np.ndarray
    unit: float
    profile: np.ndarray
    stated: float | None
    variation: float


def bands_of(
    channels: Sequence[Channel], present: np.ndarray, values: np.ndarray, stated: np.ndarray, length: float
) -> list[Band]:
    """For (frames, n) values of the readings that are `present`, and all readings' stated noise."""
    bands, places = [], np.cumsum(present) - 1
    for index, channel in enumerate(channels):
        if not (own := present[channel.rows]).any():
            continue
        rows, noise = places[channel.rows][own], stated[channel.rows][own]
        level = None if np.isnan(noise).any() else rms(noise)
        variation = rms(values[:, rows] - values[:, rows].mean(axis=1, keepdims=True))
        unit, profile = (
            1 if channel.quantity == "g" else 1 / length,
            noise / level if level else np.ones(len(rows)),
        )
        bands.append(
            Band(index, channel.quantity, rows, channel.points[own], unit, profile, level, variation)
        )
    return bands


def sharing(bands: Sequence[Band]) -> np.ndarray:
    """(bands, bands) each one's variance as a sum of the variances that the bands have of their own."""
    variations = np.array([band.variation / band.unit for band in bands])
    shares, loudest = np.eye(len(bands)), int(variations.argmax())
    for index, band in enumerate(bands):
        is_quiet = variations[index] < _QUIET * variations[loudest] or band.variation < 2 * (band.stated or 0)
        if is_quiet and index != loudest and len(band.rows) > 1:
            shares[index, loudest] = (_BORROWED * band.unit / bands[loudest].unit) ** 2
    return shares


def are_conditions(bands: Sequence[Band]) -> np.ndarray:
    """Whether each band is all but constant. Its residuals then say nothing about the others' noise."""
    levels = np.array([max(band.variation, band.stated or 0) / band.unit for band in bands])
    is_quiet = np.count_nonzero(sharing(bands), axis=1) > 1
    return is_quiet & (levels < _CONSTANT * max(band.variation / band.unit for band in bands))


def with_likeliest_profile(band: Band, fitted: np.ndarray, residuals: np.ndarray) -> Band:
    """Errors of gain and phase follow a reading's size, and errors of position follow its slope.

    `residuals` are the band's (frames, n) residuals, scaled to have the variance of the noise.
    """
    if band.stated is not None or len(band.rows) < _FEWEST or not residuals.any():
        return band
    gaps, nearest = (
        part[:, 1:] for part in KDTree(band.points).query(band.points, 2 * band.points.shape[1] - 1)
    )
    sizes = np.mean(np.abs(fitted) ** 2, axis=0)
    slopes = np.mean(
        np.abs(fitted[:, :, None] - fitted[:, nearest]) ** 2 / np.where(gaps, gaps, np.inf) ** 2, axis=(0, 2)
    )
    squares, weight = np.mean(np.abs(residuals) ** 2, axis=0), 1 if np.iscomplexobj(residuals) else 0.5

    def cost(variances: np.ndarray) -> float:
        return weight * float(np.log(variances).sum() + len(squares) * np.log(np.mean(squares / variances)))

    rivals = [
        1 - share + share * form / form.mean()
        for form in (sizes, slopes)
        if form.any()
        for share in _PROPORTIONAL
    ]
    best = min(rivals, key=cost, default=band.profile**2)
    return replace(band, profile=np.sqrt(best)) if cost(best) + _CONVINCING < cost(band.profile**2) else band


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
