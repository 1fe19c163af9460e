"""The paper's problem (P) on finite elements."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import skfem
from direct_solve import Direct
from skfem.models import laplace, mass

import femcauchy as fc
from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import automatic_width
from femcauchy.gp.rules import RULES
from femcauchy.least_squares import paper_problem, probing, whole_space
from femcauchy.least_squares.paper_problem import PaperProblem, equation_and_sensors
from femcauchy.least_squares.traces import trace_matrix
from femcauchy.least_squares.whole_space import WholeSpace
from femcauchy.observation.measurements import gather
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.extension import Extension, cutoff
from femcauchy.operators.sobolev import unit_length
from femcauchy.progress import Stages

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")


@pytest.fixture
def coarse_collar(monkeypatch):
    monkeypatch.setattr(whole_space, "_COLLAR_NODES", 1000)


def wave(x, y):
    return np.cos(1.2 * x + 1.6 * y + 0.3)


def strip(noise=0.0, unit=1.0):
    """The wave on a 1.5 × 1 rectangle, measured along y = 0."""
    x = np.linspace(0, 1.5, 61)[1::2]
    errors = np.reshape(noise, (-1, 1)) * np.random.default_rng(0).standard_normal((2, 1, 30))
    g, f = wave(x, 0) + errors[0], 1.6 * np.sin(1.2 * x + 0.3) + errors[1]
    data = fc.Data(unit * np.column_stack([x, 0 * x]), g=g, f=f / unit, boundary="bottom")
    return fc.Problem(fc.shapes.rectangle(1.5 * unit, unit), data, k=2 / unit)


def solve(problem, size=0.35, degree=3, **settings):
    return fc.solve(
        problem, size=size, degree=degree, regularization=fc.Regularization(method="paper", **settings)
    )


def test_unit_length_is_the_short_side():
    assert unit_length(fc.shapes.rectangle(3, 1, origin=(-1.5, 0)).mesh(0.5)) == pytest.approx(1)
    assert unit_length(fc.shapes.box(2, 0.7, 1).mesh(0.5)) == pytest.approx(0.7)


@pytest.mark.parametrize("dimension", [2, 3])
def test_extension_keeps_linear_functions_until_it_is_cut_off(dimension):
    space = Space((fc.shapes.rectangle() if dimension == 2 else fc.shapes.box()).mesh(0.5), 2)
    points = np.random.default_rng(0).uniform(-0.25, 1.25, (3000, dimension))
    distances, slope = np.linalg.norm(points - points.clip(0, 1), axis=1), np.arange(1, dimension + 1)
    values = Extension(space, points).cut_off(0.4) @ (1 + space.nodes @ slope)
    chi = values / (1 + points @ slope)
    assert np.sum((distances > 0) & (distances <= 0.05)) > 100
    assert chi[distances <= 0.05] == pytest.approx(1, abs=1e-9)
    assert not values[distances >= 0.15].any()
    assert chi[abs(distances - 0.1) < 0.002] == pytest.approx(0.5, abs=0.05)


def test_penalty_matches_a_fourier_computation(monkeypatch):
    monkeypatch.setattr(whole_space, "_NODES_ACROSS", 12)
    width, alpha, count = 1.0, 0.04, 2048

    def field(x, y):
        return np.sin(2 * x + y) + x * y

    # χEu on a periodic grid around the unit square, by the paper's formulas.
    grid = np.array(np.meshgrid(*2 * [np.arange(count) * 2.5 / count - 0.75]))
    feet = grid.clip(0, 1)
    reflected = 3 * field(*(2 * feet - grid)) - 2 * field(*(3 * feet - 2 * grid))
    transform = np.fft.fft2(cutoff(np.hypot(*(grid - feet)), width) * reflected)
    squares = np.add.outer(*2 * [(2 * np.pi * np.fft.fftfreq(count, 2.5 / count)) ** 2])
    symbol = (1 - np.exp(-(alpha**2) * squares / 2)) ** 2 * (1 + squares + squares**2)
    expected = np.sqrt(np.sum(symbol * abs(transform) ** 2)) * 2.5 / count**2

    space = Space(fc.shapes.rectangle().mesh(0.25), 4)
    penalty = WholeSpace(space, width, alpha).penalty(alpha)
    found = np.linalg.norm(penalty.norm.rows @ (penalty.steps[0] @ field(*space.nodes.T)))
    assert found == pytest.approx(expected, rel=0.05)


def test_solution_minimizes_the_stated_functional(coarse_collar):
    problem, alpha = strip(1e-2), 1e-3
    problem = fc.Problem(problem.domain, problem.data, k=2, eta="1 + y", source="x")
    result = solve(problem, alpha=alpha)
    space, basis, data = result.space, result.basis, problem.data

    # The residual's L² norm is that of its projection on the functions that vanish on ∂V.
    inner = np.setdiff1d(np.arange(space.size), space.facet_nodes(np.arange(len(space.mesh.facets))))
    fine = space.basis(8)
    helmholtz = 4 * skfem.BilinearForm(lambda u, v, w: (1 + w.x[1]) * u * v).assemble(
        fine
    ) - laplace.assemble(basis)
    load = skfem.LinearForm(lambda v, w: w.x[0] * v).assemble(basis)
    whiten = np.linalg.inv(np.linalg.cholesky(mass.assemble(basis).toarray()[np.ix_(inner, inner)]))
    places, root = space.place(data.points), np.sqrt(1.5 / 30)
    terms = [
        (whiten @ helmholtz.toarray()[inner], whiten @ load[inner]),
        (root * space.evaluation(places).toarray(), root * data.g[0]),
        (root * space.evaluation(places, np.array([0.0, -1])).toarray(), root * data.f[0]),
    ]
    parts = WholeSpace(space, automatic_width(space.mesh), alpha).penalty(alpha)
    penalty = parts.norm.rows @ parts.steps[0]
    terms.append((penalty.toarray(), np.zeros(penalty.shape[0])))
    minimizer = np.linalg.lstsq(*map(np.concatenate, zip(*terms, strict=True)))[0]
    assert result.coefficients[0] == pytest.approx(minimizer, abs=1e-7)


def test_result_does_not_depend_on_the_unit_of_length(coarse_collar):
    metres, millimetres = (solve(strip(1e-3, unit), 0.35 * unit, alpha=3e-5 * unit) for unit in (1, 1024))
    assert millimetres.coefficients == pytest.approx(metres.coefficients, abs=1e-5)
    assert millimetres.deviations == pytest.approx(metres.deviations, rel=0.3)


def parts(problem, size, degree, **settings):
    """Problem (P), its solver at the problem's k, and the readings."""
    helmholtz, sensors = equation_and_sensors(problem, Space(problem.domain.mesh(size), degree))
    paper = PaperProblem(helmholtz, sensors, fc.Regularization(method="paper", **settings), Stages(None))
    return paper, paper.at(helmholtz.at(problem.k)), gather(sensors, problem.datasets, problem.k)


@pytest.mark.parametrize(("is_large", "cutoff"), [(False, True), (True, True), (True, False)])
def test_curves_and_result_are_those_of_direct_solves(is_large, cutoff, coarse_collar, monkeypatch):
    if is_large:
        monkeypatch.setitem(paper_problem._MODES, 2, 20)
        monkeypatch.setitem(probing.COLOURS, 2, 25)
    problem = replace(strip(1e-2), eta="1 + y", source="x")
    alphas = [3e-3, 3e-4, 1e-4, 3e-5, 1e-5] if cutoff else [4e-2, 2e-2, 8e-3, 3e-3, 1e-3]
    paper, solver, measurements = parts(problem, 0.3, 3, alphas=alphas, rule="gcv", cutoff=cutoff)
    terms, equation = paper.functional, paper.helmholtz.at(problem.k)
    assert (paper.modes.shape[1] < len(paper.modes)) == is_large
    data, fields, variances, criterion = (terms.weights * measurements.values).T, [], [], []
    for alpha in alphas:
        width = terms.shared[alpha]
        penalty, weight = paper.penalty(width)[0], (alpha / width) ** 2
        direct = Direct(paper.helmholtz, equation, terms.traces, penalty, weight, 1.0, 1.0)
        fields.append(direct.solve(data)[:, 0])
        variances.append(direct.variances())
        misfit = np.linalg.norm(data[:, 0] - terms.traces @ fields[-1])
        criterion.append(len(data) * (misfit / (len(data) - direct.hat_matrix().trace())) ** 2)

    estimate = solver.estimate(measurements, np.array([0]))
    (choice,), best = estimate.choices, np.argmin(criterion)
    assert choice.criterion == pytest.approx(criterion, rel=0.1)
    assert choice.alpha == alphas[best]
    assert estimate.values[0] == pytest.approx(fields[best], abs=1e-5)
    assert np.corrcoef(estimate.variances[0], variances[best])[0, 1] > 0.95


def test_narrow_alphas_share_one_penalty(coarse_collar):
    paper = parts(strip(), 0.35, 4)[0]
    widest = paper.functional.alphas[0]
    field = wave(*paper.helmholtz.space.nodes.T)[:, None]
    sizes = [
        np.sqrt(paper.penalty(a)[0].gram(field)[0, 0]) / a**2
        for a in (paper.functional.shared[widest], widest)
    ]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.01)


def test_penalty_falls_as_alpha_squared_around_a_hole():
    space = Space(fc.shapes.annulus().mesh(0.25), 4)
    whole, field = WholeSpace(space, 0.2, 3e-4), np.cos(3 * space.nodes @ (0.6, 0.8))[:, None]
    sizes = [np.sqrt(whole.penalty(a).gram(field)[0, 0]) / a**2 for a in (3e-4, 1e-4, 3e-5)]
    assert sizes == pytest.approx(3 * sizes[:1], rel=0.02)


@pytest.mark.parametrize("dimension", [2, 3])
def test_readings_keep_a_smooth_trace_and_ignore_a_ripple(dimension):
    gap, axis = 0.125, np.arange(-4, 5)
    points = np.array([(*(0.5 + gap * np.array(p)), 0) for p in product(axis, repeat=dimension - 1)])
    domain = fc.shapes.rectangle(1, 0.2) if dimension == 2 else fc.shapes.box(1, 1, 0.1)
    space, down = Space(domain.mesh(0.08), 6 if dimension == 2 else 4), -np.eye(dimension)[-1]
    sensors = Sensors(space, [fc.Data(points, g=0, f=0, normals=down)], lambda places: np.ones(1))
    traces, (x, depth) = trace_matrix(space, sensors), space.nodes[:, [0, -1]].T
    smooth, ripple = np.sin(2 * x + depth), np.cos(2 * np.pi * x / gap) * (1 + depth)
    assert traces @ smooth == pytest.approx(sensors.matrix @ smooth, abs=1e-4)
    inner = np.tile(abs(points[:, :-1] - 0.5).max(axis=1) < 0.2, 2)
    assert np.linalg.norm((traces @ ripple)[inner]) < 0.05 * np.linalg.norm((sensors.matrix @ ripple)[inner])


def test_prepared_keeps_the_penalty_and_frames_equal_single_solves(coarse_collar):
    stages, settings = [], fc.Regularization(method="paper")
    problem = strip([1e-2, 1e-4])
    prepared = fc.prepare(problem, size=0.35, degree=3, regularization=settings, progress=stages.append)
    together = prepared.solve(problem.data)
    for frame in range(2):
        alone = prepared.solve(fc.Data(g=problem.data.g[frame], f=problem.data.f[frame]))
        assert alone.coefficients == pytest.approx(together.values[frame], abs=1e-6)
    assert sum("building the penalty" in stage for stage in stages) == 1
    assert sum("preconditioning" in stage for stage in stages) == 1


def test_every_rule_comes_near_the_best_alpha_with_honest_deviations(coarse_collar):
    problem = strip([1e-2, 1e-3, 1e-4])
    _, solver, measurements = parts(problem, 0.3, 4)
    candidates = np.array(list(solver.candidates(measurements, np.arange(3))))
    for rule in RULES:
        result = solve(problem, 0.3, 4, rule=rule)
        exact = wave(*result.space.nodes.T)
        along_grid = np.linalg.norm(candidates - exact, axis=2)
        best, errors = along_grid.min(axis=0), abs(result.coefficients - exact)
        assert (along_grid[[0, -1]] > 1.5 * best).all()
        assert (np.linalg.norm(errors, axis=1) < 3 * best).all(), rule
        assert np.mean(errors <= 2 * result.deviations) > 0.7, rule
        assert np.median(np.linalg.norm(result.deviations, axis=1) / np.linalg.norm(errors, axis=1)) < 4, rule
        assert {choice.rule for choice in result.choices} == {rule}


def test_complex_field_in_3d(coarse_collar):
    def field(x, y, z):
        return np.exp(1j * (0.6 * x + 0.8 * z))

    data = fc.Data(g=field, f=lambda x, y, z: -0.8j * field(x, y, z), boundary="z < 1e-9")
    result = solve(fc.Problem(fc.shapes.box(1, 1, 0.4), data, k=1), 0.5, alpha=1e-5)
    assert abs(result.coefficients - field(*result.space.nodes.T)).mean() < 0.01


@pytest.mark.parametrize("alpha", [1e-12, 1.2])
def test_alpha_out_of_range_is_refused(alpha):
    with pytest.raises(fc.InputError, match="must lie between 1e-09 and 1"):
        solve(strip(), alpha=alpha)
