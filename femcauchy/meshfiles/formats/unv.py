"""I-DEAS universal files, as Salome, Simcenter and Gmsh write them. gmsh's reader loses the groups' names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.planes import constant_axis
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import Lines, real
from femcauchy.text import decode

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
_SOLID_DESCRIPTORS = {*range(101, 120), 312}
_CONNECTORS = range(121, 233)  # rigid elements, springs, masses and such
_RING_DESCRIPTORS = range(81, 86)
_RING_SHELLS = (171, 172)
_GROUP_WIDTHS = {752: 2, 2417: 2, 2429: 2, 2430: 2, 2432: 2, 2435: 4, 2452: 4, 2467: 4, 2477: 4}  # by dataset
_ELEMENT_DATASETS = (71, 780, 2412)
_NODE, _ELEMENT = 7, 8
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?")
_BINARY_HEADER = re.compile(rb"(?m)^ *-1 *\r?\n *\d+b +\d+ +\d+ +(\d+) +(\d+).*\n")


class _Element(NamedTuple):
    kind: str
    nodes: list[int]
    is_ring: bool = False


def read(path: Path) -> RawMesh:
    nodes: dict[int, list[float]] = {}
    elements: dict[int, _Element] = {}
    groups: list[tuple[str, int, np.ndarray]] = []
    datasets, systems, unknown = set(), set(), set[int]()
    with Lines(decode(_without_binary(path.read_bytes()))).located() as lines:
        while lines:
            if lines.next().strip() != "-1" or not lines or lines.peek().strip() in ("", "-1"):
                continue
            dataset = int(lines.next().split()[0].rstrip("b"))
            datasets.add(dataset)
            while lines.peek().strip() != "-1":
                if not lines.peek().strip():
                    lines.next()
                elif dataset in (2411, 781):
                    label = lines.integers()[0]
                    x, y, z = [*map(real, lines.next().split()), 0.0][:3]
                    nodes[label] = [x, y, z]
                elif dataset == 15:
                    written, system, _, _, x, y, z = map(real, _NUMBER.findall(lines.next()))
                    nodes[int(written)] = [x, y, z]
                    systems.add(system)
                elif dataset in _ELEMENT_DATASETS:
                    elements.update(_element(lines, dataset, unknown))
                elif dataset in _GROUP_WIDTHS:
                    groups.append(_group(lines, _GROUP_WIDTHS[dataset]))
                else:
                    lines.next()
            lines.next()
    if datasets and datasets.isdisjoint(_ELEMENT_DATASETS):
        raise InputError(
            f"this Universal File has the datasets {', '.join(map(str, sorted(datasets)))}, but no elements "
            "(dataset 2412). Nodes, trace lines and measurements make no domain: export a mesh of it."
        )
    raw = RawMesh(np.reshape(list(nodes.values()), (-1, 3)))
    if any(systems) and not datasets.isdisjoint((18, 2420)):
        raw.doubts.append(
            "nodes of dataset 15 name a coordinate system of their own, but are taken as global. Check the "
            "bounds, or export the nodes as dataset 2411."
        )
    for descriptor in sorted(unknown):
        raw.doubts.append(f"the elements with the descriptor {descriptor} are not known, and are left out.")
    node_labels = Labels("node", list(nodes))
    cells = raw.add_rows([(element.kind, element.nodes) for element in elements.values()], node_labels)
    raw.mark_rings(cells[np.array([element.is_ring for element in elements.values()], dtype=bool)])
    if raw.rings and constant_axis(raw.points) == 2:
        raw.doubts.append("the file does not name the axis of its axisymmetric cells. It is taken to be y.")
    element_labels = Labels("element", list(elements), cells)
    for name, number, entities in groups:
        raw.add_group(name, element_labels.find_known(entities[entities[:, 0] == _ELEMENT, 1]), number)
        raw.add_node_set(name, node_labels.find_known(entities[entities[:, 0] == _NODE, 1]), number)
    return raw


def _without_binary(data: bytes) -> bytes:
    """Cut out the bytes of datasets such as 58b. A header counts the lines before them, and then them."""
    kept, position = [], 0
    while header := _BINARY_HEADER.search(data, position):
        start = header.end()
        for _ in range(int(header[1])):
            start = data.index(b"\n", start) + 1
        kept.append(data[position:start])
        position = start + int(header[2])
    return b"".join([*kept, data[position:]])


def _integers(lines: Lines, count: int) -> list[int]:
    numbers: list[int] = []
    while len(numbers) < count:
        numbers += lines.integers()
    if len(numbers) != count:
        raise ValueError("a list is longer than announced")
    return numbers


def _element(lines: Lines, dataset: int, unknown: set[int]) -> Iterator[tuple[int, _Element]]:
    """Read one element. Yield it with its label, if it is a cell. If it may be one, note its descriptor."""
    label, *codes, _, _, _, count = lines.integers()
    descriptor = codes[1] if dataset == 71 else codes[0]
    if descriptor <= _LAST_BEAM and dataset != 71:
        lines.next()  # the beam's orientation and cross sections
    nodes = _integers(lines, count)
    if descriptor <= _LAST_BEAM or descriptor in _RING_SHELLS:
        yield label, _Element("line", [nodes[0], nodes[-1]])
    elif descriptor <= _LAST_FACE or descriptor in _SOLID_DESCRIPTORS:
        layouts = _FACES if descriptor <= _LAST_FACE else _SOLIDS
        if count not in layouts:
            raise InputError(f"element {label} has {count} nodes. Export first or (incomplete) second order.")
        kind, corners = layouts[count]
        others = [node for place, node in enumerate(nodes) if place not in corners]
        ordered = [nodes[place] for place in corners] + others
        yield label, _Element(kind, ordered, descriptor in _RING_DESCRIPTORS)
    elif descriptor not in _CONNECTORS and count >= min(_SOLIDS):
        unknown.add(descriptor)


def _group(lines: Lines, width: int) -> tuple[str, int, np.ndarray]:
    number, *_, count = lines.integers()
    name = lines.next().strip()
    return name, number, np.array(_integers(lines, count * width), dtype=np.int64).reshape(-1, width)
