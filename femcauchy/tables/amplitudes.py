"""From levels in dB and root mean squares to peak amplitudes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.columns import Columns
from femcauchy.tables.headers import names_sound_level, says_rms

_SOUND_REFERENCE = (20e-6, "Pa")
_HIGHEST_LEVEL = 800  # dB: an overload value such as 9.9E+37 stays far off, but finite
_WEIGHTED = re.compile(
    r"(?:(?i:dB)|Pa(?=\())[ _(\[]*[ABCD](?![\w/])|\b[ABCD][- ]weight|SPL ?\([AC]\)|dB, ?[AC]\b"
    r"|(?<![a-zA-Z])L_?p?_?[AC](eq|F|S)?(?![a-zA-Z])"
)
_LEVEL_WORD = re.compile(r"(?i)(?<![a-z])(level|pegel|niveau|nivel|livello|l_?v|l)(?![a-z])")
_USUAL_LEVELS = (10, 160)  # dB. As pascals, even the lower would be 111 dB.
_PEAK = re.compile(r"(?i)peak|\bpk\b")
_PEAK_TO_PEAK = re.compile(r"(?i)\b(peak|pk)[- _]*(to|2)?[- _]*(peak|pk)\b")
_REFERENCE = re.compile(rf"(?:(?i:re[fl]?)[.:=]*|/)?(?P<digits>{units.DIGITS})?(?P<unit>.*)")


@dataclass(frozen=True)
class Scale:
    """How a column's numbers stand for amplitudes.

    Attributes:
        unit: that of the amplitudes.
        reference: the amplitude of 0 dB, if the numbers are levels.
        to_peak: the factor to a peak amplitude, such as √2 for a root mean square.
    """

    unit: str
    reference: float | None
    to_peak: float

    def amplitudes(self, numbers: np.ndarray) -> np.ndarray:
        if self.reference is None:
            return numbers
        return self.reference * 10 ** (np.minimum(numbers, _HIGHEST_LEVEL) / 20)

    def slope(self, amplitudes: np.ndarray) -> np.ndarray | float:
        """The change of the amplitude for a change of 1 in the file's number."""
        return 1.0 if self.reference is None else amplitudes * log(10) / 20


def scale_of(columns: Columns, role: str, is_sound: bool) -> Scale:
    """The scale of the column that holds a quantity, its magnitude or its real part."""
    layout = columns.layout
    name = role.partition("_")[0]
    if role not in columns:
        return Scale("", None, 1.0)
    header, unit = columns.header(role), columns.unit(role)
    reference = None
    if _WEIGHTED.search(header) and (units.is_level(unit) or name == "p" or names_sound_level(header)):
        raise InputError(
            f"column {columns.name(role)} is a weighted level in dB. Export it without weighting (Z, linear)."
        )
    is_field = name in ("g", "p")
    is_spl = not unit and names_sound_level(header)
    if units.is_level(unit) or is_spl or (is_field and layout.reference is not None):
        reference, unit = _reference(
            columns, role, is_field, is_pressure=is_field and (is_sound or name == "p")
        )
        # By definition, such a level is that of a root mean square. One of a ratio, as S21, is not.
        is_physical = units.lookup(unit, units.PRESSURES | units.SPEEDS) or units.is_electric(unit)
        is_rms = says_rms(header) or (bool(is_physical) and not _PEAK.search(header))
    else:
        # Outside acoustics, the results simply have the unit of g, even if that is "V rms".
        is_rms = says_rms(header) and (is_sound or name in ("p", "v"))
        if not unit and (is_sound or name == "p"):
            _doubt_level(columns, role)
    if _PEAK_TO_PEAK.search(header) and (is_sound or name in ("p", "v")) and not layout.amplitude:
        columns.note(f"column {columns.name(role)} is from peak to peak, so it is halved.")
        return Scale(unit, reference, 1 / 2)
    if layout.amplitude:
        is_rms = layout.amplitude == "rms"
    elif is_rms:
        columns.note(
            f"column {columns.name(role)} is a root mean square, so its peak amplitude is √2 times it."
        )
    return Scale(unit, reference, sqrt(2) if is_rms else 1.0)


def _doubt_level(columns: Columns, role: str) -> None:
    """Question sound without a unit whose name or numbers are those of levels: it is read as amplitudes."""
    is_named = _LEVEL_WORD.search(columns.header(role)) is not None
    if not (is_named or role.endswith("_abs")):
        return
    values = columns.values(role, real=False).compressed()
    is_in_range = (
        len(values) > 0 and _USUAL_LEVELS[0] <= values.real.min() <= values.real.max() <= _USUAL_LEVELS[1]
    )
    if is_named and is_in_range and not columns.layout.gain:
        raise InputError(
            f"column {columns.name(role)} may be a level in dB. Add its unit to the header, such as (dB SPL) "
            "or (Pa), or state its `reference`."
        )
    if is_named or is_in_range:
        columns.note(f"column {columns.name(role)} is not read as dB. If it is in dB, state its `reference`.")


def _reference(columns: Columns, role: str, is_field: bool, is_pressure: bool) -> tuple[float, str]:
    """The amplitude of 0 dB and its unit: from the header, the key `reference`, or the custom for sound."""
    unit = columns.unit(role)
    stated = columns.layout.reference if is_field else None
    if unit and not units.is_level(unit):
        raise InputError(f"`reference` is for a level in dB, but column {columns.name(role)} is in {unit}.")
    suffix = re.sub(r"(?i)^(spl|z|lin(ear)?)+", "", unit[2:])
    own = _parse(suffix)
    if stated is not None:
        keyed = (
            _parse(units.plain(stated)) if isinstance(stated, str) else (stated, "Pa" if is_pressure else "")
        )
        if keyed is None:
            raise InputError(f'`reference` must be a number, or a text such as "20 uPa", not {stated!r}.')
        if own and not np.isclose(own[0], keyed[0], atol=0):
            raise InputError(
                f"the level in column {columns.name(role)} states another `reference` than the key."
            )
        return own or keyed
    if own:
        return own
    if suffix or not (is_pressure or names_sound_level(columns.header(role))):
        by_key = 'with a key such as reference = "20 uPa" for sound, or reference = 1 for a ratio, or '
        remedy = by_key if is_field else ""
        raise InputError(
            f"column {columns.name(role)} is a level in dB without a known reference. State it {remedy}in "
            "the header, as in (dB re 50 nm/s)."
        )
    columns.note(f"the level in column {columns.name(role)} is taken to be in dB re 20 µPa, as in air.")
    return _SOUND_REFERENCE


def _parse(text: str) -> tuple[float, str] | None:
    """A reference such as "re20uPa" or "uV/m". A pressure is given in Pa."""
    match = _REFERENCE.fullmatch(text)
    if match is None:
        return None
    digits, unit = match["digits"], match["unit"]
    number = float(digits.replace(",", ".")) if digits else 1.0
    if pascals := units.lookup(unit, units.PRESSURES):
        return number * pascals, "Pa"
    is_known = units.lookup(unit, units.SPEEDS) or units.is_electric(unit)
    return (number, unit) if number and (is_known or digits) and not units.is_power(unit) else None
