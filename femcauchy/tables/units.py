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
SPEEDS = {f"{name}/s": size for name, size in LENGTHS.items()}

_SPELLINGS = (
    (r"^(-|1|a\.?u\.?)$", ""),
    ("μ|^micro(?=met)", "u"),
    (r"^milli(?=met)", "m"),
    (r"^centi(?=met)", "c"),
    (r"met(re|er)s?$", "m"),
    (r"^inch(es)?$", "in"),
    (r"^(°|degrees?)$", "deg"),
    (r"^radians?$", "rad"),
    (r"[ ·*.]+([a-z]+)\^?[-−]1$", r"/\1"),
    (" ", ""),
)


def plain(unit: str) -> str:
    """The one spelling of a unit: "µm" is "um", "Pa m⁻¹" is "Pa/m", and "-" is none."""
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
