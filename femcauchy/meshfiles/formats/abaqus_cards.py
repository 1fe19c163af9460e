"""The syntax of an Abaqus or CalculiX input file: keyword lines, their data lines, and element names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import FACES_BY_NODES, SOLIDS_BY_NODES
from femcauchy.meshfiles.scanning import cut_short, included
from femcauchy.text import read_text

_FAMILIES = (
    (r"(?:[A-Z]*C3D|F3D(?=8|6)|COH3D|SC|CSS)(\d+)", SOLIDS_BY_NODES),
    (
        r"(?:CPS|CPEG?|W?CG?AX|[A-Z]*C2D|[A-Z]*CAX|COH2D|COHAX|D?S|M3D|R3D|SFM3D|ASI(?:3D)?(?=[468]))(\d)",
        FACES_BY_NODES,
    ),
    (r"(?:ASI3D|ACIN3D|STRI)(\d)", FACES_BY_NODES),
    (r"(?:T[23]D|R2D|RAX|DC1D|AC1D|ASI2D|ASIAX|ACIN2D|ACINAX)([23])", {2: "line", 3: "line"}),
)
_BEAMS = r"(?:B[23]|D?SAX(?!A)|MG?AX)([123])"  # and axisymmetric shells; the digit is their order
_RINGS = r"[A-Z]*(CG?|COH)AX\d"
_SHELLS = r"(D?S|STRI|M3D|R3D|SFM3D)\d"
_NOT_CELLS = r"PIPE|SPRING|DASHPOT|MASS|ROTARYI|CONN|GAP|DGAP|DCOUP|JOINT|HEATCAP|CIN|SAXA|D$"

_PARAMETERS = {  # of the keywords that are read: those that are obeyed, or that leave the mesh as it is
    "node": "input nset system",
    "element": "type elset input",
    "nset": "nset elset generate instance internal unsorted",
    "elset": "elset generate instance internal unsorted",
    "surface": "name type combine internal trim property filletradius",
    "include": "input password",
    "instance": "name part",
    "part": "name",
    "assembly": "name",
    **dict.fromkeys(("system", "endpart", "endinstance", "endassembly"), ""),
}
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "symmetricmodelgeneration", "import")
_SHORTEST_KEYWORD = 4  # a shorter abbreviation fits other keywords too
FLATTEN = "Import the file into Abaqus/CAE and write it again, which lists every node and element."


@dataclass
class Card:
    """A keyword line and its data lines.

    Keyword and parameter names are in lower case, without blanks, and written out where they matter.
    """

    keyword: str
    parameters: dict[str, str]
    place: str
    lines: list[tuple[str, str]] = field(default_factory=list)

    def choice(self, parameter: str, *options: str) -> str:
        """A parameter's value, which may abbreviate one of the options. The first is the default."""
        return _written_out(_folded(self.parameters.get(parameter, options[0])), options)

    @property
    def strange_parameters(self) -> list[str]:
        """The parameters that are not understood, if the keyword is one that is read."""
        known = _PARAMETERS[self.keyword].split() if self.keyword in _PARAMETERS else self.parameters
        return [name for name in self.parameters if name and name not in known]


def fields(line: str) -> list[str]:
    """Split at the commas outside quotes. A trailing comma adds no field."""
    parts = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if '"' in line else line.split(",")
    words = [part.strip() for part in parts]
    while words and not words[-1]:
        words.pop()
    return words


def read_cards(path: Path) -> list[Card]:
    cards = [Card("", {}, "line 1")]
    _collect([path], "", cards)
    return cards


def _collect(chain: list[Path], prefix: str, cards: list[Card]) -> None:
    """Add the cards of the last of a chain of included files."""
    lines: Iterator[tuple[int, str]] = enumerate(map(str.strip, read_text(chain[-1]).split("\n")), 1)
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
        card = _card(line, place)
        if card.keyword != "include":
            cards.append(card)
            pending = line if line.endswith(",") else ""
        if "input" in card.parameters and card.keyword in ("include", "node", "element"):
            name = card.parameters["input"]
            _collect([*chain, included(name, chain)], f"{name}, ", cards)


def _card(line: str, place: str) -> Card:
    written, *options = fields(line[1:]) or [""]
    keyword = _folded(written)
    if len(keyword) >= _SHORTEST_KEYWORD:
        keyword = _written_out(keyword, [*_PARAMETERS, *_GENERATORS])
    if keyword in _GENERATORS:
        raise InputError(f"{place}: *{written.upper()} is not supported. {FLATTEN}")
    known = _PARAMETERS.get(keyword, "").split()
    pairs = [option.partition("=") for option in options]
    return Card(
        keyword, {_written_out(_folded(key), known): value.strip(' "') for key, _, value in pairs}, place
    )


def _written_out(word: str, known: Sequence[str]) -> str:
    """The one known word that begins with `word`, or else `word` itself."""
    fitting = [name for name in known if word and name.startswith(word)]
    return fitting[0] if len(fitting) == 1 else word


def _folded(word: str) -> str:
    return word.replace(" ", "").lower()


def is_ring(element: str) -> bool:
    return bool(re.match(_RINGS, element.upper()))


def is_shell(element: str) -> bool:
    return bool(re.match(_SHELLS, element.upper()))


def element_kind(name: str) -> tuple[str, int] | None:
    """Return the kind of cell and its number of nodes; None for a spring, a mass and the like."""
    for pattern, kinds in _FAMILIES:
        found = re.match(pattern, name.upper())
        if found and int(found[1]) in kinds:
            return kinds[int(found[1])], int(found[1])
    if beam := re.match(_BEAMS, name.upper()):
        return "line", 3 if beam[1] == "2" else 2
    if re.match(_NOT_CELLS, name.upper()):
        return None
    raise InputError(
        f"the element type {name!r} is not known. Export with continuum, acoustic or heat-transfer elements."
    )


def cards_until(cards: Iterator[Card], keyword: str) -> list[Card]:
    """Take the cards up to the *End of this keyword."""
    inside: list[Card] = []
    for card in cards:
        if card.keyword == f"end{keyword}":
            return inside
        inside.append(card)
    raise cut_short(f"*End {keyword.title()}")
