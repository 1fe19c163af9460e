"""What a column's header means: its role, such as "x" or "g_re", and its unit."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from femcauchy.tables import units

QUANTITIES = {"g": ("g",), "f": ("f",), "p": ("p", "pressure"), "v": ("v", "vn", "v_n", "velocity")}
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "abs": ("abs", "mag", "magnitude", "amp", "amplitude"),
    "phase": ("phase", "arg", "angle"),
    "noise": ("noise", "std", "sigma"),
}
_ROLE_OF = {
    **{form.format(a): a for a in "xyz" for form in ("{}", "pos_{}", "{}_pos", "{}_coord", "{}_coordinate")},
    **{form.format(a): f"n{a}" for a in "xyz" for form in ("n{}", "n_{}", "normal_{}")},
    **{"frame": "frame", "frequency": "frequency", "freq": "frequency"},
    **{name: quantity for quantity, names in QUANTITIES.items() for name in names},
    **{
        spelling: f"{quantity}_{part}"
        for quantity, names in QUANTITIES.items()
        for part, words in _PARTS.items()
        for name in names
        for word in words
        for spelling in (f"{name}_{word}", f"{word}_{name}")
    },
}
ROLES = (*dict.fromkeys(_ROLE_OF.values()), "label")
VECTORS = {"points": ("x", "y", "z"), "normals": ("nx", "ny", "nz")}

# Names that probably stand for a role, but not surely enough to be read as it.
_LOOKALIKES = {
    **dict.fromkeys(("du", "dudn", "dn", "derivative", "grad", "gradient", "flux"), "f"),
    **dict.fromkeys(_PARTS["noise"], "g_noise"),
    **{"u": "g", "hz": "frequency"},
}
_LABEL_WORDS = (
    "name",
    "label",
    "sensor",
    "mic",
    "microphone",
    "probe",
    "channel",
    "ch",
    "tag",
    "id",
    "thermocouple",
    "electrode",
    "node",
    "point",
    "no",
    "nr",
    "number",
)
_BARE_UNITS = units.LENGTHS | units.FREQUENCIES | units.ANGLES | units.PRESSURES | units.SPEEDS


@dataclass(frozen=True)
class Layout:
    """How to read one file.

    Attributes:
        columns: for a role, its column's header or number (from 1), if that is not the role's own name.
        ignore: headers of columns to pass over.
        sheet: a workbook's sheet.
        decimal: "." or ",", where the numbers do not show it.
        scale: the factor from the file's positions to the mesh's.
        phase_unit: "deg" or "rad", where the header does not state it.
    """

    path: Path
    columns: Mapping[str, str | int] = field(default_factory=dict)
    ignore: Collection[str] = ()
    sheet: str | None = None
    decimal: str | None = None
    scale: float | None = None
    phase_unit: str | None = None

    def ignores(self, header: str) -> bool:
        return any(is_called(header, name) for name in self.ignore)

    def role(self, header: str) -> str | None:
        """The role that the mapping or else its own name gives a header."""
        for role, name in self.columns.items():
            if isinstance(name, str) and is_called(header, name):
                return role
        name, unit = split_unit(header)
        own = _ROLE_OF.get(_words(name))
        if own == "f" and units.lookup(unit, units.FREQUENCIES):
            own = "frequency"
        return None if own in self.columns or self.ignores(header) else own


def split_unit(header: str) -> tuple[str, str]:
    """Split "x (mm)", "x [mm]", "x / mm" or "x_mm" into name and unit. "Re(g)" has no unit."""
    header = " ".join(header.split())
    if match := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", header):
        # "Amplitude (V)" is in volts, and not that of a velocity.
        if _words(header) not in _ROLE_OF or not match[2].isalpha() or match[2] == "V":
            return match[1], units.plain(match[2].removeprefix("in "))
    elif match := re.fullmatch(r"(.+?)(?: in | ?/ ?|,? |_)([^ _/]+(?:/[^ _/]+)?)", header):
        is_per_length = "/" in match[2] and units.lookup(match[2].partition("/")[2], units.LENGTHS)
        if is_per_length or units.lookup(match[2], _BARE_UNITS):
            return match[1], units.plain(match[2])
    return header, ""


def is_called(header: str, name: str) -> bool:
    """Whether a header has this name, with or without its unit, in any letter case."""
    return " ".join(name.casefold().split()) in (
        " ".join(header.casefold().split()),
        split_unit(header)[0].casefold(),
    )


def label_rank(header: str) -> int | None:
    """For a header such as "Name" or "Sensor ID", how early it comes among those that label sensors."""
    words = [word.removesuffix("s") for word in _words(header).split("_")]
    return min(map(_LABEL_WORDS.index, words)) if set(words) <= set(_LABEL_WORDS) else None


def near_miss(header: str, found: Collection[str]) -> str | None:
    """The role, not among those found, that an unknown header may be meant for."""
    words = _words(split_unit(header)[0])
    families = {role.partition("_")[0] for role in found}
    families |= {twin for one, twin in ("gp", "pg", "fv", "vf") if one in families}
    # "g1" and "f_measured" count only if the file has no g, or no f, at all.
    for word in re.findall(r"[^\W\d_]+", words):
        role = _ROLE_OF.get(word, _LOOKALIKES.get(word))
        if role in ("g", "f", "frame", "frequency") and role not in families:
            return role
        if role == "g_noise" and not any(name.endswith("_noise") for name in found):
            return role
    for spelling in get_close_matches(words, _ROLE_OF, n=1, cutoff=0.8):
        role = _ROLE_OF[spelling]
        if role not in found and (role[0] not in "pv" or role[0] in families):
            return role
    return None


def _words(name: str) -> str:
    name = re.sub(r"^\|(.*)\|$", r"abs \1", name.casefold())
    return "_".join(re.findall(r"[^\W_]+", name))
