"""The rows of a text or a sheet, and how to find their table among titles, settings and comments."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from femcauchy.tables import units
from femcauchy.tables.headers import is_remark, label_rank, own_role, quantity_of
from femcauchy.tables.layout import Layout

PREAMBLE = 1000  # the header lies within this many rows
_LONGEST_NAME = 200  # a longer cell is prose
# A spreadsheet's error values also start with #, but their rows must not vanish.
COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])+|%+|//|!|\*+(?= |$))")
NUMBER = re.compile(r"[-+−(]*[.,]?\d[-+−\d.,eEdDij) ]*")
_SETTING = re.compile(r"\s*[^\W\d][^:=@]*[:=]")
_DATE_OR_NAME = re.compile(r".*(\d:\d.*|\w:[-+]?\w+(:[-+]?\w+)*)")  # as "May 3 10:15" and "Left:1"
CORNER = re.compile(r"(?i)(?:([xy])\b(?! *[a-wz]\w).*)?")  # of a matrix: empty, or the names of its axes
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


def is_setting(cells: Sequence[str]) -> bool:
    """Whether a row starts as "Averages: 200" or "Gain = 2" does."""
    return _SETTING.match(" ".join(cells[:2])) is not None and not _DATE_OR_NAME.fullmatch(cells[0].strip())


def is_row_of_numbers(cells: Sequence[str], layout: Layout) -> bool:
    """Whether a row may be one of data. A header may have numbers too, for frequencies or sensors."""
    is_lone_number = len(cells) == 1 and NUMBER.fullmatch(cells[0]) is not None
    if not (is_lone_number or is_numeric(cells)) or is_setting(cells):
        return False
    return header_score(cells, layout) < 2 and not (layout.positions and header_score(cells[:1], layout))


def first_row(rows: Sequence[Sequence[str]], comments: Sequence[bool], layout: Layout) -> int | None:
    """The index of the table's first row of numbers, if it has any.

    The table is the rows under a header of readings, or else the rows of the shape that has the most cells.
    Lines of settings have another width, or start with a word where the table has a number.
    """
    firsts: dict[tuple[int, bool], int] = {}
    headed: dict[tuple[int, bool], int] = {}
    sizes: Counter[tuple[int, bool]] = Counter()
    header: Sequence[str] = ()  # the last row that names roles
    for index, cells in enumerate(rows):
        if not comments[index] and is_row_of_numbers(cells, layout):
            shape = _width(cells), _starts_with_number(cells)
            if _fits(header, cells):
                if any(map(quantity_of, layout.named_roles(header))):
                    return index
                headed.setdefault(shape, index)
            firsts.setdefault(shape, index)
            sizes[shape] += _width(cells)
        elif header_score(cells, layout) > 1:
            header = cells
    if not sizes:
        return None
    first = (firsts | headed)[max(reversed(sizes), key=sizes.__getitem__)]
    # The rows before it may lack their last readings.
    while first and _is_alike(rows[first - 1], rows[first]) and is_row_of_numbers(rows[first - 1], layout):
        first -= 1
    return first


def find_header(
    rows: Sequence[Sequence[str]], comments: Sequence[bool], first: int | None, layout: Layout
) -> int | None:
    """The index of the header above the row `first`: the row that names the most roles, or else the nearest.

    One that fits the table's width goes before all that do not, and a setting is never taken.
    """
    above = [
        i for i in range(len(rows) if first is None else first) if not RULE.fullmatch("".join(rows[i]) + " ")
    ]
    fitting = [i for i in above if _fits(rows[i], _below(rows, i) if first is None else rows[first])]
    scores = {index: header_score(rows[index], layout) for index in above}

    def best(indices: list[int]) -> int | None:
        named = (index for index in reversed(indices) if scores[index] > 1)
        return max(named, key=lambda i: (scores[i], not comments[i], -len(rows[i])), default=None)

    if (header := best(fitting)) is not None:
        return header
    # A header that does not fit is kept for the message, or as the rows of numbers are not the table's.
    if not (layout.has_numbered_columns or layout.positions) and (header := best(above)) is not None:
        return header
    texts = [i for i in fitting if not is_setting(rows[i]) and not is_row_of_numbers(rows[i], layout)]
    plain = [index for index in texts if not comments[index]]
    if first is None:
        return plain[0] if plain else None
    if len(plain) > 1 and is_row_of_units(rows[plain[-1]]):
        plain.pop()
    # A comment that names no role is taken for the header only if the columns are known in another way.
    candidates = plain or (texts if layout.columns or layout.positions else [])
    return max(reversed(candidates), key=lambda i: not _has_number(rows[i]), default=None)


def _starts_with_number(cells: Sequence[str]) -> bool:
    return _has_number([cell for cell in cells if cell.strip()][:1])


def _is_alike(cells: Sequence[str], others: Sequence[str]) -> bool:
    is_corner = bool(cells) and CORNER.fullmatch(cells[0].strip()) is not None
    return len(cells) == len(others) and (
        is_corner or _starts_with_number(cells) == _starts_with_number(others)
    )


def _has_number(cells: Sequence[str]) -> bool:
    return any(NUMBER.fullmatch(cell.strip()) for cell in cells)


def _width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _below(rows: Sequence[Sequence[str]], index: int) -> Sequence[str]:
    return next(filter(any, rows[index + 1 :]), ())


def _fits(headers: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether each filled cell has a header, and each header but that of a closing comment a cell."""
    width = _width(headers)
    return width > 0 and _width(cells) <= width <= len(cells) + is_remark(headers[width - 1])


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
