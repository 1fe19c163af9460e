"""Gmsh's MSH 2, 4.0 and 4.1, text and binary.

meshio fails on files saved with "save all" and on partitioned ones. gmsh itself miscounts overlapping groups
in MSH 2, and runs what it does not recognise as a script.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.raw import Labels, RawMesh, by_tag, joined
from femcauchy.meshfiles.scanning import REMEDY, Bytes, Words, cut_short, decoded, whole

_NODE_COUNTS = {  # by kind and element type
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25, 38: 36},
    "tetra": {4: 4, 11: 10, 137: 16, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 93: 125},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40, 91: 75},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30, 119: 55},
}
_TYPES = {code: (kind, count) for kind, counts in _NODE_COUNTS.items() for code, count in counts.items()}

Stream = Words | Bytes


def read(path: Path) -> RawMesh:
    return _Reader(path.read_bytes()).read()


def _element_type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(f"Gmsh's element type {code} is not supported. Export with element order 1 or 2.")
    return _TYPES[code]


class _Reader:
    def __init__(self, data: bytes) -> None:
        header = re.search(rb"\$MeshFormat\s+([\d.]+)[ \t]+(\d)[ \t]+(\d+)[ \t\r]*\n", data)
        if not header or not 2 <= float(header[1]) < 5:
            raise InputError("this is not a mesh in Gmsh's format 2 or 4. Export it as MSH 4.1 or 2.2.")
        self.data = data
        self.version = float(header[1])
        self.binary = header[2] == b"1"
        self.size = f"u{int(header[3])}"
        self.order = "<" if data[header.end() : header.end() + 1] == b"\1" else ">"
        self.raw = RawMesh()
        self.physicals: dict[tuple[int, int], list[int]] = {}
        self.members: dict[tuple[int, int], list[np.ndarray]] = {}
        self.element_labels: list[np.ndarray] = []
        self.sections = self._find_sections()

    def read(self) -> RawMesh:
        if self.version < 4:
            self._elements_2(nodes := self._nodes_2())
        else:
            self._entities("Entities")
            self._entities("PartitionedEntities")
            self._elements_4(nodes := self._nodes_4())
        names = self._names()
        for (dimension, tag), cells in sorted(self.members.items()):
            self.raw.add_group(names.get((dimension, tag), ""), joined(cells), tag)
        self.raw.has_volume = any(dimension == 3 for dimension, _ in [*self.physicals, *names])
        self._fields(nodes, Labels("element", joined(self.element_labels)))
        return self.raw

    def _find_sections(self) -> dict[str, list[bytes]]:
        sections: dict[str, list[bytes]] = {}
        opening = re.compile(rb"\$(\w+)[ \t\r]*(\n|$)")
        position = 0
        while found := opening.search(self.data, position):
            end = self.data.find(b"$End" + found[1], found.end())
            if end < 0:
                raise cut_short(f"$End{found[1].decode()}")
            sections.setdefault(found[1].decode(), []).append(self.data[found.end() : end])
            position = end + len(b"$End" + found[1])
        if "ParametricNodes" in sections:
            raise InputError("the nodes are parametric. Export again without 'Save parametric coordinates'.")
        for name in ("Nodes", "Elements"):
            if name not in sections:
                raise cut_short(f"${name}")
        return sections

    def _stream(self, body: bytes) -> Stream:
        return Bytes(body, 0, self.order) if self.binary else Words(body.split())

    @contextmanager
    def _section(self, name: str) -> Iterator[tuple[Stream, int]]:
        """Yield the section's numbers and, in format 2, the count on its first line. All must be read."""
        body = self.sections[name][0]
        count = 0
        if self.version < 4:
            line, _, body = body.partition(b"\n")
            count = int(line)
        stream = self._stream(body)
        yield stream, count
        if stream:
            raise InputError(f"${name} holds more than it announces: the file is damaged. {REMEDY}")

    def _names(self) -> dict[tuple[int, int], str]:
        text = decoded(b"".join(self.sections.get("PhysicalNames", [])))
        found = re.findall(r'(?m)^\s*(\d)[ \t]+(-?\d+)[ \t]+"?(.*?)"?\s*$', text)
        return {(int(dimension), abs(int(tag))): name for dimension, tag, name in found}

    def _labelled(self, stream: Stream, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Read rows of one label and `width` real numbers."""
        if isinstance(stream, Bytes):
            rows = stream.records(count, np.dtype([("label", "i4"), ("values", "f8", (width,))]))
            return rows["label"].astype(np.int64), rows["values"].astype(float)
        rows = stream.array(count * (width + 1), "f8").reshape(count, width + 1)
        return whole(rows[:, 0]), rows[:, 1:]

    def _add(self, kind: str, labels: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        self.element_labels.append(labels)
        return self.raw.add_cells(kind, nodes)

    def _nodes_2(self) -> Labels:
        with self._section("Nodes") as (stream, count):
            labels, self.raw.points = self._labelled(stream, count, 3)
        return Labels("node", labels)

    def _elements_2(self, nodes: Labels) -> None:
        """Add the elements: rows of label, type, tag count, tags, nodes. Binary rows share headers."""
        runs: dict[tuple[int, int], list[int]] = {}
        with self._section("Elements") as (stream, count):
            numbers = stream.array(stream.remaining("i4"), "i4")
        listed = numbers.tolist()
        position = 0
        while count > 0:
            if position + 3 > len(listed):
                raise cut_short("its last element")
            first, second, tags = listed[position : position + 3]
            code, length = (first, second) if self.binary else (second, 1)
            width = self.binary + tags + _element_type(code)[1]
            start, position = position + 3, position + 3 + length * width
            if length < 1 or tags < 0 or position > len(listed):
                raise cut_short("its last element")
            runs.setdefault((code, tags), []).extend(range(start + self.binary, position, width))
            count -= length
        if position < len(listed):
            raise InputError(f"$Elements holds more than it announces: the file is damaged. {REMEDY}")
        for (code, tags), offsets in runs.items():
            kind, size = _TYPES[code]
            starts = np.array(offsets)
            labels = numbers[starts - (1 if self.binary else 3)]
            cells = self._add(kind, labels, nodes.find(numbers[starts[:, None] + tags + np.arange(size)]))
            for tag, members in by_tag(cells, np.abs(numbers[starts])) if tags else ():
                if tag:
                    self.members.setdefault((SHAPES[kind].dimension, tag), []).append(members)

    def _entities(self, section: str) -> None:
        if section not in self.sections:
            return
        with self._section(section) as (stream, _):
            if partitioned := section != "Entities":
                stream.integer(self.size)
                stream.array(2 * stream.integer(self.size), "i4")
            for dimension, count in enumerate(stream.array(4, self.size).tolist()):
                for _ in range(count):
                    tag = stream.integer()
                    parent_dimension = dimension
                    if partitioned:
                        parent_dimension = int(stream.array(2, "i4")[0])
                        stream.array(stream.integer(self.size), "i4")
                    stream.array(3 if dimension == 0 and self.version > 4 else 6, "f8")
                    physicals = np.abs(stream.array(stream.integer(self.size), "i4")).tolist()
                    # An interface between partitions inherits the groups of the volume that it cuts.
                    self.physicals[dimension, tag] = physicals if parent_dimension == dimension else []
                    if dimension:
                        stream.array(stream.integer(self.size), "i4")

    def _blocks(self, stream: Stream) -> Iterator[tuple[int, int, int, int]]:
        """Yield each block's dimension, entity, third header entry and count."""
        for _ in range(stream.array(4 if self.version > 4 else 2, self.size)[0]):
            first, second, third = stream.array(3, "i4").tolist()
            dimension, entity = (first, second) if self.version > 4 else (second, first)
            yield dimension, entity, third, stream.integer(self.size)

    def _nodes_4(self) -> Labels:
        labels, points = [], [self.raw.points]
        with self._section("Nodes") as (stream, _):
            for dimension, _, parametric, count in self._blocks(stream):
                width = 3 + dimension * bool(parametric)
                if self.version > 4:
                    block = stream.array(count, self.size), stream.array(count * width, "f8")
                else:
                    block = self._labelled(stream, count, width)
                labels.append(block[0])
                points.append(block[1].reshape(count, width)[:, :3])
        self.raw.points = np.concatenate(points)
        return Labels("node", joined(labels))

    def _elements_4(self, nodes: Labels) -> None:
        with self._section("Elements") as (stream, _):
            for dimension, entity, code, count in self._blocks(stream):
                kind, size = _element_type(code)
                rows = stream.array(count * (size + 1), self.size if self.version > 4 else "i4")
                rows = rows.reshape(count, size + 1)
                cells = self._add(kind, rows[:, 0], nodes.find(rows[:, 1:]))
                for tag in self.physicals.get((dimension, entity), []):
                    self.members.setdefault((dimension, tag), []).append(cells)

    def _fields(self, nodes: Labels, elements: Labels) -> None:
        for name, labels, values in self._scalars("NodeData"):
            field = self.raw.point_fields.setdefault(name, np.full(len(self.raw.points), np.nan))
            known = nodes.knows(labels)
            field[nodes.find(labels[known])] = values[known]
        for name, labels, values in self._scalars("ElementData"):
            known = elements.knows(labels)
            self.raw.add_cell_field(name, elements.find(labels[known]), values[known])

    def _scalars(self, section: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Yield each scalar field's name, labels and values.

        Three lists of tags open a field: strings (its name), reals, integers (step, components, rows).
        """
        for body in self.sections.get(section, []):
            tags = []
            for _ in range(3):
                count, _, body = body.partition(b"\n")
                *lines, body = body.split(b"\n", int(count))
                tags.append(lines)
            if tags[0] and int(tags[2][1]) == 1:
                # meshio writes numpy's repr of each value.
                body = body if self.binary else body.replace(b"np.float64(", b"").replace(b")", b"")
                labels, values = self._labelled(self._stream(body), int(tags[2][2]), 1)
                yield decoded(tags[0][0]).strip().strip('"'), labels, values[:, 0]
