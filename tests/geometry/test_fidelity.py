"""The surface that is solved is the user's, within the distance that is reported."""

import meshio
import numpy as np
import pytest
from geometry_samples import bare, circle, fan, group_measure, shape_mesh
from mesh_samples import facts

from femcauchy import Data, Problem, load_domain, solve
from femcauchy.errors import InputError
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.closed_surfaces import remeshing, resampling
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.polygons import clip_ears


def prism(outline, height, layers=1):
    """The surface over a polygon, as a drawing program exports it, and the volume within."""
    outline, n = np.array(outline, float), len(outline)
    points = np.concatenate(
        [np.column_stack([outline, np.full(n, z)]) for z in np.linspace(0, height, layers + 1)]
    )
    cap, i = np.array(clip_ears(points, range(n))), np.arange(n)
    j = np.roll(i, -1)
    side = np.concatenate([np.column_stack([i, j, j + n]), np.column_stack([i, j + n, i + n])])
    triangles = np.concatenate(
        [cap[:, ::-1], cap + layers * n, *(side + n * layer for layer in range(layers))]
    )
    return meshio.Mesh(points, [("triangle", triangles)]), np.linalg.det(points[triangles]).sum() / 6


def polygon(sides):
    return circle(2 * np.pi * np.arange(sides) / sides)


BLUNT = [[0, 0], [7, 0], [7, 3], [5, 6.5], [0, 6.5]]
HALL = [[0, 0], [24, 0], [24, 7], [21, 8.5], [16, 10], [10, 10.4], [4, 9.3], [0, 7.5]]
SHALLOW = [[0, 0], [24, 0], [24, 7], [17, 7.3], [11, 7.4], [5, 7.3], [0, 7.1]]
WAVES = [[0, 0], [39, 0], *([x, 12 - np.sin(np.pi * (x % 13) / 13)] for x in np.linspace(39, 0, 37))]


@pytest.mark.parametrize("size", [None, 1.5])
def test_a_corner_that_is_a_millimetre_off_bends_no_wall(size):
    source, volume = prism(BLUNT, 3)
    source.points[8, 0] += 1e-3
    surface = Surface(load_domain(source).mesh(size))
    assert surface.volumes.sum() == pytest.approx(volume, rel=1e-4)
    assert surface.deviation < 1e-3


@pytest.mark.parametrize(
    ("layers", "moved", "bound"), [(1, [8], 1e-3), (2, [13], 1e-3), (4, range(25), 0.02)]
)
def test_nor_does_it_in_a_mesh_of_cells(layers, moved, bound):
    source = prism(BLUNT, 3, layers)[0]
    points, triangles = np.vstack([source.points, [3, 3, 1.5]]), source.cells[0].data
    points[moved, 0] += 1e-3 * np.random.default_rng(0).standard_normal(len(moved))
    cones = np.column_stack([triangles, np.full(len(triangles), len(points) - 1)])
    assert Surface(Mesh(points, cones)).deviation < bound


@pytest.mark.parametrize(
    ("outline", "height", "layers"),
    [(HALL, 35, 1), (SHALLOW, 35, 1), (polygon(12), 12, 1), (polygon(16), 2, 5)],
    ids=["ceiling panels", "shallow ones", "narrow ones", "well-shaped triangles"],
)
def test_drawn_panels_keep_their_edges(outline, height, layers):
    source, volume = prism(outline, height, layers)
    found = facts(source)
    assert (found["measure"], found["surface_deviation"]) == pytest.approx((volume, 0), abs=1e-9)
    assert found["cells"] < 1500  # a crease needs no fine cells


def test_a_hall_whose_panels_are_all_warped_is_no_scan():
    source = prism(10 * polygon(11), 6)[0]
    source.points[:] += 0.05 * np.random.default_rng(0).standard_normal(source.points.shape)
    triangles = source.cells[0].data
    caps = [[22 + cap, 11 * cap + i, 11 * cap + (i + 1) % 11] for cap in (0, 1) for i in range(11)]
    hall = meshio.Mesh([*source.points, [0, 0, 0], [0, 0, 6]], [("triangle", [*caps, *triangles[18:]])])
    assert facts(hall)["surface_deviation"] < TOLERANCE * 29


def test_a_finely_drawn_ceiling_keeps_the_volume():
    source, volume = prism(WAVES, 30)
    found = facts(source)
    assert found["measure"] == pytest.approx(volume, rel=1e-4)
    assert 1e-6 < found["surface_deviation"] <= TOLERANCE * np.linalg.norm([39, 12, 30])


def notched(radius, corners):
    notch = radius * circle(np.linspace(np.pi, 0, corners))
    return prism([[-1, 0], *notch, [1, 0], [1, 1], [-1, 1]], 0.1)[0]


@pytest.mark.parametrize("is_careless", [False, True])
def test_a_small_notch_stays_within_the_tolerance_even_if_remeshing_does_not(monkeypatch, is_careless):
    if is_careless:
        monkeypatch.setattr(resampling, "_STEP", 1e9)
        monkeypatch.setattr(remeshing, "_FINEST_CURVATURE", 1)
    mesh = load_domain(notched(0.02, 30)).mesh()
    assert mesh.deviation <= TOLERANCE * 5**0.5
    assert (mesh.deviation < 1e-9) == is_careless


def test_rounding_a_notch_folds_none_of_the_needles_around_it():
    surface = Surface(load_domain(notched(0.3, 8), crease_angle=30).mesh())
    assert surface.volumes.sum() == pytest.approx(0.1 * (2 - np.pi * 0.3**2 / 2), rel=1e-3)


def test_rounding_is_not_misled_by_uneven_needles():
    angles = np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 40))
    source = prism(circle(2 * np.pi * angles / angles[-1]), 3)[0]
    source.points[:] += 1e-4 * np.random.default_rng(0).standard_normal(source.points.shape)
    assert load_domain(source, crease_angle=30).mesh().deviation < 0.02


def test_remeshing_keeps_the_outline_of_a_group():
    source = prism(3 * polygon(12), 0.3)[0]
    rim, n = len(source.points), 12
    points = np.vstack([source.points, np.column_stack([0.6 * polygon(n), np.zeros(n)])])
    i, j = np.arange(n), np.roll(np.arange(n), -1)
    ring = np.concatenate([np.column_stack([i, j + rim, j]), np.column_stack([i, i + rim, j + rim])])
    triangles = np.concatenate([clip_ears(points, rim + i), ring, source.cells[0].data[n - 2 :]])
    source = meshio.Mesh(points, [("triangle", triangles)], cell_sets={"window": [np.arange(n - 2)]})
    assert group_measure(load_domain(source).mesh(), "window") == pytest.approx(3 * 0.6**2)


def test_a_crease_angle_rounds_the_panels_that_bend_less():
    surface = Surface(load_domain(prism(polygon(12), 3)[0], crease_angle=35).mesh())
    assert surface.volumes.sum() == pytest.approx(3 * np.pi, rel=2e-3)
    assert surface.deviation == pytest.approx(1 - np.cos(np.pi / 12), rel=0.15)


@pytest.mark.parametrize(
    ("sides", "crease_angle", "is_round"), [(15, None, True), (15, 0, False), (15, 20, False), (8, 50, True)]
)
def test_the_crease_angle_decides_what_a_mesh_is_refined_onto(sides, crease_angle, is_round):
    given = fan(polygon(sides))
    fine = load_domain(
        meshio.Mesh(given.points, [("triangle", given.cells)]), crease_angle=crease_angle
    ).mesh(0.3)
    surface = Surface(fine)
    assert surface.volumes.sum() == pytest.approx(np.pi if is_round else given.volumes.sum(), rel=1e-4)
    assert surface.deviation == pytest.approx(is_round * (1 - np.cos(np.pi / sides)))


def test_inspect_tells_of_rounding_that_was_not_asked_for():
    disk = shape_mesh("disk", 1)
    assert facts(MeshedDomain(disk))["surface_deviation"] == 0
    found = facts(MeshedDomain(bare(disk)))
    assert found["surface_deviation"] == pytest.approx(1 - np.cos(np.pi / len(disk.facets)), rel=0.01)
    assert "crease_angle = 0" in found["notes"][0]


@pytest.mark.filterwarnings("ignore::femcauchy.errors.ReconstructionWarning")
@pytest.mark.parametrize(
    ("sides", "crease_angle", "is_told"), [(15, None, True), (15, 30, False), (60, None, False)]
)
def test_a_result_tells_of_rounding_beyond_the_tolerance(sides, crease_angle, is_told):
    given = fan(polygon(sides))
    domain = load_domain(meshio.Mesh(given.points, [("triangle", given.cells)]), crease_angle=crease_angle)
    result = solve(Problem(domain, Data(polygon(20), g=polygon(20)[:, 0]), k=0), size=1, degree=2)
    assert any(own.code == "geometry" and "crease_angle" in own.message for own in result.findings) == is_told


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (prism(BLUNT, 3)[0], {"crease_angle": 150}, "in degrees, from 0 to below 90"),
        ("a.step", {"crease_angle": 0}, "knows its own edges"),
        ("a.msh", {"parameters": {"a": 1}}, "only a .geo script"),
    ],
)
def test_options_that_do_not_apply_are_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        load_domain(source, **options)
