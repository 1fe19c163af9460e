import numpy as np
import pytest
from made_solutions import unit_space

from femcauchy.geometry.mesh import scaled_normals
from femcauchy.outputs.pictures.sheets import cut, lines_cavity, skin

HOLLOW = unit_space(3, 3, 3, cavity=True)


def area(sheet):
    points = np.pad(sheet.points, ((0, 0), (0, 3 - sheet.points.shape[1])))
    return np.linalg.norm(scaled_normals(points[sheet.triangles]), axis=1).sum()


def test_the_surface_faces_outward_and_knows_its_cavity():
    sheet = skin(HOLLOW)
    assert area(sheet) == pytest.approx(6 + 6 / 9)
    assert np.linalg.det(sheet.points[sheet.triangles]).sum() / 6 == pytest.approx(26 / 27)
    inner = np.abs(sheet.points[sheet.triangles[:, 0]] - 0.5).max(axis=1) < 0.2
    np.testing.assert_array_equal(lines_cavity(sheet.points, sheet.triangles), inner)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("position", "expected"), [(0, 1), (0.13, 1), (4 / 9, 8 / 9), (0.5, 8 / 9), (1, 1), (2, 0)]
)
def test_a_slice_has_the_right_area_also_through_nodes(axis, position, expected):
    sheet = cut(HOLLOW, axis, position)
    assert area(sheet) == pytest.approx(expected)
    np.testing.assert_allclose(sheet.points[:, axis], position, atol=1e-12)


@pytest.mark.parametrize("space", [unit_space(2, 4, 24, cavity=True), unit_space(3, 3, 9)], ids=["2D", "3D"])
def test_thinning_keeps_the_shape_and_the_values(space):
    whole = skin(space)
    thin = whole.thinned(1000)
    assert 500 < len(thin.points) <= 1000
    assert area(thin) == pytest.approx(area(whole), rel=0.01)
    np.testing.assert_array_equal(thin.sampling @ space.nodes, thin.points)
