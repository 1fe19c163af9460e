"""PLY, text and binary. meshio misreads binary faces that carry colours, and rejects further elements."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.polygons import add_polygons
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import Bytes, Words, decoded

_CODES = {"char": "i1", "short": "i2", "int": "i4", "float": "f4"}
_CODES |= {"uchar": "u1", "ushort": "u2", "uint": "u4"}

_Properties = dict[str, list[str]]  # the type of each; for a list, those of its length and its items


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    end = re.search(rb"end_header[ \r]*\n", data)
    if not end or not data.startswith(b"ply"):
        raise InputError("the PLY header is missing or truncated. Export the surface again.")
    header = [line.split() for line in decoded(data[: end.start()]).splitlines() if line.strip()]
    encoding = next(words[1] for words in header if words[0] == "format")
    order = ">" if "big" in encoding else "<"
    stream = Words(data[end.end() :].split()) if encoding == "ascii" else Bytes(data, end.end(), order)
    elements: list[tuple[str, int, _Properties]] = []
    for keyword, *words in header:
        if keyword == "element":
            elements.append((words[0], int(words[1]), {}))
        elif keyword == "property":
            types = [name for name in words[:-1] if name != "list"]
            elements[-1][2][words[-1]] = [_CODES.get(name) or np.dtype(name).str[1:] for name in types]
    columns = {
        name: _columns(stream, count, properties) for name, count, properties in elements if properties
    }
    raw = RawMesh(np.column_stack([np.ravel(columns["vertex"][axis]) for axis in "xyz"]).astype(float))
    faces = columns.get("face", {})
    polygons = faces.get("vertex_indices", faces.get("vertex_index", ()))
    add_polygons(raw, [polygon.tolist() for polygon in polygons])
    return raw


def _columns(stream: Words | Bytes, count: int, properties: _Properties) -> dict:
    """Read one element's rows: at once if they hold no lists, and otherwise one by one."""
    if all(len(codes) == 1 for codes in properties.values()):
        if isinstance(stream, Words):
            table = stream.array(count * len(properties), "f8").reshape(count, len(properties))
            return dict(zip(properties, table.T, strict=True))
        records = stream.records(count, np.dtype([(name, codes[0]) for name, codes in properties.items()]))
        return {name: records[name] for name in properties}
    columns: dict[str, list[np.ndarray]] = {name: [] for name in properties}
    for _ in range(count):
        for name, codes in properties.items():
            columns[name].append(stream.array(stream.integer(codes[0]) if len(codes) == 2 else 1, codes[-1]))
    return columns
