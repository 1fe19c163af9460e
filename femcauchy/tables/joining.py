"""Several files as one: recordings by their channels, and tables by their rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.channels import Channel, Recording
from femcauchy.tables.headers import label_rank
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.table import Cells, Table, joined_cells, listing


def joined_recordings(recordings: Sequence[Recording], layout: Layout, conventions: Conventions) -> Recording:
    """The channels of all files. Those that are only counted in their file take its name."""
    if len(recordings) == 1:
        return recordings[0]
    if any(recording.cross_spectra for recording in recordings):
        raise InputError("the cross spectra of several files are several passes. Give each a [[data]].")
    if layout.signal in ("steady", "random"):
        conventions.notes_on(layout)(
            "the recordings are taken to start at the same instant. If they are the passes of a scan, give "
            "each a [[data]] with `references`."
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


def joined_tables(tables: Sequence[Table], layout: Layout) -> Table:
    """The rows of tables with the same headers. One without positions or labels is one sensor's."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table, path in zip(tables, layout.paths, strict=True):
        if _form(table) != _form(first):
            raise InputError(
                f"it cannot be joined with {path.name}, which has other columns, units or titles: "
                f"{listing(table.headers)}. Leave that out of the pattern, or give it a [[data]] of its own."
            )
    counts = [len(table.rows) for table in tables]
    columns: list[Cells | None] = []
    for pieces in zip(*(table.columns for table in tables), strict=True):
        fitting = [piece for piece in pieces if piece is not None]
        columns.append(joined_cells(fitting) if len(fitting) == len(pieces) else None)
    stated = [table.frequencies for table in tables if table.frequencies is not None]
    joined = replace(
        first,
        columns=columns,
        rows=np.concatenate([table.rows for table in tables]),
        frequencies=np.concatenate(stated) if stated else None,
        files=np.repeat([path.name for path in layout.paths], counts),
        has_lines=False,
    )
    if not layout.positions:
        return joined
    # An analyser numbers its lines in a column such as "No.", which labels no sensor.
    ranked = [c for c, header in enumerate(first.headers) if label_rank(header) is not None]
    if "label" in layout.columns or any(_labels_sensors(joined.columns[c], counts) for c in ranked):
        return joined
    joined = replace(
        joined, headers=["" if c in ranked else header for c, header in enumerate(first.headers)]
    )
    return joined.with_column("label", np.repeat([path.stem for path in layout.paths], counts).tolist())


def _form(table: Table) -> tuple[object, ...]:
    return [header.casefold() for header in table.headers], table.length_unit, table.frequencies is None


def _labels_sensors(cells: Cells | None, counts: Sequence[int]) -> bool:
    """Whether a column differs between the first two files."""
    return cells is not None and list(cells[: counts[0]]) != list(cells[counts[0] :][: counts[1]])
