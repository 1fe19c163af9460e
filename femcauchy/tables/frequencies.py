"""The frequency of each row, from a column, the file's titles and headers, or the case."""

from __future__ import annotations

from math import isclose

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.columns import Columns
from femcauchy.tables.titles import rounded

_SAME = 1e-3  # a title may round its frequency this much
_MANY = 200  # frequencies, beyond which the user may not have meant to solve them all


def choose_frequencies(columns: Columns) -> np.ndarray | None:
    """Keep the rows of the wanted frequencies, and return theirs in Hz. None if the file is no sweep."""
    layout, conventions = columns.layout, columns.conventions
    hertz = _from_column(columns) if "frequency" in columns else _stated(columns)
    if hertz is None:
        if layout.frequencies is not None and len(layout.frequencies) > 1:
            raise InputError(
                "it states no frequencies from which `frequencies` could choose. Give its only one."
            )
        return None if layout.frequencies is None else np.full(len(columns.table.rows), layout.frequencies[0])
    distinct = np.unique(hertz)
    if layout.frequencies is not None:
        chosen = np.isin(hertz, [_nearest(columns, distinct, wanted) for wanted in layout.frequencies])
        columns.keep(chosen)
        return hertz[chosen]
    if "frequency" not in columns and len(distinct) == 1 and not conventions.is_sweep:
        if conventions.frequency is not None and not isclose(
            distinct[0], conventions.frequency, rel_tol=_SAME
        ):
            columns.note(
                f"it states the frequency {distinct[0]:.10g} Hz, but is solved at the "
                f"{conventions.frequency:.10g} Hz of [equation]. Check which is right."
            )
        return None
    span = " to ".join(dict.fromkeys(f"{value:.10g} Hz" for value in distinct[[0, -1]]))
    if "frequency" not in columns and columns.table.has_lines and not layout.frequency_unit:
        columns.note(
            f"its titles or headers give the frequencies: {span}. Numbers without a unit are read as Hz, "
            "unless `frequency_unit` states another."
        )
    if len(distinct) > _MANY:
        columns.note(
            f"all its {len(distinct)} frequencies, {span}, are solved. Choose some with `frequencies`."
        )
    return hertz


def _from_column(columns: Columns) -> np.ndarray:
    values = columns.complete("frequency")
    columns.refuse(values < 0, "frequency", "a frequency cannot be negative")
    unit = columns.unit("frequency") or columns.layout.frequency_unit
    if not unit:
        return values
    size = columns.unit_size("frequency", units.FREQUENCIES, unit)
    distinct, index = np.unique(values * size, return_inverse=True)
    return np.array([rounded(value) for value in distinct])[index]


def _stated(columns: Columns) -> np.ndarray | None:
    table = columns.table
    if table.frequencies is not None and np.isnan(table.frequencies[0]):
        raise InputError(
            f"later blocks state their frequencies, but not that of {table.row_word} {table.rows[0]}. "
            "Give each block a title with its frequency, or add a column 'frequency'."
        )
    return table.frequencies


def _nearest(columns: Columns, lines: np.ndarray, wanted: float) -> float:
    """The file's own frequency that serves for a wanted one, which may lie between an analyser's lines."""
    nearest = float(lines[np.abs(lines - wanted).argmin()])
    if not isclose(nearest, wanted, rel_tol=_SAME):
        if not lines[0] < wanted < lines[-1]:
            raise InputError(
                f"it has no readings at {wanted:.10g} Hz. Its frequencies are from {lines[0]:.10g} to "
                f"{lines[-1]:.10g} Hz."
            )
        columns.note(f"it has no readings at {wanted:.10g} Hz, so those at {nearest:.10g} Hz are solved.")
    return nearest
