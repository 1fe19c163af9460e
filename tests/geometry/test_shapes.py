import pickle

import numpy as np
import pytest
from geometry_samples import group_measure, shape_mesh, worst_quality

from femcauchy.errors import InputError
from femcauchy.geometry import shapes

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


@pytest.mark.parametrize(
    ("name", "measure", "groups"),
    [
        ("rectangle", 1, {"bottom": 1, "right": 1, "top": 1, "left": 1}),
        ("l_shape", 0.75, {"bottom": 1, "right": 0.5, "notch": 1, "top": 0.5, "left": 1}),
        ("disk", np.pi, {"outer": 2 * np.pi, "upper": np.pi, "lower": np.pi}),
        ("annulus", 0.75 * np.pi, {"outer": 2 * np.pi, "inner": np.pi, "upper": np.pi, "lower": np.pi}),
        ("ball", 4 / 3 * np.pi, {"outer": 4 * np.pi, "upper": 2 * np.pi, "lower": 2 * np.pi}),
        (
            "shell",
            7 / 6 * np.pi,
            {"outer": 4 * np.pi, "inner": np.pi, "upper": 2 * np.pi, "lower": 2 * np.pi},
        ),
        ("cylinder", np.pi, {"side": 2 * np.pi, "top": np.pi, "bottom": np.pi}),
    ],
)
def test_measures(name, measure, groups):
    mesh = shape_mesh(name)
    assert mesh.volumes.sum() == pytest.approx(measure, rel=0.05)
    assert {group: group_measure(mesh, group) for group in mesh.boundaries} == pytest.approx(groups, rel=0.04)
    assert worst_quality(mesh) > 0.2


@pytest.mark.parametrize(
    ("domain", "planes"),
    [
        (
            shapes.rectangle(2, 3, origin=(1, -1)),
            {"left": (0, 1), "right": (0, 3), "bottom": (1, -1), "top": (1, 2)},
        ),
        (
            shapes.box(1, 2, 3),
            {"left": (0, 0), "right": (0, 1), "front": (1, 0), "back": (1, 2), "top": (2, 3)},
        ),
        (shapes.cylinder(1, 2, origin=(0, 0, 5)), {"bottom": (2, 5), "top": (2, 7)}),
    ],
)
def test_named_sides_lie_where_their_names_say(domain, planes):
    mesh = domain.mesh(1)
    for name, (axis, value) in planes.items():
        assert mesh.points[mesh.boundaries[name], axis] == pytest.approx(value)


@pytest.mark.parametrize("name", ["disk", "ball"])
def test_upper_half_is_up(name):
    mesh = shape_mesh(name)
    assert mesh.points[mesh.boundaries["upper"], -1].min() > -1e-12


def test_polygon_with_a_hole_in_either_sense():
    mesh = shapes.polygon([*SQUARE[::-1], SQUARE[-1]], holes=[[[1, 1], [2, 1], [1, 2]]]).mesh(1)
    assert mesh.volumes.sum() == pytest.approx(15.5)
    assert group_measure(mesh, "hole1") == pytest.approx(2 + 2**0.5)
    assert mesh.points[mesh.boundaries["side1"], 1] == pytest.approx(4)


@pytest.mark.parametrize(("radius", "center"), [(1e-7, (0, 0)), (250, (4000, -1500)), (1, (1e4, 0))])
def test_a_coarse_disk_has_sixteen_edges_in_any_units(radius, center):
    mesh = shapes.disk(radius, center=center).mesh(10 * radius)
    assert len(mesh.facets) == 16
    assert np.linalg.norm(mesh.curved_midpoints - center, axis=1) == pytest.approx(radius, rel=1e-9)


@pytest.mark.parametrize("size", [0.5, 0.1])
def test_edges_follow_the_size(size):
    assert 0.7 * size < np.median(shape_mesh("rectangle", size).sizes) <= 1.05 * size


def test_meshes_are_cached_and_repeatable_after_pickling():
    domain = shapes.cylinder()
    copy = pickle.loads(pickle.dumps(domain))
    assert domain.mesh(0.6) is domain.mesh(0.6)
    np.testing.assert_array_equal(copy.mesh(0.6).points, domain.mesh(0.6).points)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("disc", {}, "Did you mean 'disk'"),
        ("by_name", {}, "unknown shape"),
        ("disk", {"centre": [0, 0]}, "Did you mean 'center'"),
        ("disk", {"radius": "1"}, "radius must be a positive number"),
        ("disk", {"radius": float("nan")}, "radius must be a positive number"),
        ("ball", {"center": [0, 0]}, "3 numbers"),
        ("shell", {"inner_radius": 2}, "less than outer_radius"),
        ("polygon", {}, "'points' is missing"),
        ("polygon", {"points": [[0, 0], [1], [1, 1]]}, "three or more"),
        ("polygon", {"points": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses"),
        ("polygon", {"points": [[0, 0], [1, 1], [2, 2]]}, "touches"),
        ("polygon", {"points": SQUARE, "holes": [[[5, 5], [6, 5], [5, 6]]]}, "hole 1 must lie inside"),
    ],
)
def test_bad_shapes(name, parameters, message):
    with pytest.raises(InputError, match=message):
        shapes.by_name(name, parameters)


@pytest.mark.parametrize(
    ("size", "message"), [(1e-5, "5,000,000 cells"), (0, "positive"), (np.inf, "positive")]
)
def test_bad_sizes(size, message):
    with pytest.raises(InputError, match=message):
        shapes.box().mesh(size)
