"""u = g, ∂u/∂ν = f and the flux on each row of a measurement file, from whichever columns hold them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.amplitudes import Scale, scale_of
from femcauchy.tables.columns import Columns

_FORMS = ([""], ["_re", "_im"], ["_abs", "_phase"])
_NAMES = {"g": ("g", "p"), "f": ("f", "v"), "flux": ("flux",)}
_FULL_TURN = 6.3  # radians, rounded up as a file may


@dataclass(frozen=True, eq=False)
class Readings:
    """One quantity on each row, and its noise if a column states it.

    Attributes:
        factor: what a noise in the file's unit is multiplied by, for each row or for all.
        is_velocity: whether the values are a derivative that was made from a particle velocity.
    """

    values: np.ma.MaskedArray
    noise: np.ma.MaskedArray | None
    factor: float | np.ndarray
    is_velocity: bool

    def scaled(self, factors: np.ndarray) -> Readings:
        """The readings times a factor for each row. Their noise follows."""
        noise = None if self.noise is None else self.noise * np.abs(factors)
        return Readings(self.values * factors, noise, self.factor * np.abs(factors), self.is_velocity)


def read_quantity(
    columns: Columns,
    quantity: str,
    per_velocity: complex | np.ndarray | None,
    is_sound: bool,
    is_per_volt: bool,
) -> Readings | None:
    """Read "g", "f" or "flux"; also g from a pressure p, and f = per_velocity · v from a velocity.

    If a calibration `is_per_volt`, a voltage is brought to volts for it.
    """
    forms = [
        [name + part for part in parts]
        for name in _NAMES[quantity]
        for parts in _FORMS
        if any(name + part in columns for part in parts)
    ]
    if not forms:
        return None
    # Analysers export both of the complex forms; the real and imaginary parts need no convention.
    name = forms[0][0].partition("_")[0]
    if len(forms) > 1 and [form[0] for form in forms] != [f"{name}_re", f"{name}_abs"]:
        given = ", ".join(columns.name(role) for form in forms for role in form if role in columns)
        raise InputError(f"the columns {given} give {quantity} twice. List those not wanted in `ignore`.")
    roles = forms[0]
    scale = scale_of(columns, roles[0], is_sound)
    values = _combine(columns, roles, scale)
    if values.mask.all():
        return None
    layout = columns.layout
    volts = units.lookup(scale.unit, units.VOLTAGES)
    if quantity == "g" and is_per_volt and units.lookup(scale.unit, units.PRESSURES):
        raise InputError(
            f"column {columns.name(roles[0])} is in {scale.unit} already, but the `calibration` is for "
            "voltages. Remove it, or give plain gains in it."
        )
    factor: complex | np.ndarray = scale.to_peak
    if quantity == "g" and volts and (is_per_volt or (is_sound and (layout.gain or layout.calibration))):
        factor *= volts if is_per_volt else 1  # a microphone's voltage, which is calibrated to Pa
    else:
        factor *= _unit_size(columns, roles[0], scale.unit)
    if quantity == "g":
        factor *= layout.gain or 1
    if name == "v":
        if per_velocity is None:
            raise InputError(
                f"the velocity in column {columns.name(roles[0])} needs [acoustics] with `density` and "
                "`time_convention`, and a frequency."
            )
        factor = factor * per_velocity
    noise_factor = np.abs(factor) * scale.slope(np.abs(values.data))
    noise = _noise(columns, quantity, roles[0], values)
    scaled_noise = None if noise is None else noise * noise_factor
    return Readings(values * factor, scaled_noise, noise_factor, is_velocity=name == "v")


def note_idle_noise(columns: Columns, found: Mapping[str, Readings]) -> None:
    """Tell of a column of noise that belongs to none of the readings, as `f_noise` beside a flux."""
    for quantity, names in _NAMES.items():
        stated = [f"{name}_noise" for name in names if f"{name}_noise" in columns]
        if stated and (quantity not in found or found[quantity].noise is None):
            columns.note(
                f"column {columns.name(stated[0])} is not used, as there are no readings of that name."
            )


def _combine(columns: Columns, roles: list[str], scale: Scale) -> np.ma.MaskedArray:
    if scale.reference is not None and not (roles[0].endswith("_abs") and roles[1] in columns):
        name = roles[0].partition("_")[0]
        raise InputError(
            f"column {columns.name(roles[0])} is a level in dB, which needs a phase beside it. Map the two, "
            f'as in columns = {{{name}_abs = "Level", {name}_phase = "Phase"}}.'
        )
    if len(roles) == 1:
        return columns.values(roles[0], real=False)
    first, second = (columns.values(role) for role in roles)
    for role, own, other in zip(roles, (first, second), (second, first), strict=True):
        columns.refuse(np.ma.getmaskarray(own) & ~other.mask, role, "only half of the complex value is given")
    if roles[0].endswith("_re"):
        _same_unit(columns, *roles)
        return np.ma.MaskedArray(first.data + 1j * second.data, first.mask)
    magnitudes = scale.amplitudes(first.data)
    columns.refuse(
        magnitudes < 0,
        roles[0],
        "a magnitude cannot be negative. If it is a level in dB, state its `reference`",
    )
    return np.ma.MaskedArray(magnitudes * np.exp(1j * _radians(columns, roles[1], second.data)), first.mask)


def _radians(columns: Columns, role: str, phases: np.ndarray) -> np.ndarray:
    stated = [columns.unit_size(role, units.ANGLES)] if columns.unit(role) else []
    if columns.layout.phase_unit:
        stated.append(units.size_of(columns.layout.phase_unit, units.ANGLES))
    if len(set(stated)) != 1:
        raise InputError(
            f"the phase in column {columns.name(role)} may be in degrees or radians. State it once: with "
            '(deg) or (rad) in its header, or with phase_unit = "deg" or "rad". If it is no phase, list it '
            "in `ignore`."
        )
    largest, is_radians = np.abs(phases).max(), stated[0] == 1
    if is_radians and largest > _FULL_TURN:
        columns.note(
            f"column {columns.name(role)} is read in radians, as stated, but it reaches {largest:.4g}. "
            "Unless the phase is unwrapped, these are degrees."
        )
    if not is_radians and largest <= _FULL_TURN and np.ptp(phases) > np.pi:
        columns.note(
            f"column {columns.name(role)} is read in degrees, as stated, but it reaches only {largest:.4g}. "
            "Check that these are not radians."
        )
    return phases * stated[0]


def _unit_size(columns: Columns, role: str, unit: str) -> float:
    """The factor to Pa for p, to m/s for v, and to the mesh's unit of length for f and the flux."""
    name = role.partition("_")[0]
    if name == "v":
        return columns.unit_size(role, units.SPEEDS, unit)
    if name == "p":
        size = columns.unit_size(role, units.PRESSURES, unit)
        _agree(columns, role, "Pa" if unit else "")
        return size
    if name == "g":
        _agree(columns, role, unit)
        return 1.0
    if name == "flux":
        return _flux_size(columns, role, unit)
    numerator, per, length = unit.rpartition("/")
    if not per:
        if columns.length_factor("x") != 1:
            columns.note(
                f"the positions are rescaled, but column {columns.name(role)} is not: it is taken as a "
                "derivative per unit of the mesh. A header such as 'f (Pa/mm)' has it converted."
            )
        pressures = [own for own in ("p", "p_re", "p_abs") if own in columns]
        if pressures and units.lookup(columns.unit(pressures[0]), units.PRESSURES) not in (None, 1):
            columns.note(
                f"column {columns.name(pressures[0])} is converted to Pa, but column {columns.name(role)} "
                "is not: it is taken to be in Pa per unit of the mesh."
            )
        return 1.0
    metres = units.lookup(length, units.LENGTHS)
    if metres is None:
        raise InputError(
            f"column {columns.name(role)} is not in a unit per length. f is the derivative ∂u/∂ν itself: "
            "call a heat flux `flux`, and a particle velocity v."
        )
    _agree(columns, role, units.plain(numerator))
    return 1 / columns.to_mesh_unit(role, metres)


def _flux_size(columns: Columns, role: str, unit: str) -> float:
    """With σ in W/(m K), −σ ∂u/∂ν per unit of the mesh is the flux in W/m² times that unit in metres."""
    if not unit:
        if columns.conventions.metres not in (None, 1):
            columns.note(
                f"column {columns.name(role)} has no unit, so it is taken as −σ ∂u/∂ν per unit of the mesh. "
                "A header such as 'flux (W/m²)' has it converted."
            )
        return 1.0
    size = columns.unit_size(role, units.FLUXES, unit)
    _agree(columns, role, "K")
    if columns.conventions.is_assumed:
        raise InputError(
            f"the flux in column {columns.name(role)} depends on the mesh's unit. State [mesh] unit."
        )
    return size / columns.to_mesh_unit(role, 1.0)


def _agree(columns: Columns, role: str, unit: str) -> None:
    """Refuse a second unit for u in one case."""
    conventions = columns.conventions
    if not unit:
        return
    conventions.field_unit = conventions.field_unit or unit
    settled, agrees = conventions.field_unit, _of_difference(unit) == _of_difference(conventions.field_unit)
    if agrees and role.partition("_")[0] in _NAMES["g"]:
        settled = conventions.unit_of_g = conventions.unit_of_g or unit
        agrees = _folded(unit) == _folded(settled)
    if not agrees:
        raise InputError(
            f"column {columns.name(role)} has the field in {unit}, but the case has it in {settled}. "
            "Convert one of them; a column p is converted to Pa."
        )


def _same_unit(columns: Columns, role: str, other: str) -> None:
    if columns.unit(other) and _of_difference(columns.unit(other)) != _of_difference(columns.unit(role)):
        raise InputError(f"the columns {columns.name(role)} and {columns.name(other)} need the same unit.")


def _folded(unit: str) -> str:
    """A unit without the letter case, but for that which tells mega from milli."""
    folded = re.sub("^M(?=Pa|V)", "mega", unit).casefold()
    return "°c" if folded in ("degc", "c") else folded


def _of_difference(unit: str) -> str:
    """The unit of a gradient's numerator or of a noise, in which °C and K are one."""
    return "k" if _folded(unit) == "°c" else _folded(unit)


def _noise(columns: Columns, quantity: str, role: str, values: np.ma.MaskedArray) -> np.ma.MaskedArray | None:
    roles = (f"{name}_noise" for name in (role.partition("_")[0], quantity))
    own = next((name for name in roles if name in columns), None)
    if own is None:
        return None
    if not (units.is_level(columns.unit(role)) and units.is_level(columns.unit(own))):
        _same_unit(columns, role, own)
    noise = columns.values(own)
    columns.refuse(~values.mask & (noise.filled(0) <= 0), own, "each reading needs a noise above 0")
    return np.ma.MaskedArray(noise.data, values.mask)
