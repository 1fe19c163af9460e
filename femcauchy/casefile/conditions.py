"""The tables [[condition]] of a case file, with acoustic walls made relative to the medium."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import pi
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.casefile.section import Section
from femcauchy.conversion import times
from femcauchy.equation.conditions import ACOUSTIC, TYPES, WITH_COEFFICIENT
from femcauchy.errors import InputError
from femcauchy.problem import NO_FLUX, Condition
from femcauchy.tables import units
from femcauchy.tables.curves import read_curve
from femcauchy.tables.layout import Conventions, Layout

CONDITION_KEYS = (
    "boundary",
    "type",
    "value",
    "coefficient",
    "ambient",
    "unit",
    "frequencies",
    "file",
    "tolerance",
)
_BY_FREQUENCY = ("frequencies", "file")
_KEYS_OF = {
    **dict.fromkeys(("dirichlet", "neumann", "flux"), ("value",)),
    **dict.fromkeys(ACOUSTIC, ("value", "unit", *_BY_FREQUENCY, "tolerance")),
    "robin": ("value", "coefficient", "tolerance"),
    "convection": ("coefficient", "ambient", "tolerance"),
    **dict.fromkeys(("open", *NO_FLUX), ()),
}
# Each type's unit relative to the medium, and its SI unit; then further spellings of them, without spaces.
_UNITS = {"impedance": ("rho c", "Pa s/m"), "admittance": ("1/(rho c)", "m/(Pa s)")}
_RELATIVE = {"impedance": "rhoc|relative", "admittance": "1/rhoc|relative"}
_ABSOLUTE = {"impedance": "pas/m|rayls?|ns/m3|kg/m2s", "admittance": "m/pas|1/rayls?|m3/ns|m2s/kg"}


@dataclass(frozen=True)
class Scales:
    """What converts a condition's units.

    Attributes:
        wave_speed: in the mesh's units per second, if the case has one.
        impedance: the medium's ρc in Pa·s/m, if the case has [acoustics].
        frequencies: those that are solved, in Hz.
    """

    conventions: Conventions
    wave_speed: float | None
    impedance: float | None
    frequencies: list[float]


def condition_files(sections: list[Section]) -> list[Path]:
    return [section.path(section.text("file")) for section in sections if "file" in section]


def read_condition(section: Section, scales: Scales) -> Condition:
    section.require("boundary", "type")
    kind, dimension = section.text("type", TYPES), scales.conventions.dimension
    if kind in WITH_COEFFICIENT and "coefficient" not in section:
        raise InputError(f'{section.name}: the type "{kind}" needs a `coefficient`')
    for key in section.values:
        if key not in ("boundary", "type", *_KEYS_OF[kind]):
            own = " and ".join(f"`{name}`" for name in _KEYS_OF[kind]) or "no further key"
            raise InputError(f'{section.name}: the type "{kind}" takes no `{key}`; it takes {own}')
    boundary, coefficient = section.boundary("boundary"), section.function("coefficient", dimension)
    tolerance = section.number("tolerance", zero=True) or 0
    if kind in ACOUSTIC:
        return Condition(boundary, kind, _wall(section, kind, scales), tolerance=tolerance)
    if kind == "convection":
        section.require("ambient")
        _check_metres(section, scales.conventions)
        return Condition(boundary, kind, section.function("ambient", dimension), coefficient, tolerance)
    value = section.function("value", dimension) or 0
    if kind == "flux" and value:
        _check_metres(section, scales.conventions)
    return Condition(boundary, kind, value, coefficient, tolerance)


def _check_metres(section: Section, conventions: Conventions) -> None:
    """Refuse a quantity per square metre if the mesh's unit of length is only guessed."""
    if conventions.is_assumed and conventions.metres != 1:
        raise InputError(
            f"{section.name} is stated per square metre, but the tables suggest a mesh in another unit. "
            "State [mesh] unit"
        )


def _wall(section: Section, kind: str, scales: Scales) -> Any:
    """An impedance or admittance relative to the medium's, as a function or as a table by wave number."""
    if ("value" in section) == ("file" in section) or all(key in section for key in _BY_FREQUENCY):
        raise InputError(
            f"{section.name} needs either a `value`, `frequencies` with their `value`, or a `file`"
        )
    if not any(key in section for key in _BY_FREQUENCY):
        factor = _to_relative(section, kind, section.text("unit"), scales)
        return times(section.function("value", scales.conventions.dimension), factor)
    if scales.wave_speed is None:
        raise InputError(
            f"{section.name} is given by frequency, so [equation] needs `wave_speed` in place of `k`"
        )
    if "file" in section:
        hertz, values, unit = read_curve(Layout(condition_files([section])[0]), scales.conventions)
    else:
        hertz, values, unit = *_lists(section), ""
    factors = {_to_relative(section, kind, own, scales) for own in (section.text("unit"), unit) if own}
    if len(factors) > 1:
        raise InputError(f"{section.name}: its `unit` is not that of its file, which is {unit}")
    factor = factors.pop() if factors else _to_relative(section, kind, None, scales)
    if len(set(hertz)) < len(hertz):
        raise InputError(f"{section.name}: a frequency is listed twice")
    for frequency in scales.frequencies:
        if not hertz.min() <= frequency <= hertz.max():
            raise InputError(
                f"{section.name}: the {kind} is given from {hertz.min():g} to {hertz.max():g} Hz, but "
                f"{frequency:g} Hz is to be solved. Extend it"
            )
    return dict(zip((2 * pi * hertz / scales.wave_speed).tolist(), (values * factor).tolist(), strict=True))


def _lists(section: Section) -> tuple[np.ndarray, np.ndarray]:
    hertz = [entry.number("frequencies", zero=True) for entry in section.entries("frequencies")]
    values = [entry.constant("value") for entry in section.entries("value")]
    if not hertz or len(hertz) != len(values):
        raise InputError(
            f"{section.name}: `frequencies` and `value` must be lists of one length, not of {len(hertz)} "
            f"and {len(values)}"
        )
    return np.array(hertz), np.array(values)


def _to_relative(section: Section, kind: str, unit: str | None, scales: Scales) -> float:
    plain = re.sub(r"[\s()*·.^_0]", "", units.plain(unit or "").casefold().replace("ρ", "rho"))
    if re.fullmatch(_RELATIVE[kind], plain):
        return 1
    relative, absolute = _UNITS[kind]
    if not re.fullmatch(_ABSOLUTE[kind], plain):
        raise InputError(
            f'{section.name}: an {kind} needs unit = "{relative}" if it is relative to the medium, or else '
            f'unit = "{absolute}"' + f", not {unit!r}" * bool(unit)
        )
    if scales.impedance is None:
        raise InputError(f"{section.name}: an {kind} in {absolute} needs the `density` of [acoustics]")
    return 1 / scales.impedance if kind == "impedance" else scales.impedance
