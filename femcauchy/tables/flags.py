"""Columns such as "bad", "valid" or "status", by which a file marks some of its rows as bad."""

from __future__ import annotations

import re

import numpy as np

from femcauchy.tables.headers import words
from femcauchy.tables.layout import Layout
from femcauchy.tables.table import Cells, Table

_BAD = "bad|invalid|faulty|fail(ed)?|broken|defect(ive)?|dead|excluded?|disabled|overload(ed)?|ovld|clipped"
_GOOD = "good|valid|ok|used?|enabled|active"
_STATES = "status|state|quality|flag"
_YES = r"1(\.0*)?(e\+0+)?|true|yes|y|x|wahr|ja"
_NO = r"0(\.0*)?(e\+0+)?|false|no|n|falsch|nein"
# For each kind of header, the cells that mark a row as bad.
_FLAGS = {_BAD: f"{_BAD}|{_YES}", _GOOD: f"{_BAD}|{_NO}", _STATES: f"{_BAD}|nok|not ok"}


def flagged(header: str, cells: Cells | None) -> np.ndarray:
    """The rows that a column marks: "bad" by a yes, "valid" by a no, or "status" by a word like "dead"."""
    name = "_".join(set(words(header).split("_")) - {"is", "channel", "channels", "sensor", "mic"})
    flag = next((flag for kind, flag in _FLAGS.items() if re.fullmatch(kind, name)), None)
    if cells is None or flag is None:
        return np.zeros(0 if cells is None else len(cells), bool)
    return np.array([re.fullmatch(flag, str(cell).strip().casefold()) is not None for cell in cells])


def flag_columns(table: Table, layout: Layout) -> dict[int, np.ndarray]:
    """For each column that marks any rows as bad, those rows."""
    roles = layout.roles(table.headers)
    return {
        column: rows
        for column, header in enumerate(table.headers)
        if not (roles[column] or layout.ignores(header))
        and (rows := flagged(header, table.columns[column])).any()
    }


def bad_rows(table: Table, layout: Layout) -> np.ndarray:
    """Whether any column marks each row as bad."""
    return np.any([np.zeros(len(table.rows), bool), *flag_columns(table, layout).values()], axis=0)
