"""What must not change the answer, on seeded random problems; and unusual but correct input."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc, assert_honest, cauchy_data, error, noisy, norm
from scipy.special import hankel1

import femcauchy as fc
from femcauchy.geometry.domains.meshed import MeshedDomain

pytestmark = pytest.mark.filterwarnings("ignore:The data determine only")
SEEDS = range(3)
MESH = fc.shapes.disk().mesh(0.4)


def random_problem(seed, k=None, noise=1e-2, count=36):
    """Two sources behind the hidden half of a disk, and their field."""
    rng = np.random.default_rng(seed)
    k = rng.uniform(1, 5) if k is None else k
    places = rng.uniform(1.2, 2.5, 2) * np.exp(1j * rng.uniform(0.5, 2.5, 2))

    def field(x, y):
        distances = np.abs(np.subtract.outer(x + 1j * y, places))
        return (hankel1(0, k * distances) if k else np.log(distances)) @ [1, -0.6]

    return fc.Problem(MeshedDomain(MESH), cauchy_data(field, arc(count), arc(count), noise, seed), k=k), field


def solve(problem, **changes):
    return fc.solve(replace(problem, data=replace(problem.data, **changes)), size=1e6, degree=5)


def assert_same(result, values, deviations):
    assert norm(result.space, result.values[0] - values[0]) < 0.05 * norm(result.space, deviations[0])
    assert deviations == pytest.approx(result.deviations, rel=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_scale_phase_conjugation_and_the_order_of_sensors(seed):
    problem = random_problem(seed)[0]
    data, plain = problem.data, solve(problem)
    order, factor = np.random.default_rng(seed).permutation(len(data.g)), 3e-7 * np.exp(1j * seed)
    other = solve(
        problem,
        points=data.points[order],
        normals=data.normals[order],
        g=factor * data.g[order].conj(),
        f=factor * data.f[order].conj(),
    )
    assert_same(plain, (other.values / factor).conj(), other.deviations / abs(factor))


@pytest.mark.parametrize("seed", SEEDS)
def test_rotation_and_the_unit_of_length(seed):
    problem = random_problem(seed)[0]
    angle, data = 1.0 + seed, problem.data
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    mesh = replace(
        MESH, points=40 * MESH.points @ turn + 7, curved_midpoints=40 * MESH.curved_midpoints @ turn + 7
    )
    moved = replace(problem, domain=MeshedDomain(mesh), k=problem.k / 40)
    other = solve(moved, points=40 * data.points @ turn + 7, normals=data.normals @ turn, f=data.f / 40)
    assert_same(solve(problem), other.values, other.deviations)


@pytest.mark.parametrize("seed", SEEDS)
def test_kelvin_and_celsius(seed):
    problem = random_problem(seed, k=0)[0]
    celsius, kelvin = solve(problem), solve(problem, g=problem.data.g + 273.15)
    assert_same(celsius, kelvin.values - 273.15, kelvin.deviations)
    assert kelvin.determined == pytest.approx(celsius.determined, abs=0.01)
    assert kelvin.fits[0].misfit == pytest.approx(celsius.fits[0].misfit, rel=1e-3)


@pytest.mark.parametrize("settings", [{}, {"method": "tikhonov"}, {"solver": "sparse"}], ids=str)
def test_the_zero_of_the_scale_with_known_temperatures(settings):
    points = np.column_stack([np.linspace(0.05, 0.95, 15), np.zeros(15)])
    g = noisy(np.sin(np.pi * points[:, 0]), 1e-2, np.random.default_rng(0))

    def solved(zero):
        walls = [
            fc.Condition(["left", "right"], "dirichlet", zero),
            fc.Condition("bottom", "convection", zero, 2),
        ]
        problem = fc.Problem(fc.shapes.rectangle(1, 0.3), fc.Data(points, g=g + zero), k=0, conditions=walls)
        return fc.solve(problem, size=0.2, degree=4, regularization=fc.Regularization(**settings))

    kelvin = solved(273.15)
    assert_same(solved(0), kelvin.values - 273.15, kelvin.deviations)


@pytest.mark.parametrize("seed", SEEDS)
def test_more_data_or_less_noise_do_no_harm(seed):
    problem, field = random_problem(seed)
    plain = error(solve(problem), field)
    assert error(solve(random_problem(seed, count=100)[0]), field) < 1.5 * plain
    assert error(solve(random_problem(seed, noise=3e-4)[0]), field) < plain


def insulated(x, y):
    return 80 + 6 * np.cos(3 * x + 0.4) * np.cosh(3 * y) + np.cos(7 * x) * np.cosh(7 * y)


@pytest.mark.parametrize(
    "f",
    [{"f": np.zeros(20)}, {"f": 0, "f_noise": 1e-9}, {"f": np.random.default_rng(1).normal(0, 1e-6, 20)}],
    ids=["zeros", "stated noise", "only noise"],
)
def test_a_column_of_zeros_agrees_with_the_condition(f):
    points, plate = np.column_stack([np.linspace(0.02, 0.98, 20), np.zeros(20)]), fc.shapes.rectangle(1, 0.25)
    g = insulated(*points.T) + np.random.default_rng(0).normal(0, 0.03, 20)
    walled = fc.solve(
        fc.Problem(plate, fc.Data(points, g=g), k=0, conditions=fc.Condition("bottom", "neumann"))
    )
    result = fc.solve(fc.Problem(plate, fc.Data(points, g=g, **f), k=0))
    assert error(result, insulated) < 5e-3
    assert_honest(result, insulated)
    assert result.fits[0].noise == pytest.approx(walled.fits[0].noise, rel=0.25)
    nodes = result.space.nodes
    assert (abs(result(nodes) - walled(nodes)) < 2 * np.hypot(result.std(nodes), walled.std(nodes))).all()
    assert not any("contradict" in text for text in result.warnings)


def test_values_alone_on_a_ring_do_not_determine_the_field():
    def field(x, y):
        return hankel1(0, 4 * np.hypot(x - 0.15, y + 0.1))

    rim = arc(48, 0, 2 * np.pi)
    data = fc.Data(rim, g=noisy(field(*rim.T), 1e-3, np.random.default_rng(0)))
    result = fc.solve(fc.Problem(fc.shapes.annulus(0.45), data, k=4), size=0.3, degree=5)
    assert_honest(result, field)
    assert result.determined[0] < 0.5


def test_a_uniform_temperature_is_found_exactly():
    result = solve(random_problem(0, k=0)[0], g=np.full(36, 293.15), f=np.zeros(36))
    assert result.values == pytest.approx(293.15, abs=1e-8) and result.deviations.max() < 1e-4
    assert result.warnings == ()


def test_a_single_temperature_does_not_pass_for_the_whole_field():
    with pytest.warns(fc.ReconstructionWarning, match="With only 1 reading"):
        fc.solve(fc.Problem(MeshedDomain(MESH), fc.Data([[0, 0]], g=[5.0]), k=0), size=1e6, degree=3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("factor", [1e120, 1e-120])
def test_huge_and_tiny_readings(factor):
    problem = random_problem(0)[0]
    plain, scaled = solve(problem), solve(problem, g=factor * problem.data.g, f=factor * problem.data.f)
    assert_same(plain, scaled.values / factor, scaled.deviations / factor)
    expected, found = (own.boundaries["lower"].deviations.wave_flow for own in (plain, scaled))
    assert found / factor**2 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("factor", [1e150, 1e-150])
def test_readings_whose_squares_cannot_be_held_are_refused(factor):
    problem = random_problem(0)[0]
    with pytest.raises(fc.InputError, match="give them in another unit"):
        solve(problem, g=factor * problem.data.g, f=factor * problem.data.f)
