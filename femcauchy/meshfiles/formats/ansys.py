"""ANSYS Mechanical's archives (.cdb) and Workbench's input files (.dat).

mapdl-archive passes over the blocks of surface elements, and takes a truncated file for a whole one.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.formats.ansys_commands import ARCHIVE, Model, read_model
from femcauchy.meshfiles.raw import Labels, RawMesh, joined
from femcauchy.text import read_text

# Elements by their numbers in ANSYS's library.
_TETRAHEDRA = {87, 92, 98, 119, 123, 127, 148, 168, 187, 217, 221, 227, 232, 237, 240, 285, 291}
_BRICKS = {5, 30, 45, 46, 62, 64, 65, 69, 70, 80, 89, 90, 95, 96, 97, 107, 117, 120, 122, 128, 142, 147, 164}
_BRICKS |= {185, 186, 190, 191, 215, 216, 220, 225, 226, 231, 236, 239, 278, 279}
_PLANES = {2, 13, 29, 35, 42, 53, 55, 67, 77, 79, 82, 88, 106, 108, 118, 121, 145, 146, 162, 182, 183, 212}
_PLANES |= {213, 222, 223, 230, 233, 238, 243, 244, 292, 293}
_HARMONIC_RINGS = {25, 75, 78, 81, 83}
_SHELLS = {28, 41, 43, 57, 63, 91, 93, 99, 131, 132, 143, 150, 157, 163, 181, 281}
_COATINGS = {22, 130, 152, 154, 170, 173, 174, 252}  # their nodes may end with some that lie off the face
_LINES = {1, 3, 4, 8, 19, 32, 33, 51, 61, 129, 151, 153, 169, 171, 172, 180, 188, 189, 208, 209, 251}
_FAMILIES = dict.fromkeys(_TETRAHEDRA, "tetra") | dict.fromkeys(_BRICKS, "hexahedron")
_FAMILIES |= dict.fromkeys(_PLANES | _HARMONIC_RINGS | _SHELLS | _COATINGS, "quad")
_FAMILIES |= dict.fromkeys(_LINES, "line")
_MESH_ONLY = 200
_MESH_ONLY_KINDS = ("line", "line", "triangle", "quad", "tetra", "hexahedron")  # by half its first key option
_BEHAVIOUR = 3  # the key option that can make a plane element axisymmetric
_RING_BEHAVIOURS = (1, 6)  # its values for that, without and with torsion
_COLLAPSED = {  # a shape, by the place at which each of the corners first occurs
    (0, 1, 2, 2): "triangle",
    (0, 1, 2, 2, 4, 4, 4, 4): "tetra",
    (0, 1, 2, 3, 4, 4, 4, 4): "pyramid",
    (0, 1, 2, 2, 4, 5, 6, 6): "wedge",
}
_SIMPLICES = {("quad", 3): "triangle", ("quad", 6): "triangle", ("hexahedron", 4): "tetra"}  # by their nodes


def read(path: Path) -> RawMesh:
    model = read_model(read_text(path))
    if not model.elements:
        raise InputError(f"this ANSYS file lists no elements. {ARCHIVE}")
    raw = RawMesh(np.reshape(list(model.nodes.values()), (-1, 3)))
    nodes = Labels("node", list(model.nodes))
    families = {number: _family(model, number) for number in model.types}
    rows, kept, strange = [], [], set()
    for element in model.elements:
        family = families.get(element.type or 0)
        if family and len(element.nodes) >= SHAPES[family].dimension + 1:
            is_coating = model.types[element.type or 0] in _COATINGS
            rows.append(_cell(family, element.nodes[:4] if is_coating else element.nodes))
            kept.append(element)
        elif len(element.nodes) > 3:
            strange.add(element.type or 0)
    _report(raw, model, strange, has_cells=bool(rows))
    cells = raw.add_rows(rows, nodes)
    types, materials = np.array([(element.type, element.material) for element in kept]).reshape(-1, 2).T
    is_top = np.array([SHAPES[kind].dimension for kind, _ in rows]) == raw.dimension
    raw.add_tags(cells[is_top], materials[is_top], model.bodies)
    raw.add_tags(cells[~is_top], types[~is_top])
    raw.mark_rings(cells[np.isin(types, [number for number in model.types if _is_ring(model, number)])])
    elements = Labels("element", [element.label for element in kept], cells)
    for name, holds_nodes, ranges in model.components:
        labels, add = (nodes, raw.add_node_set) if holds_nodes else (elements, raw.add_group)
        add(name, joined(labels.find_range(*ends) for ends in ranges))
    return raw


def _family(model: Model, number: int) -> str | None:
    """The shape of an element type's cells, unless they are collapsed."""
    if model.types[number] == _MESH_ONLY:
        return _MESH_ONLY_KINDS[model.options.get((number, 1), 0) // 2]
    return _FAMILIES.get(model.types[number])


def _is_ring(model: Model, number: int) -> bool:
    element = model.types[number]
    is_set_so = element in _PLANES and model.options.get((number, _BEHAVIOUR)) in _RING_BEHAVIOURS
    return is_set_so or element in _HARMONIC_RINGS


def _cell(family: str, nodes: list[int]) -> tuple[str, list[int]]:
    """An element's kind and nodes. Simpler shapes name nodes twice, and a missing mid-side node is 0."""
    kind = _SIMPLICES.get((family, len(nodes)), family)
    corners = nodes[: SHAPES[kind].corners]
    if len(set(corners)) < len(corners):
        if (pattern := tuple(map(corners.index, corners))) not in _COLLAPSED:
            return kind, corners
        kind, nodes = _COLLAPSED[pattern], list(dict.fromkeys(nodes))
    return kind, nodes if all(nodes) and kind != "line" else nodes[: SHAPES[kind].corners]


def _report(raw: RawMesh, model: Model, strange: set[int], has_cells: bool) -> None:
    """Tell what is left out: the `strange` element types, commands that are not run, and selections."""
    remarks = []
    if undefined := sorted(strange - set(model.types)):
        remarks.append(f"no ET command defines the element type {undefined[0] or 'in use'}")
    if unsupported := sorted({model.types[number] for number in strange if number in model.types}):
        remarks.append(f"the elements of ANSYS's types {', '.join(map(str, unsupported))} are not supported")
    for remark in remarks:
        if not has_cells:
            raise InputError(f"{remark}. Export solid, plane or acoustic elements with their types.")
        raw.doubts.append(f"{remark}, so those elements are left out.")
    if model.skipped:
        raw.doubts.append(f"{', '.join(dict.fromkeys(model.skipped))} may change the mesh, but is not run.")
    raw.note("components that are made by selecting are left out", model.unread_components)
