"""Any measurement or position file as a table with a row for each reading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, is_complex, numbers
from femcauchy.tables.channels import Channel, Recording, sample_rate, spectra_table
from femcauchy.tables.formats.arrays import read_arrays
from femcauchy.tables.formats.delimited import read_delimited
from femcauchy.tables.formats.sofa import read_sofa
from femcauchy.tables.formats.universal import is_universal, read_universal
from femcauchy.tables.formats.unread import refuse_unread
from femcauchy.tables.formats.wav import is_wav, read_wav
from femcauchy.tables.formats.workbook import read_workbook
from femcauchy.tables.formats.xml_points import is_xml, read_xml_points
from femcauchy.tables.headers import split_unit
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.roles import field_name
from femcauchy.tables.table import Table
from femcauchy.tables.wide import name_frequencies, sensor_columns, stack_sensors, stack_steps, time_column
from femcauchy.text import decode, located, read_bytes


def load_table(layout: Layout, conventions: Conventions, sensors: Sequence[str] | None = None) -> Table:
    """`sensors` has a label, or "", for each position of the file that `layout.positions` names."""
    contents = []
    # The files share the sensors equally.
    count = None if sensors is None else max(len(sensors) // len(layout.paths), 1)
    for path in layout.paths:
        raw = read_bytes(path)
        with located(path):
            contents.append(_read(raw, replace(layout, path=path), conventions, count))
    if layout.gain is None and is_wav(raw):
        conventions.notes_on(layout)(
            "full scale is taken as 1 in the field's unit. State `gain` to calibrate it."
        )
    with located(layout.path):
        if len(contents) == 1 and isinstance(table := contents[0], Table):
            return _lengthened(table, layout, conventions, sensors) if layout.has_readings else table
        recordings = [content for content in contents if isinstance(content, Recording)]
        if len(recordings) < len(contents):
            raise InputError("only recordings can be joined from several files. Give each table a [[data]].")
        if not layout.has_readings:
            raise InputError("it holds recordings, but a list of positions is wanted here.")
        return spectra_table(_joined(recordings, layout, conventions), layout, conventions)


def _read(raw: bytes, layout: Layout, conventions: Conventions, count: int | None) -> Table | Recording:
    suffix, note = layout.path.suffix.lower(), conventions.notes_on(layout)
    refuse_unread(raw, suffix)
    if suffix in (".npz", ".mat", ".h5", ".hdf5") or raw.startswith(b"\x93NUMPY"):
        return read_arrays(raw, layout, conventions, count)
    if suffix == ".sofa":
        return read_sofa(raw, note)
    if is_wav(raw):
        return read_wav(raw, note)
    if suffix in (".uff", ".unv") or is_universal(raw):
        return read_universal(raw, layout, note)
    if suffix in (".xlsx", ".xlsm") or raw.startswith(b"PK\3\4"):
        table = read_workbook(raw, layout, note)
    else:
        text = decode(
            raw, lambda doubt: note(f"{doubt} If that is wrong, state its `encoding`."), layout.encoding
        )
        table = read_xml_points(text) if is_xml(text) else read_delimited(text, layout, note)
    return _signals(table, layout) if layout.signal else table


def _lengthened(
    table: Table, layout: Layout, conventions: Conventions, sensors: Sequence[str] | None
) -> Table:
    stacked = stack_sensors(table, layout, sensors) if sensors else None
    if stacked is None:
        table = name_frequencies(table, layout) if conventions.is_sweep else table
        return stack_steps(table, layout, conventions.notes_on(layout))
    is_timed = "frame" in stacked.headers and "frame" not in layout.roles(table.headers)
    is_real = not any(map(is_complex, table.columns)) and {"g", "p"} & set(layout.roles(stacked.headers))
    if is_timed and is_real and conventions.is_harmonic:
        raise InputError(
            "its rows look like samples in time. State what they are, with `signal`; or name a column as "
            "`frame` or `frequency` in `columns`."
        )
    return stacked


def _signals(table: Table, layout: Layout) -> Recording:
    """A table with a row for each instant, and a column for each channel."""
    columns = sensor_columns(table, layout) if any(table.headers) else list(range(len(table.headers)))
    if not columns:
        raise InputError("`signal` is for a table with a column for each sensor, but it has none.")
    mark = layout.decimal or decimal_mark(table, columns)

    def values(column: int) -> np.ndarray:
        cells = numbers(table, column, mark, layout.decimal is not None)
        if cells.mask.any() or np.iscomplexobj(cells):
            row = int((cells.mask | (cells.data.imag != 0)).argmax())
            raise InputError(f"{table.place(row, column)}: a sample in time must be a real number.")
        return cells.data

    rate, start = None, 0.0
    if (time := time_column(table)) is not None:
        times = values(time) * units.size_of(split_unit(table.headers[time])[1] or "s", units.TIMES)
        rate, start = sample_rate(times), times[0]
    channels = []
    for number, column in enumerate(columns, 1):
        name, unit = split_unit(table.headers[column])
        header = f"{field_name(table.headers[column])} ({unit})" if unit else "g"
        channels.append(Channel(name or f"channel {number}", values(column), header, rate=rate, start=start))
    return Recording(channels)


def _joined(recordings: Sequence[Recording], layout: Layout, conventions: Conventions) -> Recording:
    """The channels of several files. Those that are only counted in their file take its name."""
    if len(recordings) == 1:
        return recordings[0]
    if layout.signal == "steady":
        conventions.notes_on(layout)(
            "the recordings are taken to start at the same instant. If not, their phases are unrelated."
        )
    channels = [
        replace(channel, name=_name(channel, recording, path))
        for recording, path in zip(recordings, layout.paths, strict=True)
        for channel in recording.channels
    ]
    if len({recording.length_unit for recording in recordings}) > 1:
        raise InputError("the files differ in their unit of length. Give each a [[data]] of its own.")
    return replace(recordings[0], channels=channels)


def _name(channel: Channel, recording: Recording, path: Path) -> str:
    if not channel.name.startswith("channel "):
        return channel.name
    is_alone = channel.name == recording.channels[0].name == recording.channels[-1].name
    return path.stem if is_alone else f"{path.stem}, {channel.name}"
