"""Tables with a column for each frequency, frame or sensor, turned into a row for each reading."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.grid import CORNER
from femcauchy.tables.headers import (
    is_remark,
    is_time,
    label_key,
    label_rank,
    names_sound_level,
    quantity_of,
    says_rms,
    spelled_stem,
    split_step,
    split_unit,
)
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.roles import Parts, field_name, group_parts
from femcauchy.tables.table import Cells, Table, joined_cells, listing
from femcauchy.tables.titles import mentioned_frequency

_ENDS_IN_NUMBER = re.compile(rf"(?:^|[ _])({units.DIGITS})( ?[(\[].*[)\]])?$")
_FREQUENCY_SETTING = re.compile(
    r"(?i)^\s*\d+: |\b(freq(uency)?|f0?) ?= ?[^,;]*[,;]?|^[\d.,e+-]+ ?([kMG]?Hz|rad/s)$"
)
_POINT_AS_LETTER = re.compile(r"(?<![^\W_])(\d+)[_p](\d+)(?=[ _]?[kMG]?Hz|( ?[(\[].*[)\]])?$)")


def stack_steps(table: Table, layout: Layout, note: Note) -> Table:
    """Stack the columns that name a step, as "p (Pa) @ freq=500" does, unless others hold the readings."""
    steps = {
        column: split_step(header)[1]
        for column, header in enumerate(table.headers)
        if split_step(header)[1] and not layout.ignores(header)
    }
    if not steps:
        return table
    roles = layout.roles(table.headers)
    chosen = [column for column in steps if _is_chosen(table, layout, column)]
    if chosen or any(quantity_of(role) for column, role in enumerate(roles) if column not in steps):
        return _at_one_step(table, layout, steps, chosen, note)

    by_step: dict[tuple[float | None, str], dict[str, int]] = {}
    for column, step in steps.items():
        base = split_step(table.headers[column])[0]
        header = base if split_unit(base)[0] else f"{field_name(base)} {base}".strip()
        own = by_step.setdefault(_parse_step(step, layout), {})
        if header in own:
            raise InputError(f"the columns {table.name(own[header])} and {table.name(column)} name one step.")
        own[header] = column
    hertz, frames = zip(*by_step, strict=True)
    if None in hertz and set(hertz) != {None}:
        raise InputError("some of its headers state a frequency, and others do not. Give each its own.")
    stacked = _stack(table, list(by_step.values()))
    if None not in hertz:
        stacked = replace(stacked, frequencies=np.repeat(hertz, len(table.rows)))
    return _with_column(stacked, "frame", _frames(frames)) if len(set(frames)) > 1 else stacked


def name_frequencies(table: Table, layout: Layout, is_sweep: bool) -> Table:
    """Write the frequencies in the headers so that `split_step` finds them, or refuse those that are unclear.

    For a sweep that finds no other frequencies, "p_500" is "p @ freq=500". A variable's name has no decimal
    point, so "p_312_5" may be 312.5 Hz, or "p_312" at 5 Hz: each frequency must have the same quantities.
    """
    roles = layout.roles(table.headers)
    steps = [split_step(header)[1] for header in table.headers]
    if "frequency" in roles or any(
        quantity_of(role) and not own for role, own in zip(roles, steps, strict=True)
    ):
        return table
    free = [
        column for column, header in enumerate(table.headers) if not (roles[column] or layout.ignores(header))
    ]

    def named(headers: Sequence[str]) -> list[str]:
        if not is_sweep or any(steps) or table.frequencies is not None:
            return list(headers)
        own = [_ENDS_IN_NUMBER.sub(r"\2 @ freq=\1", h) if c in free else h for c, h in enumerate(headers)]
        return own if len(_quantities_by_step(own)) > 1 else list(headers)

    headers = named(table.headers)
    pointed = named([_POINT_AS_LETTER.sub(r"\1.\2", header) for header in table.headers])
    stepped = [column for column, header in enumerate(pointed) if split_step(header)[1]]
    doubtful = [column for column in stepped if re.search(r"(?<![^\W_])\d+e?[_p]\d", table.headers[column])]
    if doubtful and not _is_regular(headers) and not layout.has_numbered_columns:
        if doubtful == stepped or not _is_regular(pointed):  # only a whole number shows what the others are
            raise InputError(
                f"the frequency of column {table.name(doubtful[0])} is not clear. Write it with a decimal "
                "point, as in 'p @ 312.5 Hz'."
            )
        headers = pointed
    # Without a field beside it, the f in "f_500" may as well stand for the frequency as for the slope.
    is_lone_f = all(re.fullmatch(r"(?i)f[ _]+\d[^/]*", table.headers[column]) for column in stepped)
    if stepped and is_lone_f and not any(map(quantity_of, layout.columns)):
        raise InputError(
            "its columns f may hold the field at each frequency, or the field's slope. State which: "
            'columns = {g = "f"} for the field, or columns = {f = "f"} for the slope.'
        )
    return replace(table, headers=headers)


def _quantities_by_step(headers: Sequence[str]) -> dict[str, set[str]]:
    quantities: dict[str, set[str]] = {}
    for base, step in map(split_step, headers):
        if step:
            quantities.setdefault(step, set()).add(base)
    return quantities


def _is_regular(headers: Sequence[str]) -> bool:
    """Whether the headers name several steps, and the same quantities at each."""
    quantities = list(_quantities_by_step(headers).values())
    return len(quantities) > 1 and all(own == quantities[0] for own in quantities)


def unfold_matrix(table: Table, note: Note) -> Table:
    """A row for each cell of a matrix that has one axis in its first row, and the other in its first column.

    The corner is empty, or names the axes, that of the rows first, as "y\\x (mm)" does.
    """
    columns = [cells for cells in table.columns if isinstance(cells, list)]
    if any(table.headers) or len(columns) < 3 or len(table.rows) < 3:
        return table
    corner = CORNER.fullmatch(columns[0][0].strip())
    if corner is None:
        return table
    down = (corner[1] or "y").lower()
    across = "x" if down == "y" else "y"
    unit = next((f" {own}" for own in re.findall(r"[(\[]\w+[)\]]", corner[0])), "")
    note(
        f"it is read as a matrix of readings, with {across} in its first row and {down} in its first column."
    )
    height, width = len(table.rows) - 1, len(columns) - 1
    cells: list[Cells | None] = [
        [own[0] for own in columns[1:] for _ in range(height)],
        columns[0][1:] * width,
        [cell for own in columns[1:] for cell in own[1:]],
    ]
    unfolded = replace(table, columns=[]).take(np.tile(np.arange(1, height + 1), width))
    return replace(unfolded, headers=[across + unit, down + unit, "g"], columns=cells)


def _is_chosen(table: Table, layout: Layout, column: int) -> bool:
    """Whether the mapping picks this very column, by its number or its whole header."""
    header = " ".join(table.headers[column].casefold().split())
    return any(
        " ".join(str(name).casefold().split()) in (header, str(column + 1))
        for name in layout.columns.values()
    )


def _at_one_step(table: Table, layout: Layout, steps: dict[int, str], chosen: list[int], note: Note) -> Table:
    """The table with only the step of the chosen columns, or with the only step that it has."""
    kept = {steps[column] for column in chosen} or set(steps.values())
    if chosen and len(kept) > 1:
        raise InputError("`columns` picks columns of different steps. Pick them by name, without the step.")
    step = kept.pop() if len(kept) == 1 else None
    others = [column for column, own in steps.items() if own != step]
    if others:
        note(f"columns not used: {listing([table.headers[column] for column in others])}.")
    headers = ["" if column in others else header for column, header in enumerate(table.headers)]
    hertz = None if step is None else _parse_step(step, layout)[0]
    frequencies = table.frequencies if hertz is None else np.full(len(table.rows), hertz)
    return replace(table, headers=headers, frequencies=frequencies)


def _parse_step(step: str, layout: Layout) -> tuple[float | None, str]:
    """The frequency in "2: freq=500, a=1", and the other settings."""
    hertz = mentioned_frequency(re.sub(r"^\d+: ", "", step), layout)
    return hertz, step if hertz is None else _FREQUENCY_SETTING.sub("", step).strip(" ,;")


def _frames(settings: Sequence[str]) -> list[str]:
    """The settings as labels: only their values, if all set the same one thing, as "t=0.5" does."""
    matches = [re.fullmatch(r"(\w+)=([-+.\deE]+)( s)?", setting) for setting in settings]
    values = [match[2] for match in matches if match and matches[0] and match[1] == matches[0][1]]
    return values if len(values) == len(settings) else list(settings)


def sensor_columns(table: Table, layout: Layout) -> list[int]:
    """The columns that may each hold a sensor's readings."""
    roles = layout.roles(table.headers)
    return [
        column
        for column, header in enumerate(table.headers)
        if header and not (roles[column] or layout.ignores(header) or is_time(header) or is_remark(header))
    ]


def stack_sensors(table: Table, layout: Layout, labels: Sequence[str]) -> Table | None:
    """Stack a column, or a pair of them, for each of the sensors. None if the rows are the sensors."""
    columns = sensor_columns(table, layout)
    sensors = group_parts(table, columns)
    has_labels = any(label_rank(table.headers[column]) is not None for column in columns)
    if len(sensors) < 2 or has_labels or any(map(quantity_of, layout.roles(table.headers))):
        return None
    keys = set(map(label_key, labels))
    are_named = any(label_key(stem) in keys - {""} or layout.is_reference(stem) for stem in sensors)
    if not (are_named or len(sensors) == len(labels) or all(re.search(r"\d", stem) for stem in sensors)):
        return None
    blocks = [_generic(table, parts) for parts in sensors.values()]
    if odd := next((block for block in blocks if set(block) != set(blocks[0])), None):
        first, other = (table.name(min(block.values())) for block in (blocks[0], odd))
        raise InputError(
            f"it has a column for each sensor, but {first} and {other} differ in their unit or form. List a "
            "column that is no sensor in `ignore`."
        )
    names = [spelled_stem(table.headers[min(parts.values())]) for parts in sensors.values()]
    stacked = _with_column(_stack(table, blocks), "label", names)
    if not {"frequency", "frame"} & set(layout.roles(table.headers)) and len(table.rows) > 1:
        stacked = _with_frames(stacked, table)
    return replace(stacked, has_lines=False)


def time_column(table: Table) -> int | None:
    """The first filled column that is called a time."""
    filled = (not isinstance(cells, list) or any(cells) for cells in table.columns)
    return next((c for c, is_filled in enumerate(filled) if is_filled and is_time(table.headers[c])), None)


def _with_frames(stacked: Table, table: Table) -> Table:
    """Each row of a logger's table is a frame, under its time if it has one."""
    if (time := time_column(table)) is not None:
        return replace(stacked, headers=[*stacked.headers[:time], "frame", *stacked.headers[time + 1 :]])
    return stacked.with_column("frame", np.arange(len(stacked.rows)) % len(table.rows))


def _generic(table: Table, parts: Parts) -> dict[str, int]:
    """A sensor's columns under headers without the sensor: "M1 real (V)" is "g_re (V)"."""
    name = "p" if any(field_name(table.headers[column]) == "p" for column in parts.values()) else "g"
    block = {}
    for part, column in parts.items():
        header = table.headers[column]
        is_level = part == "abs" and names_sound_level(header)
        unit = (split_unit(header)[1] or "dB" * is_level) + " rms" * says_rms(header)
        block[name + f"_{part}" * bool(part) + f" ({unit})" * bool(unit)] = column
    return block


def _stack(table: Table, blocks: Sequence[dict[str, int]]) -> Table:
    """Repeat the rows for each block of columns. The other columns keep their numbers."""
    moved = {column for block in blocks for column in block.values()}
    columns = [None if column in moved else cells for column, cells in enumerate(table.columns)]
    stacked = replace(table, columns=columns).take(np.tile(np.arange(len(table.rows)), len(blocks)))
    headers = ["" if column in moved else header for column, header in enumerate(table.headers)]
    columns = list(stacked.columns)
    firsts = {header: column for block in reversed(blocks) for header, column in block.items()}
    for header, first in firsts.items():
        pieces = [table.columns[block[header]] if header in block else None for block in blocks]
        gap = np.ma.masked_all(len(table.rows))
        headers[first] = header
        columns[first] = joined_cells([gap if piece is None else piece for piece in pieces])
    return replace(stacked, headers=headers, columns=columns)


def _with_column(stacked: Table, header: str, values: Sequence[str]) -> Table:
    """Add a column that has one of the values in each block."""
    return stacked.with_column(header, np.repeat(values, len(stacked.rows) // len(values)).tolist())
