"""Fluxes, flows and powers on the hidden surface: they obey what is known, on a mesh that is fine enough."""

import numpy as np
import pytest
from known_fields import noisy
from open_fields import directions, drawn

import femcauchy as fc
from femcauchy import Condition
from femcauchy.solver import refinement, sizing

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

# A plate of 1 by 0.5, with a small heater in its top edge.
HEATED = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 0.5, 0};
Point(4) = {0.44, 0.5, 0}; Point(5) = {0.4, 0.5, 0}; Point(6) = {0, 0.5, 0};
For n In {1:6}
  Line(n) = {n, n % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1}; Physical Surface("plate") = {1};
Physical Curve("cooled") = {1}; Physical Curve("heater") = {4}; Physical Curve("lagged") = {2, 3, 5, 6};
"""


def heated(points):
    """A flow of 1 enters evenly through the heater, and leaves through the lower edge as 4u."""
    x, y, m = points[:, :1], points[:, 1:], np.pi * np.arange(1, 200)
    drive = 2 * (np.sin(0.44 * m) - np.sin(0.4 * m)) / (0.04 * m)
    profile = (m * np.cosh(m * y) + 4 * np.sinh(m * y)) / (m * (m * np.sinh(m / 2) + 4 * np.cosh(m / 2)))
    return 0.25 + y[:, 0] + (np.cos(m * x) * profile) @ drive


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    sensors = np.column_stack([np.linspace(0.02, 0.98, 20), np.zeros(20)])
    data = fc.Data(sensors, g=noisy(heated(sensors), 2e-3, np.random.default_rng(0)))
    known = [Condition("cooled", "convection", 0, 4), Condition("lagged", "insulated")]
    return fc.Problem(drawn(tmp_path_factory.mktemp("plate"), HEATED), data, k=0, conditions=known)


def test_a_stated_condition_gives_its_own_flux_and_the_flows_balance(plate):
    result = fc.solve(plate)
    heater, cooled, lagged = map(result.boundary, ("heater", "cooled", "lagged"))
    assert (lagged.flow, lagged.flow_std) == (0, 0)
    assert not lagged.flux.any() and not lagged.flux_std.any()
    assert cooled.flux == pytest.approx(4 * cooled.field)
    assert heater.flow == pytest.approx(-cooled.flow, rel=1e-6)
    assert heater.flow_std == pytest.approx(cooled.flow_std, rel=0.2)
    assert abs(heater.flow + 1) < 3 * heater.flow_std < 0.005


def test_the_automatic_mesh_has_several_cells_across_a_small_free_part(plate):
    def facets_on_heater(**options):
        return len(sizing.discretize(plate, **options).mesh.boundaries["heater"])

    assert facets_on_heater() >= 4
    assert facets_on_heater(size=0.1) == 1


def test_the_automatic_mesh_is_graded_toward_a_corner_that_juts_in():
    domain = fc.shapes.polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    mesh = sizing.discretize(fc.Problem(domain, fc.Data([[0.5, 0.0]], g=[1.0]), k=0)).mesh
    at_corner = np.isclose(mesh.points[mesh.cells], 1).all(axis=2).any(axis=1)
    assert mesh.sizes[at_corner].max() < np.median(mesh.sizes) / 3
    assert mesh.volumes.sum() == pytest.approx(3)


def test_the_mesh_is_refined_where_the_field_is_rough_on_the_free_boundary(monkeypatch):
    source = np.array([0.37, 0.215])

    def field(points):
        return -np.log(np.linalg.norm(points - source, axis=1))

    rng, x = np.random.default_rng(0), np.linspace(0.005, 0.995, 60)
    sensors = np.vstack([np.column_stack([x, np.full(60, y)]) for y in (0.0, 0.17)])
    problem = fc.Problem(
        fc.shapes.rectangle(1, 0.2), fc.Data(sensors, g=noisy(field(sensors), 1e-2, rng)), k=0
    )
    monkeypatch.setitem(refinement._SHARE_OF_NOISE, 2, 1e3)  # leaves the error at the sensors out of it
    first, mesh = sizing.discretize(problem, degree=3).mesh, fc.solve(problem, degree=3).space.mesh

    def size_near(mesh, point):
        return mesh.sizes[np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - point, axis=1).argmin()]

    assert size_near(mesh, source) < 0.6 * size_near(first, source)
    assert size_near(mesh, (0.7, 0.1)) == pytest.approx(size_near(first, (0.7, 0.1)))


def test_no_power_passes_a_rigid_wall_and_the_lining_takes_what_the_driver_gives():
    k, admittance = 5, 0.4
    back = (1 - admittance) / (1 + admittance) * np.exp(2j * k)
    sensors = np.random.default_rng(0).uniform((0.5, 0), (1, 0.2), (20, 2))
    g = np.exp(1j * k * sensors[:, 0]) + back * np.exp(-1j * k * sensors[:, 0])
    known = [Condition(["top", "bottom"], "rigid"), Condition("right", "admittance", admittance)]
    data = fc.Data(sensors, g=noisy(g, 0.01, np.random.default_rng(1)))
    problem = fc.Problem(fc.shapes.rectangle(1, 0.2), data, k=k, conditions=known, time_convention="-iwt")
    result, air = fc.solve(problem, size=0.15, degree=4), fc.Acoustics(343 * k / (2 * np.pi), 1.2, "-iwt")
    driver, lining, wall = (result.boundary(name, air) for name in ("left", "right", "top"))
    assert (wall.power, wall.power_std) == (0, 0)
    assert driver.power == pytest.approx(-lining.power, rel=1e-4)
    assert driver.power_std == pytest.approx(lining.power_std, rel=0.2)
    true = 0.2 * (1 - abs(back) ** 2) / (2 * 1.2 * 343)
    assert abs(lining.power - true) < 3 * lining.power_std < 0.03 * true


def test_with_few_sensors_what_looks_like_noise_may_be_detail():
    """Eight thermometers on a pipe with an even flux see a dip, which is too narrow for them to follow."""
    orders = np.arange(1, 30)
    amounts = -0.3 * np.exp(-((orders / 4) ** 2)) / orders

    def field(points, derivative=0):
        z = (points @ (1, 1j))[:, None]
        radial = orders**derivative * (abs(z) ** orders + (-1) ** derivative * abs(z) ** -orders)
        even = 1 if derivative else np.log(abs(z[:, 0]))
        return (even + radial * np.cos(orders * (np.angle(z) - 0.2)) @ amounts / 2) / abs(
            z[:, 0]
        ) ** derivative

    sensors, rng = directions(8, 2), np.random.default_rng(0)
    data = fc.Data(
        sensors, g=noisy(field(sensors) + 1, 0.01, rng), f=noisy(np.ones(8), 0.01, rng), boundary="outer"
    )
    result = fc.solve(fc.Problem(fc.shapes.annulus(0.8), data, k=0))
    bore = result.boundary("inner")
    assert np.mean(np.abs(bore.flux - field(bore.points, 1)) < 2 * bore.flux_std) > 0.9
    assert "noise-unknown" in [own.code for own in result.findings]
