"""The surface that is solved is the user's, within the distance that is reported."""

import meshio
import numpy as np
import pytest
from geometry_samples import bare, circle, fan, group_measure, shape_mesh
from mesh_samples import facts

from femcauchy import load_domain
from femcauchy.errors import InputError
from femcauchy.geometry.boundary.surface import Surface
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
WAVES = [[0, 0], [39, 0], *([x, 12 - np.sin(np.pi * (x % 13) / 13)] for x in np.linspace(39, 0, 37))]


@pytest.mark.parametrize("size", [None, 1.5])
def test_a_corner_that_is_a_millimetre_off_bends_no_wall(size):
    source, volume = prism(BLUNT, 3)
    source.points[8, 0] += 1e-3
    surface = Surface(load_domain(source).mesh(size))
    assert surface.volumes.sum() == pytest.approx(volume, rel=1e-4)
    assert surface.deviation < 1e-3


@pytest.mark.parametrize(("layers", "bound"), [(1, 1e-3), (4, 0.02)])
def test_nor_does_it_in_a_mesh_of_cells(layers, bound):
    source = prism(BLUNT, 3, layers)[0]
    points, triangles = np.vstack([source.points, [3, 3, 1.5]]), source.cells[0].data
    points[:, 0] += 1e-3 * np.random.default_rng(0).standard_normal(len(points))
    cones = np.column_stack([triangles, np.full(len(triangles), len(points) - 1)])
    assert Surface(Mesh(points, cones)).deviation < bound


@pytest.mark.parametrize(
    ("outline", "height", "layers"),
    [(HALL, 35, 1), (polygon(12), 1, 1), (polygon(16), 2, 5), (WAVES, 30, 1)],
    ids=["ceiling panels", "twelve walls", "well-shaped triangles", "fine waves"],
)
def test_drawn_panels_keep_their_edges_and_the_volume(outline, height, layers):
    source, volume = prism(outline, height, layers)
    found = facts(source)
    assert found["measure"] == pytest.approx(volume, rel=1e-4)
    assert found["surface_deviation"] <= TOLERANCE * np.linalg.norm(np.ptp(source.points, axis=0))


def test_a_small_hole_in_a_large_plate_stays_within_the_tolerance():
    notch = 0.02 * circle(np.linspace(np.pi, 0, 30))
    source, _ = prism([[-1, 0], *notch, [1, 0], [1, 1], [-1, 1]], 0.1)
    mesh = load_domain(source).mesh()
    assert 1e-6 < mesh.deviation <= TOLERANCE * 5**0.5
    radii = np.hypot(*mesh.points[mesh.facets].mean(axis=1).T[:2])
    assert radii.min() > 0.02 - TOLERANCE * 5**0.5


def test_remeshing_keeps_the_outline_of_a_group():
    source = prism(3 * polygon(12), 0.3)[0]
    rim, n = len(source.points), 12
    points = np.vstack([source.points, np.column_stack([2 * polygon(n), np.zeros(n)])])
    i, j = np.arange(n), np.roll(np.arange(n), -1)
    ring = np.concatenate([np.column_stack([i, j + rim, j]), np.column_stack([i, i + rim, j + rim])])
    triangles = np.concatenate([clip_ears(points, rim + i), ring, source.cells[0].data[n - 2 :]])
    source = meshio.Mesh(points, [("triangle", triangles)], cell_sets={"window": [np.arange(n - 2)]})
    assert group_measure(load_domain(source).mesh(), "window") == pytest.approx(12)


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
