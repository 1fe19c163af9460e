"""Excel workbooks (xlsx)."""

from __future__ import annotations

import warnings
from io import BytesIO

from femcauchy.errors import InputError, unknown_name
from femcauchy.tables.grid import COMMENT, PREAMBLE, Grid, find_header, header_score, is_numeric
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import Table
from femcauchy.tables.tabulating import tabulate


def read_workbook(raw: bytes, layout: Layout, note: Note) -> Table:
    sheets = _sheets(raw, computed=False)
    name = _choose(sheets, layout)
    rows = sheets[name]
    formulas = [(i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell.startswith("=")]
    if formulas:
        rows = _sheets(raw, computed=True)[name]
        if not any(rows[i][j] for i, j in formulas):
            raise InputError(
                "its formulas have no stored values. Open it in a spreadsheet, and save it again."
            )
    comments = [COMMENT.match("".join(row)) is not None for row in rows]
    index = find_header(rows[:PREAMBLE], comments, layout)
    start = next((i for i, row in enumerate(rows) if is_numeric(row)), 0) if index is None else index + 1
    headers = [] if index is None else rows[index]
    # A sheet does not store the empty cells that end a row.
    width = max(map(len, rows), default=0)
    numbered = [(number, (*row, *[""] * (width - len(row)))) for number, row in enumerate(rows, 1)]
    preamble = numbered[: start if index is None else index]
    commented = {number for number, comment in enumerate(comments, 1) if comment}
    headers = [*headers, *[""] * (width - len(headers))] if headers else []
    return tabulate(Grid(preamble, headers, numbered[start:], commented, "row", "\t"), layout, note)


def _sheets(raw: bytes, computed: bool) -> dict[str, list[list[str]]]:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            for sheet in openpyxl.load_workbook(BytesIO(raw), read_only=True, data_only=computed).worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                sheets[sheet.title] = [[_text(cell) for cell in row] for row in sheet.values]
    except Exception as error:  # a damaged archive can fail in any way
        raise InputError(f"it is damaged, or not an xlsx workbook ({error}). Save it again.") from None
    return sheets


def _text(cell: object) -> str:
    if cell is None:
        return ""
    # With an exponent, no decimal point can be taken for a separator of thousands.
    text = f"{cell:.17e}" if isinstance(cell, float) else str(cell).strip()
    return "=" if type(cell).__name__.endswith("Formula") else text


def _choose(sheets: dict[str, list[list[str]]], layout: Layout) -> str:
    if layout.sheet is not None:
        if layout.sheet not in sheets:
            raise InputError(unknown_name("sheet", layout.sheet, sheets))
        return layout.sheet
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    headed = [
        name for name in filled if any(header_score(row, layout) > 1 for row in sheets[name][:PREAMBLE])
    ]
    names = headed or filled
    if not names:
        raise InputError("the workbook is empty")
    if len(names) > 1:
        raise InputError(
            f'it has the sheets {", ".join(map(repr, names))}. Choose one: sheet = "{names[0]}".'
        )
    return names[0]
