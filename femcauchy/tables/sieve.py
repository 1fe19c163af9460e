"""Which of the rows below a header hold data."""

from __future__ import annotations

import re
from functools import cache, cached_property

from femcauchy.errors import InputError
from femcauchy.tables import titles
from femcauchy.tables.grid import (
    COMMENT,
    NUMBER,
    RULE,
    Grid,
    Row,
    header_score,
    is_numeric,
    is_row_of_units,
    is_setting,
)
from femcauchy.tables.headers import label_rank
from femcauchy.tables.layout import Layout

_SUMMARY = re.compile(
    r"\s*(grand |overall |spatial |sub-?)?(totale?s?|sums?|averages?|avg|means?|median|min(imum)?|max(imum)?|"
    r"count|std|st(an)?d(ard)?\.? ?dev(iation)?|summe|gesamt(summe)?|mittel(wert)?|durchschnitt|ø|somme|"
    r"overall|moyenne|suma|promedio|итого|среднее|合计|合計|平均)"
    r"( values?| (of|over|across) .*| ?\(.*\))?[.:\s]*",
    re.IGNORECASE,
)


class Sieve:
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
        self._names_summary = cache(_SUMMARY.fullmatch)  # labels recur in each frame
        self.titles: list[Row] = []
        self.doubts: dict[str, list[int]] = {}

    def holds_data(self, number: int, cells: tuple[str, ...]) -> bool:
        if number in self.grid.comments:
            return self._comment_holds_data(number, cells)
        starts_with_number = len(cells) > 1 and NUMBER.fullmatch(cells[0]) is not None
        if starts_with_number and not self.labels:  # as nearly all rows of a long table do
            return True
        if not starts_with_number:
            text = "".join(cells)
            if not text.strip() or (RULE.fullmatch(text) and not is_row_of_units(cells)):
                return False
        if self.layout.has_readings and self._is_summary(number, cells, starts_with_number):
            self._doubt(
                number, "passed over as a total, an average or the like. Rename it if it is a sensor."
            )
            return False
        if starts_with_number or (
            len(cells) == len(self.headers) > 2 and all(map(NUMBER.fullmatch, cells[1:3]))
        ):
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
    def _has_numbers_first(self) -> bool:
        return any(cells and NUMBER.fullmatch(cells[0].strip()) for _, cells in self.grid.body)

    @cached_property
    def _last_reading(self) -> int:
        """The number of the last row of numbers that no word marks as a summary."""
        for number, cells in reversed(self.grid.body):
            if is_numeric(cells) and not _SUMMARY.fullmatch(cells[0]):
                return number
        return 0

    def _is_summary(self, number: int, cells: tuple[str, ...], starts_with_number: bool) -> bool:
        for column in self.labels:
            if column < len(cells) and self._names_summary(cells[column]):
                return True
        if starts_with_number:
            return False
        column = next(column for column, cell in enumerate(cells) if cell.strip())
        if not self._names_summary(cells[column]):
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
        if NUMBER.fullmatch(filled[0]) or filled[0].startswith("#") or is_row_of_units(cells):
            return False
        text = self.grid.separator.join(cells)
        is_ragged = len(cells) != width or len(filled) == 1
        is_no_label = filled[0].endswith(":") or self._has_numbers_first
        if is_setting(cells) and (is_ragged or (is_no_label and not is_numeric(cells[1:]))):
            return True
        frequency = titles.mentioned_frequency if is_ragged else titles.stated_frequency
        if frequency(text, self.layout) is not None and not is_numeric(cells[1:]):
            return True
        is_sparse = len(filled) <= 2 and len(filled) < width
        return (is_ragged or is_sparse) and not any(NUMBER.fullmatch(cell) for cell in filled)

    def _doubt(self, number: int, fate: str) -> None:
        self.doubts.setdefault(fate, []).append(number)
