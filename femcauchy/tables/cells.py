"""Numbers as people and programs spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.table import Cells, Table

_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–dDiIJ\u00a0\u202f\u2009’", "--eejjj   '")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a little over one, or over a thousand
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def decimal_mark(table: Table, columns: Iterable[int]) -> str | None:
    """The decimal mark that these columns show, or None if nothing tells it."""
    texts = [cells for index in columns if isinstance(cells := table.columns[index], list)]
    if not any("," in "".join(cells) for cells in texts):
        return "."
    for cell in (cell.strip().translate(_SIGNS) for cells in texts for cell in cells):
        marks = re.findall("[.,]", cell)
        if marks and not _GROUPED[_OTHER[marks[-1]]].fullmatch(cell) and "e" not in cell:
            return marks[-1]
    # With an exponent, a comma is surely a decimal mark; a point may come from a workbook's own numbers.
    has_exponent = any(re.search(r",\d+[eE]", cell) for cells in texts for cell in cells)
    return "," if table.prefers_comma or has_exponent else None


def numbers(table: Table, column: int, mark: str | None, is_stated: bool) -> np.ma.MaskedArray:
    """A column's finite values, real if they all are, and masked where a cell is empty."""
    cells = table.columns[column]
    if cells is None:
        raise InputError(f"the shape of {table.name(column)} does not fit that of the positions")
    if isinstance(cells, np.ndarray):
        values, empty = np.ma.filled(cells, 0) + np.float64(0), np.ma.getmaskarray(cells)
    else:
        values, empty = _parse_column(table, column, cells, mark, is_stated)
    if not np.isfinite(values).all():
        row = int(np.flatnonzero(~np.isfinite(values))[0])
        raise InputError(
            f"{table.place(row, column)}: the value is NaN or infinite. Correct it, remove its row, or "
            "leave the cell empty if the reading is missing."
        )
    return np.ma.MaskedArray(values if values.imag.any() else values.real, empty)


def is_complex(cells: Cells | None) -> bool:
    """Whether any cell has an imaginary part."""
    if isinstance(cells, list):
        return re.search(r"(?m)\d\*?[ijIJ]\)?\s*$", "\n".join(cells)) is not None
    return np.iscomplexobj(cells) if cells is not None else False


def _parse_column(
    table: Table, column: int, cells: Sequence[str], mark: str | None, is_stated: bool
) -> tuple[np.ndarray, np.ndarray]:
    joined = "\n".join(cells)
    if mark is not None and _OTHER[mark] not in joined and "_" not in joined:
        with suppress(ValueError):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            if all(cells):
                return np.fromiter(map(float, plain), float), np.zeros(len(cells), bool)
            return np.array([float(cell or 0) for cell in plain]), np.array([not cell for cell in cells])
    values = np.zeros(len(cells), complex)
    for row, cell in enumerate(cells):
        try:
            values[row] = _parse(cell, mark, is_stated) if cell.strip() else 0
        except InputError as error:
            raise InputError(f"{table.place(row, column)}: {cell.strip()[:40]!r} {error}") from None
    return values, np.array([not cell.strip() for cell in cells])


def _parse(cell: str, mark: str | None, is_stated: bool) -> complex:
    text = cell.strip().removeprefix("'").translate(_SIGNS)
    if _EITHER.fullmatch(text) and text[-4] != mark and not is_stated:
        raise InputError(
            'may have a decimal mark or a separator of thousands. State decimal = "," or decimal = "." '
            "for this file."
        )
    for candidate in mark or ".,":
        if _GROUPED[candidate].fullmatch(text):
            text = re.sub(f"[{_OTHER[candidate]} ']", "", text)
            break
    text = re.sub(r" *([-+]) *", r"\1", text).replace("+-", "-").replace("*j", "j").replace(",", ".")
    with suppress(ValueError):
        # Python alone would take "1_0" for 10, a bare "i" for 1j, and an accountant's "(5)" for +5.
        if "_" not in text and text != "j" and ("(" not in text or "j" in text):
            return complex(text)
    raise InputError("is not a number. Correct it, or leave the cell empty if the reading is missing.")
