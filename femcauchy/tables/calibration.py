"""A file with a gain and a phase for each channel, or for each channel and frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, numbers
from femcauchy.tables.headers import label_rank, own_role, split_unit, words
from femcauchy.tables.labels import marked_bad
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.loading import load_table
from femcauchy.tables.table import Table, listing
from femcauchy.text import located

CALIBRATION_ROLES = ("label", "frequency", "gain", "sensitivity", "phase")
_NAMES = {
    "gain": "gain",
    "factor": "gain",
    "correction": "gain",
    "sensitivity": "sensitivity",
    "phase": "phase",
}
_SENSITIVITIES = {f"{name}/Pa": size for name, size in units.VOLTAGES.items()}


@dataclass(frozen=True, eq=False)
class Correction:
    """The complex factor on one channel's readings, for the time factor e^{+iωt}.

    Attributes:
        frequencies: in Hz and rising, at which the factors hold; None if the only factor holds at all.
    """

    factors: np.ndarray
    frequencies: np.ndarray | None

    def at(self, hertz: np.ndarray) -> np.ndarray:
        """Between the frequencies, the level and the phase are interpolated. Beyond them they stay."""
        if self.frequencies is None:
            return np.full(len(hertz), self.factors[0])
        logarithms = np.log(np.abs(self.factors)) + 1j * np.unwrap(np.angle(self.factors))
        return np.exp(np.interp(hertz, self.frequencies, logarithms))


@dataclass(frozen=True, eq=False)
class Calibration:
    """For each channel its label, or "", and its correction, or None if the file marks it as bad.

    Attributes:
        is_per_volt: whether the factors turn volts into pascals.
    """

    labels: list[str]
    corrections: list[Correction | None]
    is_per_volt: bool


def read_calibration(layout: Layout, conventions: Conventions) -> Calibration:
    """A gain and its phase multiply the readings. A sensitivity and its phase divide them."""
    table = load_table(layout, conventions)
    with located(layout.path):
        marks = {c: marked_bad(header, table.columns[c]) for c, header in enumerate(table.headers)}
        marks = {c: mark for c, mark in marks.items() if mark.any() and not layout.ignores(table.headers[c])}
        is_bad = np.any([np.zeros(len(table.rows), bool), *marks.values()], axis=0)
        index = _columns(table, layout)
        idle = [
            h
            for c, h in enumerate(table.headers)
            if c not in (*index.values(), *marks) and not layout.ignores(h)
        ]
        if any(idle):
            conventions.notes_on(layout)(
                f"columns not used: {listing(idle)}. List them in `ignore` to hide this."
            )
        cells = table.columns[index["label"]] if "label" in index else None
        labels = (
            [""] * len(is_bad) if cells is None else [str(cell).strip().removesuffix(".0") for cell in cells]
        )
        factors, hertz = np.ones(len(is_bad), complex), np.zeros(len(is_bad))
        factors[~is_bad], hertz[~is_bad] = _factors(table.take(np.flatnonzero(~is_bad)), index, layout)
        if "frequency" not in index:
            each = [
                None if bad else Correction(own, None)
                for own, bad in zip(factors[:, None], is_bad, strict=True)
            ]
            return Calibration(labels, each, "sensitivity" in index)
        if not all(labels):
            raise InputError("with a column of frequencies, each row needs its channel's label.")
        curves = []
        for label in dict.fromkeys(labels):
            rows = np.flatnonzero((np.array(labels) == label) & ~is_bad)
            rows = rows[np.argsort(hertz[rows])]
            curves.append(Correction(factors[rows], hertz[rows]) if len(rows) else None)
        return Calibration(list(dict.fromkeys(labels)), curves, "sensitivity" in index)


def _columns(table: Table, layout: Layout) -> dict[str, int]:
    index: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        named = [_NAMES[word] for word in words(split_unit(header)[0]).split("_") if word in _NAMES]
        own = "phase" if "phase" in named else next(iter(named), None)
        own = own or ("label" if label_rank(header) is not None else own_role(header))
        numbered = next((role for role, number in layout.columns.items() if number == column + 1), None)
        role = numbered or layout.mapped_role(header) or (None if own in layout.columns else own)
        if role in CALIBRATION_ROLES and not layout.ignores(header):
            if role in index and role != "label":
                raise InputError(
                    f"columns {table.name(index[role])} and {table.name(column)} both give the {role}."
                )
            index.setdefault(role, column)
    if {"gain", "sensitivity"} <= set(index) or not {"gain", "sensitivity", "phase"} & set(index):
        raise InputError(
            "a calibration needs a column 'gain' or else 'sensitivity', or one 'phase (deg)'. "
            f"Found: {listing(table.headers)}."
        )
    return index


def _factors(table: Table, index: dict[str, int], layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Each row's factor, and its frequency in Hz, or 0."""
    mark = layout.decimal or decimal_mark(table, (c for role, c in index.items() if role != "label"))

    def column(role: str, default: float) -> tuple[np.ndarray, str]:
        if role not in index:
            return np.full(len(table.rows), default), ""
        values = numbers(table, index[role], mark, layout.decimal is not None)
        if values.mask.any():
            raise InputError(f"{table.place(int(values.mask.argmax()), index[role])}: the cell is empty.")
        return values.data, split_unit(table.headers[index[role]])[1]

    role = "sensitivity" if "sensitivity" in index else "gain"
    sizes, unit = column(role, 1.0)
    if units.is_level(unit):
        sizes = 10 ** (sizes / 20)
        unit = unit[2:].removeprefix("re").removeprefix("1") or "V/Pa"
    if role == "sensitivity":
        if not units.lookup(unit, _SENSITIVITIES):
            raise InputError(
                "the sensitivity needs its unit in the header: (mV/Pa), (V/Pa) or (dB re 1 V/Pa)."
            )
        sizes = sizes * units.size_of(unit, _SENSITIVITIES)
    if not sizes.all():
        raise InputError(
            f"{table.place(int((sizes == 0).argmax()), index[role])}: it is 0. Mark the channel as bad."
        )
    phases, unit = column("phase", 0.0)
    if "phase" in index and not units.lookup(unit, units.ANGLES):
        raise InputError("the phase may be in degrees or radians. Add (deg) or (rad) to its header.")
    factors = sizes * np.exp(1j * phases * units.size_of(unit or "rad", units.ANGLES))
    hertz, unit = column("frequency", 0.0)
    return 1 / factors if role == "sensitivity" else factors, hertz * units.size_of(
        unit or "Hz", units.FREQUENCIES
    )
