"""The rows of a text or a sheet, and how to find their header among titles and comments."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from femcauchy.tables import units
from femcauchy.tables.headers import label_rank, own_role
from femcauchy.tables.layout import Layout

PREAMBLE = 1000  # the header lies within this many rows
_LONGEST_NAME = 200  # a longer cell is prose
# A spreadsheet's error values also start with #, but their rows must not vanish.
COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])+|%+|//|!)")
NUMBER = re.compile(r"[-+−(]*[.,]?\d[-+−\d.,eEdDij) ]*")

RULE = re.compile(r"[-=_*+:|\s]+")
KNOWN_UNITS = units.LENGTHS | units.FREQUENCIES | units.PRESSURES | units.ANGLES | units.TIMES

Row: TypeAlias = tuple[int, tuple[str, ...]]
"""A row's number and cells. Tuples, unlike 100,000 lists, do not keep the garbage collector busy."""


def header_score(cells: Sequence[str], layout: Layout) -> int:
    """The number of roles that a row names, if one of them is a coordinate or another file has those."""
    names = [cell for cell in cells if 0 < len(cell) < _LONGEST_NAME and not NUMBER.fullmatch(cell)]
    roles = {layout.mapped_role(name) or own_role(name) for name in names}
    if layout.positions and any(label_rank(name) is not None for name in names):
        roles.add("label")
    return len(roles - {None}) if roles & {"x", "y"} or layout.positions else 0


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether a row holds mostly numbers, and at least two."""
    numbers = sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
    return numbers >= 2 and 2 * numbers > sum(bool(cell.strip()) for cell in cells)


def find_header(rows: Sequence[Sequence[str]], comments: Sequence[bool], layout: Layout) -> int | None:
    """The index of the row that names the most roles, or else of the text just above the numbers."""
    best, best_rank = None, (1, True, 0)
    for index, cells in enumerate(rows):
        if best is not None and not comments[index] and is_numeric(cells) and len(cells) >= len(rows[best]):
            break
        rank = (header_score(cells, layout), not comments[index], -len(cells))
        # Without coordinates to mark it, a header is told from a title by fitting the row below.
        fits = not layout.positions or len(cells) == len(next(filter(any, rows[index + 1 :]), ()))
        if rank > best_rank and fits:
            best, best_rank = index, rank
    return _text_above_numbers(rows, comments, layout) if best is None else best


def _text_above_numbers(
    rows: Sequence[Sequence[str]], comments: Sequence[bool], layout: Layout
) -> int | None:
    filled = [index for index, cells in enumerate(rows) if any(cells) and not RULE.fullmatch("".join(cells))]
    plain = [index for index in filled if not comments[index]]
    first = next((index for index in plain if is_numeric(rows[index])), None)
    if first is None:
        return plain[0] if plain and not NUMBER.fullmatch("".join(rows[plain[0]])) else None
    if layout.positions and header_score(rows[first][:1], layout):
        return first  # the other headers are the numbers of sensors, or frequencies
    above = [index for index in plain if index < first]
    if len(above) > 1 and is_row_of_units(rows[above[-1]]):
        above.pop()
    if above:
        return above[-1] if sum(map(bool, rows[above[-1]])) > 1 else None
    # A comment that names no role is taken for the header only if the columns are known in another way.
    fitting = [
        i for i in filled if i < first and len(rows[i]) == len(rows[first]) and not is_numeric(rows[i])
    ]
    return fitting[-1] if fitting and (layout.columns or layout.positions) else None


def is_row_of_units(cells: Sequence[str]) -> bool:
    names = {cell.strip(" ()[]") for cell in cells}
    if any(NUMBER.fullmatch(name) for name in names - {"1"}):
        return False
    return names <= {"-", ""} or any(
        units.lookup(name, KNOWN_UNITS) or name in ("dB", "°C") for name in names
    )


@dataclass(frozen=True)
class Grid:
    """A text or a sheet, cut at its header.

    Attributes:
        preamble, body: the rows above and below the header.
        comments: the numbers of the rows that start with a comment sign.
        separator: what stands between the cells of a line.
    """

    preamble: Sequence[Row]
    headers: Sequence[str]
    body: Sequence[Row]
    comments: Collection[int]
    row_word: str
    separator: str
