"""The noise model. The errors of the readings are independent, with the variance

    stated² + discretization² + excess.

The first two are known. The excess is a hyperparameter of each channel, that is, of each quantity of each
data set. Each frame then has its own factor on the whole, which never takes it below the known part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A channel that hardly varies, such as f = 0 on an insulated wall, is a condition rather than a sample of
# the field. Taken as exact, it would count as evidence that there is no field at all. So it is given a part
# of the loudest channel's noise, which costs next to nothing: that limits the result anyway.
_QUIET, _CONSTANT, _BORROWED = 1e-2, 1e-4, 0.3


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """What is known of the noise of (frames, n) readings before the fit.

    Attributes:
        stated: the standard deviation that the user gave, or zero.
        discretization: that of the error with which the model computes each reading.
    """

    stated: np.ndarray
    discretization: np.ndarray

    def of_frames(self, frames: np.ndarray) -> NoiseModel:
        return NoiseModel(self.stated[frames], self.discretization[frames])


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """The readings that some frames have in one channel, and their noise as a mean over those frames.

    Attributes:
        rows: (n,) the readings' indices.
        unit: the reading that a field of size 1 typically gives.
        known: (n,) the variance without the excess.
        profile: (n,) that of the excess, with the mean 1: uniform, or in proportion to the stated one.
        stated: the root mean square of the stated noise, or zero.
        variation: that of the readings about their mean.
    """

    channel: int
    rows: np.ndarray
    unit: float
    known: np.ndarray
    profile: np.ndarray
    stated: float
    variation: float

    def variances(self, excess: float) -> np.ndarray:
        return self.known + excess * self.profile


def sharing(channels: Sequence[ChannelNoise]) -> np.ndarray:
    """(channels, channels) the variance with which each counts, as a sum of those that all have."""
    variations = np.array([own.variation / own.unit for own in channels])
    loudest = int(variations.argmax())
    shares = np.eye(len(channels))
    for index, own in enumerate(channels):
        is_quiet = variations[index] < _QUIET * variations[loudest] or own.variation < 2 * own.stated
        if is_quiet and index != loudest and len(own.rows) > 1:
            shares[index, loudest] = (_BORROWED * own.unit / channels[loudest].unit) ** 2
    return shares


def are_quiet(channels: Sequence[ChannelNoise]) -> np.ndarray:
    """Whether each channel hardly varies, and so counts with a part of another's noise."""
    return np.count_nonzero(sharing(channels), axis=1) > 1


def are_conditions(channels: Sequence[ChannelNoise]) -> np.ndarray:
    """Whether each channel is all but constant. The likelihood is then that of the others, given it."""
    levels = np.array([max(own.variation, own.stated) / own.unit for own in channels])
    return are_quiet(channels) & (levels < _CONSTANT * max(own.variation / own.unit for own in channels))
