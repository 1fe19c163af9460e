"""The surfaces of ECG imaging: a .pts file with its .fac, and the several layouts of .tri."""

from __future__ import annotations

from math import prod
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.foreign import OPENCARP, not_read
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import Bytes, Lines, cut_short, real, whole
from femcauchy.text import read_text

_ECGSIM = b";;mbftri"
_ECGSIM_HEADER = np.dtype([("mark", "V16"), ("points", "i4", 2), ("gap", "V1"), ("triangles", "i4", 2)])


def read_pair(path: Path) -> RawMesh:
    """Read a .pts and a .fac file, given either. A number after a triangle's corners is its group."""
    points, faces = (_table(_partner(path, ending)) for ending in (".pts", ".fac"))
    raw = RawMesh(points[:, :3])
    faces = whole(faces)
    cells = _add_triangles(raw, faces[:, :3])
    if faces.shape[1] > 3:
        raw.add_tags(cells, faces[:, 3])
    return raw


def _partner(path: Path, ending: str) -> Path:
    for candidate in (path.with_suffix(ending), path.with_suffix(ending.upper())):
        if candidate.is_file():
            return candidate
    if path.with_suffix(".elem").is_file():
        raise not_read(*OPENCARP)
    raise InputError(
        f"{path.with_suffix(ending).name} is missing. A surface needs its points in a .pts file and its "
        "triangles in a .fac file of the same name."
    )


def _table(path: Path) -> np.ndarray:
    """Read a table whose rows may follow their count, as SCIRun writes them, or be columns, as in MATLAB."""
    with Lines(read_text(path).replace(",", " "), "#").located() as lines:
        rows = []
        while lines:
            rows.append([real(word) for word in lines.next().split()])
            if len(rows) > 2 and len(rows[-1]) != len(rows[1]):
                raise ValueError("the rows differ in length")
    if rows and len(rows[0]) == 1 and rows.pop(0)[0] != len(rows):
        raise cut_short(f"the rows that {path.name} announces")
    table = np.array(rows, ndmin=2)
    table = table.T if len(table) == 3 < table.shape[1] else table
    if table.shape[1] < 3:
        raise InputError(f"{path.name} must have three numbers on each line.")
    return table


def _add_triangles(raw: RawMesh, corners: np.ndarray) -> np.ndarray:
    """Add triangles whose points count from 1, unless a triangle names the point 0."""
    return raw.add_cells("triangle", corners if corners.min() == 0 else corners - 1)


def read_tri(path: Path) -> RawMesh:
    """Read a .tri file, in which points and triangles each follow their count.

    ECGSIM and FreeSurfer number the rows. OpenMEEG puts a dash before the counts, and normals after the
    points. Cart3D has both counts on the first line, and ends with each triangle's component.
    """
    data = path.read_bytes()
    if data.startswith(_ECGSIM):
        return _binary_tri(data)
    if b"\0" in data[:4] and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise not_read("a binary .tri file of another program than ECGSIM", "Save it as text, or as STL.")
    with Lines(read_text(path), "#").located() as lines:
        counts = [int(word) for word in lines.next().lstrip("-").split()]
        points = np.array([[*map(real, row)] for row in lines.rows(counts[0])])
        is_cart3d = len(counts) > 1 and len(lines.peek().lstrip("-").split()) == 3 and lines.peek()[0] != "-"
        count = counts[1] if is_cart3d else int(lines.next().lstrip("-").split()[0])
        faces = whole(np.array([[*map(real, row)] for row in lines.rows(count)]))
        components: list[int] = []
        while lines and is_cart3d and len(components) < count:
            components += lines.integers()
    if points.shape[1] == 4:
        raw = RawMesh(points[:, 1:])
        raw.add_cells("triangle", Labels("point", whole(points[:, 0])).find(faces[:, -3:]))
        return raw
    raw = RawMesh(points[:, :3])
    cells = _add_triangles(raw, faces[:, -3:])
    if components:
        raw.add_tags(cells, components)
    return raw


def _binary_tri(data: bytes) -> RawMesh:
    """Read ECGSIM's binary file: the shapes of two tables, and then these column by column."""
    stream = Bytes(data, 0, "<")
    header = stream.records(1, _ECGSIM_HEADER)[0]
    points, corners = (
        stream.array(prod(header[table].tolist()), code).reshape(header[table][::-1]).T[:, :3]
        for table, code in (("points", "f8"), ("triangles", "i4"))
    )
    raw = RawMesh(points)
    _add_triangles(raw, corners)
    return raw
