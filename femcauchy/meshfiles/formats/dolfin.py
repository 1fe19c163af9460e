"""The XML meshes of legacy FEniCS. meshio drops their markers, and fails beside a file of facet markers."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.mesh import opposite_corners
from femcauchy.meshfiles.arrays import add_cell_arrays
from femcauchy.meshfiles.cells import BY_CORNERS
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import cut_short

_KINDS = {"triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}


def read(path: Path) -> RawMesh:
    """Read mesh.xml, with the markers in it and in the files mesh_name.xml beside it."""
    mesh = fromstring(path.read_bytes().lstrip()).find("mesh")
    if mesh is None or mesh.get("celltype") not in _KINDS:
        raise InputError(
            "this XML file is no DOLFIN mesh of triangles or tetrahedra. Export the mesh as XDMF or VTU."
        )
    kind, size = _KINDS[mesh.attrib["celltype"]]
    vertices = _table(mesh.findall("vertices/vertex"), ["index", *"xyz"[: int(mesh.attrib["dim"])]])
    table = _table(mesh.findall("cells/*"), ["index", *(f"v{corner}" for corner in range(size))])
    if len(table) < int(mesh.findall("cells")[0].get("size", 0)):
        raise cut_short()
    raw = RawMesh(vertices[:, 1:])
    nodes = Labels("vertex", vertices[:, 0]).find(np.sort(table[:, 1:], axis=1))
    cells = Labels("cell", table[:, 0], raw.add_cells(kind, nodes))
    functions = [("marker", own) for own in mesh.findall("domains/mesh_value_collection")]
    for name, function in functions + _functions_beside(path, raw):
        dimension = int(function.get("dim", size - 1))
        is_collection = function.tag == "mesh_value_collection"
        keys = ["cell_index", "local_entity", "value"] if is_collection else ["index", "index", "value"]
        owners, sides, values = _table(list(function), keys).T
        if dimension == size - 1:
            members = cells.find(owners)
        elif dimension == size - 2 and is_collection:
            # A cell's facet lies opposite the corner of its number, once the corners are sorted.
            corners = opposite_corners(size - 1)[sides.astype(int)]
            members = raw.add_cells(
                BY_CORNERS[size - 1], np.take_along_axis(nodes[cells.find(owners)], corners, 1)
            )
        else:
            raw.notes.append(
                f"the markers {name!r} go by DOLFIN's own numbers of facets, edges or vertices, and are "
                "left out. Use the mesh from which they were converted."
            )
            continue
        is_real = function.get("type") in ("double", "float")
        add_cell_arrays(raw, members, {name: values if is_real else values.astype(np.int64)})
    return raw


def _table(elements: list[Element], keys: list[str]) -> np.ndarray:
    truths = {"true": "1", "false": "0"}
    rows = [[truths.get(element.attrib[key], element.attrib[key]) for key in keys] for element in elements]
    return np.array(rows, dtype=float).reshape(-1, len(keys))


def _functions_beside(path: Path, raw: RawMesh) -> list[tuple[str, Element]]:
    """The markers in the files mesh_name.xml, by name. Those of a mesh such as mesh_fine.xml are its own."""
    functions = []
    other_meshes: tuple[str, ...] = ()
    for other in sorted(path.parent.glob("*.xml"), key=lambda file: file.stem):
        if not other.stem.startswith(f"{path.stem}_") or other.stem.startswith(other_meshes):
            continue
        try:
            root = fromstring(other.read_bytes().lstrip())
        except ParseError:
            raw.notes.append(f"{other.name} is not XML, and is left out.")
            continue
        if (function := root.find("mesh_function")) is not None:
            collection = function.find("mesh_value_collection")
            name = other.stem.removeprefix(f"{path.stem}_")
            functions.append((name, function if collection is None else collection))
        elif root.find("mesh") is not None:
            other_meshes += (f"{other.stem}_",)
    return functions
