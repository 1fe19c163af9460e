"""The mesh in Nastran's bulk data. meshio loses coordinate systems, sets and names."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS, SHAPES
from femcauchy.meshfiles.formats.nastran_cards import Card, read_cards, real_field
from femcauchy.meshfiles.frames import frame_along, from_cylindrical, from_spherical
from femcauchy.meshfiles.raw import Labels, RawMesh, joined
from femcauchy.text import read_text

_CARDS = {  # by kind, the cards and the most nodes that each lists
    "line": {"CBAR": 2, "CBEAM": 2, "CROD": 2, "CTUBE": 2, "CBEND": 2},
    "triangle": {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CTRIAX": 6, "CPLSTN3": 3, "CPLSTN6": 6}
    | {"CPLSTS3": 3, "CPLSTS6": 6, "CTRAX3": 3, "CTRAX6": 6, "CTRIAX6": 6, "CTAXI": 6, "CACINF3": 3},
    "quad": {"CQUAD4": 4, "CQUADR": 4, "CSHEAR": 4, "CQUAD8": 8, "CQUAD": 8, "CQUADX": 8, "CPLSTN4": 4}
    | {"CPLSTN8": 8, "CPLSTS4": 4, "CPLSTS8": 8, "CQUADX4": 4, "CQUADX8": 8, "CQAXI": 8, "CACINF4": 4},
    "tetra": {"CTETRA": 10},
    "pyramid": {"CPYRAM": 13, "CPYRA": 13},
    "wedge": {"CPENTA": 15},
    "hexahedron": {"CHEXA": 20},
}
_ELEMENTS = {card: (kind, count) for kind, cards in _CARDS.items() for card, count in cards.items()}
_ABSORBER = "CAABSF"  # a point, line, triangle or quadrilateral on a fluid's boundary
_SIMCENTER_RINGS = {"CTRAX3", "CTRAX6", "CQUADX4", "CQUADX8"}  # in the xy plane, their axis is x
_RINGS = {"CTRIAX", "CQUADX", "CTRIAX6", "CTAXI", "CQAXI", *_SIMCENTER_RINGS}
_NOT_CELLS = r"C(ELAS|DAMP|MASS|BUSH|VISC|GAP|FAST|WELD|SEAM|ON|ORD|AERO|SET|SUP|SSCHD|Y|LOAD|REEP)"
_FEWEST_NUMBERS = 5  # with which a cell's card begins: its own, its property's, and three grid points'
_GENERATORS = ("EGRID", "GRIDG", "CGEN")
_PROPERTY_NAMES = (  # the comments in which HyperMesh, ANSA and Femap keep them
    r'(?m)^\$HMNAME PROP\s+(\d+)\s*"([^"]*)"',
    r"(?m)^\$ANSA_NAME_COMMENT;(\d+);P[A-Z]+;([^;]*);",
    r"(?m)^\$ Femap.* Property (\d+) : (.*?)\s*$",
)


def read(path: Path) -> RawMesh:
    text = read_text(path)
    cards = read_cards(path)
    raw, nodes = _grid_points(cards)
    corners_first = bool(re.search(r"(?im)^\s*SYSSETTING\b.*AXEGORD\s*[=,]\s*1", text))
    elements = [card for card in cards if card.name in _ELEMENTS or card.name == _ABSORBER]
    rows, labels, properties = [], [], []
    for card in elements:
        with card.located() as values:
            rows.append(_element(card.name, values[2:], corners_first))
            labels.append(int(values[0]))
            properties.append(int(values[1] or values[0]))
    cells = raw.add_rows(rows, nodes)
    raw.mark_rings(cells[np.array([card.name in _RINGS for card in elements], dtype=bool)])
    raw.axis_is_x = any(card.name in _SIMCENTER_RINGS for card in elements)
    names = {int(number): name for pattern in _PROPERTY_NAMES for number, name in re.findall(pattern, text)}
    raw.add_tags(cells, properties, names)
    _add_sets(raw, cards, nodes, Labels("element", labels, cells))
    if strange := sorted({card.name for card in cards if _may_be_cell(card)}):
        remark = f"the elements {', '.join(strange)} are not supported, and are left out."
        if raw.dimension < 2:
            raise InputError(f"{remark} Export shells or solids, such as CQUAD4 or CTETRA.")
        raw.doubts.append(remark)
    return raw


def _grid_points(cards: list[Card]) -> tuple[RawMesh, Labels]:
    grids = []
    systems = {}
    default_system = 0
    for card in cards:
        if card.name in _GENERATORS:
            raise InputError(f"{card.place}: {card.name} is not supported. Export with every GRID listed.")
        if card.name in ("GRID", "GRDSET", "CORD2R", "CORD2C", "CORD2S"):
            with card.located() as values:
                if card.name == "GRID":
                    grids.append((int(values[0]), int(values[1] or -1), *map(real_field, values[2:5])))
                elif card.name == "GRDSET":
                    default_system = int(values[1] or 0)
                else:
                    points = [*map(real_field, values[2:11])]
                    systems[int(values[0])] = (card.name[-1], int(values[1] or 0), points)
    if not grids:
        raise InputError(
            "there is no GRID card, so this is not Nastran's bulk data. If it is a table, or another "
            "program's results, give the mesh instead."
        )
    table = np.array(grids, dtype=float).reshape(-1, 5)
    table[table[:, 1] < 0, 1] = default_system
    raw = RawMesh(table[:, 2:])
    for system in np.unique(table[:, 1]).astype(int).tolist():
        raw.points[table[:, 1] == system] = _to_basic(raw.points[table[:, 1] == system], system, systems)
    return raw, Labels("grid point", table[:, 0])


def _element(name: str, values: list[str], corners_first: bool) -> tuple[str, list[int]]:
    """An element's kind and nodes. If any mid-side node is left out, it counts as first-order.

    Some rings list corners and mid-side nodes in turn, unless OptiStruct is told to put the `corners_first`.
    """
    if name == _ABSORBER:
        nodes = [int(value) for value in values[:4] if value]
        return BY_CORNERS[len(nodes)], nodes
    kind, most = _ELEMENTS[name]
    if name == "CTRIAX6" or (name in ("CTAXI", "CQAXI") and not corners_first):
        values = values[0:most:2] + values[1:most:2]
    corners = SHAPES[kind].corners
    others = [int(value or 0) for value in values[corners:most]]
    return kind, [int(value) for value in values[:corners]] + (others if all(others) else [])


def _may_be_cell(card: Card) -> bool:
    """Whether a card that is not read looks like one that connects three or more grid points."""
    if card.name in _ELEMENTS or card.name == _ABSORBER or not card.name.startswith("C"):
        return False
    return not re.match(_NOT_CELLS, card.name) and sum(map(str.isdecimal, card.values)) >= _FEWEST_NUMBERS


def _add_sets(raw: RawMesh, cards: list[Card], nodes: Labels, elements: Labels) -> None:
    for card in cards:
        if card.name not in ("SET1", "SET3", "SET"):
            continue
        with card.located() as (number, *values):
            kind = "GRID" if card.name == "SET1" else values.pop(0)
            if "EXCEPT" in values or (card.name == "SET" and values[0] not in ("", "LIST")):
                raw.notes.append(f"the set {number} is not a plain list, and is left out.")
            elif kind in ("GRID", "ELEM"):
                labels, add = (nodes, raw.add_node_set) if kind == "GRID" else (elements, raw.add_group)
                add(f"set_{int(number)}", joined(labels.find_range(*ends) for ends in _ranges(values)))


def _ranges(values: list[str]) -> list[tuple[int, int]]:
    found = re.findall(r"(\d+)(?: THRU (\d+))?", " ".join(filter(None, values)))
    return [(int(first), int(last or first)) for first, last in found]


def _to_basic(
    points: np.ndarray, system: int, systems: dict[int, tuple[str, int, list[float]]]
) -> np.ndarray:
    """The points in the basic system. A CORD2 card gives the origin, a point on z and one in xz."""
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
