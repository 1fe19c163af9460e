"""What a column's header means: its role, such as "x" or "g_re", its unit, and its step in a series."""

from __future__ import annotations

import re
from collections.abc import Collection
from difflib import get_close_matches

from femcauchy.tables import units

QUANTITIES = {
    "g": ("g",),
    "f": ("f",),
    "p": ("p", "pressure"),
    "v": ("v", "vn", "v_n", "velocity"),
    "flux": ("flux", "q", "heat_flux", "heatflux"),
}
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

_PART_OF = {word: part for part, words in _PARTS.items() if part != "noise" for word in words}
_PART_OF |= dict.fromkeys(("level", "spl", "rms"), "abs") | dict.fromkeys(("ang", "cang"), "phase")
# Names that probably stand for a role, but not surely enough to be read as it.
_LOOKALIKES = {
    **dict.fromkeys(("du", "dudn", "dn", "derivative", "grad", "gradient"), "f"),
    **dict.fromkeys(_PARTS["noise"], "g_noise"),
    **{"u": "g", "hz": "frequency"},
}
_LABEL_WORDS = (
    *("name", "label", "sensor", "mic", "microphone", "probe", "channel", "ch", "tag", "id"),
    *("thermocouple", "electrode", "node", "point", "no", "nr", "number"),
)
_BARE_UNITS = units.LENGTHS | units.FREQUENCIES | units.ANGLES | units.PRESSURES | units.SPEEDS

_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_STEP = re.compile(rf"\s*@\s*(?P<after>.+)|[\s_,]*(?:at |f ?= ?)?(?<![\d.])(?P<hertz>{units.HERTZ})", re.I)
_LEVEL = re.compile(
    r"(?P<name>.*?)(?:^|[ _,/(\[]+)(?P<unit>(?:dB(?!/?d)|(?i:db)(?=[)\]]|$|[ _]?(?i:spl))).*)"
)
# Alone, "dB" may be the difference of a field B, as in "dBz" and "dB (T)". These are levels.
_LONE_LEVEL = re.compile(r"(?i:db)(?:[ _(\[]*(?:(?i:spl|lin|rms|re|fs)|[ACZ]\b|[mu]?V\b|/ ?\d).*|m)?")
_GLUED_LEVEL = re.compile(r"(?i)(mag|magnitude|amp|amplitude|abs|level|spl|lp)(?=db)")
# The symbols and words that make a quantity a sound pressure level, even if its header has no unit.
_SOUND_LEVEL = re.compile(
    r"(?<![a-zA-Z])((?i:spl|l[ _]?p(?!\d)[ _]?[acz]?(eq)?|l[acz]?eq|(sound|pressure)[ _]level|schall\w*pegel)"
    r"|L[ACZ][FS]|LZ|Lp)(?![a-zA-Z])"
)
_ANGULAR_FREQUENCY = ("omega", "ω", "w", "angular_frequency", "circular_frequency")
_AMPLITUDE_KIND = re.compile(r"[- _,]*(?:[(\[](?:rms|peak|pk)[)\]]|(?:rms|peak|pk)\b)", re.I)


def own_role(header: str) -> str | None:
    """The role that a header names by itself."""
    name, unit = split_unit(header)
    role = _ROLE_OF.get(words(name))
    is_symbol = role == "f" or words(name) in _ANGULAR_FREQUENCY
    return "frequency" if is_symbol and units.lookup(unit, units.FREQUENCIES) else role


def section_role(header: str) -> str | None:
    """The role that a header in cylindrical coordinates has in a half section."""
    name = words(split_unit(header)[0])
    in_plane = {"z": "y", "nz": "ny"}.get(own_role(header) or "")
    return in_plane or {"r": "x", "radius": "x", "nr": "nx", "n_r": "nx", "normal_r": "nx"}.get(name)


def quantity_of(role: str | None) -> str | None:
    """The quantity of which a role holds readings: "g" for "g" and for "g_re", but None for "g_noise"."""
    quantity, _, part = (role or "").partition("_")
    return quantity if quantity in QUANTITIES and part != "noise" else None


def split_step(header: str) -> tuple[str, str]:
    """Split "p (Pa) @ freq=500" or "p 500 Hz (Pa)" into "p (Pa)" and the words that name its step."""
    match = _STEP.search(header)
    if match is None:
        return header, ""
    step, rest = match["after"] or match["hertz"], header[match.end() :]
    if unit := re.search(rf" ?{_BRACKETS}$", step):
        step, rest = step[: unit.start()], unit[0]
    return re.sub(r" ?(\(\)|\[\])", "", header[: match.start()] + rest).strip(" _"), step


def split_unit(header: str) -> tuple[str, str]:
    """Split "x (mm)", "x [mm]", "x / mm" or "x_mm" into name and unit. "Re(g)" has no unit."""
    header = split_step(" ".join(header.translate(_WIDE_BRACKETS).split()))[0]
    if bracket := re.search(r"[(\[]", header):
        header = header[: bracket.start()] + _AMPLITUDE_KIND.sub("", header[bracket.start() :])
    if match := re.fullmatch(r"dB\(([^()]{2,})\)(?: \[\])?", header):
        return match[1], "dB"
    level = _GLUED_LEVEL.sub(r"\1 ", re.sub(r"(?i)de[cz]ibels?", "dB", header))
    if (match := _LEVEL.fullmatch(level)) and (match["name"] or _LONE_LEVEL.fullmatch(level)):
        return match["name"].removesuffix(" in"), units.plain(re.sub(r"[()\[\],]", " ", match["unit"]))
    stated = [unit for unit in re.findall(_BRACKETS, header) if units.lookup(unit, _BARE_UNITS)]
    if match := re.fullmatch(rf"(.*?) ?{_BRACKETS}", header):
        if stated and not re.search(r"[^\W\d]", match[2]):
            return header, units.plain(stated[0])  # as in "Pressure (Pa), Point: (0, 1)"
        unit = units.plain(match[2].removeprefix("in "))
        return (header, "") if _is_function(header, match[1], match[2]) else (match[1], unit)
    if match := re.fullmatch(r"(.+?)(?: in | ?/ ?|,? |_)([^ _/]+(?:/[^ _/]+)?)", header):
        is_per_length = "/" in match[2] and units.lookup(match[2].partition("/")[2], units.LENGTHS)
        if is_per_length or units.lookup(match[2], _BARE_UNITS | units.FLUXES):
            return match[1], units.plain(match[2])
    stated += [word for word in re.split(r"[\W_]", header) if word.endswith("Pa") and word in units.PRESSURES]
    return header, units.plain(stated[0] if stated else "")


def _is_function(header: str, name: str, inside: str) -> bool:
    """Whether brackets hold a quantity, as in "Re(Ez)". "Amplitude (V)" is in volts, not of a velocity."""
    if words(header) in _ROLE_OF and inside.isalpha() and inside != "V":
        return True
    is_unit = "/" in inside or units.lookup(inside, _BARE_UNITS) or units.is_electric(inside)
    return name.casefold() in _PART_OF and header.startswith(f"{name}(") and not is_unit


def split_part(header: str) -> tuple[str, str]:
    """What a header is about, and which part of it: "Re(Ez)" and "EzRe [V/m]" give "ez" and "re"."""
    name, unit = split_unit(header)
    name = re.sub(r"(?<=[a-z\d])(?=(Re|Im|Abs|Mag|Phase)$)", " ", name)
    stem = [word for word in words(name).split("_") if word not in ("part", "deg", "rad")] or [""]
    for end in (-1, 0):
        if part := _PART_OF.get(stem[end]):
            stem.pop(end)
            return "_".join(stem), part
    if names_sound_level(name) and (not unit or units.is_level(unit)):
        return words(_SOUND_LEVEL.sub("", name)), "abs"
    return "_".join(stem), "abs" if units.is_level(unit) else ""


def spelled_stem(header: str) -> str:
    """What a header is about, as the file spells it: "Ez" for "Re(Ez)"."""
    stem, part = split_part(header)
    match = re.search(stem.replace("_", r"[\W_]+"), header, re.IGNORECASE)
    return match[0] if stem and part and match else split_unit(header)[0]


def says_rms(header: str) -> bool:
    return re.search(r"rms(?![a-z])", header, re.IGNORECASE) is not None


def names_sound_level(header: str) -> bool:
    """Whether a header such as "Lp", "SPL 3" or "dBSPL" calls its quantity a sound pressure level."""
    return _SOUND_LEVEL.search(re.sub("(?i)db", " ", header)) is not None


def is_called(header: str, name: str) -> bool:
    """Whether a header has this name, with or without its unit and its step, in any letter case."""
    header = " ".join(header.split())
    forms = (header, split_step(header)[0], split_unit(header)[0], re.sub(rf" ?{_BRACKETS}$", "", header))
    return " ".join(name.casefold().split()) in map(str.casefold, forms)


def is_remark(header: str) -> bool:
    return words(header).removesuffix("s") in ("comment", "remark", "note")


def is_time(header: str) -> bool:
    return words(split_unit(header)[0]) in ("t", "time", "timestamp", "time_stamp", "date_time", "x_value")


def label_rank(header: str) -> int | None:
    """For a header such as "Name" or "Sensor ID", how early it comes among those that label sensors."""
    own = [word.removesuffix("s") for word in words(header).split("_")]
    return min(map(_LABEL_WORDS.index, own)) if set(own) <= set(_LABEL_WORDS) else None


def label_key(label: str) -> str:
    """A sensor's label without its letter case, spaces and leading zeros: "Mic 01" is "mic1"."""
    return re.sub(r"(?<![\d.])0+(?=\d)|[\s_]", "", label.casefold())


def near_miss(header: str, found: Collection[str]) -> str | None:
    """The role, not among those found, that an unknown header may be meant for."""
    name = words(split_unit(header)[0])
    families = {role.partition("_")[0] for role in found}
    for twins in ({"g", "p"}, {"f", "v", "flux"}):
        families |= twins if families & twins else set()
    # "g1" and "f_measured" count only if the file has no g, or no f, at all.
    for word in re.findall(r"[^\W\d_]+", name):
        role = _ROLE_OF.get(word, _LOOKALIKES.get(word))
        if word == "q" or (word == "hz" and split_part(header)[1]):
            continue  # as in "Q factor", and the magnetic field's "Re(Hz)"
        if role in ("g", "f", "flux", "frame", "frequency") and role not in families:
            return role
        if role == "g_noise" and not any(other.endswith("_noise") for other in found):
            return role
    for spelling in get_close_matches(name, _ROLE_OF, n=1, cutoff=0.8):
        role = _ROLE_OF[spelling]
        quantity = role.partition("_")[0]
        is_relevant = quantity not in ("p", "v", "flux") or quantity in families
        if role not in found and is_relevant and (quantity != "flux" or "flux" in found):
            return role
    return None


def words(name: str) -> str:
    """A name in lower case, with "_" between its words."""
    name = re.sub(r"^\|(.*)\|$", r"abs \1", name.casefold())
    return "_".join(re.findall(r"[^\W_]+", name))
