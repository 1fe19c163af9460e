"""Any measurement or position file as a table with a row for each reading, or as a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, is_complex, numbers
from femcauchy.tables.channels import Channel, Recording, sample_rate
from femcauchy.tables.formats.arrays import read_arrays
from femcauchy.tables.formats.delimited import read_delimited
from femcauchy.tables.formats.sofa import read_sofa
from femcauchy.tables.formats.universal import is_universal, read_universal
from femcauchy.tables.formats.unread import refuse_unread
from femcauchy.tables.formats.wav import is_wav, read_wav
from femcauchy.tables.formats.workbook import read_workbook
from femcauchy.tables.formats.xml_points import is_xml, read_xml_points
from femcauchy.tables.headers import quantity_of, split_unit
from femcauchy.tables.joining import joined_recordings, joined_tables
from femcauchy.tables.layout import Conventions, Layout, Note
from femcauchy.tables.roles import field_name
from femcauchy.tables.table import Table
from femcauchy.tables.wide import (
    name_frequencies,
    sensor_columns,
    stack_sensors,
    stack_steps,
    time_column,
    unfold_matrix,
)
from femcauchy.text import decode, located, read_bytes

_START = 4096  # bytes


def load_table(layout: Layout, conventions: Conventions) -> Table:
    """A file that holds no readings, such as one of positions."""
    content = load_content(layout, conventions, None)
    if isinstance(content, Recording):
        raise InputError(f"{layout.path}: it holds recordings, but a table is wanted here.")
    return content


def load_content(
    layout: Layout, conventions: Conventions, sensors: Sequence[str] | None
) -> Table | Recording:
    """The layout's files, joined into one table or one recording.

    `sensors` has a label, or "", for each position of the file that `layout.positions` names.
    """
    tables, recordings = [], []
    # The files share the sensors equally.
    count = None if sensors is None else max(len(sensors) // len(layout.paths), 1)
    for path in layout.paths:
        start = _start_of(path)
        own = replace(layout, path=path)
        with located(path):
            content = _read(start, own, conventions, count)
            if isinstance(content, Recording):
                recordings.append(content)
            else:
                tables.append(_lengthened(content, own, conventions, None if layout.more_paths else sensors))
    if layout.gain is None and layout.calibration is None and is_wav(start):
        conventions.notes_on(layout)(
            "full scale is taken as 1 in the field's unit. State `gain` or `calibration` to calibrate it."
        )
    with located(layout.path):
        if tables and recordings:
            raise InputError("tables and recordings cannot be joined. Give each kind a [[data]] of its own.")
        return joined_tables(tables, layout) if tables else joined_recordings(recordings, layout, conventions)


def _start_of(path: Path) -> bytes:
    """The first bytes of a file, which tell its format."""
    try:
        with path.open("rb") as file:
            return file.read(_START)
    except (OSError, ValueError):
        return read_bytes(path)  # which words the fault


def _read(start: bytes, layout: Layout, conventions: Conventions, count: int | None) -> Table | Recording:
    suffix = layout.path.suffix.lower()
    note = conventions.notes_on(layout)
    refuse_unread(start, suffix)
    if suffix in (".npz", ".mat", ".h5", ".hdf5") or start.startswith(b"\x93NUMPY"):
        return read_arrays(layout, conventions, count)
    if is_wav(start):
        return read_wav(layout.path, note)
    raw = read_bytes(layout.path)
    if suffix == ".sofa":
        return read_sofa(raw, note)
    if suffix in (".uff", ".unv") or is_universal(raw):
        return read_universal(raw, layout, note)
    if suffix in (".xlsx", ".xlsm") or raw.startswith(b"PK\3\4"):
        table = read_workbook(raw, layout, note)
    else:
        text = decode(
            raw, lambda doubt: note(f"{doubt} If that is wrong, state its `encoding`."), layout.encoding
        )
        table = read_xml_points(text) if is_xml(text) else read_delimited(text, layout, note)
    return _signals(table, layout, note) if layout.signal else table


def _lengthened(
    table: Table, layout: Layout, conventions: Conventions, sensors: Sequence[str] | None
) -> Table:
    """The table with a row for each reading, if it has a column for each sensor, frequency or frame."""
    if not layout.has_readings:
        return table
    stacked = stack_sensors(table, layout, sensors) if sensors else None
    if stacked is None:
        if not (layout.positions or layout.columns):
            table = unfold_matrix(table, conventions.notes_on(layout))
        table = name_frequencies(table, layout, conventions.is_sweep)
        return stack_steps(table, layout, conventions.notes_on(layout))
    is_timed = "frame" in stacked.headers and "frame" not in layout.roles(table.headers)
    is_real = not any(map(is_complex, table.columns)) and {"g", "p"} & set(layout.roles(stacked.headers))
    if is_timed and is_real and conventions.is_harmonic:
        raise InputError(
            "its rows look like samples in time. State what they are, with `signal`; or name a column as "
            "`frame` or `frequency` in `columns`."
        )
    return stacked


def _signals(table: Table, layout: Layout, note: Note) -> Recording:
    """The recording in a table that has a row for each instant, and a column for each channel."""
    columns = sensor_columns(table, layout) if any(table.headers) else list(range(len(table.headers)))
    fields = [c for c, role in enumerate(layout.roles(table.headers)) if quantity_of(role) in ("g", "p")]
    if fields and (layout.columns or not columns):
        columns = fields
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
    elif table.rate and not layout.sample_rate:
        rate = table.rate
        note(f"its titles give the sample rate {rate:.7g} Hz. If they have rounded it, state `sample_rate`.")
    channels = []
    for number, column in enumerate(columns, 1):
        name, unit = split_unit(table.headers[column])
        header = f"{field_name(table.headers[column])} ({unit})" if unit else "g"
        label = name if name and columns is not fields else f"channel {number}"
        channels.append(Channel(label, values(column), header, rate=rate, start=start))
    return Recording(channels)
