"""Excel workbooks (xlsx)."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

from femcauchy.errors import InputError, unknown_name
from femcauchy.tables.grid import COMMENT, PREAMBLE, Grid, Row, find_header, first_row, header_score
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.limits import check_size
from femcauchy.tables.table import Table
from femcauchy.tables.tabulating import tabulate

_BYTES_PER_CELL = 10  # the least that a cell takes in a sheet's XML


def read_workbook(raw: bytes, layout: Layout, note: Note) -> Table:
    with _sheets(raw, computed=False) as sheets:
        name = _choose(sheets, layout)
        numbered = list(_filled_rows(sheets[name], layout.skip))
    formulas = [(n, column) for n, row in numbered for column, cell in enumerate(row) if cell.startswith("=")]
    if formulas:
        with _sheets(raw, computed=True) as sheets:
            numbered = list(_filled_rows(sheets[name], layout.skip))
        computed = dict(numbered)
        if not any(any(computed.get(number, ())[column : column + 1]) for number, column in formulas):
            raise InputError(
                "its formulas have no stored values. Open it in a spreadsheet, and save it again."
            )
    # A sheet does not store the empty cells that end a row.
    width = max((len(row) for _, row in numbered), default=0)
    check_size(width * len(numbered))
    numbered = [(number, (*row, *[""] * (width - len(row)))) for number, row in numbered]
    comments = [COMMENT.match("".join(row)) is not None for _, row in numbered]
    rows = [row for _, row in numbered[:PREAMBLE]]
    first = first_row(rows, comments, layout)
    index = find_header(rows, comments, first, layout)
    start = (first or 0) if index is None else index + 1
    commented = {number for (number, _), comment in zip(numbered, comments, strict=True) if comment}
    preamble, headers = (numbered[:start], ()) if index is None else (numbered[:index], rows[index])
    return tabulate(Grid(preamble, headers, numbered[start:], commented, "row", "\t"), layout, note)


@contextmanager
def _sheets(raw: bytes, computed: bool) -> Iterator[dict[str, Any]]:
    """The sheets by their names. Their cells are read only when they are asked for."""
    import openpyxl

    try:
        check_size(max(part.file_size for part in ZipFile(BytesIO(raw)).infolist()) / _BYTES_PER_CELL)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(BytesIO(raw), read_only=True, data_only=computed)
            yield {sheet.title: sheet for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any way
        raise InputError(f"it is damaged, or not an xlsx workbook ({error}). Save it again.") from None


def _filled_rows(sheet: Any, skip: int) -> Iterator[Row]:
    """The rows that hold anything, each up to its last value. A cell that has only a format is nothing."""
    sheet.reset_dimensions()  # some writers state a wrong size
    cells = 0
    for number, row in enumerate(sheet.values, 1):
        cells += len(row)
        check_size(cells, number)
        if number > skip and row.count(None) < len(row):
            last = max(column for column, cell in enumerate(row) if cell is not None)
            yield number, tuple(map(_text, row[: last + 1]))


def _text(cell: object) -> str:
    if cell is None:
        return ""
    # With an exponent, no decimal point can be taken for a separator of thousands.
    text = f"{cell:.17e}" if isinstance(cell, float) else str(cell).strip()
    return "=" if type(cell).__name__.endswith("Formula") else text


def _choose(sheets: dict[str, Any], layout: Layout) -> str:
    if layout.sheet is not None:
        if layout.sheet not in sheets:
            raise InputError(unknown_name("sheet", layout.sheet, sheets))
        return layout.sheet
    starts = {
        name: [row for _, row in islice(_filled_rows(sheet, layout.skip), PREAMBLE)]
        for name, sheet in sheets.items()
    }
    filled = [name for name, rows in starts.items() if any(map(any, rows))]
    headed = [name for name in filled if any(header_score(row, layout) > 1 for row in starts[name])]
    names = headed or filled
    if not names:
        raise InputError("the workbook is empty")
    if len(names) > 1:
        raise InputError(
            f'it has the sheets {", ".join(map(repr, names))}. Choose one: sheet = "{names[0]}".'
        )
    return names[0]
