"""CGNS: structured and unstructured zones. meshio reads only the files that it wrote itself."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS
from femcauchy.meshfiles.facewise import Faces, Lists, counted_lists, faces_of_cells
from femcauchy.meshfiles.formats import others
from femcauchy.meshfiles.formats.cgns_faces import face_corners
from femcauchy.meshfiles.formats.cgns_tree import Node, read_tree
from femcauchy.meshfiles.polygons import add_polygons
from femcauchy.meshfiles.raw import Labels, RawMesh, joined
from femcauchy.meshfiles.zones import add_grid, united

_SIZES = {  # by kind, the codes of the element types and their numbers of nodes
    "vertex": {2: 1},
    "line": {3: 2, 4: 3, 24: 4, 40: 5},
    "triangle": {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    "quad": {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 44: 25},
    "tetra": {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    "pyramid": {12: 5, 21: 13, 13: 14, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    "wedge": {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    "hexahedron": {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
_TYPES = {code: (kind, size) for kind, sizes in _SIZES.items() for code, size in sizes.items()}
_MIXED, _POLYGONS, _POLYHEDRA = 20, 22, 23
# Version 3.0 had the 13-node pyramid at code 13, and so the types from there to MIXED one code later.
_CODES_OF_3_0 = {13: 21} | {code + 1: code for code in range(13, _MIXED + 1)}
_FAMILY_NAMES = ("FamilyName_t", "AdditionalFamilyName_t")


def read(path: Path) -> RawMesh:
    root = read_tree(path)
    bases = root.all("CGNSBase_t")
    if not bases:
        return others.read(path, "cgns")
    base = max(bases, key=lambda base: (bool(base.all("Zone_t")), base.data[0]))
    codes = _CODES_OF_3_0 if _has_codes_of_3_0(root, base) else {}
    zones = [_Zone(zone, base, codes) for zone in base.all("Zone_t")]
    if not zones:
        raise InputError("the file has no zone. Export it again, with its grid.")
    raw = united([zone.raw for zone in zones])
    raw.has_volume = bool(base.data[0] == 3)
    if spare := [other.name for other in bases if other is not base and other.all("Zone_t")]:
        raw.doubts.append(f"only the base {base.name!r} is read, and not {', '.join(map(repr, spare))}.")
    for symmetry in base.all("Axisymmetry_t"):
        _mark_rings(raw, symmetry)
    return raw


def _has_codes_of_3_0(root: Node, base: Node) -> bool:
    """Whether the file claims version 3.0 and its sections' sizes agree: some writers claim it wrongly."""
    versions = [float(node.data.ravel()[0]) for node in root.all("CGNSLibraryVersion_t")]
    if not any(3 <= round(version, 2) < 3.1 for version in versions):
        return False
    return all(
        section.array("ElementConnectivity").size == _TYPES[code][1] * len(_numbers(section))
        for zone in base.all("Zone_t")
        for section in zone.all("Elements_t")
        if (code := _CODES_OF_3_0.get(section.data[0], _MIXED)) in _TYPES
    )


def _mark_rings(raw: RawMesh, symmetry: Node) -> None:
    direction, origin = (
        symmetry.array(f"Axisymmetry{name}")[:2] for name in ("AxisVector", "ReferencePoint")
    )
    raw.mark_rings(joined(block.indices for block in raw.blocks_of(2)))
    raw.axis_is_x = bool(direction[0])
    if direction.all() or origin[int(raw.axis_is_x)]:
        raw.faults.append("the mesh is axisymmetric, but around neither the x nor the y axis. Move it there.")


class _Zone:
    """One zone as a mesh of its own. `codes` turns the file's element types into today's, if they differ."""

    def __init__(self, zone: Node, base: Node, codes: dict[int, int]) -> None:
        self._zone, self._base = zone, base
        self._codes = codes
        columns = _coordinates(zone)
        self.raw = RawMesh(np.column_stack([column.ravel() for column in columns]).astype(float))
        self._grid = np.arange(len(self.raw.points)).reshape(columns[0].shape)
        self._is_structured = zone.array("ZoneType").tobytes().startswith(b"Structured")
        self._numbers: list[np.ndarray] = []  # in the file, of each cell in `_cells`
        self._cells: list[np.ndarray] = []
        self._polygons: tuple[Faces, Labels] | None = None
        for name, values in self._fields("Vertex"):
            if values.size == self._grid.size:
                self.raw.point_fields[name] = values.astype(float)
        if self._is_structured:
            cells = add_grid(self.raw, self._grid)
            self._record(cells, cells)
        else:
            self._add_elements()
        self._add_cell_fields()
        own = self._names(zone)
        for name in own if len(base.all("Zone_t")) > 1 else own[1:]:
            self.raw.add_group(name, self._top_cells()[1])
        self._add_groups()
        self._add_seams()

    def _record(self, numbers: np.ndarray, cells: np.ndarray) -> None:
        self._numbers.append(numbers)
        self._cells.append(cells)

    def _top_cells(self) -> tuple[np.ndarray, np.ndarray]:
        cells = joined(self._cells)
        chosen = np.isin(cells, joined(block.indices for block in self.raw.blocks_of(self._base.data[0])))
        return joined(self._numbers)[chosen], cells[chosen]

    def _add_elements(self) -> None:
        sections = sorted(self._zone.all("Elements_t"), key=lambda section: section.array("ElementRange")[0])
        polygons = [section for section in sections if section.data[0] == _POLYGONS]
        if polygons and self._base.data[0] == 3:
            self._add_polyhedra(polygons, [section for section in sections if section.data[0] == _POLYHEDRA])
        for section in sections:
            code = section.data[0]
            if code == _POLYGONS and self._polygons is None:
                sizes, nodes = _lists(section)
                corners = [own.tolist() for own in np.split(nodes - 1, sizes.cumsum()[:-1])]
                cells, origins = add_polygons(self.raw, corners)
                self._record(_numbers(section)[origins], cells)
            elif code not in (_POLYGONS, _POLYHEDRA):
                cells = self._add_section(section)
                self._record(_numbers(section), cells)

    def _add_section(self, section: Node) -> np.ndarray:
        entries = section.array("ElementConnectivity").ravel().astype(np.int64)
        first, last = section.array("ElementRange").ravel().tolist()
        code = self._codes.get(section.data[0], section.data[0])
        if code != _MIXED:
            kind, size = _element_type(code)
            return self.raw.add_cells(kind, entries.reshape(last - first + 1, size) - 1)
        listed = (entries - 1).tolist()
        rows = []
        position = 0
        for _ in range(first, last + 1):
            code = listed[position] + 1
            kind, size = _element_type(self._codes.get(code, code))
            rows.append((kind, listed[position + 1 : position + 1 + size]))
            position += 1 + size
        return self.raw.add_rows(rows)

    def _add_polyhedra(self, polygons: list[Node], polyhedra: list[Node]) -> None:
        """Add polyhedra, which either list their signed faces or are named as the parents of faces."""
        corners = _chained(polygons)
        faces = Faces(self.raw, corners._replace(entries=corners.entries - 1))
        labels = Labels("face", joined(map(_numbers, polygons)))
        if polyhedra:
            lists, numbers = _chained(polyhedra), joined(map(_numbers, polyhedra))
            lists = lists._replace(entries=labels.find(np.abs(lists.entries)))
        else:
            lists, numbers = faces_of_cells(np.hstack([part.array("ParentElements") for part in polygons]).T)
        cells, origins = faces.add_cells(lists)
        self._record(numbers[origins], cells)
        self._polygons = faces, labels

    def _fields(self, location: str) -> list[tuple[str, np.ndarray]]:
        solutions = [own for own in self._zone.all("FlowSolution_t") if _location(own) == location]
        return [
            (a.name, _without_rind(own, a.data).ravel()) for own in solutions for a in own.all("DataArray_t")
        ]

    def _add_cell_fields(self) -> None:
        numbers, cells = self._top_cells()
        distinct, rows = np.unique(numbers, return_inverse=True)
        for name, values in self._fields("CellCenter"):
            if len(values) == len(distinct):
                self.raw.add_cell_field(name, cells, values[rows])

    def _names(self, node: Node) -> list[str]:
        """A node's own name, those of its families, and those of theirs, where Gmsh keeps its groups."""
        families = [child.text.rpartition("/")[2] for child in node.all(*_FAMILY_NAMES)]
        known = [family for family in self._base.all("Family_t") if family.name in families]
        further = [child.text for family in known for child in family.all(*_FAMILY_NAMES)]
        return [name for name in dict.fromkeys([node.name, *families, *further]) if name]

    def _add_groups(self) -> None:
        """Add a group for each boundary condition, each subregion, and each section that is neither."""
        patches = [patch for parent in self._zone.all("ZoneBC_t") for patch in parent.all("BC_t")]
        patches += self._zone.all("ZoneSubRegion_t")
        taken = set()
        for patch in patches:
            if patch.label == "BC_t" and patch.text.startswith("BCWall"):
                self.raw.walls.append(patch.name)
            if self._is_structured:
                self._add_structured_patch(patch)
            elif (members := _members(patch)) is None:
                continue
            elif _location(patch) == "Vertex" and not patch.get("ElementList", "ElementRange"):
                for name in self._names(patch):
                    self.raw.add_node_set(name, members - 1)
            else:
                self._add_elements_as(self._names(patch), members)
                taken |= {patch.name, np.sort(members).tobytes()}
        for section in self._zone.all("Elements_t"):
            holds_all_faces = section.data[0] == _POLYGONS and self._polygons is not None
            if not holds_all_faces and taken.isdisjoint([section.name, _numbers(section).tobytes()]):
                self._add_elements_as([section.name], _numbers(section))

    def _add_elements_as(self, names: list[str], numbers: np.ndarray) -> None:
        cells = joined(self._cells)[np.isin(joined(self._numbers), numbers)]
        for name in names:
            self.raw.add_group(name, cells)
            if self._polygons:
                faces, labels = self._polygons
                faces.add_group(name, labels.find_known(numbers))

    def _add_structured_patch(self, patch: Node) -> None:
        location = _location(patch)
        names = self._names(patch)
        box, listed = patch.get("PointRange", "ElementRange"), patch.get("PointList", "ElementList")
        if patch.label != "BC_t" and location == "CellCenter":
            return
        if location == "Vertex" and box:
            faces = add_grid(self.raw, self._box(*np.sort(box.data, axis=0)))
        elif location == "Vertex" and listed:
            for name in names:
                self.raw.add_node_set(name, self._grid.T[tuple(listed.data.T - 1)])
            return
        elif len(corners := face_corners(self._grid.T, location, box, listed)):
            faces = self.raw.add_cells(BY_CORNERS[corners.shape[1]], corners)
        else:
            if patch.label == "BC_t":
                self.raw.doubts.append(
                    f"the boundary {patch.name!r} lies on no one side of its zone, and is left out. Give it "
                    "by its vertices."
                )
            return
        for name in names:
            self.raw.add_group(name, faces)

    def _box(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The points between these indices, which count from 1."""
        return self._grid.T[tuple(map(slice, low - 1, high))]

    def _add_seams(self) -> None:
        for parent in self._zone.all("ZoneGridConnectivity_t"):
            for link in parent.all("GridConnectivity1to1_t", "GridConnectivity_t"):
                if _location(link) != "Vertex":
                    continue
                if not self._is_structured and (members := _members(link)) is not None:
                    self.raw.seams.append(members - 1)
                elif box := link.get("PointRange"):
                    self.raw.seams.append(self._box(*np.sort(box.data, axis=0)).ravel())


def _coordinates(zone: Node) -> list[np.ndarray]:
    grid = zone.get("GridCoordinates")
    if grid is None or not grid.get("CoordinateX") or not grid.get("CoordinateY", "CoordinateZ"):
        raise InputError(f"the zone {zone.name!r} has no Cartesian coordinates. Export it with x, y and z.")
    return [_without_rind(grid, own.data) for axis in "XYZ" if (own := grid.get(f"Coordinate{axis}"))]


def _without_rind(parent: Node, values: np.ndarray) -> np.ndarray:
    """Drop the layers of ghosts around a structured zone."""
    for rind in parent.all("Rind_t") if values.ndim > 1 else ():
        values = values[tuple(slice(low, -high or None) for low, high in rind.data.reshape(-1, 2)[::-1])]
    return values


def _location(node: Node) -> str:
    return location.text if (location := node.get("GridLocation")) else "Vertex"


def _members(patch: Node) -> np.ndarray | None:
    """The numbers in an unstructured zone that a node lists or gives as a range."""
    if listed := patch.get("PointList", "ElementList"):
        return listed.data.ravel().astype(np.int64)
    if ends := patch.get("PointRange", "ElementRange"):
        return np.arange(int(ends.data.min()), int(ends.data.max()) + 1)
    return None


def _numbers(section: Node) -> np.ndarray:
    first, last = section.array("ElementRange").ravel().tolist()
    return np.arange(first, last + 1)


def _element_type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(
            f"CGNS's element type {code} is not supported. Export cells of first or second order."
        )
    return _TYPES[code]


def _lists(section: Node) -> Lists:
    """A section's polygons or polyhedra. Before version 4, the length of each precedes it."""
    entries = section.array("ElementConnectivity").ravel().astype(np.int64)
    if offsets := section.get("ElementStartOffset"):
        return Lists(np.diff(offsets.data.ravel().astype(np.int64)), entries)
    return counted_lists(entries, len(_numbers(section)))


def _chained(sections: list[Node]) -> Lists:
    parts = [_lists(section) for section in sections]
    return Lists(joined(part.sizes for part in parts), joined(part.entries for part in parts))
