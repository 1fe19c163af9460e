"""XDMF 2 and 3. meshio refuses a file with several grids, which is how FEniCS stores its facet tags."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_cell_arrays, add_point_arrays
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.polygons import add_polygons, add_polylines
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.scanning import Words, cut_short, included, whole

_KINDS = {"polyv": "vertex", "polyl": "polyline", "polyg": "polygon", "edge": "line", "tri": "triangle"}
_KINDS |= {"quad": "quad", "tet": "tetra", "pyr": "pyramid", "wedge": "wedge", "hex": "hexahedron"}
_MIXED = {  # by kind, the codes in a mixed topology and their numbers of nodes; 0 if that number follows
    "vertex": {1: 0},
    "polyline": {2: 0},
    "polygon": {3: 0},
    "line": {34: 3},
    "triangle": {4: 3, 36: 6},
    "quad": {5: 4, 35: 9, 37: 8},
    "tetra": {6: 4, 38: 10},
    "pyramid": {7: 5, 39: 13},
    "wedge": {8: 6, 40: 15, 41: 18},
    "hexahedron": {9: 8, 48: 20, 49: 24, 50: 27},
}
_POLYHEDRON = 16
_CODES = {code: (kind, size) for kind, sizes in _MIXED.items() for code, size in sizes.items()}


def read(path: Path) -> RawMesh:
    """Read the grids. The first gives the points, and the others add cells, tags and fields on them."""
    root = fromstring(path.read_bytes().lstrip())
    raw = RawMesh()

    def values(parent: Element) -> list[np.ndarray]:
        return [_item(item, root, path) for item in parent.findall("DataItem")]

    first_cells = joined([]), joined([])
    for grid in _grids(root.findall("Domain")):
        geometry, topology = grid.find("Geometry"), grid.find("Topology")
        if geometry is not None and (parts := values(geometry)):
            kind = geometry.get("GeometryType", geometry.get("Type", "XYZ"))
            points = np.column_stack(parts) if "_" in kind else parts[0].reshape(-1, len(kind))
            if len(raw.points) and not np.array_equal(points, raw.points):
                raise InputError(
                    "the grids have different points. Merge them into one (ParaView: Merge Blocks)."
                )
            raw.points = points
        cells, origins = first_cells  # a grid that lists none refers to those of the mesh
        if topology is not None and (parts := values(topology)):
            cells, origins = _add_cells(raw, topology, whole(parts[0]))
            first_cells = first_cells if len(first_cells[0]) else (cells, origins)
        arrays: dict[str, dict[str, np.ndarray]] = {"Node": {}, "Cell": {}}
        for attribute in grid.findall("Attribute"):
            centre = attribute.get("Center", "Node")
            items = attribute.findall("DataItem")
            if centre in arrays and [item.get("ItemType", "Uniform") for item in items] == ["Uniform"]:
                arrays[centre][attribute.get("Name", "")] = values(attribute)[0]
        add_point_arrays(raw, arrays["Node"])
        count = origins.max(initial=-1) + 1
        scalars = {name: own.ravel()[origins] for name, own in arrays["Cell"].items() if own.size == count}
        add_cell_arrays(raw, cells, scalars, _names(grid))
    return raw


def _grids(parents: list[Element]) -> Iterator[Element]:
    """Yield the plain grids; of a series in time, the first for its cells and the last for its fields."""
    for parent in parents:
        children = parent.findall("Grid")
        if parent.get("CollectionType") == "Temporal":
            children = children[:1] + children[1:][-1:]
        yield from _grids(children) if children else [parent]


def _names(grid: Element) -> dict[tuple[int, int], str]:
    """The groups' names, as meshio keeps those of a Gmsh file."""
    text = grid.findtext("Information", "").strip()
    entries = fromstring(text).iter("map") if text.startswith("<main") else ()
    return {(int(entry.attrib["dim"]), int(entry.text or 0)): entry.attrib["key"] for entry in entries}


def _item(item: Element, root: Element, path: Path) -> np.ndarray:
    if reference := item.get("Reference"):
        target = (item.text or "").strip() if reference == "XML" else reference
        item = root.findall(target.replace("/Xdmf", ".", 1))[0]
    text = (item.text or "").strip()
    storage = item.get("Format", "XML")
    shape = [int(length) for length in item.attrib["Dimensions"].split()]
    letter = {"float": "f", "uint": "u"}.get(
        item.get("NumberType", item.get("DataType", "Float")).lower(), "i"
    )
    if storage == "XML":
        words = Words(text.split())
        array = words.array(words.remaining(letter), letter)
    elif storage == "HDF":
        import h5py

        name, _, dataset = text.rpartition(":")
        with h5py.File(included(name, [path]), "r") as file:
            array = file[dataset][()]
    else:
        order = ">" if item.get("Endian") == "Big" else "<"
        array = np.fromfile(included(text, [path]), f"{order}{letter}{item.get('Precision', 4)}")
    if array.size != np.prod(shape):
        raise cut_short()
    return array.reshape(shape)


def _add_cells(raw: RawMesh, topology: Element, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the new cells, and the place in the topology of the cell that each came from."""
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name == "mixed":
        return _add_mixed(raw, nodes.ravel().tolist())
    kinds = [kind for prefix, kind in _KINDS.items() if name.startswith(prefix)]
    if not kinds:
        raise InputError(f"the topology {name!r} is not supported. Save the mesh from ParaView as VTU.")
    if nodes.ndim == 1:
        stated = re.sub(r"\D", "", name) or topology.get("NodesPerElement")
        nodes = nodes.reshape(-1, int(stated or (2 if kinds[0] == "polyline" else SHAPES[kinds[0]].corners)))
    return _add_table(raw, kinds[0], nodes - int(topology.get("BaseOffset", 0)))


def _add_mixed(raw: RawMesh, numbers: list[int]) -> tuple[np.ndarray, np.ndarray]:
    alike: dict[tuple[str, int], dict[int, list[int]]] = {}
    position = place = 0
    while position < len(numbers):
        if numbers[position] == _POLYHEDRON:
            raise InputError("polyhedra are not supported. Apply ParaView's Tetrahedralize.")
        kind, size = _CODES[numbers[position]]
        start = position + (1 if size else 2)
        position = start + (size or max(numbers[position + 1], 1))
        alike.setdefault((kind, position - start), {})[place] = numbers[start:position]
        place += 1
    cells, origins = [], []
    for (kind, size), rows in alike.items():
        added, within = _add_table(raw, kind, np.reshape(list(rows.values()), (len(rows), size)))
        cells.append(added)
        origins.append(np.array(list(rows))[within])
    return joined(cells), joined(origins)


def _add_table(raw: RawMesh, kind: str, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if kind == "polyline":
        return add_polylines(raw, nodes)
    if kind == "polygon":
        return add_polygons(raw, nodes.tolist())
    return raw.add_cells(kind, nodes), np.arange(len(nodes))
