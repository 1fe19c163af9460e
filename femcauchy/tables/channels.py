"""Recordings, which hold a spectrum or a signal in time for each channel, and their table of spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, pi, sqrt

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.headers import VECTORS
from femcauchy.tables.layout import Conventions, Layout, Note
from femcauchy.tables.table import Cells, Table, listing

SIGNALS = ("impulse response", "steady")
_FEWEST_PERIODS = 4  # below this, the window lets a tone's mirror image and the mean leak in


@dataclass(frozen=True, eq=False)
class Channel:
    """One sensor's readings in one frame: a spectrum if it has `frequencies`, or else samples in time.

    Attributes:
        header: what a table would call the values, with their unit.
        rate: samples per second, if the file states it.
        start: the time of the first sample, in seconds.
        point, direction: the sensor's, in 3D.
    """

    name: str
    values: np.ndarray
    header: str = "g"
    frequencies: np.ndarray | None = None
    rate: float | None = None
    start: float = 0.0
    frame: str | None = None
    point: np.ndarray | None = None
    direction: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of a file.

    Attributes:
        signal: one of SIGNALS, if the format tells it.
        names: what the file calls "x", "g" and the like, so that a mapping of columns finds them.
    """

    channels: Sequence[Channel]
    length_unit: str = ""
    signal: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)


def sample_rate(times: np.ndarray) -> float:
    """The rate of evenly spaced times, which a file may have rounded."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if not step > 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > step / 4:
        raise InputError("its times do not rise in even steps. Resample it, or give them more digits.")
    return float(1 / step)


def spectra_table(recording: Recording, layout: Layout, conventions: Conventions) -> Table:
    """A row for each channel and frequency."""
    if not layout.positions:
        recording = _placed(recording, conventions.notes_on(layout))
    channels = recording.channels
    has_samples = any(channel.frequencies is None for channel in channels)
    if has_samples:
        channels = _transformed(recording, layout, conventions)
    counts = [len(channel.values) for channel in channels]
    columns: dict[str, Cells] = {"label": np.repeat([channel.name for channel in channels], counts).tolist()}
    if len({channel.frame for channel in channels}) > 1:
        columns["frame"] = np.repeat([str(channel.frame) for channel in channels], counts).tolist()
    if not layout.positions:
        columns |= _vectors("points", [channel.point for channel in channels], counts)
    if any(channel.direction is not None for channel in channels):
        columns |= _vectors("normals", [channel.direction for channel in channels], counts)
    values = np.concatenate([channel.values for channel in channels])
    headers = np.repeat([channel.header for channel in channels], counts)
    for header in dict.fromkeys(channel.header for channel in channels):
        columns[header] = np.ma.MaskedArray(values, headers != header)
    return Table(
        [recording.names.get(header, header) for header in columns],
        list(columns.values()),
        np.repeat(np.arange(1, len(channels) + 1), counts),
        "channel",
        frequencies=np.concatenate([np.asarray(channel.frequencies) for channel in channels]),
        length_unit=recording.length_unit,
        sign=None if has_samples else 1,
    )


def _placed(recording: Recording, note: Note) -> Recording:
    """Without the channels that have no position, as that of a reference signal may not."""
    lost = list(dict.fromkeys(channel.name for channel in recording.channels if channel.point is None))
    channels = [channel for channel in recording.channels if channel.point is not None]
    if not channels:
        raise InputError(
            f"it does not hold the position of {listing(lost)}. Name a file of the positions, as in "
            'positions = "sensors.csv".'
        )
    if lost:
        note(f"it does not hold the position of {listing(lost)}, whose readings are passed over.")
    return replace(recording, channels=channels)


def _vectors(kind: str, vectors: Sequence[np.ndarray | None], counts: Sequence[int]) -> dict[str, Cells]:
    rows = np.ma.stack([np.ma.masked_all(3) if vector is None else vector for vector in vectors])
    return dict(zip(VECTORS[kind], rows.repeat(counts, axis=0).T, strict=True))


def _transformed(recording: Recording, layout: Layout, conventions: Conventions) -> list[Channel]:
    """The channels' complex amplitudes at the wanted frequencies, in the case's time convention."""
    signal, note = layout.signal or recording.signal, conventions.notes_on(layout)
    if signal is None:
        raise InputError(
            'it holds samples in time. State what they are: signal = "impulse response", or, for a source '
            'that runs throughout, signal = "steady".'
        )
    if not layout.frequencies and not conventions.frequency:
        raise InputError(
            "it holds samples in time. Choose the frequencies to solve: `frequency` in [equation], or "
            "a list such as frequencies = [250, 500] in [[data]]."
        )
    hertz = np.unique(layout.frequencies or conventions.frequency or 0).astype(float)
    if conventions.sign is None:
        note('its spectra, and so the results, have the time convention "+iwt", as the case states none.')
    spectra = []
    for channel in recording.channels:
        rate = _rate(channel, layout, hertz)
        if not np.isfinite(channel.values).all() or np.iscomplexobj(channel.values):
            raise InputError(f"{channel.name!r} has a sample that is NaN, infinite or complex.")
        samples = channel.values.astype(float)
        if signal == "steady":
            if len(samples) / rate * hertz[0] < _FEWEST_PERIODS:
                note(
                    f"it is shorter than {_FEWEST_PERIODS} periods of {hertz[0]:g} Hz, which is not accurate."
                )
            window = np.hanning(len(samples) + 2)[1:-1]
            samples = 2 * window * (samples - np.average(samples, weights=window)) / window.sum()
        values = _fourier_sum(samples, hertz / rate) * np.exp(-2j * pi * hertz * channel.start)
        spectra.append(
            replace(channel, values=values.conj() if conventions.sign == -1 else values, frequencies=hertz)
        )
    return spectra


def _rate(channel: Channel, layout: Layout, hertz: np.ndarray) -> float:
    rate = channel.rate or layout.sample_rate
    if rate is None:
        raise InputError("it does not state its sample rate. Give it in Hz, as in sample_rate = 48000.")
    if layout.sample_rate and not np.isclose(layout.sample_rate, rate, rtol=1e-3):
        raise InputError(f"its sample rate is {rate:g} Hz, not the {layout.sample_rate:g} of `sample_rate`.")
    rate = layout.sample_rate or rate  # a file's times may be rounded
    if not hertz[-1] < rate / 2:
        raise InputError(
            f"at {rate:g} samples a second, it holds only the frequencies below {rate / 2:g} Hz."
        )
    if not len(channel.values):
        raise InputError(f"{channel.name!r} has no samples.")
    return rate


def _fourier_sum(samples: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Σₙ samples[n] e^{−2πi·cycles·n}, for any cycles per sample, whether or not on the grid of an FFT.

    With n = √N·a + b, it takes only 2√N exponentials for each frequency.
    """
    side = ceil(sqrt(len(samples)))
    square = np.pad(samples, (0, side**2 - len(samples))).reshape(side, side)
    phases = -2j * pi * np.outer(np.arange(side), cycles)
    return (np.exp(side * phases) * (square @ np.exp(phases))).sum(axis=0)
