"""Files written by hand from each format's description."""

import gzip

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from mesh_samples import BOX, CUBE, RECTANGLE, facts, rows, span, write, write_exodus
from scipy.io import netcdf_file
from scipy.spatial import Delaunay

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("sample", samples.MESHES)
def test_domain_and_left_side(tmp_path, capfd, sample, line_end):
    files, left = samples.MESHES[sample]
    files = {
        name: text.replace("\n", line_end) if isinstance(text, str) else text for name, text in files.items()
    }
    found = facts(write(tmp_path, files))
    assert found["measure"] == pytest.approx(2)
    assert found["components"] == 1
    assert found["boundaries"][left]["measure"] == pytest.approx(1)
    assert span(found, left)[1][0] == 0
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", samples.SURFACES)
def test_closed_surfaces_are_filled(tmp_path, name):
    found = facts(write(tmp_path, {name: samples.SURFACES[name]}))
    assert (found["dimension"], found["measure"]) == (3, pytest.approx(2))
    assert found["boundaries"][name[:-4]]["facets"] == (12 if name.lower().endswith(("stl", "tri")) else 6)
    if name in ("text.stl", "box.obj"):
        assert span(found, "left") == [[0, 0, 0], [0, 1, 1]]


def test_list_of_surfaces_leaves_a_cavity(tmp_path):
    def off(points):
        return "OFF\n8 12 0\n" + rows(points) + rows(samples.CUBE_TRIANGLES, "3 ")

    write(tmp_path, {"tank.off": off(3 * CUBE), "cage.off": off(CUBE + 1)})
    mesh = load_domain([tmp_path / "tank.off", str(tmp_path / "cage.off")], scale=2).mesh()
    assert mesh.volumes.sum() == pytest.approx(8 * 26)
    assert samples.measure_of(mesh, "cage") == pytest.approx(4 * 6)


def test_open_surface_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"lid\.stl: .*not closed"):
        load_domain(write(tmp_path, {"lid.stl": samples.text_stl({"": samples.CUBE_TRIANGLES[2:]})}))


def test_concave_polygon_in_a_plane_is_a_2d_mesh(tmp_path):
    ring = [[2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 1], [0, 0]]
    found = facts(write(tmp_path, {"l.obj": rows(ring, "v ", after=" 0") + "f 1 2 3 4 5 6 7\n"}))
    assert (found["dimension"], found["measure"], found["cells"]) == (2, pytest.approx(3), 5)


def test_abaqus_instances_are_placed_and_joined(tmp_path):
    path = write(tmp_path, {"a.inp": samples.ABAQUS})
    found = facts(path)
    assert span(found, "right") == [[2, 0], [2, 1]]
    assert span(found, "top") == [[0, 1], [2, 1]]
    areas = {name: region["measure"] for name, region in found["regions"].items()}
    assert areas == pytest.approx({"Air": 2, "First.Air": 1, "Second one.Air": 1})
    with pytest.warns(ReconstructionWarning, match="2 nodes coincide"):
        load_domain(path)


def test_abaqus_includes_and_faces_of_a_brick(tmp_path):
    surfaces = "".join(f"*SURFACE, NAME=S{side}\nALL, S{side}\n" for side in range(1, 7))
    main = "*NODE\n*INCLUDE, INPUT=nodes.txt\n*ELEMENT, TYPE=DC3D8, ELSET=ALL\n1,1,2,3,4,5,6,7,8\n"
    main += surfaces + "*SURFACE, NAME=FREE\nALL,\n*SURFACE, NAME=BOTH, COMBINE=UNION\nS1, S2\n"
    found = facts(write(tmp_path, {"a.inp": main, "nodes.txt": rows(CUBE, first=1, separator=",")}))
    centres = [np.mean(span(found, f"S{side}"), axis=0).tolist() for side in range(1, 7)]
    assert centres == [
        [0.5, 0.5, 0],
        [0.5, 0.5, 1],
        [0.5, 0, 0.5],
        [1, 0.5, 0.5],
        [0.5, 1, 0.5],
        [0, 0.5, 0.5],
    ]
    assert [found["boundaries"][name]["facets"] for name in ("FREE", "BOTH")] == [6, 2]


def test_abaqus_local_and_cylindrical_nodes(tmp_path):
    text = "*System\n5,0,0, 5,1,0\n*Node, system=C\n1,0,0\n2,2,0\n3,1,90\n*Element, type=CPE3\n1,1,2,3\n"
    assert np.allclose(facts(write(tmp_path, {"a.inp": text}))["bounds"], [[4, 0], [5, 2]])


def test_nastran_properties_and_sets(tmp_path):
    found = facts(write(tmp_path, {"a.dat": samples.NASTRAN}))
    assert (found["boundaries"]["left"]["number"], list(found["regions"])) == (5, ["9"])
    assert span(found, "set_3") == [[0, 0, 1], [2, 1, 1]]


def test_msh_repeated_cells_and_fields(tmp_path):
    mesh = load_domain(write(tmp_path, {"a.msh": samples.MSH})).mesh()
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"air": [0, 1], "2": [1]}
    assert (mesh.boundary_numbers, mesh.region_numbers) == ({1: "left"}, {1: "air"})
    assert mesh.cell_fields["eta"].tolist() == [1.5, 2.5]


def test_comsol_numbers_boundaries_as_its_window_does(tmp_path):
    newer = facts(write(tmp_path, {"a.mphtxt": samples.COMSOL}))
    assert list(newer["boundaries"]) == ["1", "3", "left #1"]
    older = samples.COMSOL.replace("4 # version", "2").replace(
        "1 2 4 3\n", "1 2 4 3\n4\n1\n0 0 1 1 0 0 1 1\n"
    )
    older = older.replace("0\n2\n3 hex", "0\n2\n2\n0 1\n0 1\n3 hex").replace(
        "8 7\n1\n1\n", "8 7\n8\n0\n1\n1\n0\n"
    )
    assert facts(write(tmp_path, {"a.mphtxt": older})) == newer


@pytest.mark.parametrize("model", ["0\n", "1\n4 # entities per dimension\n8\n12\n6\n1\n0\n1\n0 1\n0\n0\n"])
def test_comsol_version_8(tmp_path, model):
    # Nodes count from 0 there, so a spare one goes first.
    text = samples.COMSOL.replace("4 # version\n3 # sdim\n8", f"8 # version\n3 # sdim\n{model}9")
    found = facts(write(tmp_path, {"a.mphtxt": text.replace("1 # lowest mesh vertex index", "9 9 9")}))
    assert (found["measure"], span(found, "left #1")) == (pytest.approx(2), [[0, 0, 0], [0, 1, 1]])


def test_calculix_surplus_nodes_and_faces_of_beams(tmp_path):
    text = "*NODE\n" + rows(RECTANGLE, first=1, separator=",")
    text += "*ELEMENT, TYPE=B21\n3, 1, 4\n*SURFACE, NAME=left\n3, S2\n"
    text += "*ELEMENT, TYPE=CPS4\n1, 1, 2, 5, 4, 7, 8,\n2, 2, 3, 6, 5, 9, 10,\n"
    found = facts(write(tmp_path, {"a.inp": text}))
    assert (found["measure"], span(found, "left")) == (pytest.approx(2), [[0, 0], [0, 1]])
    with pytest.raises(InputError, match="damaged"):
        facts(write(tmp_path, {"a.inp": text.replace(" 9, 10,", "")}))


def test_xdmf_fields_after_facet_tags_lie_on_the_cells(tmp_path):
    grid = """<Grid Name="eta"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/*)"/>
    <Attribute Name="eta" Center="Cell"><DataItem Dimensions="3 1">1.5 2.5 2.5</DataItem></Attribute>
    <Attribute Name="slice"><DataItem ItemType="HyperSlab" Dimensions="6"/></Attribute></Grid></Domain>"""
    mesh = load_domain(write(tmp_path, {"a.xdmf": samples.XDMF.replace("</Domain>", grid)})).mesh()
    assert mesh.volumes @ mesh.cell_fields["eta"] == pytest.approx(4)


def test_flat_cells_are_named_as_the_cause_of_a_misfit():
    points = np.mgrid[:4, :4, :4].reshape(3, -1).T
    with pytest.raises(InputError, match=r"not conforming.*no volume"):
        load_domain(meshio.Mesh(points, [("tetra", Delaunay(points).simplices)]))


def test_small_exodus_file_with_a_long_header(tmp_path):
    with netcdf_file(path := tmp_path / "a.e", "w") as file:
        file.title = "x" * 9000
        for name, length in {"axes": 3, "nodes": 8, "cells": 1}.items():
            file.createDimension(name, length)
        file.createVariable("coord", "d", ("axes", "nodes"))[:] = BOX.T
        block = file.createVariable("connect1", "i", ("cells", "nodes"))
        block[:], block.elem_type = np.arange(1, 9), "HEX"
    assert facts(path)["measure"] == pytest.approx(2)
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="ends before"):
        facts(path)


def test_triangle_falls_back_on_node_markers(tmp_path):
    found = facts(write(tmp_path, {name: samples.TRIANGLE[name] for name in ("a.1.ele", "a.1.node")}))
    assert (found["boundaries"]["1"]["facets"], list(found["regions"])) == (6, ["7", "8"])


def test_flac3d_groups_in_a_later_block(tmp_path):
    zones = 'Z T4 1 1 2 4 5\nZ P5 2 6 7 2 9 3\nZGROUP "cap" SLOT 1\n2\n'
    found = facts(write(tmp_path, {"a.f3grid": rows([*CUBE, [4, 0.5, 0.5]], "G ", first=1) + zones}))
    assert [region["measure"] for region in found["regions"].values()] == pytest.approx([1])


def test_compressed_netgen(tmp_path):
    assert (
        "left" in facts(write(tmp_path, {"a.vol.gz": gzip.compress(samples.NETGEN.encode())}))["boundaries"]
    )


@pytest.mark.parametrize(
    ("element", "corners", "side", "expected"),
    [
        ("HEX8", BOX, 4, [[0, 0, 0], [0, 1, 1]]),
        ("TETRA", BOX[[0, 1, 3, 4]], 3, [[0, 0, 0], [0, 1, 1]]),
        ("WEDGE6", BOX[[0, 1, 3, 4, 5, 7]], 3, [[0, 0, 0], [0, 1, 1]]),
        ("PYRAMID5", BOX[:5], 4, [[0, 0, 0], [0, 1, 1]]),
        ("QUAD4", BOX[:4, :2], 4, [[0, 0], [0, 1]]),
        ("SHELL4", BOX[:4], 6, [[0, 0], [0, 1]]),
        ("QUAD4", BOX[:4] + [0, 0, 1e-17] * BOX[:4, :1], 4, [[0, 0], [0, 1]]),
        ("TRI3", BOX[:3, :2], 1, [[0, 0], [2, 0]]),
        ("TRI3", BOX[:3], 3, [[0, 0], [2, 0]]),
        ("TRI3", BOX[:3, :2], 4, [[2, 0], [2, 1]]),
        ("TRI3", BOX[:3], 2, [[2, 0], [2, 1]]),
    ],
)
def test_exodus_sides(tmp_path, element, corners, side, expected):
    path = write_exodus(tmp_path / "a.e", corners, element, [range(len(corners))], {"wall": (1, side)})
    found = facts(path)
    assert span(found, "wall") == expected
    assert (found["regions"]["air"]["number"], found["fields"]) == (10, {"eta": "cells"})


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_exodus_node_sets_and_truncation(tmp_path, file_format):
    path = write_exodus(tmp_path / "a.exo", BOX, "hex", [range(8)], {"": (1, 4)}, file_format)
    found = facts(path)
    assert (span(found, "1")[1], span(found, "nodeset_1")[1]) == ([0, 1, 1], [2, 1, 0])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        load_domain(path)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.xyz": "1 2 3"}, "names no known format"),
        ({"a.msh": " \n"}, "is empty"),
        ({"a.msh": samples.MSH.replace("10 8 7\n", "10 8 6\n")}, "node 6 is used but not defined"),
        ({"a.mesh": "MFEM mesh v1.0"}, "MFEM"),
        ({"a.inp": "*Include, input=a.inp"}, "includes itself"),
        ({"a.inp": "*Include, input=b.inp"}, "'b.inp' is missing"),
        ({"a.inp": "*Node\n1, 0, 0\n2, 0, O\n"}, "line 3 .* '2, 0, O'"),
        ({"a.inp": "*Element, type=U99\n1, 1"}, "'U99' is not known"),
        ({"a.bdf": samples.NASTRAN.replace("CORD2C  7", "CORD2C  8")}, "coordinate system 7"),
        ({"a.su2": samples.SU2.replace("NELEM=2", "NELEM=99999999999")}, "99999999999 entries"),
        ({"a.node": samples.TRIANGLE["a.1.node"]}, r"a\.ele is missing"),
        ({"a.obj": rows(RECTANGLE, "v ", after=" nan") + "f 1 2 4\n"}, "not a number"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, files, message):
    path = write(tmp_path, files)
    with pytest.raises(InputError, match=message) as refusal:
        load_domain(path)
    assert str(refusal.value).startswith(str(path))


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_domain(tmp_path / "a.msh")
