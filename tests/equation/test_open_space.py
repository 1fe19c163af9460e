"""Reconstructions from readings of u alone, with an open boundary."""

import numpy as np
import pytest
from open_fields import (
    assert_found,
    directions,
    drawn,
    in_section,
    monopoles,
    radial_dipole,
    readings,
    scattered_by_circle,
)

import femcauchy as fc
from femcauchy import Condition, shapes
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.equation.radiation import OpenSpace
from femcauchy.fem.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

RING, SOURCES = directions(48, 2), np.array([[0.3, 0.1], [-0.1, -0.25]])
BEYOND = np.vstack([radius * directions(17, 2) for radius in (1.02, 1.2, 3, 30)])
OUTER = [Condition("outer", "open")]
HOLE = 0.45 * directions(8, 2)
ABOVE_FLOOR = np.array([[2, 0], [1.1, 0.01], [0, 3], [-9, 4], [-1.1, 1]])


both_spaces = pytest.mark.parametrize("solver", [None, "elements"], ids=["closed form", "elements"])


def solve(
    domain,
    field,
    sensors,
    conditions,
    k=6,
    size=0.3,
    degree=4,
    time_convention="-iwt",
    solver=None,
    **options,
):
    data = readings(field, sensors)
    problem = fc.Problem(domain, data, k=k, conditions=conditions, time_convention=time_convention, **options)
    return fc.solve(problem, size=size, degree=degree, regularization=fc.Regularization(solver=solver))


def lens(r):
    return 1 + 4 * np.clip(0.9 - r, 0, 1) ** 2


def of_radius(function):
    return lambda *axes: function(np.linalg.norm(axes, axis=0))


@pytest.mark.parametrize(("dimension", "size", "degrees"), [(2, 0.3, (2, 4)), (3, 0.6, (2, 3))])
@pytest.mark.parametrize("k", [0, 3])
def test_what_the_domain_scatters_converges_to_the_field_beyond_it(dimension, size, degrees, k):
    mesh = (shapes.annulus() if dimension == 2 else shapes.shell()).mesh(size)
    field, points, errors = radial_dipole(k, dimension, lens, lens), 1.5 * directions(9, dimension), []
    for degree in degrees:
        space = Space(mesh, degree)
        medium = Medium(space.mesh, of_radius(lens), conductivity=of_radius(lens))
        helmholtz = Helmholtz(space, medium, OUTER, time_sign=-1)
        equation = helmholtz.at(k)
        scattering = OpenSpace(helmholtz, equation).scattering(equation)
        found = scattering.green.field(points, scattering.points) @ (scattering.matrix @ field(space.nodes))
        errors.append(np.linalg.norm(found - field(points)) / np.linalg.norm(field(points)))
    assert errors[1] < min(errors[0] / 3, 5e-4 if dimension == 2 else 2e-2)


@pytest.mark.parametrize("convention", ["-iwt", "+iwt"])
@both_spaces
def test_a_ring_of_sensors_on_the_open_boundary(convention, solver):
    field = monopoles(6, SOURCES, [1, 1j], convention)
    result = solve(shapes.annulus(), field, RING, OUTER, time_convention=convention, solver=solver)
    assert result.is_closed_form == (solver is None)
    assert not result.warnings
    assert_found(result, field, 0.01)
    assert_found(result, field, 0.01, BEYOND)

    slopes = (
        np.column_stack([field(BEYOND + step) - field(BEYOND - step) for step in 1e-5 * np.eye(2)]) / 2e-5
    )
    assert np.linalg.norm(result.gradient(BEYOND) - slopes) < 0.01 * np.linalg.norm(slopes)

    sign = 1 if convention == "+iwt" else -1
    pattern = np.sqrt(sign * 2j / (6 * np.pi)) * np.exp(sign * 6j * RING @ SOURCES.T) @ [1, 1j]
    far, std = result.exterior.far_field(RING)
    assert (np.abs(far[0] - pattern) < np.minimum(3 * std[0], 0.01 * np.abs(pattern).max())).all()

    # The same power crosses the hidden circle, the measured one, and the circle at infinity.
    power = sign * 6 * 2 * np.pi * np.mean(np.abs(pattern) ** 2)
    inner, outer = result.boundaries["inner"], result.boundaries["outer"]
    assert -inner.answers.wave_flow == pytest.approx(outer.answers.wave_flow, rel=1e-6 if solver else 1e-4)
    assert abs(outer.answers.wave_flow - power) < 2 * outer.deviations.wave_flow < 0.05 * abs(power)


@both_spaces
def test_each_frame_has_its_own_field_beyond_the_mesh(solver):
    fields = [monopoles(6, SOURCES, strengths) for strengths in ([1, 1j], [0, 50])]
    data = fc.Data(RING, g=[readings(field, RING).g for field in fields])
    problem = fc.Problem(shapes.annulus(), data, k=6, conditions=OUTER, time_convention="-iwt")
    result = fc.solve(problem, size=0.3, degree=4, regularization=fc.Regularization(solver=solver))
    for values, std, field in zip(result(BEYOND), result.std(BEYOND), fields, strict=True):
        miss, size = np.linalg.norm(values - field(BEYOND)), np.linalg.norm(field(BEYOND))
        assert miss < 1.5 * np.linalg.norm(std) < 0.1 * size


@pytest.mark.parametrize(
    ("k", "field", "medium"),
    [
        (6, radial_dipole(6, 2, eta=lens), {"eta": of_radius(lens)}),
        (6, radial_dipole(6, 2, sigma=lens), {"conductivity": of_radius(lens)}),
        (3, monopoles(3 * np.sqrt(4 + 0.4j), SOURCES, [1, 1j]), {"eta": 4 + 0.4j, "conductivity": 3}),
        (0, monopoles(0, SOURCES, [1, -1]), {}),
    ],
)
def test_media(k, field, medium):
    result = solve(shapes.annulus(), field, RING, OUTER, k, **medium)
    assert not result.warnings
    assert_found(result, field, 0.01)
    assert_found(result, field, 0.02, BEYOND[:34])


def test_a_source_in_the_domain_radiates_too():
    def bump(x, y):
        return np.exp(-((x - 0.75) ** 2 + y**2) / (2 * 0.05**2)) / (2 * np.pi * 0.05**2)

    # Outside it, a Gaussian is a point source of less strength.
    field = monopoles(6, [[0.75, 0], *SOURCES], [-0.25j * np.exp(-((6 * 0.05) ** 2) / 2), 0.2, 0.2j])
    result = solve(shapes.annulus(), field, RING, OUTER, size=0.15, source=bump)
    assert_found(result, field, 0.01, BEYOND)
    assert_found(result, field, 0.03, 0.55 * RING)


def test_a_plane_static_field_that_cannot_decay_is_told():
    field = monopoles(0, SOURCES, [1, 0.5])
    result = solve(shapes.annulus(), field, np.vstack([RING, 0.8 * RING]), OUTER, k=0)
    assert "A net flux leaves" in result.warnings[0]
    assert_found(result, field, 0.02)


def test_an_open_boundary_need_not_be_convex():
    corners = [(-1, -1), (1, -1), (1, 1.5), (0.5, 1.5), (0.5, 0.8), (-0.5, 0.8), (-0.5, 1.5), (-1, 1.5)]
    field = monopoles(6, SOURCES, [1, 1j])
    result = solve(shapes.polygon(corners, [HOLE]), field, 0.7 * RING, OUTER)
    assert_found(result, field, 0.015, np.array([[0, 1], [0, 1.4], [0.45, 0.85], [1.01, 1.51], [3, 3]]))
    with pytest.raises(fc.InputError, match="sources' own region"):
        result([[0.1, 0]])


@pytest.mark.parametrize(("kind", "image"), [("neumann", 1), ("dirichlet", -1)])
@both_spaces
def test_a_floor_goes_on_for_ever(kind, image, solver):
    sources = SOURCES + np.array([0, 1])
    field = monopoles(6, np.vstack([sources, sources * (1, -1)]), [1, 1j, image, image * 1j])
    room = shapes.polygon([(-1, 0), (1, 0), (1, 2), (-1, 2)], [HOLE + np.array([0, 1])])
    conditions = [Condition("side1", kind), Condition(["side2", "side3", "side4"], "open")]
    result = solve(room, field, 0.7 * RING + (0, 1), conditions, solver=solver)
    assert not result.warnings
    assert_found(result, field, 0.03)
    assert_found(result, field, 0.06, ABOVE_FLOOR)
    for point in ([0, -0.2], [3, -0.5]):
        with pytest.raises(fc.InputError, match="behind a wall"):
            result([point])


def test_a_piston_in_a_baffle():
    """Sources behind it would have their images in V, so it takes the finite elements."""
    places, weights = np.polynomial.legendre.leggauss(200)
    field = monopoles(6, np.outer(places, [0.3, 0]) - (0, 1e-9), weights * np.cos(np.pi * places / 2) ** 2)
    air = shapes.polygon([(-1, 0), (-0.4, 0), (0.4, 0), (1, 0), (1, 1), (-1, 1)])
    conditions = [Condition(["side1", "side3"], "neumann"), Condition(["side4", "side5", "side6"], "open")]
    result = solve(air, field, np.column_stack([np.linspace(-0.9, 0.9, 30), np.full(30, 0.2)]), conditions)
    assert not result.is_closed_form
    assert_found(result, field, 0.02)
    assert_found(result, field, 0.02, ABOVE_FLOOR)


def test_walls_that_are_no_mirrors_are_told_and_widen_the_error_bars():
    source = 0.2 * np.exp(0.3j)
    images = np.outer([source, source.conjugate()], np.exp(2j * np.pi * np.arange(3) / 3)).ravel()
    field = monopoles(6, np.column_stack([images.real, images.imag]), np.ones(6))
    slant, arc = np.array([0.5, 0.75**0.5]), directions(90, 2)[:15]
    horn = shapes.polygon([(0.4, 0), (1.5, 0), 1.5 * slant, 0.4 * slant])
    result = solve(
        horn, field, 0.8 * arc, [Condition(["side1", "side3"], "neumann"), Condition("side2", "open")]
    )
    assert "not a flat rigid or soft plane" in result.warnings[0]
    assert_found(result, field, 0.15)
    assert_found(result, field, 0.4, 5 * arc)


@pytest.mark.parametrize("admittance", [0, 0.4 - 0.2j])
def test_a_known_scatterer(tmp_path, admittance):
    script = """Disk(1) = {0.4, 0, 0, 1.3}; Disk(2) = {0, 0, 0, 0.3}; Disk(3) = {0.9, 0, 0, 0.25};
        BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}"""
    conditions = [
        Condition("hypot(x - 0.4, y) > 1.2", "open"),
        Condition("hypot(x, y) < 0.31", "admittance", admittance),
    ]
    field = scattered_by_circle(6, (0.95, 0.05), 0.3, admittance)
    result = solve(drawn(tmp_path, script), field, 1.3 * RING + (0.4, 0), conditions, degree=3)
    assert_found(result, field, 0.02)
    assert_found(result, field, 0.02, 1.3 * BEYOND + (0.4, 0))


@pytest.mark.parametrize("k", [0, 6])
@both_spaces
def test_a_body_of_revolution(tmp_path, k, solver):
    script = """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5}; Rectangle(3) = {-2, -2, 0, 2, 4};
        BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}"""
    field, half = in_section(monopoles(k, [[0, 0.25, 0], [0, -0.2, 0]], [1, -0.3])), RING[RING[:, 0] > 0]
    result = solve(
        drawn(tmp_path, script),
        field,
        half,
        [Condition("hypot(x, y) > 0.99", "open")],
        k,
        axisymmetric=True,
        solver=solver,
    )
    assert_found(result, field, 0.015)
    assert_found(result, field, 0.015, np.vstack([1.1 * half, 2 * half, [[0, 2]]]))
    if k:
        pattern = np.exp(-6j * np.outer(half[:, 1], [0.25, -0.2])) @ [1, -0.3]
        np.testing.assert_allclose(result.exterior.far_field(half)[0][0], pattern, atol=0.015)


@pytest.mark.parametrize("k", [0, 4])
@both_spaces
def test_a_scan_beside_a_source_on_a_floor_in_three_dimensions(k, solver):
    sources = np.array([[-0.2, 0.5, 0.3], [-0.2, 0.5, -0.3]])
    field, side = monopoles(k, sources, [1, 1]), np.linspace(0, 1, 7)
    conditions = [Condition("bottom", "neumann"), Condition(["right", "top", "front", "back"], "open")]
    sensors = np.array([(0.15, y, z) for y in side for z in side])
    result = solve(shapes.box(0.5, 1, 1), field, sensors, conditions, k, size=0.35, degree=3, solver=solver)
    assert_found(result, field, 0.04)
    assert_found(result, field, 0.04, np.array([[1, 0.5, 0], [2, 2, 2], [0.3, 0.5, 1.2]]))
    for point in ([-0.1, 0.5, 0.5], [-0.5, 2, 2], [2, 0.5, -0.5]):
        with pytest.raises(fc.InputError, match="sources' own region or behind a wall"):
            result([point])
    if k:
        forward = np.array([[1, 0, 0], [0.8, 0, 0.6], [0.8, 0.6, 0]])
        far, std = result.exterior.far_field(forward)
        assert (np.abs(far - np.exp(-4j * forward @ sources.T).sum(axis=1)) < np.minimum(2 * std, 0.1)).all()


@pytest.mark.parametrize(("order", "k"), [(2, 1), (3, 5)])
@both_spaces
def test_a_small_multipole_is_not_taken_for_the_rooms_reflections(order, k, solver):
    field = monopoles(k, 0.1 * directions(2 * order, 2), (-1.0) ** np.arange(2 * order))
    result = solve(shapes.annulus(0.2), field, 0.9 * RING, OUTER, k, solver=solver)
    assert_found(result, field, 0.02, 0.6 * RING)


def test_two_rings_tell_a_strong_reflection_from_the_source():
    def field(points):
        return monopoles(6, SOURCES, [1, 1j])(points) + 0.3 * np.exp(6j * points[:, 0])

    result = solve(shapes.annulus(), field, np.vstack([RING, 0.8 * RING]), OUTER)
    assert_found(result, field, 0.01, 0.6 * RING)
