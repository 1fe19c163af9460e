"""The quantity and the unit of a Universal File's function, from its codes, its labels and dataset 164."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose
from typing import Any, TypeAlias

from femcauchy.tables import units
from femcauchy.tables.layout import Note

Dataset: TypeAlias = Mapping[str, Any]

_QUANTITIES = {15: "pressure", 21: "pressure", 11: "velocity", 12: "acceleration", 8: "displacement"}
_QUANTITIES |= {5: "temperature", 9: "force", 13: "force", 2: "stress", 3: "strain"}
_RATIOS, _PRODUCTS = (4, 5), (2, 3, 9)  # types of function: responses, and auto and cross spectra
_ACCELERATIONS = {f"{name}2": size for name, size in units.SPEEDS.items()} | {"g": 9.80665}
# The units of each quantity with the SI unit first, and the exponents of length and force in it.
_UNITS: dict[str, tuple[Mapping[str, float], int, int]] = {
    "pressure": (units.PRESSURES, -2, 1),
    "stress": (units.PRESSURES, -2, 1),
    "velocity": (units.SPEEDS, 1, 0),
    "acceleration": (_ACCELERATIONS, 1, 0),
    "displacement": (units.LENGTHS, 1, 0),
    "force": ({"N": 1.0, "mN": 1e-3, "kN": 1e3, "lbf": 4.4482216152605, "kgf": 9.80665}, 0, 1),
}
_ANY_UNIT = {name: size for known, _, _ in _UNITS.values() for name, size in known.items()} | units.VOLTAGES


@dataclass(frozen=True)
class Ordinate:
    """What a function's values are, once they are multiplied by `factor`."""

    quantity: str
    unit: str
    factor: float


def ordinate_of(function: Dataset, system: Dataset | None, note: Note) -> Ordinate:
    """Pressures are brought to Pa, velocities to m/s, and a response to one SI unit of its reference.

    An auto or cross spectrum has the ordinate of its first factor.
    """
    label = _label(function, "ordinate")
    rest = ""
    if function["func_type"] in _RATIOS + _PRODUCTS:
        label, rest = _first_factor(label)
    quantity = _QUANTITIES.get(function["ordinate_spec_data_type"])
    quantity = quantity or ("pressure" if units.lookup(label, units.PRESSURES) else "response")
    if quantity == "velocity" and abs(function["rsp_dir"]) > 3:
        quantity = "rotation"
    per = 1.0
    if function["func_type"] in _RATIOS:
        stated = _label(function, "orddenom") or rest
        if stated:
            per = units.lookup(stated.strip("() "), _ANY_UNIT) or 1
        else:
            per = _size(function, "orddenom", system)
    size = _size(function, "ordinate", system)
    if quantity not in _UNITS:
        return Ordinate(quantity, label, (1 if label else size) / per)
    known = _UNITS[quantity][0]
    base = next(iter(known))
    stated_size = units.lookup(label, known)
    if not label:
        return Ordinate(quantity, base if system or quantity in ("pressure", "velocity") else "", size / per)
    if stated_size is None or quantity not in ("pressure", "velocity"):
        return Ordinate(quantity, label, 1 / per)
    if system and not isclose(stated_size, size, rel_tol=1e-4):
        note(f"its {quantity} is read in {label}, as labelled, though its dataset 164 implies another unit.")
    return Ordinate(quantity, base, stated_size / per)


def _label(function: Dataset, axis: str) -> str:
    return str(function[f"{axis}_axis_units_lab"]).replace("NONE", "").strip()


def _first_factor(label: str) -> tuple[str, str]:
    """Split "(m/s²)/N" into "m/s²" and "N", and "Pa²/Hz" into "Pa" and the rest."""
    if units.lookup(label, _ANY_UNIT):
        return label, ""
    for cut in reversed(list(re.finditer(r"[/*·²^. ]|(?<=[)a-zA-Z])2", label))):
        first = label[: cut.start()].strip("() ")
        if units.lookup(first, _ANY_UNIT):
            return first, label[cut.end() :]
    return label, ""


def _size(function: Dataset, axis: str, system: Dataset | None) -> float:
    """The SI value of the unit that dataset 164 gives an axis."""
    if system is None:
        return 1.0
    stated = (None, function[f"{axis}_len_unit_exp"], function[f"{axis}_force_unit_exp"])
    _, length, force = _UNITS.get(_QUANTITIES.get(function[f"{axis}_spec_data_type"], ""), stated)
    if abs(function["rsp_dir" if axis == "ordinate" else "ref_dir"]) > 3 and length >= 0:
        length += 1 if force else -1  # a moment, or a rotation
    return float(system["length"] ** -length * system["force"] ** -force)
