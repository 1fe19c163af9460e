"""COMSOL's text format .mphtxt: one mesh object, and the selections that name its geometric entities."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.raw import RawMesh, by_tag
from femcauchy.meshfiles.scanning import Lines
from femcauchy.text import decode

_KINDS = {"vtx": "vertex", "edg": "line", "tri": "triangle", "quad": "quad", "tet": "tetra"}
_KINDS |= {"pyr": "pyramid", "prism": "wedge", "hex": "hexahedron"}
# COMSOL lists the corners of a quadrilateral row by row, not round it.
_CORNER_ORDERS = {"quad": [0, 1, 3, 2], "pyramid": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}
_WITH_MODEL = 8  # the version of the mesh object from which it can hold a geometric model
_WITHOUT_PARAMETERS = 4  # the version from which elements have no parameters and no neighbouring domains

_Entities = dict[tuple[int, int], list[np.ndarray]]  # cells, by dimension and index in the file


class _Values:
    """Numbers, and strings that follow their length, whatever the line breaks."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._rest = ""

    def _fill(self) -> None:
        while not self._rest.partition("#")[0].strip():
            self._rest = self._lines.next()

    def numbers(self, count: int) -> list[float]:
        numbers: list[float] = []
        while len(numbers) < count:
            self._fill()
            words = self._rest.partition("#")[0].split()
            wanted = count - len(numbers)
            numbers += map(float, words[:wanted])
            self._rest = " ".join(words[wanted:])
        return numbers

    def integers(self, count: int) -> np.ndarray:
        return np.array(self.numbers(count), dtype=np.int64)

    def integer(self) -> int:
        return int(self.numbers(1)[0])

    def string(self) -> str:
        self._fill()
        length, _, text = re.sub(r"^\s*(\d+)\s", r"\1 ", self._rest).partition(" ")
        self._rest = ""
        # The length counts bytes. Older files, in one byte to a character, are told by what would be left.
        data = text.encode()
        if re.match(rb"\s*(#|$)", data[int(length) :]):
            return data[: int(length)].decode(errors="ignore").strip()
        return text[: int(length)].strip()

    def skip_to(self, comment: str) -> None:
        while comment not in self._rest.lower():
            self._rest = self._lines.next()

    def skip_lines(self, count: int) -> None:
        for _ in range(count):
            self._rest = ""
            self._fill()
        self._rest = ""


def read(path: Path) -> RawMesh:
    raw = RawMesh()
    entities: _Entities = {}
    selections = []
    data = path.read_bytes()
    is_wide = b"\0" in data[:4]  # else zeros only pad the labels
    with Lines(decode(data if is_wide else data.replace(b"\0", b" "))).located() as lines:
        values = _Values(lines)
        values.numbers(2)
        tags = [values.string() for _ in range(values.integer())]
        for _ in range(values.integer()):
            values.string()
        for _ in tags:
            values.numbers(3)
            kind = values.string()
            if kind == "Mesh" and not entities:
                entities = _read_mesh(values, raw)
            elif kind == "Selection":
                _, label, _, dimension = values.integer(), values.string(), values.string(), values.integer()
                selections.append((label, dimension, values.integers(values.integer()).tolist()))
            else:
                raise InputError(
                    f"the file holds an object of the class {kind!r} where one mesh and its selections are "
                    "expected. Export from the Mesh node, not from Geometry."
                )
    for (dimension, index), parts in sorted(entities.items()):
        # The file counts boundaries from 0, but COMSOL shows them from 1, like domains.
        raw.add_group("", np.concatenate(parts), index + (dimension < raw.points.shape[1]))
    for label, dimension, indices in selections:
        for index in indices:
            for cells in entities.get((dimension, index), []):
                raw.add_group(label, cells)
    return raw


def _read_mesh(values: _Values, raw: RawMesh) -> _Entities:
    version, dimension = values.integers(2).tolist()
    if version < _WITH_MODEL:
        count, lowest = values.integers(2).tolist()
    else:
        if values.integer():
            values.skip_to("number of mesh vertices")  # past the geometric model
        count, lowest = values.integer(), 0
    raw.points = np.reshape(values.numbers(count * dimension), (count, dimension))
    entities: _Entities = {}
    for _ in range(values.integer()):
        kind = _KINDS[values.string().removesuffix("2")]
        size, count = values.integers(2).tolist()
        nodes = values.integers(count * size).reshape(count, size) - lowest
        order = _CORNER_ORDERS.get(kind, [])
        cells = raw.add_cells(kind, nodes[:, [*order, *range(len(order), size)]])
        if version < _WITHOUT_PARAMETERS:
            values.integer()
            values.skip_lines(values.integer())  # each element's curve or surface parameters
        indices = values.integers(values.integer())
        for index, members in by_tag(cells, indices) if len(indices) else ():
            entities.setdefault((SHAPES[kind].dimension, index), []).append(members)
        if version < _WITHOUT_PARAMETERS:
            values.numbers(2 * values.integer())  # the domains on either side
    return entities
