import numpy as np
import pytest
from geometry_samples import enclosed, shape_mesh, united

from femcauchy.errors import InputError
from femcauchy.geometry import shapes
from femcauchy.geometry.collar.neighbourhood import automatic_width, neighbourhood
from femcauchy.geometry.locate import Locator
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.splitting import quality


def squares(shift):
    square = shape_mesh("rectangle", 0.2)
    return united(square, Mesh(square.points + shift, square.cells))


def hinged():
    """Two squares that share one corner."""
    pair = squares((1, 1))
    points, labels = np.unique(pair.points, axis=0, return_inverse=True)
    return Mesh(points, labels.ravel()[pair.cells])


@pytest.mark.parametrize(
    ("mesh", "width", "measure"),
    [
        (lambda: shape_mesh("rectangle", 0.5), 0.1, 0.4 + np.pi / 100),
        (lambda: shape_mesh("l_shape", 0.1), 0.1, 0.4 + 1.25 * np.pi / 100 - 0.01),
        (lambda: shape_mesh("annulus"), 0.2, np.pi * (0.44 + 0.16)),
        (lambda: shape_mesh("annulus"), 0.6, np.pi * (1.56 + 0.25)),
        (lambda: squares((1.1, 0)), 0.2, 0.1 + 6.2 * 0.2 + np.pi * 0.04),
        (lambda: squares((1.25, 0)), 0.1, 0.8 + np.pi / 50),
        (hinged, 0.1, 0.8 + 1.5 * np.pi / 100 - 0.02),
        (lambda: shapes.disk(1e-3, center=(5, 5)).mesh(), 1e-4, 0.21e-6 * np.pi),
        (lambda: shape_mesh("box", 0.4), 0.15, 0.9 + 3 * np.pi * 0.15**2 + 4 / 3 * np.pi * 0.15**3),
        (lambda: shape_mesh("shell"), 0.1, 4 / 3 * np.pi * (1.1**3 - 1 + 0.5**3 - 0.4**3)),
    ],
    ids=[
        "corners",
        "notch",
        "hole",
        "closed hole",
        "merging",
        "gap",
        "touching",
        "far and small",
        "box",
        "shell",
    ],
)
def test_the_collar_fills_the_space_within_the_width(mesh, width, measure):
    mesh = mesh()
    wide = neighbourhood(mesh, width)
    np.testing.assert_array_equal(wide.points[: len(mesh.points)], mesh.points)
    np.testing.assert_array_equal(wide.cells[wide.regions["V"]], mesh.cells)
    assert wide.volumes[wide.regions["collar"]].sum() == pytest.approx(measure, rel=0.06)
    assert wide.volumes.sum() == pytest.approx(enclosed(wide))
    assert Locator(mesh).feet(wide.points[wide.facets].mean(axis=1)).distances == pytest.approx(
        width, rel=0.35
    )
    assert quality(wide.points[wide.cells]).min() > 0.08


def test_a_slit_is_no_obstacle():
    wide = neighbourhood(squares((1, 0)), 0.1)
    assert wide.volumes[wide.regions["collar"]].sum() == pytest.approx(0.6 + np.pi / 100, rel=0.02)


@pytest.mark.parametrize("name", ["annulus", "cylinder"])
def test_far_cells_reach_far_and_are_few(name):
    mesh = shape_mesh(name)
    wide = neighbourhood(mesh, 0.2, reach=5)
    assert Locator(mesh).feet(wide.points[wide.facets].mean(axis=1)).distances.min() >= 5
    assert wide.volumes.sum() == pytest.approx(np.ptp(wide.points, axis=0).prod())
    assert len(wide.regions["far"]) < 5 * len(wide.regions["collar"])


def test_the_collar_follows_a_smaller_size():
    wide = neighbourhood(shape_mesh("disk", 0.2), 0.4, size=0.05)
    assert 0.035 < np.median(wide.sizes[wide.regions["collar"]]) < 0.065


def test_the_automatic_width_heeds_size_thickness_and_curvature():
    assert automatic_width(shapes.disk(50).mesh()) == pytest.approx(10)
    assert 0.025 < automatic_width(shapes.rectangle(1, 0.05).mesh()) < 0.05
    rings = shapes.annulus(0.2, 1).mesh()
    assert automatic_width(rings) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("width", [0, -1, np.nan, 1e-12, 1e6])
def test_bad_widths(width):
    with pytest.raises(InputError, match="width"):
        neighbourhood(shape_mesh("disk"), width)


def test_overlapping_parts_are_refused():
    with pytest.raises(InputError, match="overlap"):
        neighbourhood(squares((0.53, 0.47)), 0.1)
