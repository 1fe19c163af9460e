"""Salome's MED 3 and 4. meshio fails on several second-order cells, and keeps the groups only as families."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.polygons import add_polygons
from femcauchy.meshfiles.raw import RawMesh, by_tag
from femcauchy.meshfiles.scanning import decoded

_TYPES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_KINDS = {name: kind for kind, names in _TYPES.items() for name in names.split()}
_NAME_LENGTH = 80


def read(path: Path) -> RawMesh:
    import h5py

    with h5py.File(path, "r") as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            raise InputError(f"the file holds the meshes {', '.join(map(repr, names))}. Export only one.")
        mesh = file["ENS_MAA"][names[0]]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        coordinates = step["NOE/COO"]
        # MED stores tables column by column.
        raw = RawMesh(coordinates[()].reshape(-1, coordinates.attrs["NBR"]).T)
        for name, members in _groups(step["NOE"], np.arange(len(raw.points)), families.get("NOEUD", {})):
            raw.add_node_set(name, members)
        cells = {}
        for element, block in step.get("MAI", {}).items():
            cells[element], origins = _add_cells(raw, element, block)
            for name, members in _groups(block, cells[element], families.get("ELEME", {}), origins):
                raw.add_group(name, members)
        for name, field in file.get("CHA", {}).items():
            _add_field(raw, name, field, cells)
    return raw


def _add_cells(raw: RawMesh, element: str, block: Any) -> tuple[np.ndarray, np.ndarray | slice]:
    """Return the new cells, and the row of the block that each came from."""
    if element == "POG":
        nodes, starts = block["NOD"][()] - 1, block["INN"][()] - 1
        return add_polygons(raw, [polygon.tolist() for polygon in np.split(nodes, starts[1:-1])])
    if element not in _KINDS:
        raise InputError(f"cells of the type {element!r} are not supported. Export without polyhedra.")
    nodes = block["NOD"][()].reshape(-1, block["NOD"].attrs["NBR"]).T
    return raw.add_cells(_KINDS[element], nodes - 1), slice(None)


def _groups(
    block: Any, members: np.ndarray, families: Any, rows: np.ndarray | slice = slice(None)
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield groups' names and members. Each node or cell is in one family, which lists its groups."""
    by_number = {int(family.attrs["NUM"]): family for family in families.values()}
    for number, chosen in by_tag(members, block["FAM"][()][rows]) if "FAM" in block else ():
        names = by_number[number]["GRO/NOM"][()].tobytes() if "GRO" in by_number.get(number, ()) else b""
        for start in range(0, len(names), _NAME_LENGTH):
            yield decoded(names[start : start + _NAME_LENGTH]), chosen
        if number and not names:
            yield str(number), chosen


def _add_field(raw: RawMesh, name: str, field: Any, cells: dict[str, np.ndarray]) -> None:
    """Take a scalar field's last step, where it has one value for each node or for each cell of a type."""
    if field.attrs.get("NCO") != 1 or not len(field):
        return
    for support, profiles in field[max(field)].items():
        values = profiles.get("MED_NO_PROFILE_INTERNAL/CO", ())
        members = cells.get(support.removeprefix("MAI."), ())
        if support == "NOE" and len(values) == len(raw.points):
            raw.point_fields[name] = values[()].astype(float)
        elif len(values) == len(members) > 0:
            raw.add_cell_field(name, np.asarray(members), values[()])
