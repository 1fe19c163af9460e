"""A small table of one complex quantity by frequency, such as a liner's impedance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, numbers
from femcauchy.tables.headers import own_role, split_part, split_unit, words
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.loading import load_table
from femcauchy.tables.table import Table, listing
from femcauchy.tables.titles import rounded
from femcauchy.text import located

_PARTS = {"resistance": "re", "conductance": "re", "reactance": "im", "susceptance": "im"}


def read_curve(layout: Layout, conventions: Conventions) -> tuple[np.ndarray, np.ndarray, str]:
    """The frequencies in Hz, the values, and their unit if the headers state one."""
    table = load_table(replace(layout, has_readings=False), conventions)
    with located(layout.path):
        steps = [column for column, header in enumerate(table.headers) if own_role(header) == "frequency"]
        others = [column for column in range(len(table.headers)) if column not in steps]
        parts = {_part(table.headers[column]): column for column in others}
        if len(steps) != 1 or len(parts) < len(others) or set(parts) not in ({""}, {"re", "im"}):
            raise InputError(
                "it needs a column 'frequency', and either one of values or the two 'real' and 'imag'. "
                f"Found: {listing(table.headers)}."
            )
        mark = decimal_mark(table, range(len(table.headers)))
        hertz = _complete(table, steps[0], mark)
        if np.iscomplexobj(hertz) or (hertz < 0).any():
            raise InputError("its frequencies must be real numbers of 0 or more.")
        size = units.size_of(split_unit(table.headers[steps[0]])[1] or "Hz", units.FREQUENCIES)
        hertz = np.array([rounded(value) for value in hertz * size])
        values = sum(_complete(table, parts[part], mark) * (1j if part == "im" else 1) for part in parts)
        stated = {split_unit(table.headers[column])[1] for column in others} - {""}
        if len(stated) > 1:
            raise InputError("its real and imaginary parts need the same unit.")
        return hertz, np.asarray(values), stated.pop() if stated else ""


def _part(header: str) -> str:
    return _PARTS.get(words(split_unit(header)[0]), split_part(header)[1])


def _complete(table: Table, column: int, mark: str | None) -> np.ndarray:
    values = numbers(table, column, mark, False)
    if (empty := np.ma.getmaskarray(values)).any():
        raise InputError(f"{table.place(int(empty.argmax()), column)}: the cell is empty.")
    return values.data
