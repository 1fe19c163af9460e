"""Legacy .vtk files. meshio rejects polygonal data, voxels and second-order wedges and pyramids."""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_point_arrays
from femcauchy.meshfiles.formats import others, vtk_cells
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import Bytes, Words, bad_line, cut_short, decoded

_CODES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_CODES |= {"vtkidtype": "i4", "long_long": "i8"}
_LISTS = {"CELLS": "cells", "VERTICES": "verts", "LINES": "lines", "POLYGONS": "polys"}
_LISTS |= {"TRIANGLE_STRIPS": "strips"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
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

    def array(self, count: int, name: str) -> np.ndarray:
        name = name.lower()
        if sized := re.fullmatch(r"vtktype(u?)(i|f)[a-z]+(\d+)", name):
            code = f"{sized[1] or sized[2]}{int(sized[3]) // 8}"
        else:
            code = _CODES[name.removeprefix("unsigned_").removeprefix("signed_")]
            code = "u" + code[1] if name.startswith("unsigned") else code
        if self.binary:
            stream = Bytes(self._data, self._position, ">")
            values, self._position = stream.array(count, code), stream.position
            return values
        words = self._data[self._position :].split(None, max(count, 0))
        self._position = len(self._data) - (len(words[-1]) if len(words) > count else 0)
        return Words(words).array(count, code)


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    if not re.match(rb"(?i)\s*# *vtk", data):
        raise InputError("the first line is not '# vtk DataFile Version'. Export the mesh again.")
    file, raw = _File(data.lstrip()), RawMesh()
    if file.line()[-1].upper() not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        return others.read(path, "vtk")
    lists, types = {}, None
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
        elif keyword in sections:
            arrays, count = sections[keyword], int(words[1])
        else:
            arrays |= _arrays(file, words, count)
    if "cells" not in lists:
        cells = vtk_cells.chained(lists)
    elif types is None:
        raise cut_short("CELL_TYPES")
    else:
        cells = types, np.append(0, lists["cells"][0].cumsum()), lists["cells"][1]
    vtk_cells.add_cells(raw, *cells, sections["CELL_DATA"])
    add_point_arrays(raw, sections["POINT_DATA"])
    return raw


def _cell_list(file: _File, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sizes and nodes. Before version 5, each cell's size precedes its nodes in one list."""
    if file.starts_with(b"OFFSETS"):
        offsets = file.array(count, file.line()[1])
        return np.diff(offsets), file.array(length, file.line()[1])
    numbers = file.array(length, "int")
    listed, heads = numbers.tolist(), [0]
    for _ in range(count):
        heads.append(heads[-1] + 1 + max(listed[heads[-1]], 0))
    return numbers[heads[:-1]], np.delete(numbers, heads[:-1])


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
            name, components, tuples, kind = file.line()
            if kind == "string" and not file.binary:
                for _ in range(min(int(tuples), 10**6)):
                    file.line()
            else:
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
