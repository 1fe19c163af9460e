"""Solvers' input decks and Universal Files: their shorthands, their includes and their rings."""

import numpy as np
import pytest
from mesh_samples import RECTANGLE, facts, rows, span, write

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain

NODES = "*NODE\n" + rows(RECTANGLE, first=1, separator=",")


def deck(element="CPS4", rest=""):
    return f"{NODES}*ELEMENT,TYPE={element},ELSET=ALL\n1,1,2,5,4\n2,2,3,6,5\n{rest}"


def grids(points):
    return "".join(f"GRID,{n},,{x},{y},{z}\n" for n, (x, y, z) in enumerate(np.asarray(points, float), 1))


def universal(dataset, body):
    return f"    -1\n{dataset:>6}\n{body}    -1\n"


def universal_nodes(points, system=0):
    lines = (
        f"{n:10}{system:10}{0:10}{8:10}{x:13.6E}{y:13.6E}{z:13.6E}\n" for n, (x, y, z) in enumerate(points, 1)
    )
    return universal(15, "".join(lines))


IN_XY = np.pad(RECTANGLE, ((0, 0), (0, 1)))
IN_XZ = IN_XY[:, [0, 2, 1]]


def test_abaqus_abbreviations(tmp_path):
    text = NODES + "*ELEM,TY=CPS4,ELS=ALL\n1,1,2,5,4\n2,2,3,6,5\n*NSET,NS=LOW,GEN\n1,3\n"
    found = facts(write(tmp_path, {"a.inp": text + "*SURF,NA=FLOOR,TYP=NO\nLOW\n"}))
    assert span(found, "LOW") == span(found, "FLOOR") == [[0, 0], [2, 0]]
    assert (list(found["regions"]), found["notes"]) == (["ALL"], [])


def test_abaqus_parameter_that_is_not_understood_is_named(tmp_path):
    with pytest.warns(ReconstructionWarning, match=r"line 11: the parameter CROP of \*SURFACE"):
        load_domain(write(tmp_path, {"a.inp": deck(rest="*SURFACE,NAME=A,CROP\nALL,S1\n")}))


@pytest.mark.parametrize(
    ("element", "side", "expected"),
    [("S4", "S3", [[0, 0], [2, 0]]), ("S4R", "E3", [[0, 1], [2, 1]]), ("CPS4", "S3", [[0, 1], [2, 1]])],
)
def test_edges_of_shells_and_of_plane_cells(tmp_path, element, side, expected):
    found = facts(write(tmp_path, {"a.inp": deck(element, f"*SURFACE,NAME=A\nALL,{side}\n")}))
    assert span(found, "A") == expected


def test_face_of_a_calculix_shell_is_no_edge(tmp_path):
    assert facts(write(tmp_path, {"a.inp": deck("S4", "*SURFACE,NAME=A\nALL,S2\n")}))["boundaries"] == {}


@pytest.mark.parametrize("name", ["mesh/nodes.inp", "nodes.inp", r"C:\models\nodes.inp"])
def test_nested_includes(tmp_path, name):
    (tmp_path / "mesh").mkdir()
    inner = deck().replace(NODES, f"*INCLUDE,INP={name}\n")
    files = {"a.inp": "*INCLUDE,INPUT=mesh/all.inp\n", "mesh/all.inp": inner, "mesh/nodes.inp": NODES}
    assert facts(write(tmp_path, files))["measure"] == pytest.approx(2)


def test_nastran_include_over_several_lines(tmp_path):
    main = "BEGIN BULK\nINCLUDE 'gr\n    ids.\n  bdf' $ nodes\nCQUAD4,1,1,1,3,6,4\nENDDATA\n"
    assert facts(write(tmp_path, {"a.bdf": main, "grids.bdf": grids(IN_XY)}))["measure"] == pytest.approx(2)


def test_nastran_replication(tmp_path):
    text = "GRID,1,,0.,0.,0.\n=,*1,=,*.5,==\n=3\nGRID,11,,0.,1.,0.\n=(4),*(1),,*(5.-1),=,=\n"
    text += "CQUAD4  1       1       1       2       12      11\n"
    text += "=       *1      =       *1      *1      *1      *1\n=(2)\nCROD,5,7,1,2\n=,*1,=,*1,*1\n"
    found = facts(write(tmp_path, {"a.bdf": text}))
    assert (found["measure"], span(found, "7")) == (pytest.approx(2), [[0, 0], [1, 0]])


def test_nastran_continuation_away_from_its_card(tmp_path):
    text = "SET1,3,1,,,,,,,+A\nSET1,4,6,,,,,,,+B\n+A,4\n+B,3\n" + grids(IN_XY) + "CQUAD4,1,1,1,3,6,4\n"
    found = facts(write(tmp_path, {"a.bdf": text}))
    assert (span(found, "set_3"), span(found, "set_4")) == ([[0, 0], [0, 1]], [[2, 0], [2, 1]])


def test_nastran_cells_that_are_not_read_are_named(tmp_path):
    text = grids(IN_XY) + "CQUAD4,1,1,1,2,5,4\nCQDMEM,2,1,2,3,6,5\nCELAS1,3,1,1,1,2,1\nCAABSF,4,7,1,4\n"
    found = facts(write(tmp_path, {"a.bdf": text}))
    assert "the elements CQDMEM are not supported" in found["notes"][0]
    assert span(found, "7") == [[0, 0], [0, 1]]


@pytest.mark.parametrize(
    "elements",
    [
        universal(2412, "1 94 1 1 7 4\n1 3 6 4\n2 21 1 1 7 2\n0 1 1\n1 4\n"),
        universal(780, "1 94 1 1 1 1 7 4\n1 3 6 4\n2 21 1 1 1 1 7 2\n0 1 1 1 1\n1 4\n"),
        universal(71, "1 5 94 1 1 7 4\n1 3 6 4\n2 1 21 1 1 7 2\n1 4\n"),
    ],
)
def test_universal_file_of_a_test_system(tmp_path, elements):
    measured = b"    -1\n    58b     1     2           2           8     0     0\nNONE\nNONE\n"
    measured += b"\0\n-1\n\0\xff\0    -1\n"
    text = universal_nodes(-IN_XY - 1) + elements + universal(752, "1 0 0 0 0 1\nedge\n8 2\n")
    found = facts(write(tmp_path, {"a.uff": measured + text.encode()}))
    assert (found["measure"], span(found, "edge")) == (pytest.approx(2), [[-1, -2], [-1, -1]])


def test_universal_elements_that_are_not_known_are_named(tmp_path):
    text = universal_nodes(IN_XY) + universal(2412, "1 94 1 1 7 4\n1 2 5 4\n2 999 1 1 7 4\n2 3 6 5\n")
    with pytest.warns(ReconstructionWarning, match="descriptor 999"):
        load_domain(write(tmp_path, {"a.unv": text}))


RINGS = {  # each of radius 2 and height 1
    "CAX4R.inp": deck("CAX4R"),
    "ACAX4.inp": deck("ACAX4"),
    "DCAX4.inp": deck("DCAX4"),
    "CGAX4.inp": deck("CGAX4"),
    "CQUADX.bdf": grids(IN_XY) + "CQUADX,1,1,1,3,6,4\n",
    "CQUADX4.bdf": grids(IN_XZ) + "CQUADX4,1,1,1,3,6,4\n",
    "CTRIAX6.bdf": grids(IN_XZ) + "CTRIAX6,1,1,1,,3,,6\nCTRIAX6,2,1,1,,6,,4\n",
    "CQAXI.fem": grids(IN_XY) + "CQAXI,1,1,1,,3,,6,\n,4\n",
    "ordered.fem": "SYSSETTING,AXEGORD=1\n" + grids(IN_XY) + "CQAXI,1,1,1,3,6,4\n",
    "a.unv": universal_nodes(IN_XZ) + universal(2412, "1 84 1 1 7 4\n1 3 6 4\n"),
}


@pytest.mark.parametrize("name", RINGS)
def test_rings_stay_so_when_scaled_and_refined(tmp_path, name):
    mesh = load_domain(write(tmp_path, {name: RINGS[name]}), scale=10).mesh(4)
    assert mesh.is_axisymmetric
    assert len(mesh.cells) > 4
    assert mesh.points.max(axis=0) == pytest.approx([20, 10])
    assert mesh.volumes.sum() == pytest.approx(200)


def test_plane_cells_are_no_rings(tmp_path):
    assert not load_domain(write(tmp_path, {"a.inp": deck()})).mesh().is_axisymmetric


def test_rings_around_x_are_turned(tmp_path):
    with pytest.warns(ReconstructionWarning, match="x and y are swapped"):
        mesh = load_domain(write(tmp_path, {"a.bdf": grids(IN_XY) + "CQUADX4,1,1,1,3,6,4\n"})).mesh()
    assert mesh.points.max(axis=0).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.inp",
            deck("CAX4").replace("2,2,3,6", "*ELEMENT,TYPE=CPS4\n2,2,3,6"),
            "axisymmetric cells with 1 plane",
        ),
        ("a.bdf", grids(IN_XY - 1) + "CQUADX,1,1,1,3,6,4\n", "radius goes down to -1"),
        ("a.inp", deck().replace("2,1.0,", "2,<width>,"), r"\*PARAMETER are not supported"),
        ("a.inp", deck(rest="*ELGE\n1,2\n"), r"\*ELGE is not supported"),
        ("a.bdf", "BEGIN BULK\nBEGIN SUPER=1\nENDDATA\n", "superelements"),
        ("a.bdf", "CHEXA,1,1,1,2,3,4,5,6\n,7,8\n=,*1,==\n", "line 3: this replication"),
        ("a.uff", universal_nodes(IN_XY), "the datasets 15, but no elements"),
    ],
)
def test_refusals(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_domain(write(tmp_path, {name: text}))
    assert "damaged" not in str(refusal.value)
