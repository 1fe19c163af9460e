"""Fluent's .msh and .cas, as text or binary. meshio makes no cells of their faces."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.facewise import Faces, Lists, counted_lists, faces_of_cells
from femcauchy.meshfiles.formats import others
from femcauchy.meshfiles.raw import Labels, RawMesh, by_tag, joined
from femcauchy.meshfiles.scanning import cut_short, decoded

_NODES, _CELLS, _FACES = 10, 12, 13
_CELL_TREE, _FACE_TREE, _INTERFACE_FACES, _INTERFACE_ZONE = 58, 59, 61, 62
_NAMES = (39, 45)
_SINGLE, _DOUBLE = 2000, 3000  # added to the index of a binary section
_DEAD, _INACTIVE = 0, 32  # types of cell zones
_INTERIOR, _WALL, _PARENT, _AXIS = 2, 3, 31, 37  # types of face zones
_INTERSECTION = 1000  # added to any of them
_FIXED_SIZES = (2, 3, 4)  # in other face zones, each face begins with its number of nodes
_SECTION = re.compile(rb"(?m)(?:^[ \t]*|(?<=\)))\(\s*(\d+)\s*\(([^()]*)\)\s*(\()?")
_EMPTY_BODY = re.compile(rb"\)\)\s*\n\s*(\(\d+ |\Z)")
START = rb"\A(\xef\xbb\xbf)?\s*\("
_END_OF_BINARY = b"End of Binary Section"


class _Section(NamedTuple):
    """A section of the file. `precision` is 0 for text. Headers are hexadecimal, except in names."""

    kind: int
    precision: int
    words: list[bytes]
    body: bytes

    @property
    def header(self) -> list[int]:
        return [int(word, 16) for word in self.words]

    def integers(self, order: str) -> np.ndarray:
        if not self.precision:
            return np.array([int(word, 16) for word in self.body.split()], dtype=np.int64)
        narrow = np.frombuffer(self.body, f"{order}i4", len(self.body) // 4)
        is_wide = not (narrow[::2].any() and narrow[1::2].any())
        return (narrow.view(f"{order}i8") if is_wide else narrow).astype(np.int64)

    def reals(self, order: str) -> np.ndarray:
        if not self.precision:
            return np.array(self.body.split(), dtype=float)
        size = 8 if self.precision == _DOUBLE else 4
        return np.frombuffer(self.body, f"{order}f{size}", len(self.body) // size).astype(float)


class _FaceZone(NamedTuple):
    """A zone of faces. `sides` are the (f, 2) cells beside each face."""

    number: int
    condition: int
    corners: Lists
    sides: np.ndarray


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    if not re.match(START, data):
        raise InputError("this is not a Fluent file, which begins with a parenthesis. Give the mesh itself.")
    sections = list(_sections(data))
    listed = [section for section in sections if section.kind == _FACES and section.body.strip()]
    if not any(section.kind == _FACES for section in sections) and _lists_nodes_of_cells(sections):
        return others.read(path, "ansys")
    if not listed:
        raise cut_short("its faces")
    order = _byte_order(listed)
    raw, nodes = _nodes(sections, order)
    zones = _face_zones(listed, sections, order)
    sides = np.concatenate([zone.sides for zone in zones])
    sizes, corners = joined(z.corners.sizes for z in zones), joined(z.corners.entries for z in zones)
    faces = Faces(raw, Lists(sizes, nodes.find(corners)))
    names, types = _names_and_types(sections)
    cell_zones = [s.header for s in sections if s.kind == _CELLS]
    if sides.any() and cell_zones:
        sides[_in_ranges(sides, _unused_cells(sections))] = 0
        _add_cells(raw, faces, sides, cell_zones, names)
        if raw.faults and _lacks_faces(sections):
            raise cut_short("its last zone of faces")
    solids = [zone[1:3] for zone in cell_zones if types.get(zone[0]) == "solid"]
    start = 0
    for zone in zones:
        members = start + np.arange(len(zone.sides))
        start += len(members)
        if zone.condition == _INTERIOR:
            members = members[np.count_nonzero(sides[members], axis=1) == 1]
        name = names.get(zone.number, str(zone.number))
        faces.add_group(name, members, zone.number)
        if zone.condition == _WALL and types.get(zone.number, "wall") == "wall":
            _mark_wall(raw, name, zone, solids)
    if sizes.max() == 2 and _is_axisymmetric(data, sections, zones):
        raw.mark_rings(joined(block.indices for block in raw.blocks_of(2)))
        raw.axis_is_x = True
    return raw


def _mark_wall(raw: RawMesh, name: str, zone: _FaceZone, solids: list[list[int]]) -> None:
    """Mark a wall to be cut open, unless it touches a solid: there Fluent lets heat pass through."""
    if not solids or not _in_ranges(zone.sides, solids).any():
        raw.walls.append(name)
    elif zone.sides.all(axis=1).any():
        raw.doubts.append(
            f"the wall {name!r} touches a solid, so the field passes through it. A condition makes it a slit."
        )


def _sections(data: bytes) -> Iterator[_Section]:
    """Yield the sections that begin with a header. Comments and settings have none."""
    position = 0
    while found := _SECTION.search(data, position):
        index = int(found[1])
        position = found.end()
        body = b""
        kind = index % 1000 if index >= _SINGLE else index
        if kind not in _NAMES and not re.fullmatch(rb"(?i)[\da-f\s-]+", found[2]):
            continue
        has_body = found[3] and not _EMPTY_BODY.match(data, position)
        if has_body and (index >= _SINGLE or kind in (_NODES, _CELLS, _FACES)):
            end = data.find(_END_OF_BINARY if index >= _SINGLE else b")", position)
            if end < 0:
                raise cut_short(f"the end of a section {index}")
            body, position = data[position:end], end
        yield _Section(kind, index - kind, found[2].split(), _binary(body) if index >= _SINGLE else body)


def _binary(body: bytes) -> bytes:
    """The bytes of a binary section's numbers, without the line breaks that some writers add."""
    body = body.rpartition(b")")[0]
    if len(body) % 4 and body.endswith(b"\n"):
        body = body[:-1].removesuffix(b"\r")
    return body[len(body) % 4 :]


def _lists_nodes_of_cells(sections: list[_Section]) -> bool:
    """Whether the cells list their nodes, as in meshio's dialect, which Fluent does not know."""
    return any(section.kind == _CELLS and section.body for section in sections)


def _byte_order(faces: list[_Section]) -> str:
    """The byte order in which the numbers of nodes and cells come out smaller."""
    body = next((section.body for section in faces if section.precision), bytes(4))
    return min("<>", key=lambda order: int(np.frombuffer(body, f"{order}u4", len(body) // 4).max()))


def _nodes(sections: list[_Section], order: str) -> tuple[RawMesh, Labels]:
    points, labels = [], []
    for section in sections:
        if section.kind == _NODES and section.body.strip():
            _, first, last, *_ = section.header
            points.append(section.reals(order).reshape(last - first + 1, -1))
            labels.append(np.arange(first, last + 1))
    if not points:
        raise cut_short("its nodes")
    return RawMesh(np.concatenate(points)), Labels("node", joined(labels))


def _face_zones(listed: list[_Section], sections: list[_Section], order: str) -> list[_FaceZone]:
    """Leave out the faces that adaption has divided, and those that Fluent made where interfaces overlap."""
    replaced = [s.header[:2] for s in sections if s.kind in (_FACE_TREE, _INTERFACE_FACES)]
    overlaps = {int(s.words[0]) for s in sections if s.kind == _INTERFACE_ZONE}
    zones = []
    for section in listed:
        number, first, last, condition, size = [*section.header, 0][:5]
        if condition == _PARENT or condition >= _INTERSECTION or number in overlaps:
            continue
        numbers = section.integers(order)
        count = last - first + 1
        if size in _FIXED_SIZES:
            rows = Lists(np.full(len(numbers.reshape(count, size + 2)), size + 2), numbers)
        else:
            rows = counted_lists(numbers, count, extra=2)
        rows = rows.take(np.flatnonzero(~_in_ranges(np.arange(first, last + 1), replaced)))
        beside = rows.sizes.cumsum()[:, None] - [2, 1]
        corners = Lists(rows.sizes - 2, np.delete(rows.entries, beside.ravel()))
        zones.append(_FaceZone(number, condition, corners, rows.entries[beside]))
    return zones


def _unused_cells(sections: list[_Section]) -> list[list[int]]:
    """The ranges of the cells in dead zones, and of those that adaption has divided."""
    zones = [section.header for section in sections if section.kind == _CELLS]
    dead = [zone[1:3] for zone in zones if zone[0] and zone[3] in (_DEAD, _INACTIVE)]
    return dead + [section.header[:2] for section in sections if section.kind == _CELL_TREE]


def _in_ranges(numbers: np.ndarray, ranges: list[list[int]]) -> np.ndarray:
    inside = np.zeros(numbers.shape, dtype=bool)
    for first, last in ranges:
        inside |= (first <= numbers) & (numbers <= last)
    return inside


def _add_cells(
    raw: RawMesh, faces: Faces, sides: np.ndarray, zones: list[list[int]], names: dict[int, str]
) -> None:
    if not sides.any():
        raise InputError(
            "all zones of cells are dead. Make one a fluid or a solid, and write the mesh again."
        )
    lists, numbers = faces_of_cells(sides)
    cells, origins = faces.add_cells(lists)
    tags = np.zeros(len(numbers), dtype=np.int64)
    for number, first, last, *_ in sorted(zones):
        tags[_in_ranges(numbers, [[first, last]])] = number
    for number, members in by_tag(cells, tags[origins]):
        if number:
            raw.add_group(names.get(number, ""), members, number)


def _lacks_faces(sections: list[_Section]) -> bool:
    """Whether the zones hold fewer faces than the zone 0 declares."""
    zones = [section.header for section in sections if section.kind == _FACES]
    return sum((last - first + 1) * (1 if number else -1) for number, first, last, *_ in zones) < 0


def _names_and_types(sections: list[_Section]) -> tuple[dict[int, str], dict[int, str]]:
    """The zones' names and types, by their numbers. These are decimal, but hexadecimal from a few writers."""
    named = [section.words for section in sections if section.kind in _NAMES and section.words[2:]]
    zones = {section.header[0] for section in sections if section.kind in (_CELLS, _FACES)}
    readings = [
        {int(words[0], base): words for words in named if re.fullmatch(digits, words[0])}
        for base, digits in ((10, rb"\d+"), (16, rb"(?i)[\da-f]+"))
    ]
    best = max(readings, key=lambda reading: len(zones.intersection(reading)))
    names = {number: decoded(words[2]) for number, words in best.items()}
    return names, {number: decoded(words[1]) for number, words in best.items()}


def _is_axisymmetric(data: bytes, sections: list[_Section], zones: list[_FaceZone]) -> bool:
    """Whether a case is set to be axisymmetric, or a mesh has a boundary of the type "axis"."""
    if setting := re.search(rb"\(rp-axi\? \. #([tf])\)", data):
        return setting[1] == b"t"
    types = [section.words[1:2] for section in sections if section.kind in _NAMES]
    return [b"axis"] in types or any(zone.condition == _AXIS for zone in zones)
