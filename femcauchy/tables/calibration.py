"""A file with a gain and a phase for each channel, or for each channel and frequency."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, numbers
from femcauchy.tables.flags import bad_rows, flag_columns
from femcauchy.tables.headers import label_rank, own_role, split_unit, words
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
_BARE_SENSITIVITY = re.compile(r"(?<![a-zA-Z])([mµμu]?V|\w?Pa)[ _]?(?:/|per)[ _]?([mµμu]?V|\w?Pa)$")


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
    """A gain and its phase multiply the readings. A sensitivity in V/Pa and its phase divide them."""
    table = load_table(layout, conventions)
    with located(layout.path):
        index = _columns(table, layout)
        used = {*index.values(), *flag_columns(table, layout)}
        idle = [own for c, own in enumerate(table.headers) if c not in used and not layout.ignores(own)]
        if any(idle):
            conventions.notes_on(layout)(
                f"columns not used: {listing(idle)}. List them in `ignore` to hide this."
            )
        cells = table.columns[index["label"]] if "label" in index else None
        labels = [str(cell).strip().removesuffix(".0") for cell in ([] if cells is None else cells)]
        labels = labels or [""] * len(table.rows)
        good = np.flatnonzero(~bad_rows(table, layout))
        values = _Values(table.take(good), index, layout)
        factors, is_per_volt = values.factors()
        if "frequency" not in index:
            each = {
                row: Correction(own, None) for row, own in zip(good.tolist(), factors[:, None], strict=True)
            }
            return Calibration(labels, [each.get(row) for row in range(len(labels))], is_per_volt)
        if not all(labels):
            raise InputError("with a column of frequencies, each row needs its channel's label.")
        hertz = values.frequencies()
        owners = np.array(labels)[good]
        channels = list(dict.fromkeys(labels))
        curves = [_curve(label, factors[owners == label], hertz[owners == label]) for label in channels]
        return Calibration(channels, curves, is_per_volt)


def _curve(label: str, factors: np.ndarray, hertz: np.ndarray) -> Correction | None:
    rising, rows = np.unique(hertz, return_index=True)
    if len(rising) < len(hertz):
        raise InputError(f"{label!r} has two rows for one frequency. Remove one.")
    return Correction(factors[rows], rising) if len(rows) else None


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


class _Values:
    """The numbers of a calibration's columns. `index` has the column of each role."""

    def __init__(self, table: Table, index: dict[str, int], layout: Layout) -> None:
        self.table, self.index, self.layout = table, index, layout
        self.mark = layout.decimal or decimal_mark(table, (c for role, c in index.items() if role != "label"))

    def factors(self) -> tuple[np.ndarray, bool]:
        """Each row's complex factor, and whether the factors turn volts into pascals."""
        role = "sensitivity" if "sensitivity" in self.index else "gain"
        sizes, unit = self._column(role, 1.0)
        if units.is_level(unit):
            sizes = 10 ** (sizes / 20)
            unit = unit[2:].removeprefix("re").removeprefix("1") or "V/Pa" * (role == "sensitivity")
        self._refuse(sizes == 0, role, "it is 0. Mark the channel as bad")
        factors = sizes * np.exp(1j * self._radians())
        if role == "gain" and unit in ("", "V/V"):
            return factors, False
        if size := _ratio(unit, units.VOLTAGES, units.PRESSURES):
            return 1 / (factors * size), True
        if size := _ratio(unit, units.PRESSURES, units.VOLTAGES):
            return factors * size, True
        if role == "gain":
            raise InputError(f"the gain is in {unit}, but must be a plain factor, or in dB, mV/Pa or Pa/V.")
        raise InputError("the sensitivity needs its unit in the header: (mV/Pa), (V/Pa) or (dB re 1 V/Pa).")

    def frequencies(self) -> np.ndarray:
        """Each row's frequency in Hz."""
        values, unit = self._column("frequency", 0.0)
        return values * units.size_of(unit or "Hz", units.FREQUENCIES)

    def _radians(self) -> np.ndarray:
        phases, unit = self._column("phase", 0.0)
        if "phase" in self.index and not units.lookup(unit, units.ANGLES):
            raise InputError("the phase may be in degrees or radians. Add (deg) or (rad) to its header.")
        return phases * units.size_of(unit or "rad", units.ANGLES)

    def _column(self, role: str, default: float) -> tuple[np.ndarray, str]:
        """The values and the unit of a role's column, or the default for each row."""
        if role not in self.index:
            return np.full(len(self.table.rows), default), ""
        values = numbers(self.table, self.index[role], self.mark, self.layout.decimal is not None)
        self._refuse(np.ma.getmaskarray(values), role, "the cell is empty")
        if role in ("phase", "frequency"):
            self._refuse(values.data.imag != 0, role, "the value must be real")
        header = self.table.headers[self.index[role]]
        bare = _BARE_SENSITIVITY.search(header)
        unit = split_unit(header)[1]
        return values.data, "/".join(bare.groups()) if bare and not units.is_level(unit) else unit

    def _refuse(self, rows: np.ndarray, role: str, cause: str) -> None:
        if rows.any():
            raise InputError(f"{self.table.place(int(rows.argmax()), self.index[role])}: {cause}.")


def _ratio(unit: str, numerators: dict[str, float], denominators: dict[str, float]) -> float | None:
    """The size of a unit such as "mV/Pa", or None if it is no ratio of these kinds."""
    numerator, _, denominator = unit.partition("/")
    above, below = units.lookup(numerator, numerators), units.lookup(denominator, denominators)
    return above / below if above and below else None
