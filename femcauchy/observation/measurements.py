"""The readings of all channels as one array, with the noise that the user states for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.coefficients import evaluate
from femcauchy.observation.sensors import Channel, Sensors
from femcauchy.problem import Data


@dataclass(frozen=True, eq=False)
class Measurements:
    """(frames, n) arrays, in the rows of the trace operator.

    Attributes:
        values: the readings; zero where missing.
        present: where there is one.
        stated: the noise's root mean square; NaN where it is not stated.
    """

    values: np.ndarray
    present: np.ndarray
    stated: np.ndarray
    has_frames: bool


def gather(sensors: Sensors, datasets: Sequence[Data], k: float) -> Measurements:
    """Check the data sets against the sensors, and join their readings."""
    given = [(i, q) for i, data in enumerate(datasets) for q in "gf" if getattr(data, q) is not None]
    if given != [(channel.dataset, channel.quantity) for channel in sensors.channels]:
        raise InputError(
            "the new data must have the same data sets and quantities (g, f) as the prepared ones"
        )
    arrays = [_values(datasets[channel.dataset], channel, k) for channel in sensors.channels]
    counts = {len(array) for array in arrays if array.ndim == 2}
    if len(counts) > 1 or (counts and any(array.ndim == 1 for array in arrays)):
        shapes = ", ".join(
            f"{c.quantity} of {c.name} {a.shape}" for c, a in zip(sensors.channels, arrays, strict=True)
        )
        raise InputError(f"all readings must have the same number of frames, but the shapes are: {shapes}")
    arrays = [np.ma.atleast_2d(array) for array in arrays]
    stated = [
        _noise(datasets[c.dataset], c, array) for c, array in zip(sensors.channels, arrays, strict=True)
    ]
    joined = np.ma.concatenate(arrays, axis=1)
    present = ~np.ma.getmaskarray(joined) & np.concatenate([channel.usable for channel in sensors.channels])
    if not present.any(axis=1).all():
        raise InputError(f"frame {present.any(axis=1).argmin() + 1} has no readings at all")
    return Measurements(np.where(present, joined.filled(0), 0), present, np.hstack(stated), bool(counts))


def _values(data: Data, channel: Channel, k: float) -> np.ma.MaskedArray:
    what, count = f"{channel.name}: {channel.quantity}", len(channel.points)
    moved = data.points is not None and not np.array_equal(np.atleast_2d(data.points), channel.points)
    turned = data.normals is not None and not np.array_equal(data.normals, np.asarray(channel.normals))
    if moved or (turned and data.normals is not channel.normals):
        raise InputError(
            f"{channel.name}: the sensors differ from the prepared ones; prepare the problem anew"
        )
    given = getattr(data, channel.quantity)
    if callable(given) or np.isscalar(given):
        return np.ma.asarray(evaluate(given, channel.points, k, what))
    try:
        array = np.ma.asarray(given)
        array = np.ma.asarray(array.astype(complex if np.iscomplexobj(array) else float, casting="same_kind"))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None
    if array.ndim not in (1, 2) or array.shape[-1] != count or not array.size:
        raise InputError(
            f"{what} has shape {array.shape}, but {count} sensors need ({count},) or (frames, {count})"
        )
    if (bad := np.argwhere(~np.isfinite(array.filled(0)))).size:
        raise InputError(
            f"{what} is NaN or infinite at sensor {bad[0, -1] + 1}; correct it, or mask it with "
            "numpy.ma.masked_invalid"
        )
    return array


def _noise(data: Data, channel: Channel, values: np.ma.MaskedArray) -> np.ndarray:
    key = f"{channel.quantity}_noise"
    present = ~np.ma.getmaskarray(values)
    if (given := getattr(data, key)) is not None:
        try:
            noise: np.ndarray = np.broadcast_to(
                np.ma.filled(np.ma.asarray(given, float), np.nan), values.shape
            )
        except (TypeError, ValueError):
            raise InputError(
                f"{channel.name}: {key} must be one number, or one for each sensor or reading"
            ) from None
        if not (np.isfinite(noise) & (noise > 0))[present].all():
            raise InputError(f"{channel.name}: {key} must be positive and finite at every reading")
        return noise
    if data.noise is not None and not (isinstance(data.noise, Real) and 0 < data.noise < 1):
        raise InputError(
            f"{channel.name}: noise is relative, and must lie between 0 and 1 (0.01 is 1%), not "
            f"{data.noise!r}"
        )
    size = np.sqrt(np.mean(np.abs(values.data[present]) ** 2)) if present.any() else 0
    return np.full(values.shape, data.noise * size if data.noise and size else np.nan)
