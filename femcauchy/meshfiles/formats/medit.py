"""Medit's .mesh and .meshb, from Mmg, FreeFEM and others. meshio rejects second order and many keywords."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.raw import Group, RawMesh, by_tag
from femcauchy.meshfiles.scanning import REMEDY, Bytes, Words, cut_short, whole
from femcauchy.text import read_text

_CELLS = {  # by keyword: the kind, the number of nodes, and the keyword's code in binary files
    "edges": ("line", 2, 5),
    "triangles": ("triangle", 3, 6),
    "quadrilaterals": ("quad", 4, 7),
    "tetrahedra": ("tetra", 4, 8),
    "prisms": ("wedge", 6, 9),
    "pentahedra": ("wedge", 6, 9),
    "hexahedra": ("hexahedron", 8, 10),
    "hexaedra": ("hexahedron", 8, 10),
    "pyramids": ("pyramid", 5, 49),
    "edgesp2": ("line", 3, 25),
    "trianglesp2": ("triangle", 6, 24),
    "quadrilateralsq2": ("quad", 9, 27),
    "tetrahedrap2": ("tetra", 10, 30),
    "hexahedraq2": ("hexahedron", 27, 33),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54

_Tables = list[tuple[str, np.ndarray, np.ndarray]]  # the kind or "vertices", the rows, and their references


def read_ascii(path: Path) -> RawMesh:
    text = re.sub("#.*", "", read_text(path)).lower()
    if text.lstrip().startswith("mfem"):
        raise InputError("this is an MFEM mesh, not a Medit one. Save it from MFEM as VTK or VTU.")
    parts = re.split(r"(?<!\S)([a-z]\w*)", text)
    sections = [
        (keyword, Words(body.split())) for keyword, body in zip(parts[1::2], parts[2::2], strict=True)
    ]
    tables: _Tables = []
    dimension = 3
    for keyword, words in sections:
        if keyword == "dimension":
            dimension = words.integer()
        elif keyword == "vertices" or keyword in _CELLS:
            kind, width = _CELLS[keyword][:2] if keyword in _CELLS else (keyword, dimension)
            rows = words.array(words.integer() * (width + 1), "f8").reshape(-1, width + 1)
            tables.append((kind, rows[:, :-1], whole(rows[:, -1])))
            if words:
                raise InputError(f"the section {keyword!r} is longer than it announces. {REMEDY}")
        elif re.fullmatch(r"(tri|quad|tet|pri|pyr|hex)[a-z]+[pq]\d|polygons|polyhedra", keyword):
            raise InputError(f"the cells in the section {keyword!r} are not supported. Export first order.")
    raw = _assemble(tables)
    if "end" not in parts[1::2]:
        raw.doubts.append("the keyword 'End' is missing: check that the file is whole.")
    return raw


def read_binary(path: Path) -> RawMesh:
    """Read a .meshb file. The place of the next keyword follows each; the version sets numbers' sizes."""
    data = path.read_bytes()
    stream = Bytes(data, 4, "<" if data[:1] == b"\1" else ">")
    version = stream.integer()
    coordinate, place, integer = {1: "f4 i4 i4", 2: "f8 i4 i4", 3: "f8 i8 i4", 4: "f8 i8 i8"}[version].split()
    layouts = {code: (kind, integer, width) for kind, width, code in _CELLS.values()}
    tables: _Tables = []
    while (code := stream.integer()) != _END:
        following = stream.integer(place)
        if code == _DIMENSION:
            layouts[_VERTICES] = ("vertices", coordinate, stream.integer())
        elif code in layouts:
            kind, number, width = layouts[code]
            layout = np.dtype([("row", number, (width,)), ("reference", integer)])
            rows = stream.records(stream.integer(integer), layout)
            tables.append((kind, rows["row"].astype(float), rows["reference"]))
        elif following < stream.position:
            raise cut_short("'End'")
        else:
            stream.position = following
    return _assemble(tables)


def _assemble(tables: _Tables) -> RawMesh:
    """The mesh, with its references as groups. Those of vertices count only if no facets are listed."""
    raw = RawMesh()
    for kind, rows, references in tables:
        if kind == "vertices":
            raw.points = rows
            tagged = by_tag(np.arange(len(rows)), references)
            raw.point_tags = [Group(str(tag), tag, nodes) for tag, nodes in tagged if tag]
        else:
            raw.add_tags(raw.add_cells(kind, whole(rows) - 1), references)
    if raw.blocks_of(raw.dimension - 1):
        raw.point_tags = []
    return raw
