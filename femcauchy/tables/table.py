"""A file's cells under their headers, and how to find those headers among titles and comments."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.headers import Layout

PREAMBLE = 1000  # the header lies within this many rows
# A spreadsheet's error values also start with #, but their rows must not vanish.
COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])+|%+|//|!)")
_NUMBER = re.compile(r"[-+−(]*[.,]?\d[-+−\d.,eEdDij) ]*")

Row: TypeAlias = tuple[int, tuple[str, ...]]
"""A row's number and cells. Tuples, unlike 100,000 lists, do not keep the garbage collector busy."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes:
        headers: each column's header, or "".
        columns: texts or numbers; None for a variable whose shape does not fit the others.
        rows: the number by which the user finds each row.
        row_word: what that number counts: "line" or "row".
        prefers_comma: whether "1,234" has a decimal comma unless other cells tell otherwise.
        has_lines: whether an editor or a spreadsheet shows the rows under these numbers.
    """

    headers: Sequence[str]
    columns: Sequence[Sequence[str] | np.ndarray | None]
    rows: Sequence[int]
    row_word: str = "row"
    prefers_comma: bool = False
    has_lines: bool = False

    def name(self, column: int) -> str:
        return repr(self.headers[column]) if self.headers[column] else f"number {column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"{self.row_word} {self.rows[row]}, column {self.name(column)}"


def header_score(cells: Sequence[str], layout: Layout) -> int:
    """The number of roles that a row names, if one of them is a coordinate."""
    roles = {layout.role(cell) for cell in cells if 0 < len(cell) < 200 and not _NUMBER.fullmatch(cell)}
    return len(roles - {None}) if roles & {"x", "y"} else 0


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether a row holds mostly numbers, and at least two."""
    numbers = sum(_NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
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
    if best is not None:
        return best
    for index, cells in enumerate(rows):
        if any(cells) and not comments[index]:
            if is_numeric(cells):
                return best if best is not None and sum(map(bool, rows[best])) > 1 else None
            best = index
    return next((index for index, cells in enumerate(rows) if any(cells) and not comments[index]), None)


def tabulate(headers: Sequence[str], body: list[Row], row_word: str, prefers_comma: bool = False) -> Table:
    """Make a table of numbered rows, without the blank ones and repeats of the header."""
    headers = [header.strip() for header in headers]
    repeat = tuple(headers)
    body = [row for row in body if "".join(row[1]).strip() and row[1] != repeat]
    if body and _is_row_of_units(body[0][1]):
        stated = [cell.strip(" ()[]") for cell in body.pop(0)[1]] + [""] * len(headers)
        headers = [f"{name} ({unit})" if unit else name for name, unit in zip(headers, stated, strict=False)]
    if not body:
        raise InputError("it holds no rows of numbers")
    while headers and not headers[-1]:
        headers.pop()
    headers = headers or [""] * max(i + 1 for i, cell in enumerate(body[0][1]) if cell.strip())
    width = len(headers)
    for number, cells in body:
        if len(cells) < width:
            raise InputError(
                f"{row_word} {number} has {len(cells)} of the {width} cells. Is the file truncated? Start "
                "a comment with #, and keep the separators around a missing reading."
            )
        if len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"{row_word} {number} has more cells than the {width} columns. Give each column a header; "
                "numbers with decimal commas need semicolons or tabs between them."
            )
    columns = [[cells[index] for _, cells in body] for index in range(width)]
    return Table(headers, columns, [number for number, _ in body], row_word, prefers_comma, has_lines=True)


def _is_row_of_units(cells: Sequence[str]) -> bool:
    names = {cell.strip(" ()[]") for cell in cells}
    is_stated = names <= {"-", ""} or any(units.lookup(name, units.LENGTHS) for name in names)
    return is_stated and not any(_NUMBER.fullmatch(name) for name in names - {"1"})
