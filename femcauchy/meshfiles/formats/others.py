"""meshio's meshes, and the formats that meshio reads for us."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_cell_arrays, add_point_arrays
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.foreign import ONLY_FROM_MESHIO, not_read
from femcauchy.meshfiles.polygons import add_polygons
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.scanning import cut_short

_ALIASES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}
_BINARY_STREAMS = ("ansys",)
_TEXT_STREAMS = ("avsucd", "permas")
_READS_AT_END = 100


class _Impatient(io.FileIO):
    """A file that fails when it is read again and again at its end, where meshio would wait for ever."""

    _misses = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._misses = 0 if count else self._misses + 1
        if self._misses > _READS_AT_END:
            raise cut_short()
        return count


def read(path: Path, module: str) -> RawMesh:
    if module not in ONLY_FROM_MESHIO:
        return _read(path, module)
    what, remedy = ONLY_FROM_MESHIO[module]
    try:
        raw = _read(path, module)
    except Exception as failure:
        raise not_read(what, remedy) from failure
    if raw.dimension < 2:
        raise not_read(what, remedy)
    raw.notes.append(f"this is {what}, of which cells and groups may be lost. {remedy}")
    return raw


def _read(path: Path, module: str) -> RawMesh:
    """Call the reader in one of meshio's modules. `meshio.read` would print, and exit on a bad file."""
    reader = import_module(f"meshio.{module}").read
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        if module == "flac3d":
            return from_meshio(_with_sets_by_block(reader(str(path))))
        if module not in _BINARY_STREAMS + _TEXT_STREAMS:
            return from_meshio(reader(str(path)))
        with io.BufferedReader(_Impatient(path)) as stream:
            text = module in _TEXT_STREAMS
            return from_meshio(reader(io.TextIOWrapper(stream, "utf-8", "replace") if text else stream))


def _with_sets_by_block(mesh: Any) -> Any:
    """Count each set's cells within their blocks. meshio's FLAC3D reader counts through all blocks."""
    starts = np.cumsum([0, *map(len, mesh.cells)])[:-1]
    for name, parts in mesh.cell_sets.items():
        mesh.cell_sets[name] = [part - start for part, start in zip(parts, starts, strict=True)]
    mesh.cell_data.pop("cell_ids", None)
    return mesh


def from_meshio(mesh: Any) -> RawMesh:
    raw = RawMesh(np.array(mesh.points, dtype=float))
    added = [_add_block(raw, block) for block in mesh.cells]
    cells, origins = [new for new, _ in added], [rows for _, rows in added]
    arrays = {
        name: np.concatenate([np.ravel(part)[rows] for part, rows in zip(parts, origins, strict=True)])
        for name, parts in mesh.cell_data.items()
        if cells and all(np.size(part) == len(block) for part, block in zip(parts, mesh.cells, strict=True))
    }
    point_arrays = dict(mesh.point_data)
    # MED's families: each number stands for a list of groups.
    for number, names in getattr(mesh, "cell_tags", {}).items() if "cell_tags" in arrays else ():
        for name in names:
            raw.add_group(name, joined(cells)[arrays["cell_tags"] == number])
    for number, names in getattr(mesh, "point_tags", {}).items() if "point_tags" in point_arrays else ():
        for name in names:
            raw.add_node_set(name, np.flatnonzero(point_arrays["point_tags"] == number))
    if hasattr(mesh, "cell_tags"):
        arrays.pop("cell_tags", None)
        point_arrays.pop("point_tags", None)
    physical_names = {
        (int(entry[1]), int(entry[0])): name
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,) and np.asarray(entry).dtype.kind in "iu"
    }
    add_cell_arrays(raw, joined(cells), arrays, physical_names)
    add_point_arrays(raw, point_arrays)
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            chosen = (
                new[np.isin(rows, part)]
                for new, rows, part in zip(cells, origins, parts, strict=False)
                if part is not None
            )
            raw.add_group(name, joined(chosen))
    for name, nodes in mesh.point_sets.items():
        raw.add_node_set(name, nodes)
    return raw


def _add_block(raw: RawMesh, block: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the new cells, and the row of the block that each came from."""
    name = re.sub(r"^vtk_lagrange_|\d+$", "", block.type.lower())
    kind = _ALIASES.get(name, name)
    if kind == "polygon":
        return add_polygons(raw, block.data.tolist())
    if kind not in SHAPES:
        raise InputError(f"cells of the type {block.type!r} are not supported. Split them into tetrahedra.")
    return raw.add_cells(kind, block.data), np.arange(len(block))
