"""Exodus II and Genesis. meshio drops the side sets and the blocks' names."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import side_table
from femcauchy.meshfiles.planes import constant_axis
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.scanning import cut_short, decoded

_KINDS = {"TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra", "PYR": "pyramid", "WED": "wedge"}
_KINDS |= {"HEX": "hexahedron", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "ROD": "line"}
_KINDS |= {"SPH": "vertex", "CIR": "vertex", "POI": "vertex"}
_SIDES = {
    "line": side_table("12 21"),
    "triangle": side_table("12 23 31"),
    "quad": side_table("12 23 34 41"),
    "tetra": side_table("124 234 143 132"),
    "pyramid": side_table("125 235 345 415 1432"),
    "wedge": side_table("1254 2365 1463 132 456"),
    "hexahedron": side_table("1265 2376 3487 1584 1432 5678"),
}
_SHELL_SIDES = _SIDES | {
    "triangle": side_table("123 132 12 23 31"),
    "quad": side_table("1234 1432 12 23 34 41"),
}
_PADDING = 1 << 16


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    try:
        arrays, types = _variables(data, len(data))
    except PermissionError:
        # netCDF reads a long header in blocks, and so beyond the end of a small file. Padding must not show.
        arrays, types = _variables(data + b"\0" * _PADDING, len(data))
        again = _variables(data + b"\1" * _PADDING, len(data))[0]
        if any(values.tobytes() != again[name].tobytes() for name, values in arrays.items()):
            raise cut_short() from None
    points = (
        arrays["coord"] if "coord" in arrays else [arrays[key] for key in _present(arrays, "coord", "xyz")]
    )
    raw = RawMesh(np.transpose(points))
    _add_sets(raw, arrays, _add_blocks(raw, arrays, types))
    for index, name in enumerate(_names(arrays, "name_nod_var")):
        values = (
            arrays["vals_nod_var"][index] if "vals_nod_var" in arrays else arrays[f"vals_nod_var{index + 1}"]
        )
        if values.size:
            raw.point_fields[name] = values.astype(float).reshape(len(raw.points))
    return raw


def _variables(data: bytes, length: int) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Return the arrays of a file of this length, and the element type of each block."""
    from netCDF4 import Dataset

    # On disk, netCDF fills a truncated file with zeros. In memory it fails, as it should.
    with Dataset("mesh", memory=data) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        if file.disk_format != "HDF5" and sum(v.size for v in file.variables.values()) > length:
            raise cut_short()
        try:
            arrays = {name: _last_step(variable) for name, variable in file.variables.items()}
        except (RuntimeError, OSError) as failure:
            raise cut_short() from failure
        return arrays, {name: str(file[name].elem_type).upper() for name in arrays if name[:7] == "connect"}


def _last_step(variable: Any) -> np.ndarray:
    return variable[-1] if variable.dimensions[:1] == ("time_step",) and len(variable) else variable[...]


def _present(arrays: dict[str, np.ndarray], stem: str, endings: str) -> list[str]:
    return [stem + ending for ending in endings if stem + ending in arrays]


def _names(arrays: dict[str, np.ndarray], key: str) -> list[str]:
    return [decoded(row.tobytes()) for row in arrays.get(key, [])]


def _entities(arrays: dict[str, np.ndarray], prefix: str, key: str) -> list[tuple[int, str, int]]:
    """The position from 1, name and number of each block or set that is not empty."""
    names = _names(arrays, f"{prefix}_names")
    numbers = arrays.get(f"{prefix}_prop1", np.empty(0)).tolist()
    positions = sorted(int(name[len(key) :]) for name in arrays if name.startswith(key))
    return [
        (position, "".join(names[position - 1 : position]), numbers[position - 1] if numbers else position)
        for position in positions
    ]


def _add_blocks(raw: RawMesh, arrays: dict[str, np.ndarray], types: dict[str, str]) -> np.ndarray:
    """Add the element blocks, and return the cells that are called shells."""
    shells = []
    for position, name, number in _entities(arrays, "eb", "connect"):
        element, nodes = types[f"connect{position}"], arrays[f"connect{position}"]
        if element[:3] not in _KINDS:
            raise InputError(f"the element type {element!r} is not supported. Export without polyhedra.")
        kind = _KINDS[element[:3]]
        if element.startswith("SHE"):
            kind = {2: "line", 3: "triangle", 6: "triangle"}.get(nodes.shape[1], "quad")
        cells = raw.add_cells(kind, nodes - 1)
        raw.add_group(name, cells, number)
        if "SHELL" in element:
            shells.append(cells)
        for index, field in enumerate(_names(arrays, "name_elem_var"), 1):
            if np.size(values := arrays.get(f"vals_elem_var{index}eb{position}", ())):
                raw.add_cell_field(field, cells, values)
    return joined(shells)


def _add_sets(raw: RawMesh, arrays: dict[str, np.ndarray], shells: np.ndarray) -> None:
    side_sets = _entities(arrays, "ss", "elem_ss")
    listed = [
        (arrays[f"elem_ss{position}"] - 1, arrays[f"side_ss{position}"]) for position, _, _ in side_sets
    ]
    owners, numbers = joined(cells for cells, _ in listed), joined(sides for _, sides in listed)
    for kind in ("triangle", "quad"):
        alike = joined(block.indices for block in raw.blocks if block.kind == kind)
        if _numbered_as_shells(raw, kind, numbers[np.isin(owners, np.setdiff1d(alike, shells))]):
            shells = np.union1d(shells, alike)
    for (_, name, number), (cells, sides) in zip(side_sets, listed, strict=True):
        shell = np.isin(cells, shells)
        faces = raw.add_sides(cells[shell], sides[shell], _SHELL_SIDES)
        raw.add_group(name, joined([faces, raw.add_sides(cells[~shell], sides[~shell], _SIDES)]), number)
    taken = {number for _, _, number in side_sets}
    for position, name, number in _entities(arrays, "ns", "node_ns"):
        nodes = arrays[f"node_ns{position}"] - 1
        if number in taken:
            raw.add_node_set(name or f"nodeset_{number}", nodes)
        else:
            raw.add_node_set(name, nodes, number)


def _numbered_as_shells(raw: RawMesh, kind: str, sides: np.ndarray) -> bool:
    """Whether cells that are not called shells number their sides as shells do. Writers differ on it."""
    if sides.max(initial=0) > len(_SIDES[kind]):
        return True
    if raw.points.shape[1] == 2:
        return False
    return constant_axis(raw.points) is None or (kind == "triangle" and bool((sides >= 3).all()))
