"""VTK's cell types, for its legacy and its XML files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.limits import MAX_CELLS
from femcauchy.meshfiles.arrays import add_cell_arrays
from femcauchy.meshfiles.polygons import add_polygons, add_polylines
from femcauchy.meshfiles.raw import RawMesh, by_tag, joined
from femcauchy.meshfiles.scanning import cut_short
from femcauchy.meshfiles.zones import add_grid

POLY_TYPES = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}
"""The cell type of each list in polygonal data, in the order in which VTK counts their cells."""

PASSED_OVER = "arrays of text or of bits are left out"

_TYPES = {
    "vertex": (1, 2),
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_EMPTY, _POLYLINE, _STRIP, _POLYGON = 0, 4, 6, 7
_HIDDEN = 32  # the bit of a blanked cell
_CORNER_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels go row by row


def add_cells(
    raw: RawMesh, types: np.ndarray, offsets: np.ndarray, nodes: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> None:
    """Add cells and their data. Cell i has the nodes from `offsets[i]` up to `offsets[i + 1]`."""
    sizes = np.diff(offsets)
    if len(types) != len(sizes) or (sizes < 0).any() or offsets[0] != 0 or offsets[-1] != len(nodes):
        raise cut_short("its cells are complete")
    cells, origins = [], []
    for code, alike in by_tag(np.arange(len(types)), types):
        for size, rows in by_tag(alike, sizes[alike]) if code != _EMPTY else ():
            table = nodes[offsets[rows, None] + np.arange(size)]
            if code == _POLYGON:
                added, within = add_polygons(raw, table.tolist())
                rows = rows[within]
            elif code == _POLYLINE:
                added, within = add_polylines(raw, table)
                rows = rows[within]
            elif code == _STRIP:
                triples = np.lib.stride_tricks.sliding_window_view(table, 3, axis=1)
                added = raw.add_cells("triangle", triples.reshape(-1, 3))
                rows = np.repeat(rows, size - 2)
            elif code in _KINDS:
                added = raw.add_cells(_KINDS[code], table[:, _CORNER_ORDERS.get(code, slice(None))])
            else:
                raise InputError(f"VTK's cell type {code} is not supported. Apply ParaView's Tetrahedralize.")
            cells.append(added)
            origins.append(rows)
    scalars = {name: values[joined(origins)] for name, values in arrays.items() if len(values) == len(types)}
    add_cell_arrays(raw, joined(cells), scalars)


def even_axes(origin: Sequence[float], steps: Sequence[float], counts: Sequence[int]) -> list[np.ndarray]:
    """The x, y and z of an image, whose file need not hold as many numbers as it announces points."""
    if prod(counts) > MAX_CELLS:
        raise InputError(f"the image has over {MAX_CELLS} points. Resample it, or export a mesh.")
    return [start + step * np.arange(count) for start, step, count in zip(origin, steps, counts, strict=True)]


def lattice(axes: Sequence[np.ndarray]) -> np.ndarray:
    """The points of a grid with these x, y and z, of which x runs fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=3).reshape(-1, 3)


def add_structured(raw: RawMesh, counts: Sequence[int], arrays: Mapping[str, np.ndarray]) -> None:
    """Add the cells between so many points along each axis, and their data. Blanked cells are left out."""
    grid = RawMesh()
    cells = add_grid(grid, np.arange(len(raw.points)).reshape(counts[::-1]))
    (block,) = grid.blocks
    ghosts = arrays.get("vtkGhostType", np.zeros_like(cells))
    shown = ghosts & _HIDDEN == 0
    scalars = {name: values[shown] for name, values in arrays.items() if len(values) == len(cells)}
    add_cell_arrays(raw, raw.add_cells(block.kind, block.nodes[shown]), scalars)


def chained(lists: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join polygonal data's lists, each of sizes and nodes, into types, offsets and nodes."""
    present = [(code, *lists[name]) for name, code in POLY_TYPES.items() if name in lists]
    types = joined(np.full(len(sizes), code) for code, sizes, _ in present)
    sizes = joined(sizes for _, sizes, _ in present)
    return types, np.append(0, sizes.cumsum()), joined(nodes for _, _, nodes in present)
