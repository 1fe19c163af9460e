"""u = g and ∂u/∂ν = f on each row of a measurement file, from whichever columns hold them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.columns import Columns

_FORMS = ([""], ["_re", "_im"], ["_abs", "_phase"])
_SAME_UNIT = {"°c": "k", "degc": "k", "c": "k"}  # a gradient in K/m belongs to a temperature in °C


@dataclass(frozen=True, eq=False)
class Readings:
    """One quantity on each row, and its noise if a column states it.

    Attributes:
        factor: what the file's numbers were multiplied by, for each row or for all.
    """

    values: np.ma.MaskedArray
    noise: np.ma.MaskedArray | None
    factor: float | np.ndarray


def read_quantity(
    columns: Columns, quantity: str, per_velocity: complex | np.ndarray | None
) -> Readings | None:
    """Read "g" or "f", also from the pressure p or the normal velocity v, with f = per_velocity · v."""
    forms = [
        [name + part for part in parts]
        for name in (quantity, {"g": "p", "f": "v"}[quantity])
        for parts in _FORMS
        if any(name + part in columns for part in parts)
    ]
    if not forms:
        return None
    # Analysers export both of the complex forms; the real and imaginary parts need no convention.
    name = forms[0][0][0]
    if len(forms) > 1 and [form[0] for form in forms] != [f"{name}_re", f"{name}_abs"]:
        given = ", ".join(columns.name(role) for form in forms for role in form if role in columns)
        raise InputError(f"the columns {given} give {quantity} twice. List those not wanted in `ignore`.")
    roles = forms[0]
    values = _combine(columns, roles)
    if values.mask.all():
        return None
    unit_size = _unit_size(columns, roles[0])
    factor: complex | np.ndarray = unit_size
    if name == "v":
        if per_velocity is None:
            raise InputError(
                f"the velocity in column {columns.name(roles[0])} needs [acoustics] with `density` and "
                "`time_convention`, and a frequency."
            )
        factor = unit_size * per_velocity
    noise = _noise(columns, quantity, roles[0], values)
    return Readings(values * factor, None if noise is None else noise * np.abs(factor), np.abs(factor))


def _combine(columns: Columns, roles: list[str]) -> np.ma.MaskedArray:
    if len(roles) == 1:
        return columns.values(roles[0], real=False)
    first, second = (columns.values(role) for role in roles)
    for role, own, other in zip(roles, (first, second), (second, first), strict=True):
        columns.refuse(np.ma.getmaskarray(own) & ~other.mask, role, "only half of the complex value is given")
    if roles[0].endswith("_re"):
        _same_unit(columns, *roles)
        return np.ma.MaskedArray(first.data + 1j * second.data, first.mask)
    _unit_size(columns, roles[0])
    columns.refuse(
        first.data < 0, roles[0], "a magnitude cannot be negative. Convert levels in dB to amplitudes"
    )
    return np.ma.MaskedArray(first.data * np.exp(1j * second.data * _angle(columns, roles[1])), first.mask)


def _angle(columns: Columns, role: str) -> float:
    stated = [columns.unit_size(role, units.ANGLES)] if columns.unit(role) else []
    if columns.layout.phase_unit:
        stated.append(units.size_of(columns.layout.phase_unit, units.ANGLES))
    if len(set(stated)) != 1:
        raise InputError(
            f"column {columns.name(role)} may be in degrees or radians. State it once: with (deg) or "
            '(rad) in its header, or with phase_unit = "deg" or "rad".'
        )
    return stated[0]


def _unit_size(columns: Columns, role: str) -> float:
    """The factor to Pa for p, to m/s for v, and to the mesh's unit of length for f."""
    unit = columns.unit(role)
    if unit.casefold().startswith("db"):
        raise InputError(f"column {columns.name(role)} is a level in dB. Convert it to an amplitude.")
    if role[0] == "v":
        return columns.unit_size(role, units.SPEEDS)
    if role[0] == "p":
        _agree(columns, role, "Pa" if unit else "")
        return columns.unit_size(role, units.PRESSURES)
    if role[0] == "g":
        _agree(columns, role, unit)
        return 1.0
    numerator, per, length = unit.rpartition("/")
    if not per:
        if columns.length_factor("x") != 1:
            columns.note(
                f"the positions are rescaled, but column {columns.name(role)} is not: it is taken as a "
                "derivative per unit of the mesh. A header such as 'f (Pa/mm)' has it converted."
            )
        return 1.0
    metres = units.lookup(length, units.LENGTHS)
    if metres is None:
        raise InputError(
            f"column {columns.name(role)} is not in a unit per length. f is the derivative ∂u/∂ν itself: "
            "convert a flux, and call a particle velocity v."
        )
    _agree(columns, role, units.plain(numerator))
    return 1 / columns.to_mesh_unit(role, metres)


def _agree(columns: Columns, role: str, unit: str) -> None:
    """Refuse a second unit for u in one case."""
    conventions = columns.conventions
    conventions.field_unit = conventions.field_unit or unit
    if unit and _folded(unit) != _folded(conventions.field_unit):
        raise InputError(
            f"column {columns.name(role)} has the field in {unit}, but the case has it in "
            f"{conventions.field_unit}. Convert one of them; a column p is converted to Pa."
        )


def _same_unit(columns: Columns, role: str, other: str) -> None:
    if columns.unit(other) and _folded(columns.unit(other)) != _folded(columns.unit(role)):
        raise InputError(f"the columns {columns.name(role)} and {columns.name(other)} need the same unit.")


def _folded(unit: str) -> str:
    """A unit without the letter case, but for that which tells mega from milli."""
    folded = re.sub("^M(?=Pa|V)", "mega", unit).casefold()
    return _SAME_UNIT.get(folded, folded)


def _noise(columns: Columns, quantity: str, role: str, values: np.ma.MaskedArray) -> np.ma.MaskedArray | None:
    own = next((name for name in (f"{role[0]}_noise", f"{quantity}_noise") if name in columns), None)
    if own is None:
        return None
    _same_unit(columns, role, own)
    noise = columns.values(own)
    columns.refuse(~values.mask & (noise.filled(0) <= 0), own, "each reading needs a noise above 0")
    return np.ma.MaskedArray(noise.data, values.mask)
