"""A file's cells under their headers, whatever its format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

Cells: TypeAlias = list[str] | np.ndarray
"""A column of texts, or of numbers, which are masked where they are missing."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes:
        headers: each column's header, or "".
        columns: None for a variable whose shape does not fit the others.
        rows: the number by which the user finds each row.
        row_word: what that number counts: "line", "row" or "channel".
        prefers_comma: whether "1,234" has a decimal comma unless other cells tell otherwise.
        has_lines: whether an editor or a spreadsheet shows the rows under these numbers.
        frequencies: each row's, in Hz, where the file states them outside its columns; NaN for a gap.
        length_unit: that of the positions, where the file states it outside its headers.
        rate: the rows a second, where the file states it outside its columns.
        files: each row's file, if the table is joined from several.
        simulator: the program that computed the field, if it is known. It writes NaN outside its domain.
        sign: +1 if the complex values are known to have the time factor e^{+iωt}.
    """

    headers: Sequence[str]
    columns: Sequence[Cells | None]
    rows: Sequence[int] | np.ndarray
    row_word: str = "row"
    prefers_comma: bool = False
    has_lines: bool = False
    frequencies: np.ndarray | None = None
    length_unit: str = ""
    rate: float | None = None
    files: np.ndarray | None = None
    simulator: str = ""
    sign: int | None = None

    def name(self, column: int) -> str:
        return repr(self.headers[column]) if self.headers[column] else f"number {column + 1}"

    def place(self, row: int, column: int) -> str:
        file = "" if self.files is None else f" of {self.files[row]}"
        return f"{self.row_word} {self.rows[row]}{file}, column {self.name(column)}"

    def take(self, rows: np.ndarray) -> Table:
        """The table of the rows with these indices."""
        columns = [
            [cells[row] for row in rows.tolist()] if isinstance(cells, list) else _at(cells, rows)
            for cells in self.columns
        ]
        numbers = np.asarray(self.rows)[rows]
        frequencies, files = _at(self.frequencies, rows), _at(self.files, rows)
        return replace(self, columns=columns, rows=numbers, frequencies=frequencies, files=files)

    def with_column(self, header: str, cells: Cells) -> Table:
        return replace(self, headers=[*self.headers, header], columns=[*self.columns, cells])


def joined_cells(pieces: Sequence[Cells]) -> Cells:
    """One column from its pieces: texts if any piece has texts, or else numbers."""
    if all(isinstance(piece, np.ndarray) for piece in pieces):
        return np.ma.concatenate(pieces)
    return [cell if isinstance(cell, str) else _as_text(cell) for piece in pieces for cell in piece]


def _as_text(number: complex) -> str:
    return "" if number is np.ma.masked else str(number)


def _at(values: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    return None if values is None else values[rows]


def listing(names: Sequence[object], most: int = 8) -> str:
    """The first few of many things, for a message."""
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def numbered(row_word: str, numbers: Sequence[int]) -> str:
    """As in "line 3" or "lines 3, 4", for a message."""
    return f"{row_word}{'s' * (len(numbers) > 1)} {listing(numbers)}"
