"""I-DEAS universal files, as Salome, Simcenter and Gmsh write them. gmsh's reader loses the groups' names."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import Lines, real
from femcauchy.text import read_text

# Higher-order cells list their nodes round each face, so the corners stand at these places.
_SOLIDS = {  # by the number of nodes
    4: ("tetra", range(4)),
    10: ("tetra", (0, 2, 4, 9)),
    5: ("pyramid", range(5)),
    13: ("pyramid", (0, 2, 4, 6, 12)),
    6: ("wedge", range(6)),
    15: ("wedge", (0, 2, 4, 9, 11, 13)),
    8: ("hexahedron", range(8)),
    20: ("hexahedron", (0, 2, 4, 6, 12, 14, 16, 18)),
}
_FACES = {3: ("triangle", range(3)), 6: ("triangle", (0, 2, 4)), 4: ("quad", range(4))}
_FACES |= {8: ("quad", (0, 2, 4, 6))}
_LAST_BEAM, _LAST_FACE = 32, 96  # descriptors
_SOLID_DESCRIPTORS = {*range(101, 120), 312}  # the rest are springs, masses and such
_GROUP_WIDTHS = {2417: 2, 2429: 2, 2430: 2, 2432: 2, 2435: 4, 2452: 4, 2467: 4, 2477: 4}  # by dataset
_NODE, _ELEMENT = 7, 8


def read(path: Path) -> RawMesh:
    nodes: dict[int, list[float]] = {}
    elements: dict[int, tuple[str, list[int]]] = {}
    groups: list[tuple[str, int, np.ndarray]] = []
    with Lines(read_text(path)).located() as lines:
        while lines:
            if lines.next().strip() != "-1" or not lines or lines.peek().strip() in ("", "-1"):
                continue
            dataset = int(lines.next().split()[0].rstrip("b"))
            while lines.peek().strip() != "-1":
                if dataset in (2411, 781):
                    label = lines.integers()[0]
                    x, y, z = [*map(real, lines.next().split()), 0.0][:3]
                    nodes[label] = [x, y, z]
                elif dataset == 2412:
                    elements.update(_element(lines))
                elif dataset in _GROUP_WIDTHS:
                    groups.append(_group(lines, _GROUP_WIDTHS[dataset]))
                else:
                    lines.next()
            lines.next()
    raw = RawMesh(np.reshape(list(nodes.values()), (-1, 3)))
    node_labels = Labels("node", list(nodes))
    element_labels = Labels("element", list(elements), raw.add_rows(list(elements.values()), node_labels))
    for name, number, entities in groups:
        raw.add_group(name, element_labels.find_known(entities[entities[:, 0] == _ELEMENT, 1]), number)
        raw.add_node_set(name, node_labels.find_known(entities[entities[:, 0] == _NODE, 1]), number)
    return raw


def _integers(lines: Lines, count: int) -> list[int]:
    numbers: list[int] = []
    while len(numbers) < count:
        numbers += lines.integers()
    if len(numbers) != count:
        raise ValueError("a list is longer than announced")
    return numbers


def _element(lines: Lines) -> Iterator[tuple[int, tuple[str, list[int]]]]:
    """Read one element. Yield its label, kind and nodes, unless it is not a cell."""
    label, descriptor, _, _, _, count = lines.integers()
    if descriptor <= _LAST_BEAM:
        lines.next()  # the beam's orientation and cross sections
    nodes = _integers(lines, count)
    if descriptor <= _LAST_BEAM:
        yield label, ("line", [nodes[0], nodes[-1]])
    elif descriptor <= _LAST_FACE or descriptor in _SOLID_DESCRIPTORS:
        layouts = _FACES if descriptor <= _LAST_FACE else _SOLIDS
        if count not in layouts:
            raise InputError(f"element {label} has {count} nodes. Export first or (incomplete) second order.")
        kind, corners = layouts[count]
        others = [node for place, node in enumerate(nodes) if place not in corners]
        yield label, (kind, [nodes[place] for place in corners] + others)


def _group(lines: Lines, width: int) -> tuple[str, int, np.ndarray]:
    number, *_, count = lines.integers()
    name = lines.next().strip()
    return name, number, np.array(_integers(lines, count * width), dtype=np.int64).reshape(-1, width)
