"""The few habits of particular programs that the general rules for text tables do not cover."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from femcauchy.errors import InputError

_HFSS_HEADER = re.compile(r'\s*(?:(\w+, \w+, \w+), )?(Complex )?(Vector |Scalar )?data "(.*)"\s*')


@dataclass(frozen=True)
class Export:
    """A program's text files.

    Attributes:
        signature: matches one of the first lines.
        is_simulator: whether it computes fields. All those here do so with the time factor e^{+iωt}.
        length_unit: that of its positions, unless a title states another.
        rewrite: brings the lines into a form that the general rules read, and keeps their numbers.
    """

    name: str
    signature: re.Pattern[str]
    is_simulator: bool = True
    length_unit: str = ""
    rewrite: Callable[[list[str]], list[str]] = list


def _comsol(lines: list[str]) -> list[str]:
    if any(re.fullmatch(r"% (Grid|Coordinates|Data)[\s,]*", line) for line in lines):
        raise InputError(
            "COMSOL's Grid and Sectionwise formats are not read. Export it with the data format Spreadsheet."
        )
    # The last comment is the header, even if it has no x and y.
    first = next((index for index, line in enumerate(lines) if not line.startswith("%")), 0)
    is_header = first > 0 and not re.match(r"% [\w ]+:|% (Length unit|Description)", lines[first - 1])
    return [line.lstrip("% ") if is_header and i == first - 1 else line for i, line in enumerate(lines)]


def _feko(lines: list[str]) -> list[str]:
    if any(re.match(r"#Coordinate System: *(Spherical|Cylindrical|Conical)", line) for line in lines):
        raise InputError("FEKO's curved coordinates are not read. Request the near field in Cartesian ones.")
    return ["" if line.startswith("**") else line for line in lines]


def _hfss(lines: list[str]) -> list[str]:
    """HFSS describes its columns in words, and leaves a point outside the model without values."""
    index, match = next((i, m) for i, line in enumerate(lines) if (m := _HFSS_HEADER.fullmatch(line)))
    axes, is_complex, kind, expression = match.groups()
    names = [re.sub(r"\W+", "_", expression).strip("_")]
    if kind == "Vector ":
        listed = re.fullmatch(r"<(\w+),(\w+),(\w+)>", expression)
        names = list(listed.groups()) if listed else [f"{names[0]}_{axis}" for axis in "xyz"]
    if is_complex:
        names = [f"{part}({name})" for name in names for part in ("Re", "Im")]
    elif "phase" in expression.casefold():
        names = [f"{name}_phase" for name in names]
    header = " ".join([*(axes or "X, Y, Z").split(", "), *names])
    rows = [line + " NaN" * len(names) if len(line.split()) == 3 else line for line in lines[index + 1 :]]
    titles = [re.sub(r"\bUnits?:", "Length unit:", line) for line in lines[:index]]
    return [*titles, header, *("" if row.startswith("NumElems") else row for row in rows)]


def _labview(lines: list[str]) -> list[str]:
    """Each segment has lines of settings, which become comments."""
    rewritten, is_settings = [], False
    for line in lines:
        is_settings |= line.startswith(("LabVIEW Measurement", "Channels", "Notes", "***Start_Special"))
        rewritten.append(f"# {line}" if is_settings else line)
        is_settings &= not line.startswith(("***End_of_Header", "***End_Special"))
    return _with_frequencies(rewritten)


def _with_frequencies(lines: list[str]) -> list[str]:
    """Where LabVIEW's X axis is a frequency, name its column so, and fill it from X0 and Delta_X."""
    settings: dict[str, str] = {}
    row = 0
    for index, line in enumerate(lines):
        if setting := re.match(r"# (X_Dimension|X0|Delta_X)(?:\t([^\t]+)|,([^,]+))", line):
            settings[setting[1]] = (setting[2] or setting[3]).replace(",", ".")
            row = 0
        elif settings.get("X_Dimension", "").casefold().startswith("freq"):
            lines[index] = line.replace("X_Value", "frequency", 1)
            if re.match(r"[\t,]-?\d", line):
                with suppress(KeyError, ValueError):
                    lines[index] = f"{float(settings['X0']) + row * float(settings['Delta_X']):.12e}{line}"
                row += 1
    return lines


_EXPORTS = (
    Export("COMSOL", re.compile(r"% (Model\W.*\.mph|Version\W+COMSOL)"), rewrite=_comsol),
    Export("FEKO", re.compile(r"##File Type: \w+ near field", re.IGNORECASE), length_unit="m", rewrite=_feko),
    Export("HFSS", re.compile(f"{_HFSS_HEADER.pattern}$"), length_unit="m", rewrite=_hfss),
    Export("CST", re.compile(r".*\b[xyz] \[\w+\].*\b\w?[xyz]Re \[")),
    Export("LabVIEW", re.compile("LabVIEW Measurement"), is_simulator=False, rewrite=_labview),
)
_PLAIN = Export("", re.compile(""), is_simulator=False)
_FIRST_LINES = 10


def export_of(lines: list[str]) -> Export:
    """The program that wrote these lines, or else one without habits."""
    first = lines[:_FIRST_LINES]
    return next((export for export in _EXPORTS if any(map(export.signature.match, first))), _PLAIN)
