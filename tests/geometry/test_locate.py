import numpy as np
import pytest
from geometry_samples import enclosed, shape_mesh, united

from femcauchy.geometry.locate import Locator, closest_points
from femcauchy.geometry.mesh import Mesh, find_rows

MAPS = {
    "plain": lambda p: p,
    "graded": lambda p: p**4,
    "stretched": lambda p: p * np.array([1e3, 1, 1e-1])[: p.shape[1]],
    "far": lambda p: p + 1e6,
    "tiny": lambda p: 1e-9 * p,
}


@pytest.fixture(
    params=[
        (name, how)
        for name in ("l_shape", "box", "shell")
        for how in MAPS
        if (name, how) != ("shell", "graded")
    ],
    ids=str,
)
def case(request):
    name, how = request.param
    mesh = shape_mesh(name, 0.15 if name == "l_shape" else 0.7)
    low, span = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    points = low + span * np.random.default_rng(0).uniform(-0.1, 1.1, (150, mesh.dimension))
    return Mesh(MAPS[how](mesh.points), mesh.cells), MAPS[how](points)


def test_cells_agree_with_trying_all(case):
    mesh, points = case
    corners = mesh.points[mesh.cells]
    weights = np.einsum(
        "mnj,mji->mni", points - corners[:, :1], np.linalg.inv(corners[:, 1:] - corners[:, :1])
    )
    inside = ((weights >= 0).all(axis=2) & (weights.sum(axis=2) <= 1)).any(axis=0)
    places = Locator(mesh).locate(points)
    np.testing.assert_array_equal(places.inside, inside)
    rebuilt = np.einsum("ni,nij->nj", places.barycentric, corners[places.cells] - points[:, None])
    assert np.abs(rebuilt).max() < 1e-8 * mesh.diameter


def test_feet_agree_with_trying_all(case):
    mesh, points = case
    tiled = np.repeat(points, len(mesh.facets), axis=0)
    gaps = np.linalg.norm(
        tiled - closest_points(tiled, np.tile(mesh.points[mesh.facets], (len(points), 1, 1))), axis=1
    )
    feet = Locator(mesh).feet(points)
    np.testing.assert_allclose(feet.distances, gaps.reshape(len(points), -1).min(axis=1), rtol=1e-9)
    np.testing.assert_allclose(np.linalg.norm(points - feet.points, axis=1), feet.distances)


def test_the_meshs_own_points_are_inside(case):
    assert Locator(case[0]).locate(case[0].points).inside.all()


@pytest.mark.parametrize("corners", [2, 3])
def test_no_point_of_a_simplex_is_closer_than_the_closest(corners):
    random = np.random.default_rng(0)
    simplices, points = random.standard_normal((200, corners, 3)), random.standard_normal((200, 3))
    samples = random.dirichlet(np.full(corners, 0.3), 3000) @ simplices
    sampled = np.linalg.norm(samples - points[:, None], axis=2).min(axis=1)
    exact = np.linalg.norm(closest_points(points, simplices) - points, axis=1)
    assert (exact <= sampled + 1e-12).all()
    assert (exact > sampled - 0.1).all()


@pytest.mark.parametrize("name", ["annulus", "shell"])
def test_facets_point_outward_whatever_the_cells_orientation(name):
    given = shape_mesh(name, 0.7)
    mesh = Mesh(given.points, np.random.default_rng(0).permuted(given.cells, axis=1))
    assert enclosed(mesh) == pytest.approx(mesh.volumes.sum())
    cells, corners = np.nonzero(mesh.neighbours >= 0)
    across = mesh.cells[mesh.neighbours[cells, corners]]
    shared = (mesh.cells[cells, :, None] == across[:, None]).any(axis=2)
    np.testing.assert_array_equal(shared, np.arange(mesh.dimension + 1) != corners[:, None])


def test_components_and_diameter():
    disk = shape_mesh("disk")
    pair = united(disk, Mesh(np.add(disk.points, (4, 0)), disk.cells))
    np.testing.assert_array_equal(pair.components, np.repeat([0, 1], len(disk.cells)))
    assert pair.diameter == pytest.approx(6)


def test_rows_are_found_in_any_order():
    assert find_rows(np.array([[1, 2], [5, 3]]), np.array([[3, 5], [1, 3], [1, 2]])).tolist() == [1, -1, 0]


def test_a_point_just_outside_a_sliver_goes_to_the_cell_behind_it():
    points = np.array([[0, 0], [1, 0], [0.5, 1e-4], [0.5, 1]])
    mesh = Mesh(points, np.array([[0, 1, 2], [0, 2, 3], [1, 2, 3]]))
    places = Locator(mesh).locate(np.array([[0.3, -0.01]]))
    assert np.abs(places.barycentric).max() < 1
