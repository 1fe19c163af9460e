"""The units that headers and case files may state."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from math import pi

from femcauchy.errors import InputError, unknown_name

LENGTHS = {"m": 1.0, "km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
LENGTHS |= {"in": 0.0254, "ft": 0.3048}
FREQUENCIES = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 1 / (2 * pi)}
ANGLES = {"deg": pi / 180, "rad": 1.0}
PRESSURES = {"Pa": 1.0, "uPa": 1e-6, "mPa": 1e-3, "hPa": 1e2, "kPa": 1e3, "MPa": 1e6, "bar": 1e5}
PRESSURES |= {"mbar": 1e2, "psi": 6894.757293168}
SPEEDS = {f"{name}/s": size for name, size in LENGTHS.items()}
TIMES = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
VOLTAGES = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
_POWERS = {"W": 1.0, "mW": 1e-3, "kW": 1e3, "MW": 1e6}
FLUXES = {
    f"{power}/{length}2": watts / LENGTHS[length] ** 2
    for power, watts in _POWERS.items()
    for length in ("m", "cm", "mm")
}
_TEMPERATURES = ("k", "°c", "degc", "c", "°f", "degf")

DIGITS = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
HERTZ = rf"{DIGITS} ?(?:[kMG]?Hz|rad/s)(?![a-z])"

_SPELLINGS = (
    (r"^(-|1|a\.?u\.?)$", ""),
    ("μ|^micro(?=met)", "u"),
    (r"^milli(?=met)", "m"),
    (r"^centi(?=met)", "c"),
    (r"met(re|er)s?$", "m"),
    (r"^inch(es)?$", "in"),
    (r"^(°|degrees?)$", "deg"),
    (r"^radians?$", "rad"),
    (r"^pascals?$", "Pa"),
    (r"[ ·*.]+([a-z]+)\^?[-−]1$", r"/\1"),
    (r"[ ·*.]+([a-z]+)\^?[-−]2$", r"/\g<1>2"),
    (r"(\^|\*\*)2$", "2"),
    (" ", ""),
    (r"/sec(ond)?(?=2?$)", "/s"),
    (r"^radians?/", "rad/"),
    ("^hertz$", "Hz"),
    ("^volts?$", "V"),
    (r"(?<![a-z])N/mm2$", "MPa"),
    (r"N/m2$", "Pa"),
    (r"N/m\^?3$", "Pa/m"),
)


def plain(unit: str) -> str:
    """The one spelling of a unit: "µm" is "um", "Pa m⁻¹" is "Pa/m", "N/m²" is "Pa", and "-" is none."""
    unit = unicodedata.normalize("NFKC", unit).strip()
    for pattern, replacement in _SPELLINGS:
        unit = re.sub(pattern, replacement, unit, flags=re.IGNORECASE)
    return unit


def lookup(unit: str, known: Mapping[str, float]) -> float | None:
    """The size of a unit, or None. Letter case counts only where it tells two units apart."""
    unit = plain(unit)
    if unit == "mHz":
        return None
    sizes = [size for name, size in known.items() if name.casefold() == unit.casefold()]
    return known.get(unit, sizes[0] if len(sizes) == 1 else None)


def size_of(unit: str, known: Mapping[str, float]) -> float:
    """As `lookup`, but an unknown unit is an error."""
    size = lookup(unit, known)
    if size is None:
        raise InputError(unknown_name("unit", unit, known))
    return size


def length_name(metres: float | None) -> str:
    """The name of the unit of length of this size, or an empty text."""
    return next((name for name, size in LENGTHS.items() if size == metres), "")


def is_level(unit: str) -> bool:
    return unit.casefold().startswith("db")


def is_temperature(unit: str) -> bool:
    return unit.casefold() in _TEMPERATURES


def is_electric(unit: str) -> bool:
    """Whether it is that of a voltage, a current or their fields."""
    return re.fullmatch(r"[kmun]?[VAT](/m)?", plain(unit)) is not None


def is_power(unit: str) -> bool:
    """Whether it is a power, or a power per something."""
    return re.match(r"[mkM]?(W|[wW]atts?)(/|m|$)|(?i:btu)", unit) is not None
