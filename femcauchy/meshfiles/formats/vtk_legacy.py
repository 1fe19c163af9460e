"""Legacy .vtk files. meshio rejects polygonal data, voxels, strings and second-order wedges."""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_point_arrays
from femcauchy.meshfiles.facewise import counted_lists
from femcauchy.meshfiles.formats import vtk_cells
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import Bytes, Words, bad_line, cut_short, decoded

_CODES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_CODES |= {"vtkidtype": "i4", "long_long": "i8"}
_LISTS = {"CELLS": "cells", "VERTICES": "verts", "LINES": "lines", "POLYGONS": "polys"}
_LISTS |= {"TRIANGLE_STRIPS": "strips"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_COMPONENTS |= {"EDGE_FLAGS": 1}
_GRID_KEYWORDS = {"DIMENSIONS": "counts", "ORIGIN": "origin", "SPACING": "steps", "ASPECT_RATIO": "steps"}
_LENGTH_BYTES = (8, 4, 2, 1)  # of a binary string's length, by the two bits with which that begins
_LINE = re.compile(rb"\s*([^\n]*)\n?")


class _File:
    """Lines of keywords, each followed by numbers that are written out or big-endian."""

    def __init__(self, data: bytes) -> None:
        *_, encoding, self._data = data.split(b"\n", 3)
        self.binary = encoding.strip().upper() == b"BINARY"
        self._position = 0

    def line(self) -> list[str]:
        """Return the next line's words, passing over the notes that ParaView adds to arrays."""
        while True:
            found = _LINE.match(self._data, self._position)
            assert found is not None
            self._position = found.end()
            if found[1].strip() != b"METADATA":
                return decoded(found[1]).split()
            end = re.compile(rb"\n[ \r]*\n|\Z").search(self._data, self._position - 1)
            self._position = end.end() if end else len(self._data)

    def starts_with(self, keyword: bytes) -> bool:
        return self._data[self._position : self._position + 80].lstrip().upper().startswith(keyword)

    def _skip_texts(self, count: int, as_lines: bool) -> None:
        for _ in range(count):
            if self._position >= len(self._data):
                raise cut_short()
            if as_lines:
                self._position = self._data.find(b"\n", self._position) + 1 or len(self._data)
            else:
                size = _LENGTH_BYTES[self._data[self._position] >> 6]
                prefix = int.from_bytes(self._data[self._position : self._position + size], "big")
                self._position += size + prefix % 2 ** (8 * size - 2)

    def array(self, count: int, name: str) -> np.ndarray:
        """Read numbers of the named type. Texts and bits are passed over, and give an empty array."""
        name = name.lower()
        if name in ("string", "utf8_string", "variant"):
            self._skip_texts(count, as_lines=not self.binary or name == "variant")
            return np.empty(0)
        if name == "bit":
            return self.array((count + 7) // 8 if self.binary else count, "unsigned_char")[:0]
        if sized := re.fullmatch(r"vtktype(u?)(i|f)[a-z]+(\d+)", name):
            code = f"{sized[1] or sized[2]}{int(sized[3]) // 8}"
        else:
            code = _CODES[name.removeprefix("unsigned_").removeprefix("signed_")]
            code = "u" + code[1] if name.startswith("unsigned") else code
        if self.binary:
            stream = Bytes(self._data, self._position, ">")
            values = stream.array(count, code)
            self._position = stream.position
            return values
        words = self._data[self._position :].split(None, max(count, 0))
        self._position = len(self._data) - (len(words[-1]) if len(words) > count else 0)
        return Words(words).array(count, code)


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    if not re.match(rb"(?i)\s*# *vtk", data):
        raise InputError("the first line is not '# vtk DataFile Version'. Export the mesh again.")
    file = _File(data.lstrip())
    raw = RawMesh()
    dataset = file.line()[-1].upper()
    if not re.fullmatch(r"(UN)?STRUCTURED_(GRID|POINTS)|RECTILINEAR_GRID|POLYDATA", dataset):
        raise InputError(f"VTK's dataset {dataset[:40]!r} is not read. Save the mesh from ParaView as .vtu.")
    lists = {}
    types = None
    axes = []
    grid = {"origin": [0.0] * 3, "steps": [1.0] * 3}
    sections: dict[str, dict[str, np.ndarray]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    arrays, count = sections[""], 0
    while words := file.line():
        keyword = words[0].upper()
        if keyword == "POINTS":
            raw.points = file.array(3 * int(words[1]), words[2]).reshape(-1, 3)
        elif keyword in _LISTS:
            lists[_LISTS[keyword]] = _cell_list(file, int(words[1]), int(words[2]))
        elif keyword == "CELL_TYPES":
            types = file.array(int(words[1]), "int")
        elif keyword in _GRID_KEYWORDS:
            grid[_GRID_KEYWORDS[keyword]] = [float(word) for word in words[1:]]
        elif keyword in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            axes.append(file.array(int(words[1]), words[2]))
        elif keyword in sections:
            arrays, count = sections[keyword], int(words[1])
        else:
            arrays |= _arrays(file, words, count)
    if "counts" in grid:
        counts = [int(count) for count in grid["counts"]]
        if dataset == "STRUCTURED_POINTS":
            axes = vtk_cells.even_axes(grid["origin"], grid["steps"], counts)
        if axes:
            raw.points = vtk_cells.lattice(axes)
        vtk_cells.add_structured(raw, counts, sections["CELL_DATA"])
    elif "cells" not in lists:
        vtk_cells.add_cells(raw, *vtk_cells.chained(lists), sections["CELL_DATA"])
    elif types is None:
        raise cut_short("CELL_TYPES")
    else:
        sizes, nodes = lists["cells"]
        vtk_cells.add_cells(raw, types, np.append(0, sizes.cumsum()), nodes, sections["CELL_DATA"])
    data_arrays = sections["CELL_DATA"] | sections["POINT_DATA"]
    raw.note(vtk_cells.PASSED_OVER, [name for name, values in data_arrays.items() if not len(values)])
    add_point_arrays(raw, sections["POINT_DATA"])
    return raw


def _cell_list(file: _File, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sizes and nodes. Before version 5, each cell's size precedes its nodes in one list."""
    if file.starts_with(b"OFFSETS"):
        offsets = file.array(count, file.line()[1])
        return np.diff(offsets), file.array(length, file.line()[1])
    return counted_lists(file.array(length, "int"), count)


def _arrays(file: _File, words: list[str], count: int) -> dict[str, np.ndarray]:
    """Read the arrays that one keyword opens, and return those that may be scalar."""
    keyword = words[0].upper()
    colour = "unsigned_char" if file.binary else "float"
    arrays = {}
    if keyword == "SCALARS":
        if file.starts_with(b"LOOKUP_TABLE"):
            file.line()
        arrays[unquote(words[1])] = file.array(count * int([*words, "1"][3]), words[2])
    elif keyword == "FIELD":
        for _ in range(int(words[2])):
            if (header := file.line()) == ["NULL_ARRAY"]:
                continue
            name, components, tuples, kind = header
            arrays[unquote(name)] = file.array(int(components) * int(tuples), kind)
    elif keyword in _COMPONENTS:
        file.array(count * _COMPONENTS[keyword], words[2])
    elif keyword == "TEXTURE_COORDINATES":
        file.array(count * int(words[2]), words[3])
    elif keyword == "COLOR_SCALARS":
        file.array(count * int(words[2]), colour)
    elif keyword == "LOOKUP_TABLE":
        file.array(4 * int(words[2]), colour)
    else:
        raise bad_line("a keyword", " ".join(words))
    return arrays
