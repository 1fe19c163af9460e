"""Whole solves against known fields, with every setting automatic unless a test is about it."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from known_fields import arc, assert_honest, cauchy_data, error, half_disk, noisy, norm, slope, wave
from scipy.sparse.linalg import spsolve
from scipy.special import hankel1

import femcauchy as fc
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.solver.sizing import discretize

pytestmark = pytest.mark.filterwarnings("error::femcauchy.ReconstructionWarning")


def side(start, stop, count=30):
    """Points along a straight side, which has the domain on its left, and its normals."""
    start, stop = np.array(start, float), np.array(stop, float)
    normal = (stop - start)[::-1] * [1, -1] / np.linalg.norm(stop - start)
    return start + np.outer((np.arange(count) + 0.5) / count, stop - start), np.tile(normal, (count, 1))


def sides(*corners):
    return map(np.vstack, zip(*map(side, corners[:-1], corners[1:]), strict=True))


def test_the_error_falls_with_the_noise_and_the_bars_are_honest():
    def field(x, y):
        return hankel1(0, 3 * np.hypot(x - 1.4, y - 1.7))

    prepared = fc.prepare(half_disk(field))
    for noise, limit in ((1e-2, 5e-2), (1e-4, 8e-3), (1e-5, 3e-3)):
        result = prepared.solve(half_disk(field, noise).data)
        assert error(result, field) < limit
        assert [fit.relative_noise for fit in result.fits] == pytest.approx([noise, noise], rel=0.35)
        assert_honest(result, field)


def test_variable_complex_eta_and_a_source_on_a_non_convex_domain():
    def eta(x, y):
        return 1 + x * y + 0.3j

    data = cauchy_data(wave, *sides((0, 1), (0, 0), (1, 0)))
    problem = fc.Problem(
        fc.shapes.l_shape(), data, k=4, eta=eta, source=lambda x, y: (16 * eta(x, y) - 9) * wave(x, y)
    )
    result = fc.solve(problem)
    assert error(result, wave) < 1e-3
    assert_honest(result, wave)


@pytest.mark.parametrize("form", ["regions", "field"])
def test_a_wave_crosses_an_interface(form):
    def field(x, y):
        return (
            np.where(
                x < 0.5,
                np.cos(2 * (x - 0.5)) + 2 * np.sin(2 * (x - 0.5)),
                np.cos(4 * (x - 0.5)) + np.sin(4 * (x - 0.5)),
            )
            + 0 * y
        )

    mesh = fc.load_domain(skfem.MeshTri().refined(3)).mesh()
    right = mesh.points[mesh.cells].mean(axis=1)[:, 0] > 0.5
    mesh = replace(mesh, regions={"dense": np.flatnonzero(right)}, cell_fields={"n2": 1 + 3.0 * right})
    eta = {"dense": 4, "default": 1} if form == "regions" else fc.MeshField("n2")
    data = cauchy_data(field, *sides((0, 1), (0, 0), (1, 0), (1, 1)))
    result = fc.solve(fc.Problem(MeshedDomain(mesh), data, k=2, eta=eta))
    assert error(result, field) < 1e-2


def test_a_dirichlet_resonance_goes_unnoticed():
    def field(x, y):
        return np.sin(np.pi * x) * np.sin(2 * np.pi * y) + 0.3 * np.cos(np.sqrt(5) * np.pi * x)

    data = cauchy_data(field, *sides((0, 1), (0, 0), (1, 0), (1, 1)), noise=1e-5)
    assert error(fc.solve(fc.Problem(fc.shapes.rectangle(), data, k=np.sqrt(5) * np.pi)), field) < 3e-5


def test_a_known_curved_wall_replaces_measurements_of_f():
    def field(x, y):
        return (x * x - y * y) * (1 + (x * x + y * y) ** -2) + 2

    rim = arc(48, 0, 2 * np.pi)
    data = replace(cauchy_data(field, rim, rim, 1e-4), f=None, normals=None)
    result = fc.solve(fc.Problem(fc.shapes.annulus(), data, k=0, conditions=fc.Condition("outer", "neumann")))
    assert error(result, field) < 1e-3
    assert_honest(result, field)


def test_singular_corners_of_a_rigid_wall_do_not_blow_up_the_hidden_side():
    room = fc.shapes.polygon([(0, 0), (2, 0), (2, 1), (0.3, 1), (0.35, 0.45), (0, 0.35)])
    walls = fc.Condition([f"side{n}" for n in range(1, 6)], "neumann")
    fine = Space(room.mesh(0.06), 3)
    equation = Helmholtz(fine, Medium(fine.mesh), [walls, fc.Condition("side6", "neumann", "sin(9*y)")]).at(
        3.5
    )
    true = spsolve(equation.matrix, equation.load)

    def field(x, y):
        return fine.evaluation(fine.place(np.column_stack([x, y]))) @ true

    points = np.linspace((0.4, 0.9), (1.9, 0.8), 24)
    data = fc.Data(points, g=noisy(field(*points.T), 1e-2, np.random.default_rng(0)))
    assert error(fc.solve(fc.Problem(room, data, k=3.5, conditions=walls)), field) < 0.15


def test_sensors_inside_and_rows_with_one_quantity():
    inner = 0.9 * arc(12, 0, np.pi)
    full, odd = half_disk(noise=1e-2).data, np.arange(60) % 2 == 1
    sparse = replace(full, g=np.ma.masked_array(full.g, odd), f=np.ma.masked_array(full.f, ~odd))
    alone = fc.solve(fc.Problem(fc.shapes.disk(), sparse, k=3))
    helped = fc.solve(fc.Problem(fc.shapes.disk(), [sparse, fc.Data(inner, g=wave, g_noise=1e-3)], k=3))
    assert error(helped, wave) < 0.5 * error(alone, wave) < 0.05


def test_functions_on_gamma_and_normals_from_the_surface():
    data = fc.Data(g=wave, f="-(1.8*x + 2.4*y)*sin(1.8*x + 2.4*y + 0.5)", boundary="y < 0")
    result = fc.solve(fc.Problem(fc.shapes.disk(), data, k=3))
    assert error(result, wave) < 1e-4
    points = 0.5 * arc(5)
    assert result.gradient(points)[:, 0] == pytest.approx(slope(wave, points, np.array([1, 0])), abs=1e-4)


def test_an_f_that_is_exactly_zero_does_not_drown_g():
    data = fc.Data(g="cos(2*k*x)", f=0, boundary=["bottom", "top"])
    result = fc.solve(fc.Problem(fc.shapes.rectangle(1, 0.3), data, k=0.628, eta=4), size=0.3, degree=3)
    assert result([0.5, 0.15]) == pytest.approx(np.cos(0.628), abs=1e-4)


def test_three_dimensions():
    grid = np.array([(x, y, 0) for x in np.linspace(0, 1, 12) for y in np.linspace(0, 1, 12)])
    data = cauchy_data(wave, grid, np.array([[0, 0, -1.0]]), boundary="bottom")
    result = fc.solve(fc.Problem(fc.shapes.box(1, 1, 0.4), data, k=3), size=0.3)
    assert error(result, wave) < 3e-3
    assert_honest(result, wave)


def test_units_position_and_rotation_do_not_matter():
    problem = half_disk()
    mesh, data = problem.domain.mesh(0.3), problem.data
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])

    def move(points):
        return 250 * points @ turn + [4000, -1500]

    moved = replace(mesh, points=move(mesh.points), curved_midpoints=move(mesh.curved_midpoints))
    scaled = fc.Data(move(data.points), g=1e-6 * data.g, f=1e-6 * data.f / 250, normals=data.normals @ turn)
    first = fc.solve(fc.Problem(MeshedDomain(mesh), data, k=3), size=10)
    second = fc.solve(fc.Problem(MeshedDomain(moved), scaled, k=3 / 250), size=2500)
    assert norm(first.space, 1e6 * second.values - first.values) < 0.05 * norm(first.space, first.deviations)
    assert 1e6 * second.deviations == pytest.approx(first.deviations, rel=0.1)


def test_the_same_input_gives_the_same_result():
    first, second = (fc.solve(half_disk(), size=0.4, degree=5) for _ in range(2))
    assert np.array_equal(first.values, second.values) and np.array_equal(first.deviations, second.deviations)


def test_the_automatic_mesh_follows_the_wavelength_the_source_and_the_noise():
    def unknowns(field=wave, **options):
        return fc.solve(half_disk(field, **options)).space.size

    def fast(x, y):
        return np.cos(9 * x)

    plain = discretize(half_disk()).size
    assert unknowns(fast, k=9, noise=1e-7) > 1.5 * unknowns(fast, k=9, noise=1e-2) > 1.5 * 0.99 * plain

    def spike(x, y):
        return np.exp(-300 * (x * x + y * y))

    def source(x, y):
        return (360000 * (x * x + y * y) - 1200 + 9) * spike(x, y)

    assert error(fc.solve(half_disk(source=source)), lambda x, y: wave(x, y) + spike(x, y)) < 2e-2
