"""Fluent's meshes and cases, whose cells are given by their faces."""

import gzip
import re

import numpy as np
import pytest
from mesh_samples import BOX, CUBE, CUBE_FACES, RECTANGLE, facts, fluent, span, write

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain

# A cube, a wedge on its top, a pyramid on its right, and a tetrahedron on that.
POINTS = np.array([*CUBE, [0, 0, 2], [0, 1, 2], [2.5, 0.5, 0.5], [2, -1, 0.5]])
MIXED = [
    CUBE_FACES,
    [[4, 5, 6, 7], [4, 5, 8], [7, 6, 9], [5, 6, 9, 8], [4, 7, 9, 8]],
    [[1, 2, 6, 5], [1, 2, 10], [2, 6, 10], [6, 5, 10], [5, 1, 10]],
    [[5, 1, 10], [5, 1, 11], [1, 10, 11], [10, 5, 11]],
]
SQUARES = [[[0, 1], [4, 1], [4, 3], [0, 3]], [[1, 2], [2, 5], [5, 1]], [[1, 5], [5, 4], [4, 1]]]


@pytest.mark.parametrize("reals", [None, "<f4", "<f8", ">f8"])
def test_usual_shapes_are_found_again(tmp_path, reals):
    found = facts(write(tmp_path, {"a.cas": fluent(POINTS, MIXED, reals)}))
    assert found["measure"] == pytest.approx(1 + 1 / 2 + 1 / 2 + 1 / 3)
    assert found["points"] == len(POINTS)
    assert (span(found, "left"), found["boundaries"]["left"]["number"]) == ([[0, 0, 0], [0, 1, 2]], 16)
    assert [found["boundaries"][name]["facets"] for name in ("left", "rest")] == [2, 12]
    assert (list(found["regions"]), found["notes"]) == (["air"], [])


def test_binary_dialects(tmp_path):
    data = fluent(BOX, [CUBE_FACES], "<f8")
    data = re.sub(rb"(\(301\d \([\w ]+\))\n\(", rb"\1(\n", data).replace(b")\nEnd of", b"\n)End of")
    data = data.replace(b"(12 (2 1 1 1 0))", b"(3012 (2 1 1 1 4)())")
    data = data.replace(b"(16 wall", b"(10 wall").replace(b"(17 wall", b"(11 wall")
    found = facts(write(tmp_path, {"a.msh": data}))
    assert (found["measure"], span(found, "left")) == (pytest.approx(2), [[0, 0, 0], [0, 1, 1]])


def test_polyhedra_are_split_and_their_faces_count_once(tmp_path):
    ring = np.array([[0, 0], [2, 0], [3, 1], [2, 2], [0, 2]])
    points = np.array([[x, *corner] for x in range(3) for corner in ring])
    prism = [
        list(range(5)),
        list(range(5, 10)),
        *([i, (i + 1) % 5, (i + 1) % 5 + 5, i + 5] for i in range(5)),
    ]
    cells = [prism, [[node + 5 for node in face] for face in prism]]
    found = facts(write(tmp_path, {"a.msh.gz": gzip.compress(fluent(points, cells))}))
    assert (found["measure"], found["components"]) == (pytest.approx(10), 1)
    assert (found["boundaries"]["left"]["facets"], found["boundaries"]["left"]["measure"]) == (
        1,
        pytest.approx(5),
    )


def test_adapted_cells_replace_their_parent(tmp_path):
    points = np.array([*RECTANGLE, [1, 0.5], [2, 0.5]])
    cells = [
        [[0, 1], [1, 6], [6, 4], [4, 3], [3, 0]],
        [[1, 2], [2, 7], [7, 6], [6, 1]],
        [[6, 7], [7, 5], [5, 4], [4, 6]],
    ]
    parents = b"(12 (9 4 4 20 3))\n(13 (8 64 65 1f 2)(\n2 5 1 4\n3 6 4 0\n))\n(58 (4 4 9 2)(\n2 2 3\n))\n"
    found = facts(write(tmp_path, {"a.cas": fluent(points, cells) + parents}))
    assert (found["measure"], found["boundary_measure"]) == pytest.approx((2, 6))


@pytest.mark.parametrize(
    "mark",
    [b'(38 ((case-config ((rp-seg? . #t) (rp-axi? . #t) (title . "a (b")))))', b"(39 (17 axis rest)())"],
)
def test_axisymmetric_case_is_turned(tmp_path, mark):
    plane = fluent(RECTANGLE, SQUARES)
    assert not load_domain(write(tmp_path, {"a.cas": plane})).mesh().is_axisymmetric
    with pytest.warns(ReconstructionWarning, match="swapped"):
        mesh = load_domain(write(tmp_path, {"a.cas": plane + mark})).mesh()
    assert mesh.is_axisymmetric
    assert mesh.points.max(axis=0).tolist() == [1, 2]
    assert not mesh.points[mesh.boundaries["left"], 1].any()


def test_surface_mesh_is_filled(tmp_path):
    without_cells = re.sub(rb"(?m)^((\d ){4})1 0$", rb"\g<1>0 0", fluent(BOX, [CUBE_FACES]))
    found = facts(write(tmp_path, {"a.msh": without_cells}))
    assert (found["measure"], span(found, "left")) == (pytest.approx(2), [[0, 0, 0], [0, 1, 1]])


def test_cell_that_lacks_a_face_is_refused(tmp_path):
    with pytest.raises(InputError, match="the faces of 1 cells do not close them"):
        load_domain(write(tmp_path, {"a.msh": fluent(BOX, [CUBE_FACES[1:]])}))
