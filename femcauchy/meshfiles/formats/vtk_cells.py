"""VTK's cell types, for its legacy and its XML files."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_cell_arrays
from femcauchy.meshfiles.polygons import add_polygons
from femcauchy.meshfiles.raw import RawMesh, by_tag, joined
from femcauchy.meshfiles.scanning import cut_short

POLY_TYPES = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}
"""The cell type of each list in polygonal data, in the order in which VTK counts their cells."""

_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_EMPTY, _STRIP, _POLYGON = 0, 6, 7
_RINGS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels list their corners row by row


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
            elif code == _STRIP:
                triples = np.lib.stride_tricks.sliding_window_view(table, 3, axis=1)
                added, rows = raw.add_cells("triangle", triples.reshape(-1, 3)), np.repeat(rows, size - 2)
            elif code in _KINDS:
                added = raw.add_cells(_KINDS[code], table[:, _RINGS.get(code, slice(None))])
            else:
                raise InputError(f"VTK's cell type {code} is not supported. Apply ParaView's Tetrahedralize.")
            cells.append(added)
            origins.append(rows)
    scalars = {name: values[joined(origins)] for name, values in arrays.items() if len(values) == len(types)}
    add_cell_arrays(raw, joined(cells), scalars)


def chained(lists: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join polygonal data's lists, each of sizes and nodes, into types, offsets and nodes."""
    present = [(code, *lists[name]) for name, code in POLY_TYPES.items() if name in lists]
    types = joined(np.full(len(sizes), code) for code, sizes, _ in present)
    sizes = joined(sizes for _, sizes, _ in present)
    return types, np.append(0, sizes.cumsum()), joined(nodes for _, _, nodes in present)
