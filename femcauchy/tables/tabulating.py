"""From the rows of a text or a sheet to a table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from femcauchy.errors import InputError
from femcauchy.tables import titles, units
from femcauchy.tables.grid import (
    KNOWN_UNITS,
    NUMBER,
    Grid,
    Row,
    is_numeric,
    is_row_of_units,
    is_setting,
)
from femcauchy.tables.headers import (
    QUANTITIES,
    VECTORS,
    is_remark,
    own_role,
    says_rms,
    split_part,
    split_unit,
)
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.sieve import Sieve
from femcauchy.tables.table import Table, numbered


def tabulate(grid: Grid, layout: Layout, note: Note) -> Table:
    """The rows of data under their headers, with what the other rows state about them."""
    sieve = Sieve(grid, layout)
    data = [row for row in grid.body if sieve.holds_data(*row)]
    for fate, numbers in sieve.doubts.items():
        note(f"{numbered(grid.row_word, numbers)}: {fate}")
    headers = list(sieve.headers)
    if data and is_row_of_units(stated := data[0][1]):
        data = [row for row in data if row[1] != stated]
        headers = _with_units(headers, stated)
    if not data:
        raise InputError("it holds no rows of numbers")
    for _, row in grid.preamble:
        if len(row) > 2 and re.fullmatch(r"\W*(y_unit_label|units?)\W*", row[0], re.I):
            headers = _with_units(headers, ("", *row[1:]), only_new=True)
    while headers and not headers[-1]:
        headers.pop()
    headers = headers or [""] * max(
        i + 1 for _, row in data for i, cell in enumerate(row[: len(data[0][1])]) if cell.strip()
    )
    data = _of_width(data, headers, grid.row_word)
    headers = _under_frequencies(headers, data[0][1], grid)
    above = [(number, cells) for number, cells in grid.preamble if number not in grid.comments]
    lost = [number for number, cells in above if _may_be_data(cells, has_header=any(headers))]
    if lost:
        note(f"{numbered(grid.row_word, lost)}: passed over as numbers above the table.")

    texts = {number: grid.separator.join(cells) for number, cells in (*grid.preamble, *sieve.titles)}
    titles.note_local_axes(texts, grid.row_word, note)
    if layout.has_readings and (titled := titles.readings_unit(texts)):
        headers = _with_titled_unit(headers, titled[1], layout, f"{grid.row_word} {titled[0]}", note)
    is_scaled = layout.amplitude or any(
        says_rms(own) or units.is_level(split_unit(own)[1]) for own in headers
    )
    titles.note_doubts(texts, grid.row_word, layout.has_readings and not is_scaled, note)
    numbers = [number for number, _ in data]
    if not any(headers):
        _note_lost_units(texts, numbers[0], grid.row_word, note)
    cells = [cell for _, row in data for cell in row]
    width = len(headers)
    return Table(
        headers,
        [cells[column::width] for column in range(width)],
        numbers,
        grid.row_word,
        prefers_comma=grid.separator == ";",
        has_lines=True,
        frequencies=titles.block_frequencies(texts, numbers, layout, note),
        length_unit=titles.length_unit(texts),
        rate=titles.stated_rate(texts),
    )


def _may_be_data(cells: Sequence[str], has_header: bool) -> bool:
    """Whether a row above the table holds only numbers; or mostly, if no header parts it from the table."""
    if not has_header and is_numeric(cells):
        return not is_setting(cells)
    return any(cells) and all(NUMBER.fullmatch(cell.strip()) for cell in cells if cell.strip())


def _under_frequencies(headers: list[str], first: Sequence[str], grid: Grid) -> list[str]:
    """In a header "Frequency, X, Y, 500, 500, 600, 600" over named rows, the first word names the numbers.

    A legend above, as "Point X Y Real Imag", names the leading columns and those of one frequency.
    """
    steps = [header for header in headers if NUMBER.fullmatch(header)]
    leading = len(headers) - len(steps)
    names_rows = own_role(headers[0]) == "frequency" and not NUMBER.fullmatch(first[0].strip())
    if not (names_rows and steps and headers[leading:] == steps):
        return headers
    each = steps.count(steps[0])
    legends = (re.split(r"\s*[\t,;]\s*|\s{2,}", "\t".join(cells).strip()) for _, cells in grid.preamble[::-1])
    fitting = (own for own in legends if len(own) == leading + each and "x" in map(own_role, own))
    names = next(fitting, [*headers[:leading], *[""] * each])
    # The brackets in "S21(real)" hold no unit.
    parts = [re.sub(r"(?i)\((real|imag\w*)\)", r" \1", name) for name in names[leading:]]
    unit = split_unit(headers[0])[1]
    named = [f"{parts[index % each]} @ freq={step} {unit}".strip() for index, step in enumerate(steps)]
    return ["label", *names[1:leading], *named]


def _of_width(data: list[Row], headers: Sequence[str], row_word: str) -> list[Row]:
    """The rows, with a cell for each header. Only a closing comment may be left out."""
    width = len(headers)
    for index in [index for index, (_, cells) in enumerate(data) if len(cells) != width]:
        number, cells = data[index]
        if len(cells) == width - 1 and is_remark(headers[-1]):
            data[index] = (number, (*cells, ""))
        elif len(cells) < width:
            raise InputError(
                f"{row_word} {number} has {len(cells)} of the {width} cells. Complete or remove it. Start "
                "a comment with #, and keep the separators around a missing reading. `skip` passes over the "
                "first lines of a file."
            )
        elif "".join(cells[width:]).strip():
            raise InputError(
                f"{row_word} {number} has more cells than the {width} columns. Give each column a header; "
                "numbers with decimal commas need semicolons or tabs between them. `skip` passes over the "
                "first lines of a file."
            )
        else:
            data[index] = (number, cells[:width])
    return data


def _with_units(headers: list[str], cells: Sequence[str], only_new: bool = False) -> list[str]:
    """The headers with the units of a row. A logger's own row calls even a position's unit "Volts"."""
    headers = headers.copy()
    for column, (header, cell) in enumerate(zip(headers, cells, strict=False)):
        unit = cell.strip(" ()[]")
        is_wrong = own_role(header) in VECTORS["points"] and not units.lookup(unit, units.LENGTHS)
        own = split_unit(header)[1]
        if not units.plain(unit) or units.plain(unit) == own or (only_new and (is_wrong or own)):
            continue
        if own and own_role(header):
            raise InputError(f"the row of units gives column {header!r} another unit, {unit!r}. Remove one.")
        headers[column] = f"{header} ({unit})"
    return headers


def _with_titled_unit(headers: list[str], stated: str, layout: Layout, place: str, note: Note) -> list[str]:
    """The headers with a title's unit of pressure or of sound level, for the readings that have no unit.

    Another unit is only told of, and so is any where the case's keys may make up for it already.
    """
    unit = split_unit(f"p ({stated})")[1]
    is_level = units.is_level(unit)
    is_known = is_level or units.lookup(unit, KNOWN_UNITS | units.SPEEDS | units.VOLTAGES)
    if not is_known or any(split_unit(header)[1] == unit for header in headers):
        return headers
    parts = [split_part(header) for header in headers]
    has_phase = any(part == "phase" for _, part in parts)
    readings = [
        column
        for column, (stem, part) in enumerate(parts)
        if stem in ("", *QUANTITIES["p"]) and (stem or part) and not split_unit(headers[column])[1]
        if (has_phase and part in ("", "abs") if is_level else part != "phase")
    ]
    is_sound = units.lookup(unit, units.PRESSURES) or re.fullmatch(r"(?i)dB(SPL|(SPL)?(re|/).*Pa)", unit)
    if not (readings and is_sound) or layout.columns or layout.gain or layout.reference:
        note(f"{place} states the unit {stated!r}, which is not applied. If it is a column's, add it there.")
        return headers
    note(f"the readings are taken to be in {stated!r}, as {place} states.")
    return [f"{header} ({stated})" if c in readings else header for c, header in enumerate(headers)]


def _note_lost_units(texts: dict[int, str], first: int, row_word: str, note: Note) -> None:
    for number, text in texts.items():
        stated = re.findall(r"[(\[]([^()\[\]]+)[)\]]", text)
        if number < first and ("dB" in text or any(units.lookup(unit, KNOWN_UNITS) for unit in stated)):
            note(f"{row_word} {number} names units, but does not fit the columns, so they are not applied.")
