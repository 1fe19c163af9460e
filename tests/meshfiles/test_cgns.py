"""CGNS files, in HDF5 and in ADF. Those of Gmsh are among the other exports."""

import h5py
import numpy as np
import pytest
from mesh_samples import BOX, CUBE_FACES, RECTANGLE, facts, span

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain


def node(name, label, data=(), *children):
    """Arrays are given with their axes reversed, as they lie in the file."""
    data = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else np.asarray(data)
    return name, f"{label}_t", data, children


def zone(name, kind, points, *children):
    axes = [node(f"Coordinate{axis}", "DataArray", own) for axis, own in zip("XYZ", points, strict=False)]
    grid = node("GridCoordinates", "GridCoordinates", (), *axes)
    return node(name, "Zone", [0], node("ZoneType", "ZoneType", kind), grid, *children)


def section(name, code, first, last, entries, **others):
    arrays = {"ElementRange": [first, last], "ElementConnectivity": np.ravel(entries), **others}
    return node(name, "Elements", [code, 0], *(node(key, "DataArray", own) for key, own in arrays.items()))


def left(location, *others, **members):
    children = [node(key, "IndexArray", own) for key, own in members.items()]
    patch = node("left", "BC", "BCWall", node("GridLocation", "GridLocation", location), *children, *others)
    return node("ZoneBC", "ZoneBC", (), patch)


def write_hdf5(path, *tops):
    def put(parent, name, label, data, children):
        group = parent.create_group(name)
        group.attrs["label"], group[" data"] = np.bytes_(label), data
        for child in children:
            put(group, *child)

    with h5py.File(path, "w") as file:
        for top in tops:
            put(file, *top)
    return path


def write_adf(path, base, version):
    """Arrays are split into two chunks, as after they have grown."""
    content = bytearray(f"@(#)ADF Database Version {version}".ljust(100).encode() + b"L".ljust(100))

    def number(value, size):
        return b"%0*X" % (size, value) if version == "A" else value.to_bytes(size, "little")

    def pointer(place):
        return number(place // 4096, 8) + number(place % 4096, 4)

    def append(tag, body):
        start = len(content)
        content.extend(tag + pointer(start + 16 + len(body)) + body + b"tail")
        return pointer(start)

    def put(name, label, data, children):
        table = append(b"SNTb", b"".join(child[0].encode().ljust(32) + put(*child) for child in children))
        halves = data.tobytes()[:3], data.tobytes()[3:]
        chunks = append(b"DCtb", b"".join(append(b"DaTa", half) + pointer(0) for half in halves))
        kind = {"i1": "C1", "i8": "I8", "f8": "R8"}[data.dtype.str[1:]] if data.size else "MT"
        lengths = b"".join(number(length, 8) for length in [*data.shape[::-1], *[0] * 12][:12])
        start = len(content)
        content.extend(f"NoDe{name:32}{label:32}{len(children):08X}{len(children):08X}".encode() + table)
        content.extend(f"{kind:32}{data.ndim:02X}".encode() + lengths + b"0002" + chunks + b"TaiL")
        return pointer(start)

    content[134:146] = put(*node("root", "Root", (), base))
    path.write_bytes(content)
    return path


FACES = np.add(CUBE_FACES, 1)
HEXAHEDRON = section("air", 17, 1, 1, range(1, 9))
BOXES = {
    "vertices": [HEXAHEDRON, left("Vertex", PointList=[[1], [4], [5], [8]])],
    "section": [HEXAHEDRON, section("left", 7, 2, 2, FACES[5])],
    "mixed": [
        section("all", 20, 1, 3, [14, 1, 2, 3, 5, 6, 7, 7, *FACES[5], 14, 1, 3, 4, 5, 7, 8]),
        left("FaceCenter", PointRange=[[2], [2]]),
    ],
    "polyhedra": [
        section("faces", 22, 1, 6, FACES, ElementStartOffset=range(0, 25, 4)),
        section("air", 23, 7, 7, [1, -2, 3, 4, -5, 6], ElementStartOffset=[0, 6]),
        left("FaceCenter", PointList=[[6]]),
    ],
    "polygons with parents": [
        section("faces", 22, 1, 6, [[4, *face] for face in FACES], ParentElements=[[7] * 6, [0] * 6]),
        left("Vertex", ElementRange=[6, 6]),
    ],
}


@pytest.mark.parametrize("store", ["HDF5", "A", "B"])
@pytest.mark.parametrize("style", BOXES)
def test_unstructured_box(tmp_path, style, store):
    base = node("Base", "CGNSBase", [3, 3], zone("box", "Unstructured", BOX.T, *BOXES[style]))
    path = tmp_path / "a.cgns"
    found = facts(write_hdf5(path, base) if store == "HDF5" else write_adf(path, base, store))
    assert (found["measure"], span(found, "left")) == (pytest.approx(2), [[0, 0, 0], [0, 1, 1]])
    assert found["boundaries"]["left"]["facets"] == 1


def ring(name, height, *children):
    """A square ring of area 6 around z, in 2 × 5 × 2 points, whose last row repeats the first."""
    z, angle, radius = np.meshgrid([height, height + 1.0], np.arange(5) * np.pi / 2, [1, 2], indexing="ij")
    seams = {"cut": [[1, 1, 1], [2, 1, 2]], "floor": [[1, 1, 1], [2, 5, 1]]}
    links = [
        node(key, "GridConnectivity1to1", name, node("PointRange", "IndexRange", own))
        for key, own in seams.items()
    ]
    points = [radius * np.cos(angle), radius * np.sin(angle), z]
    return zone(name, "Structured", points, node("links", "ZoneGridConnectivity", (), *links), *children)


def test_structured_zones_are_joined_at_their_seams(tmp_path):
    family = node("FamilyName", "FamilyName", "bore")
    centres = (
        node("GridLocation", "GridLocation", "CellCenter"),
        node("eta", "DataArray", [[[1.0], [2], [3], [4]]]),
    )
    low = ring("low", 0, left("Vertex", family, PointRange=[[1, 5, 1], [1, 1, 2]]))
    high = ring(
        "high",
        1,
        left("IFaceCenter", PointRange=[[1, 1, 1], [1, 4, 1]]),
        node("flow", "FlowSolution", (), *centres),
    )
    mesh = load_domain(write_hdf5(tmp_path / "a.cgns", node("Base", "CGNSBase", [3, 3], low, high))).mesh()
    assert (mesh.volumes.sum(), mesh.doubts) == (pytest.approx(12), ())
    assert mesh.facet_areas.sum() == pytest.approx(12 + 24 * 2**0.5)
    assert [len(mesh.boundaries[name]) for name in ("left", "bore")] == [16, 8]
    upper = mesh.regions["high"]
    assert mesh.volumes[upper] @ mesh.cell_fields["eta"][upper] == pytest.approx(15)


def test_axisymmetry(tmp_path):
    def base(origin):
        arrays = {"AxisymmetryAxisVector": [1.0, 0], "AxisymmetryReferencePoint": origin}
        symmetry = node(
            "Axisymmetry", "Axisymmetry", (), *(node(key, "DataArray", arrays[key]) for key in arrays)
        )
        return node(
            "Base", "CGNSBase", [2, 2], zone("a", "Structured", RECTANGLE.T.reshape(2, 2, 3)), symmetry
        )

    with pytest.warns(ReconstructionWarning, match="swapped"):
        mesh = load_domain(write_hdf5(tmp_path / "a.cgns", base([5.0, 0]))).mesh()
    assert (mesh.is_axisymmetric, mesh.points.max(axis=0).tolist()) == (True, [1, 2])
    with pytest.raises(InputError, match="neither the x nor the y axis"):
        load_domain(write_hdf5(tmp_path / "a.cgns", base([0, -1.0])))


def test_truncated_adf_is_refused(tmp_path):
    base = node("Base", "CGNSBase", [3, 3], zone("box", "Unstructured", BOX.T, HEXAHEDRON))
    path = write_adf(tmp_path / "a.cgns", base, "B")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        load_domain(path)


WEDGES = [[1, 2, 3, 5, 6, 7], [1, 3, 4, 5, 7, 8]]


@pytest.mark.parametrize(
    "cells",
    [
        section("air", 18, 1, 1, range(1, 9)),
        section("air", 21, 1, 2, [[15, *wedge] for wedge in WEDGES]),
        HEXAHEDRON,
    ],
    ids=["hexahedra", "mixed", "today's codes"],
)
def test_version_3_0_has_codes_of_its_own(tmp_path, cells):
    version = node("CGNSLibraryVersion", "CGNSLibraryVersion", np.float32([3.0]))
    base = node("Base", "CGNSBase", [3, 3], zone("box", "Unstructured", BOX.T, cells))
    assert facts(write_hdf5(tmp_path / "a.cgns", version, base))["measure"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("location", "members", "bounds"),
    [
        ("FaceCenter", {"PointRange": [[1, 1, 1], [1, 2, 1]]}, [[0, 0, 0], [0, 2, 1]]),
        ("FaceCenter", {"PointRange": [[2, 3, 1], [3, 3, 1]]}, [[1, 2, 0], [3, 2, 1]]),
        ("FaceCenter", {"PointRange": [[1, 1, 2], [4, 3, 2]]}, [[0, 0, 1], [3, 2, 1]]),
        ("CellCenter", {"PointRange": [[3, 1, 1], [3, 2, 1]]}, [[3, 0, 0], [3, 2, 1]]),
        ("JFaceCenter", {"PointList": [[1, 1, 1], [2, 1, 1]]}, [[0, 0, 0], [2, 0, 1]]),
    ],
)
def test_boundaries_on_the_face_centres_of_a_structured_zone(tmp_path, location, members, bounds):
    points = np.indices((2, 3, 4), float)[::-1]
    base = node("Base", "CGNSBase", [3, 3], zone("box", "Structured", points, left(location, **members)))
    assert span(facts(write_hdf5(tmp_path / "a.cgns", base)), "left") == bounds


def test_a_wall_between_cells_is_a_slit(tmp_path):
    points = np.indices((2, 3), float)[::-1]
    wall = left("Vertex", PointRange=[[2, 1], [2, 2]])
    base = node("Base", "CGNSBase", [2, 2], zone("a", "Structured", points, wall))
    found = facts(write_hdf5(tmp_path / "a.cgns", base))
    assert (found["components"], found["boundaries"]["left"]["measure"]) == (2, 2)
