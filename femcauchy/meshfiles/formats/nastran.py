"""Nastran bulk data in small, large and free fields. meshio loses coordinate systems, sets and names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.frames import frame_along, from_cylindrical, from_spherical
from femcauchy.meshfiles.raw import Labels, RawMesh, joined
from femcauchy.meshfiles.scanning import bad_line, cut_short, included
from femcauchy.text import read_text

_CARDS = {  # by kind, the cards and the most nodes that each lists
    "line": {"CBAR": 2, "CBEAM": 2, "CROD": 2},
    "triangle": {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CTRIAX": 6, "CPLSTN3": 3, "CPLSTN6": 6}
    | {"CPLSTS3": 3, "CPLSTS6": 6, "CTRAX3": 3, "CTRAX6": 6},
    "quad": {"CQUAD4": 4, "CQUADR": 4, "CSHEAR": 4, "CQUAD8": 8, "CQUAD": 8, "CQUADX": 8, "CPLSTN4": 4}
    | {"CPLSTN8": 8, "CPLSTS4": 4, "CPLSTS8": 8, "CQUADX4": 4, "CQUADX8": 8},
    "tetra": {"CTETRA": 10},
    "pyramid": {"CPYRAM": 13, "CPYRA": 13},
    "wedge": {"CPENTA": 15},
    "hexahedron": {"CHEXA": 20},
}
_ELEMENTS = {card: (kind, count) for kind, cards in _CARDS.items() for card, count in cards.items()}
_PROPERTY_NAMES = (  # the comments in which HyperMesh, ANSA and Femap keep them
    r'(?m)^\$HMNAME PROP\s+(\d+)\s*"([^"]*)"',
    r"(?m)^\$ANSA_NAME_COMMENT;(\d+);P[A-Z]+;([^;]*);",
    r"(?m)^\$ Femap.* Property (\d+) : (.*?)\s*$",
)

_Card = tuple[str, list[str]]


def read(path: Path) -> RawMesh:
    text = read_text(path)
    start = re.search(r"(?im)^\s*BEGIN\s+BULK.*", text)
    skipped = text.count("\n", 0, start.end()) + 1 if start else 0
    cards, ended = _cards(_lines(path, "", {path.resolve()}, skipped))
    if start and not ended:
        raise cut_short("ENDDATA")
    grids, systems, rows, labels, properties, sets = [], {}, [], [], [], []
    default_system = 0
    for place, card in cards:
        name, *values = card
        values += [""] * 24
        try:
            if name == "GRID":
                grids.append((int(values[0]), int(values[1] or -1), *map(_real, values[2:5])))
            elif name == "GRDSET":
                default_system = int(values[1] or 0)
            elif name in ("CORD2R", "CORD2C", "CORD2S"):
                systems[int(values[0])] = (name[-1], int(values[1] or 0), list(map(_real, values[2:11])))
            elif name in _ELEMENTS:
                rows.append(_element(name, values[2:]))
                labels.append(int(values[0]))
                properties.append(int(values[1] or values[0]))
            elif name in ("SET1", "SET3"):
                kind = values.pop(1) if name == "SET3" else "GRID"
                sets.append((int(values[0]), kind, _ranges(values[1:])))
        except ValueError as failure:
            raise bad_line(place, " ".join(card)) from failure
    table = np.array(grids, dtype=float).reshape(-1, 5)
    table[table[:, 1] < 0, 1] = default_system
    raw = RawMesh(table[:, 2:])
    for system in np.unique(table[:, 1]).astype(int).tolist():
        raw.points[table[:, 1] == system] = _to_basic(raw.points[table[:, 1] == system], system, systems)
    nodes = Labels("grid point", table[:, 0])
    cells = raw.add_rows(rows, nodes)
    names = {int(number): name for pattern in _PROPERTY_NAMES for number, name in re.findall(pattern, text)}
    raw.add_tags(cells, properties, names)
    elements = Labels("element", labels, cells)
    for number, kind, ranges in sets:
        if kind == "GRID":
            raw.add_node_set(f"set_{number}", joined(nodes.find_range(*ends) for ends in ranges))
        elif kind == "ELEM":
            raw.add_group(f"set_{number}", joined(elements.find_range(*ends) for ends in ranges))
    return raw


def _lines(path: Path, prefix: str, open_files: set[Path], skipped: int = 0) -> Iterator[tuple[str, str]]:
    """Yield each line that is not a comment with its place, also those of included files."""
    for number, line in enumerate(read_text(path).split("\n")[skipped:], skipped + 1):
        if found := re.match(r"""(?i)\s*INCLUDE\s+['"]?([^'"]+)""", line):
            name, chain = found[1].strip(), set(open_files)
            yield from _lines(included(path, name, chain), f"{name}, ", chain)
        elif kept := line.partition("$")[0].rstrip():
            yield f"{prefix}line {number}", kept.upper()


def _cards(lines: Iterator[tuple[str, str]]) -> tuple[list[_Card], bool]:
    """Return the cards, each with its continuations joined, and whether ENDDATA closes them."""
    cards: list[_Card] = []
    for place, line in lines:
        if line.lstrip().startswith("ENDDATA"):
            return cards, True
        head, values = _fields(line)
        if head and head[0] not in "+*":
            cards.append((place, [head.rstrip("*_"), *values]))
        elif cards:
            cards[-1][1].extend(values)
    return cards, False


def _fields(line: str) -> tuple[str, list[str]]:
    """Split a line into its first field and its eight, or if large its four, data fields."""
    if "," in line:
        head, *values = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        # A free line may run on past the continuation field.
        if len(values) > count + 1 or re.fullmatch(r"[-\d.][-+\d.ED]*", "".join(values[count:])):
            return head, values
        return head, (values + [""] * count)[:count]
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[start : start + width].strip() for start in range(8, 72, width)]


def _real(field: str) -> float:
    """Read a real number, whose exponent may lack its letter: 1.5-3 is 0.0015."""
    return float(re.sub(r"(?<=[\d.])(?=[-+])", "E", field.replace("D", "E").replace(" ", "")) or 0)


def _element(name: str, values: list[str]) -> tuple[str, list[int]]:
    """Any mid-side node may be left out; the cell then counts as first-order."""
    kind, most = _ELEMENTS[name]
    corners = SHAPES[kind].corners
    others = [int(value or 0) for value in values[corners:most]]
    return kind, [int(value) for value in values[:corners]] + (others if all(others) else [])


def _ranges(values: list[str]) -> list[tuple[int, int]]:
    found = re.findall(r"(\d+)(?: THRU (\d+))?", " ".join(filter(None, values)))
    return [(int(first), int(last or first)) for first, last in found]


def _to_basic(
    points: np.ndarray, system: int, systems: dict[int, tuple[str, int, list[float]]]
) -> np.ndarray:
    """A CORD2 card gives the origin, a point on z and one in the xz plane, in yet another system."""
    if system == 0:
        return points
    if system not in systems:
        raise InputError(
            f"no CORD2R, CORD2C or CORD2S card defines the coordinate system {system}. "
            "Export the grid points in the basic system."
        )
    kind, parent, numbers = systems[system]
    others = {number: card for number, card in systems.items() if number != system}
    origin, on_z, in_xz = _to_basic(np.reshape(numbers, (3, 3)), parent, others)
    if kind == "C":
        points = from_cylindrical(points)
    elif kind == "S":
        points = from_spherical(points[:, 0], points[:, 2], 90 - points[:, 1])
    return frame_along(origin, on_z - origin, in_xz - origin).to_global(points)
