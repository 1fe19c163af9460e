"""All that one [[data]] table names, read but not yet turned into readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.blocks import BLOCK
from femcauchy.tables.calibration import Calibration, read_calibration
from femcauchy.tables.channels import Channel, Recording
from femcauchy.tables.layout import Conventions, Layout, Note
from femcauchy.tables.loading import load_content
from femcauchy.tables.positions import Positions, read_positions
from femcauchy.tables.roster import Roster, roster_of
from femcauchy.tables.stored import part_of
from femcauchy.tables.table import Table, listing
from femcauchy.text import located

_FADE = 0.1  # the share of a window over which an impulse response fades out


@dataclass(frozen=True, eq=False)
class Source:
    """A table or a recording, with the files that go with it.

    Attributes:
        roster: the channels to use, for a recording. Those of a table are known only once its columns are.
    """

    layout: Layout
    content: Table | Recording
    positions: Positions | None
    calibration: Calibration | None
    roster: Roster | None = None

    @property
    def signal(self) -> str | None:
        """What its samples in time, or its cross spectra, are. None if it has spectra or a table."""
        if isinstance(self.content, Table) or not (self.content.has_samples or self.content.cross_spectra):
            return None
        return self.layout.signal or self.content.signal

    @property
    def recording(self) -> Recording:
        assert isinstance(self.content, Recording)
        return self.content

    @property
    def used_channels(self) -> list[Channel]:
        """The recording's sensors and references, in the file's order."""
        assert self.roster is not None
        names = {*self.roster.sensors, *self.roster.references}
        return [channel for channel in self.recording.channels if channel.name in names]

    def with_spectra(self, channels: Sequence[Channel], frequencies: Sequence[float] | None) -> Source:
        """The source with these spectra in place of its samples. They are in the case's time convention."""
        content = replace(self.recording, channels=channels, cross_spectra=None, sign=None)
        return replace(self, content=content, layout=replace(self.layout, frequencies=frequencies))


def load_source(layout: Layout, conventions: Conventions) -> Source:
    """Read the files. Samples in time come with their rate, and within their window."""
    positions = read_positions(layout.positions, conventions) if layout.positions else None
    calibration = read_calibration(layout.calibration, conventions) if layout.calibration else None
    content = load_content(layout, conventions, positions.labels if positions else None)
    note = conventions.notes_on(layout)
    with located(layout.path):
        if layout.window and not (isinstance(content, Recording) and content.has_samples):
            raise InputError("`window` is for samples in time, but it holds none.")
        if isinstance(content, Table):
            return Source(layout, content, positions, calibration)
        if content.has_samples:
            content = _timed(content, layout)
        labels = list(dict.fromkeys(channel.name for channel in content.channels))
        if content.cross_spectra and not layout.references:
            stated = [content.channels[index].name for index in content.cross_spectra.references]
            layout = replace(layout, references=list(dict.fromkeys(stated)))
        bad = {channel.name for channel in content.channels if channel.is_bad}
        if not positions:
            layout = replace(layout, ignore=[*layout.ignore, *_unplaced(content, layout, note)])
        roster = roster_of(labels, bad | _silent(content, layout, note), positions, calibration, layout, note)
        _note_idle(layout, content, positions, note)
        return Source(layout, content, positions, calibration, roster)


def _timed(recording: Recording, layout: Layout) -> Recording:
    """The recording with a rate for each channel, cut to the window."""
    signal = layout.signal or recording.signal
    if signal is None:
        raise InputError(
            'it holds samples in time. State what they are: signal = "impulse response"; "steady" for a tone '
            'that runs throughout; or "random" for noise.'
        )
    channels = [replace(channel, rate=_rate(channel, layout)) for channel in recording.channels]
    if layout.window:
        channels = [
            _within(channel, *layout.window, fades=signal == "impulse response") for channel in channels
        ]
    if empty := [channel.name for channel in channels if not len(channel.values)]:
        raise InputError(f"{empty[0]!r} has no samples.")
    return replace(recording, channels=channels)


def _rate(channel: Channel, layout: Layout) -> float:
    rate = channel.rate or layout.sample_rate
    if rate is None:
        raise InputError("it does not state its sample rate. Give it in Hz, as in sample_rate = 48000.")
    if layout.sample_rate and not np.isclose(layout.sample_rate, rate, rtol=1e-3):
        raise InputError(f"its sample rate is {rate:g} Hz, not the {layout.sample_rate:g} of `sample_rate`.")
    return layout.sample_rate or rate  # a file's times may be rounded


def _within(channel: Channel, first: float, last: float, fades: bool) -> Channel:
    """The samples between two times. They keep their times, so that phases do not depend on the window."""
    assert channel.rate is not None
    length = len(channel.values)
    start = ceil(max(round((first - channel.start) * channel.rate, 6), 0))
    stop = floor(min(round((last - channel.start) * channel.rate, 6) + 1, length))
    if stop <= start:
        raise InputError(
            f"the window holds none of its samples, which last from {channel.start:g} to "
            f"{channel.start + length / channel.rate:g} s."
        )
    values = part_of(channel.values, slice(start, stop))
    if fades and stop < length:
        left = np.arange(stop - start, 0, -1) / (_FADE * (stop - start))
        values = values[:] * np.sin(np.pi / 2 * left.clip(max=1)) ** 2
    return replace(channel, values=values, start=channel.start + start / channel.rate)


def _unplaced(recording: Recording, layout: Layout, note: Note) -> list[str]:
    """The channels that have no position, as that of a driving force may not."""
    names = dict.fromkeys(channel.name for channel in recording.channels if channel.point is None)
    lost = [name for name in names if not layout.is_reference(name)]
    if all(channel.point is None for channel in recording.channels):
        raise InputError(
            f"it does not hold the position of {listing(lost)}. Name a file of the positions, as in "
            'positions = "sensors.csv".'
        )
    if told := [name for name in lost if not layout.ignores_sensor(name)]:
        note(f"it does not hold the position of {listing(told)}, whose readings are passed over.")
    return lost


def _silent(recording: Recording, layout: Layout, note: Note) -> set[str]:
    """The channels that are constant while a source runs, as one without a microphone is."""
    if recording.cross_spectra and (autos := recording.cross_spectra.auto_spectra) is not None:
        is_heard = autos.sum(axis=0) > 0
    elif recording.has_samples and layout.signal in ("steady", "random"):
        is_heard = np.zeros(len(recording.channels), bool)
        step = max(BLOCK // len(is_heard), 2)
        for start in range(0, min(len(channel.values) for channel in recording.channels), step):
            blocks = (channel.values[start : start + step] for channel in recording.channels)
            is_heard |= [(block != block[0]).any() for block in blocks]
            if is_heard.all():
                break
    else:
        return set()
    heard = {channel.name for channel, own in zip(recording.channels, is_heard, strict=True) if own}
    names = dict.fromkeys(channel.name for channel in recording.channels)
    silent = [name for name in names if name not in heard and not layout.ignores_sensor(name)]
    if silent:
        note(f"there is no signal on {listing(silent)}.")
    return set(silent)


def _note_idle(layout: Layout, recording: Recording, positions: Positions | None, note: Note) -> None:
    """Tell of entries of `ignore` that name no channel, since a misspelt one leaves a bad channel in use."""
    names = {own for channel in recording.channels for own in (channel.name, channel.header)}
    names |= set(positions.labels if positions else ())
    if layout.path.suffix.lower() in (".wav", ".npy"):  # other files have columns and variables to ignore too
        for entry in layout.ignore:
            if not any(replace(layout, ignore=[entry]).ignores_sensor(name) for name in names):
                note(f"`ignore` lists {entry!r}, but it has no such channel.")
