"""Recordings, which hold a spectrum or a signal in time for each channel, and their table of spectra."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.blocks import BadSample
from femcauchy.signals.welch import CrossSpectra
from femcauchy.tables.headers import VECTORS
from femcauchy.tables.stored import Track
from femcauchy.tables.table import Cells, Table

SIGNALS = ("impulse response", "steady", "random")


@dataclass(frozen=True, eq=False)
class Channel:
    """One sensor's readings in one frame: a spectrum if it has `frequencies`, or else samples in time.

    Attributes:
        header: what a table would call the values, with their unit.
        rate: samples per second, if the file states it.
        start: the time of the first sample, in seconds.
        point, direction: the sensor's, in 3D.
        is_bad: whether the file marks it so.
    """

    name: str
    values: np.ndarray | Track
    header: str = "g"
    frequencies: np.ndarray | None = None
    rate: float | None = None
    start: float = 0.0
    frame: str | None = None
    point: np.ndarray | None = None
    direction: np.ndarray | None = None
    is_bad: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of a file.

    Attributes:
        signal: one of SIGNALS, if the format tells it.
        names: what the file calls "x", "g" and the like, so that a mapping of columns finds them.
        cross_spectra: those of the channels, which then have no values of their own.
        is_peak: whether the spectra are peak amplitudes already, whatever the key `amplitude` says.
        sign: +1 if the file's spectra have the time factor e^{+iωt}; None if they are made for the case's.
    """

    channels: Sequence[Channel]
    length_unit: str = ""
    signal: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    cross_spectra: CrossSpectra | None = None
    is_peak: bool = False
    sign: int | None = 1

    @property
    def has_samples(self) -> bool:
        return self.cross_spectra is None and any(channel.frequencies is None for channel in self.channels)


def sample_rate(times: np.ndarray) -> float:
    """The rate of evenly spaced times, which a file may have rounded."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if not step > 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > step / 4:
        raise InputError("its times do not rise in even steps. Resample it, or give them more digits.")
    return float(1 / step)


def spectra_table(recording: Recording, with_points: bool) -> Table:
    """A row for each channel and frequency."""
    channels = recording.channels
    counts = [len(channel.values) for channel in channels]
    columns: dict[str, Cells] = {"label": np.repeat([channel.name for channel in channels], counts).tolist()}
    if len({channel.frame for channel in channels}) > 1:
        columns["frame"] = np.repeat([str(channel.frame) for channel in channels], counts).tolist()
    if with_points:
        columns |= _vectors("points", [channel.point for channel in channels], counts)
    if any(channel.direction is not None for channel in channels):
        columns |= _vectors("normals", [channel.direction for channel in channels], counts)
    values = np.concatenate([channel.values[:] for channel in channels])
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
        sign=recording.sign,
    )


def _vectors(kind: str, vectors: Sequence[np.ndarray | None], counts: Sequence[int]) -> dict[str, Cells]:
    rows = np.ma.stack([np.ma.masked_all(3) if vector is None else vector for vector in vectors])
    return dict(zip(VECTORS[kind], rows.repeat(counts, axis=0).T, strict=True))


@contextmanager
def samples_of(channels: Sequence[Channel]) -> Iterator[list[np.ndarray | Track]]:
    """The channels' samples. Within the block, an error about one of them names its channel."""
    try:
        yield [channel.values for channel in channels]
    except BadSample as error:
        raise BadSample(error.index, repr(channels[error.index].name)) from None
