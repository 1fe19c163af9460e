"""The syntax of an Abaqus or CalculiX input file: keyword lines, their data lines, and element names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from femcauchy.errors import InputError
from femcauchy.meshfiles.scanning import included
from femcauchy.text import read_text

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_FACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_FAMILIES = (
    (r"(?:[A-Z]*C3D|F3D(?=8|6)|COH3D|SC|CSS)(\d+)", _SOLIDS),
    (
        r"(?:CPS|CPEG?|W?CG?AX|[A-Z]*C2D|[A-Z]*CAX|COH2D|COHAX|D?S|M3D|R3D|SFM3D|ASI(?:3D)?(?=[468]))(\d)",
        _FACES,
    ),
    (r"ASI3D(3)", _FACES),
    (r"STRI(3|6)", _FACES),
    (r"(?:T[23]D|R2D|RAX|DC1D|AC1D|ASI2D|ASIAX)([23])", {2: "line", 3: "line"}),
)
_NOT_CELLS = r"PIPE|SPRING|DASHPOT|MASS|ROTARYI|CONN|GAP|DGAP|DCOUP|JOINT|HEATCAP|A?CIN|SAX|MAX|D$"


@dataclass
class Card:
    """A keyword line and its data lines. Keyword and parameter names are in lower case, without blanks."""

    keyword: str
    parameters: dict[str, str]
    place: str
    lines: list[tuple[str, str]] = field(default_factory=list)


def fields(line: str) -> list[str]:
    """Split at the commas outside quotes. A trailing comma adds no field."""
    parts = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if '"' in line else line.split(",")
    words = [part.strip() for part in parts]
    while words and not words[-1]:
        words.pop()
    return words


def read_cards(path: Path) -> list[Card]:
    cards = [Card("", {}, "line 1")]
    _collect(path, "", {path.resolve()}, cards)
    return cards


def _collect(path: Path, prefix: str, open_files: set[Path], cards: list[Card]) -> None:
    lines: Iterator[tuple[int, str]] = enumerate(map(str.strip, read_text(path).split("\n")), 1)
    pending = ""
    for number, line in lines:
        if not line or line.startswith("**"):
            continue
        place = f"{prefix}line {number}"
        if pending and not line.startswith("*") and "=" in line:
            line = pending + line
            cards.pop()
        pending = ""
        if not line.startswith("*"):
            cards[-1].lines.append((place, line))
            continue
        keyword, *options = fields(line[1:]) or [""]
        pairs = [option.partition("=") for option in options]
        card = Card(_folded(keyword), {_folded(key): value.strip(' "') for key, _, value in pairs}, place)
        if card.keyword != "include":
            cards.append(card)
            pending = line if line.endswith(",") else ""
        if "input" in card.parameters and card.keyword in ("include", "node", "element"):
            name, chain = card.parameters["input"], set(open_files)
            _collect(included(path, name, chain), f"{name}, ", chain, cards)


def _folded(word: str) -> str:
    return word.replace(" ", "").lower()


def element_kind(name: str) -> tuple[str, int] | None:
    """Return the kind of cell and its number of nodes; None for a spring, a mass and the like."""
    for pattern, kinds in _FAMILIES:
        found = re.match(pattern, name.upper())
        if found and int(found[1]) in kinds:
            return kinds[int(found[1])], int(found[1])
    if beam := re.match(r"B[23]([123])", name.upper()):
        return "line", 3 if beam[1] == "2" else 2
    if re.match(_NOT_CELLS, name.upper()):
        return None
    raise InputError(
        f"the element type {name!r} is not known. Export with continuum, acoustic or heat-transfer elements."
    )
