"""From the rows of a text or a sheet to a table: its header, its data, and what stands around them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from femcauchy.errors import InputError
from femcauchy.tables import titles, units
from femcauchy.tables.headers import VECTORS, is_remark, label_rank, own_role, split_unit
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import Table, listing

PREAMBLE = 1000  # the header lies within this many rows
# A spreadsheet's error values also start with #, but their rows must not vanish.
COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])+|%+|//|!|\*\*)")
NUMBER = re.compile(r"[-+−(]*[.,]?\d[-+−\d.,eEdDij) ]*")

_RULE = re.compile(r"[-=_*+:|\s]+")
_SUMMARY = re.compile(
    r"\s*(grand |sub-?)?(totale?s?|sums?|averages?|avg|means?|median|min(imum)?|max(imum)?|count|std|"
    r"st(an)?d(ard)?\.? ?dev(iation)?|summe|gesamt(summe)?|mittel(wert)?|durchschnitt|somme|moyenne|"
    r"suma|promedio|итого|среднее|合计|合計|平均)( values?)?[.:\s]*",
    re.IGNORECASE,
)
_KNOWN_UNITS = units.LENGTHS | units.FREQUENCIES | units.PRESSURES | units.ANGLES | units.TIMES

Row: TypeAlias = tuple[int, tuple[str, ...]]
"""A row's number and cells. Tuples, unlike 100,000 lists, do not keep the garbage collector busy."""


def header_score(cells: Sequence[str], layout: Layout) -> int:
    """The number of roles that a row names, if one of them is a coordinate or another file has those."""
    names = [cell for cell in cells if 0 < len(cell) < 200 and not NUMBER.fullmatch(cell)]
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
        if rank > best_rank:
            best, best_rank = index, rank
    return _text_above_numbers(rows, comments, layout) if best is None else best


def _text_above_numbers(
    rows: Sequence[Sequence[str]], comments: Sequence[bool], layout: Layout
) -> int | None:
    filled = [index for index, cells in enumerate(rows) if any(cells) and not _RULE.fullmatch("".join(cells))]
    plain = [index for index in filled if not comments[index]]
    first = next((index for index in plain if is_numeric(rows[index])), None)
    if first is None:
        return plain[0] if plain and not NUMBER.fullmatch("".join(rows[plain[0]])) else None
    if layout.positions and own_role(rows[first][0]) in ("frequency", "frame"):
        return first  # a column for each sensor, under its number
    above = [index for index in plain if index < first]
    if len(above) > 1 and _is_row_of_units(rows[above[-1]]):
        above.pop()
    if above:
        return above[-1] if sum(map(bool, rows[above[-1]])) > 1 else None
    # A comment that names no role is taken for the header only if the columns are known in another way.
    fitting = [
        i for i in filled if i < first and len(rows[i]) == len(rows[first]) and not is_numeric(rows[i])
    ]
    return fitting[-1] if fitting and (layout.columns or layout.positions) else None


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


def tabulate(grid: Grid, layout: Layout, note: Note) -> Table:
    """The rows of data under their headers, with what the other rows state about them."""
    sieve = _Sieve(grid, layout)
    data = [row for row in grid.body if sieve.holds_data(*row)]
    headers = list(sieve.headers)
    if data and _is_row_of_units(stated := data[0][1]):
        data = [row for row in data if row[1] != stated]
        headers = _with_units(headers, stated)
    if not data:
        raise InputError("it holds no rows of numbers")
    for _, cells in grid.preamble:
        if cells and re.fullmatch(r"\W*(y_unit_label|units?)\W*", cells[0], re.I) and len(cells) > 2:
            headers = _with_units(headers, ("", *cells[1:]), only_new=True)
    while headers and not headers[-1]:
        headers.pop()
    headers = headers or [""] * max(i + 1 for i, cell in enumerate(data[0][1]) if cell.strip())
    data = _of_width(data, headers, grid.row_word)
    for fate, numbers in sieve.doubts.items():
        note(f"{grid.row_word}{'s' * (len(numbers) > 1)} {listing(numbers)}: {fate}")

    texts = {number: grid.separator.join(cells) for number, cells in (*grid.preamble, *sieve.titles)}
    titles.note_local_axes(texts, grid.row_word, note)
    numbers = [number for number, _ in data]
    if not any(headers):
        _note_lost_units(texts, numbers[0], grid.row_word, note)
    return Table(
        headers,
        [[cells[index] for _, cells in data] for index in range(len(headers))],
        numbers,
        grid.row_word,
        prefers_comma=grid.separator == ";",
        has_lines=True,
        frequencies=titles.block_frequencies(texts, numbers, layout),
        length_unit=titles.length_unit(texts),
    )


class _Sieve:
    """Tells the rows of data from comments, titles, repeats of the header, and totals.

    Attributes:
        titles: the rows of text that it has met.
        doubts: for each thing to tell the user, the rows that it concerns.
    """

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid, self.layout = grid, layout
        self.headers = tuple(header.strip() for header in grid.headers)
        self.roles = layout.roles(self.headers)
        self.labels = [
            column
            for column, header in enumerate(self.headers)
            if self.roles[column] == "label" or label_rank(header) is not None
        ]
        self.titles: list[Row] = []
        self.doubts: dict[str, list[int]] = {}

    def holds_data(self, number: int, cells: tuple[str, ...]) -> bool:
        text = "".join(cells)
        if number in self.grid.comments:
            return self._comment_holds_data(number, cells)
        if not text.strip() or (_RULE.fullmatch(text) and not _is_row_of_units(cells)):
            return False
        starts_with_number = NUMBER.fullmatch(cells[0]) is not None
        if self.layout.has_readings and self._is_summary(number, cells, starts_with_number):
            self._doubt(
                number, "passed over as a total, an average or the like. Rename it if it is a sensor."
            )
            return False
        if starts_with_number and len(cells) > 1:
            return True
        if tuple(cell.strip() for cell in cells) == self.headers:
            return False
        if not self._is_title(cells):
            return True
        self.titles.append((number, cells))
        if titles.mentioned_frequency(self.grid.separator.join(cells), self.layout) is None:
            self._doubt(number, "passed over as text without readings.")
        return False

    def _comment_holds_data(self, number: int, cells: tuple[str, ...]) -> bool:
        could_be_row = self.roles[:1] in ([None], ["label"]) and len(cells) == len(self.headers)
        if could_be_row and any(NUMBER.fullmatch(cell.strip()) for cell in cells[1:]):
            if re.fullmatch(r"\s*# ?\d+\s*", cells[0]) and not self._has_plain_ids:
                self._doubt(number, "read as data, with an id that starts with #.")
                return True
            if is_numeric(cells[1:]):
                self._doubt(number, "passed over as a comment, though it looks like a row of data.")
                return False
        names = [name for cell in cells if (name := COMMENT.sub("", cell, count=1).strip(' "'))]
        own = [header for header in self.headers if header]
        is_header = len(names) == len(own) and header_score(names, self.layout) >= max(self._score, 2)
        if is_header and list(map(str.casefold, names)) != list(map(str.casefold, own)):
            raise InputError(
                f"{self.grid.row_word} {number} starts a block with other headers. Give it a file of its own."
            )
        self.titles.append((number, cells))
        return False

    @cached_property
    def _score(self) -> int:
        return header_score(self.headers, self.layout)

    @cached_property
    def _has_plain_ids(self) -> bool:
        """Among rows 1, 2 and 4, "#3" is commented out."""
        firsts = (cells[0].strip() for number, cells in self.grid.body if cells)
        return any(first.isdigit() for first in firsts)

    @cached_property
    def _last_reading(self) -> int:
        """The number of the last row of numbers that no word marks as a summary."""
        for number, cells in reversed(self.grid.body):
            if is_numeric(cells) and not _SUMMARY.fullmatch(cells[0]):
                return number
        return 0

    def _is_summary(self, number: int, cells: tuple[str, ...], starts_with_number: bool) -> bool:
        if any(_SUMMARY.fullmatch(cells[column]) for column in self.labels if column < len(cells)):
            return True
        if starts_with_number:
            return False
        column = next(column for column, cell in enumerate(cells) if cell.strip())
        if not _SUMMARY.fullmatch(cells[column]):
            return False
        if column >= len(self.headers) or not self.headers[column]:
            return True
        # A frame may be called "total", and a column "quality" may say "average".
        if self.roles[column] == "frame":
            return sum(other[column:][:1] == cells[column:][:1] for _, other in self.grid.body) == 1
        return self.roles[column] is not None or 0 < self._last_reading < number

    def _is_title(self, cells: tuple[str, ...]) -> bool:
        filled = [cell.strip() for cell in cells if cell.strip()]
        width = len(self.headers)
        if NUMBER.fullmatch(filled[0]) or filled[0].startswith("#") or _is_row_of_units(cells):
            return False
        if filled[0].endswith(":") and not is_numeric(cells[1:]):
            return True
        text = self.grid.separator.join(cells)
        is_ragged = len(cells) != width or len(filled) == 1
        frequency = titles.mentioned_frequency if is_ragged else titles.stated_frequency
        if frequency(text, self.layout) is not None:
            return True
        is_sparse = len(filled) <= 2 and len(filled) < width
        return (is_ragged or is_sparse) and not any(NUMBER.fullmatch(cell) for cell in filled)

    def _doubt(self, number: int, fate: str) -> None:
        self.doubts.setdefault(fate, []).append(number)


def _of_width(data: list[Row], headers: Sequence[str], row_word: str) -> list[Row]:
    """The rows, with a cell for each header. Only a closing comment may be left out."""
    width = len(headers)
    for index, (number, cells) in enumerate(data):
        if len(cells) == width - 1 and is_remark(headers[-1]):
            data[index] = (number, (*cells, ""))
        elif len(cells) < width:
            raise InputError(
                f"{row_word} {number} has {len(cells)} of the {width} cells. Complete or remove it. Start "
                "a comment with #, and keep the separators around a missing reading."
            )
        elif len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"{row_word} {number} has more cells than the {width} columns. Give each column a header; "
                "numbers with decimal commas need semicolons or tabs between them."
            )
    return data


def _is_row_of_units(cells: Sequence[str]) -> bool:
    names = {cell.strip(" ()[]") for cell in cells}
    if any(NUMBER.fullmatch(name) for name in names - {"1"}):
        return False
    return names <= {"-", ""} or any(
        units.lookup(name, _KNOWN_UNITS) or name in ("dB", "°C") for name in names
    )


def _with_units(headers: list[str], cells: Sequence[str], only_new: bool = False) -> list[str]:
    """The headers with the units of a row. A logger's own row calls even a position's unit "Volts"."""
    headers = headers.copy()
    for column, (header, cell) in enumerate(zip(headers, cells, strict=False)):
        unit = cell.strip(" ()[]")
        is_wrong = own_role(header) in VECTORS["points"] and not units.lookup(unit, units.LENGTHS)
        if unit and not (only_new and (is_wrong or split_unit(header)[1])):
            headers[column] = f"{header} ({unit})"
    return headers


def _note_lost_units(texts: dict[int, str], first: int, row_word: str, note: Note) -> None:
    for number, text in texts.items():
        stated = re.findall(r"[(\[]([^()\[\]]+)[)\]]", text)
        if number < first and ("dB" in text or any(units.lookup(unit, _KNOWN_UNITS) for unit in stated)):
            note(f"{row_word} {number} names units, but does not fit the columns, so they are not applied.")
