"""The readings of all channels as one array, with the noise that the user states for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.coefficients import evaluate
from femcauchy.observation.sensors import Channel, Sensors, readings_key
from femcauchy.problem import Data

_OVERLOAD = 300.0  # the ratio from one reading's distance from the median to the next one's
_FEWEST = 3
_RANGE = 1e130  # of the readings, and its inverse: beyond, the squares of their errors cannot be held


@dataclass(frozen=True, eq=False)
class Measurements:
    """(frames, n) arrays, in the rows of the trace operator.

    Attributes:
        values: the readings; zero where missing.
        present: where there is one to use.
        aside: where there is one that is already known to be bad.
        stated: the noise's root mean square; NaN where it is not stated.
    """

    values: np.ndarray
    present: np.ndarray
    aside: np.ndarray
    stated: np.ndarray
    has_frames: bool


def gather(
    sensors: Sensors, datasets: Sequence[Data], k: float, aside: np.ndarray | None = None
) -> Measurements:
    """Check the data sets against the sensors, and join their readings. `aside` marks (n,) bad ones."""
    given = [(i, q) for i, data in enumerate(datasets) for q in "gf" if readings_key(data, q)]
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
    values, bad = np.where(present, joined.filled(0), 0), present & (False if aside is None else aside)
    if (
        values.any()
        and not 1 / _RANGE < (size := np.median(np.abs(values).max(axis=0)[values.any(axis=0)])) < _RANGE
    ):
        raise InputError(
            f"the readings are about {size:.0e} in size, but must lie between {1 / _RANGE:.0e} and "
            f"{_RANGE:.0e}; give them in another unit"
        )
    return Measurements(values, present & ~bad, bad, np.hstack(stated), bool(counts))


def frame_groups(measurements: Measurements) -> list[np.ndarray]:
    """The frames with the same readings present and the same stated noise, the largest group first."""
    keys = np.where(measurements.present, np.nan_to_num(measurements.stated, nan=-1), 0)
    groups: dict[bytes, list[int]] = {}
    for frame, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(frame)
    return sorted(map(np.array, groups.values()), key=lambda frames: -measurements.present[frames].sum())


def overloads(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Which of one channel's (frames, n) readings lie beyond a wide gap from most others, as 9.9E+37 does."""
    found = np.zeros(values.shape, bool)
    for frame in np.flatnonzero(present.sum(axis=1) >= _FEWEST):
        own = values[frame, present[frame]]
        distances = np.abs(own - np.median(own.real) - 1j * np.median(own.imag))
        ladder = np.sort(distances)[(2 * len(own) - 1) // 3 :]
        # Beside readings that are all alike, any other lies beyond a gap; then their own size is the scale.
        ladder = np.maximum(ladder, ladder[0] or np.median(np.abs(own)) or np.inf)
        if len(gaps := np.flatnonzero(ladder[1:] > _OVERLOAD * ladder[:-1])):
            found[frame, present[frame]] = distances > ladder[gaps[0]]
    return found


def _values(data: Data, channel: Channel, k: float) -> np.ma.MaskedArray:
    key = readings_key(data, channel.quantity)
    assert key is not None
    what, count, factor = (
        f"{channel.name}: {key}",
        len(channel.points),
        channel.per_flux if key == "flux" else 1,
    )
    moved = data.points is not None and not np.array_equal(np.atleast_2d(data.points), channel.points)
    turned = data.normals is not None and not np.array_equal(data.normals, np.asarray(channel.normals))
    if moved or (turned and data.normals is not channel.normals):
        raise InputError(
            f"{channel.name}: the sensors differ from the prepared ones; prepare the problem anew"
        )
    given = getattr(data, key)
    if callable(given) or np.isscalar(given):
        return np.ma.asarray(factor * evaluate(given, channel.points, k, what))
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
    return array * factor


def _noise(data: Data, channel: Channel, values: np.ma.MaskedArray) -> np.ndarray:
    key = f"{readings_key(data, channel.quantity)}_noise"
    stray = {"f_noise": "flux_noise", "flux_noise": "f_noise"}.get(key)
    if stray and getattr(data, stray) is not None:
        raise InputError(f"{channel.name}: {stray} does not go with these readings; give {key}")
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
        return noise * np.abs(channel.per_flux) if key == "flux_noise" else noise
    if data.noise is not None and not (isinstance(data.noise, Real) and 0 < data.noise < 1):
        raise InputError(
            f"{channel.name}: noise is relative, and must lie between 0 and 1 (0.01 is 1%), not "
            f"{data.noise!r:.60}. For a noise in the readings' unit, give {key}"
        )
    sound = present & ~overloads(values.filled(0), present)
    size = np.sqrt(np.mean(np.abs(values.data[sound]) ** 2)) if sound.any() else 0
    return np.full(values.shape, data.noise * size if data.noise and size else np.nan)
