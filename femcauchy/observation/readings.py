"""From the measurements to the readings of the Gaussian model, and back.

If the zero of u is arbitrary, as that of a temperature is, each frame's level comes off here: it is the mean
of its readings of g. So kelvin and Celsius give the same result.
"""

from __future__ import annotations

import numpy as np

from femcauchy.gp.noise import NoiseModel
from femcauchy.gp.readings import Readings
from femcauchy.observation.sensors import Sensors

_NOTHING = 1e-140  # the size of readings that are all zero


def readings_of(
    values: np.ndarray,
    used: np.ndarray,
    noise: NoiseModel,
    sensors: Sensors,
    length: float,
    level: complex | None,
) -> Readings:
    """For (frames, n) values. A field typically varies over the `length`, which turns f's unit into g's.

    `level` is that of a frame without readings of g, or None if the zero of u is not arbitrary.
    """
    is_g, values = sensors.is_g, np.where(used, values, 0)
    units = np.where(is_g, 1, 1 / length)
    resolution = np.finfo(float).eps ** 0.5 * np.abs(values / units).max(axis=1) + _NOTHING
    particular = np.ones((len(values), 1))
    if level is not None:
        counts = np.count_nonzero(used & is_g, axis=1)
        levels = np.where(counts, values[:, is_g].sum(axis=1) / counts.clip(1), level)
        values = values - levels[:, None] * (used & is_g)
        particular = np.column_stack([particular, levels])
    channels = np.concatenate([np.full(len(own.points), index) for index, own in enumerate(sensors.channels)])
    return Readings(values, used, particular, resolution, noise, channels, units, is_g & (level is not None))


def as_measured(readings: Readings, values: np.ndarray) -> np.ndarray:
    """(frames, n) values of the Gaussian model, with the level that was taken off them."""
    return values + readings.particular[:, -1:] * readings.is_centred
