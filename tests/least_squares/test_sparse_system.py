"""The iterative solve of the sparse system finds what a direct one does."""

import numpy as np
import pytest
from direct_solve import Direct
from known_fields import arc, cauchy_data, error, half_disk, wave

import femcauchy as fc
from femcauchy.equation.modes import boundary_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.dissection import Dissection
from femcauchy.fem.space import Space
from femcauchy.least_squares import augmented, probing, system
from femcauchy.least_squares.sparse_problem import SparseProblem
from femcauchy.observation.measurements import gather
from femcauchy.operators.penalty import Penalties
from femcauchy.solver.inverse_problem import InverseProblem


def walled():
    walls = [fc.Condition("y > 0.8", "robin", "x", coefficient=1j), fc.Condition("x < -0.9", "dirichlet", 1)]
    return half_disk(eta="1 + x*x/4", source="y", conditions=walls), 0.45, 4


def resonant():
    points = np.linspace((0.02, 0), (0.98, 0), 25)
    data = cauchy_data(wave, points, np.array([[0, -1.0]]), 1e-3)
    return fc.Problem(fc.shapes.rectangle(), data, k=np.pi * np.sqrt(2)), 0.5, 6


def box():
    points = np.array([(x, y, 0) for x in np.linspace(0, 1, 7) for y in np.linspace(0, 1, 7)])
    data = cauchy_data(wave, points, np.array([[0, 0, -1.0]]), 1e-2)
    return fc.Problem(fc.shapes.box(1, 1, 0.4), data, k=3), 0.5, 2


def both_solves(case, mollifier, weight, equation_weight):
    """With few modes and few colours, as on a large mesh. The frames differ vastly in size."""
    problem, size, degree = case()
    space = Space(problem.domain.mesh(size), degree)
    inverse = InverseProblem(problem, space)
    helmholtz, sensors, equation = inverse.helmholtz, inverse.sensors, inverse.helmholtz.at(problem.k)
    penalty = Penalties(space).mollifier(*mollifier) if mollifier else Penalties(space).tikhonov(0)
    solutions = Solutions(space, equation, helmholtz.free, Dissection(space))
    fields = solutions.fields(boundary_modes(space.nodes[helmholtz.free], helmholtz.pieces, 20))
    readings = gather(sensors, problem.datasets, problem.k).values * np.array([[1], [1e-8j], [0]])
    weights = np.where(np.arange(readings.shape[1]) % 7, 0.1, 0)

    sparse = SparseProblem(
        helmholtz, equation, sensors, equation_weight, Dissection(space), fields, inverse.stages
    )
    found = sparse.solve(penalty, np.eye(20), weight, weights, readings)
    traces = sensors.matrix * weights[:, None]
    direct = Direct(helmholtz, equation, traces, penalty, weight, space.mesh.diameter, equation_weight)
    return found, (direct.solve((weights * readings).T).T, direct.variances())


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(augmented, "MOST_UNKNOWNS", 0)
    monkeypatch.setitem(probing.COLOURS, 2, 30)
    monkeypatch.setitem(probing.COLOURS, 3, 100)


@pytest.mark.parametrize(
    ("case", "mollifier", "weight", "equation_weight"),
    [
        (walled, (0.04, 2, 1), 1e-4, None),
        (walled, (0.06, 5, 2), 1e-3, None),
        (walled, (0.04, 3, 1), 1e-4, 1.0),
        (walled, (0.04, 3, 1), 1e-4, 1e-3),
        (walled, None, 1e-3, None),
        (resonant, (0.03, 4, 2), 1e-3, None),
        (resonant, (0.03, 4, 1), 1e-4, 1.0),
        (box, (0.07, 3, 1), 1e-3, None),
        (box, (0.07, 2, 1), 1e-3, 0.1),
    ],
)
def test_fields_and_deviations_are_those_of_a_direct_solve(case, mollifier, weight, equation_weight):
    (fields, variances, warnings), (exact, exact_variances) = both_solves(
        case, mollifier, weight, equation_weight
    )
    assert warnings == []
    assert (np.linalg.norm(fields - exact, axis=1) <= 1e-4 * np.linalg.norm(exact, axis=1)).all()
    deviations, expected = np.sqrt(variances), np.sqrt(exact_variances)
    assert np.linalg.norm(deviations - expected) < 0.15 * np.linalg.norm(expected)


@pytest.mark.parametrize(("mollifier", "equation_weight"), [((0.06, 5, 2), 1e-5), ((0.04, 2, 1), None)])
def test_a_small_problem_is_solved_directly_if_the_iteration_is_slow(mollifier, equation_weight, monkeypatch):
    monkeypatch.setattr(augmented, "MOST_UNKNOWNS", 1000)
    monkeypatch.setattr(system, "_FEW_STEPS", 1)
    (fields, variances, warnings), (exact, expected) = both_solves(walled, mollifier, 1e-2, equation_weight)
    assert warnings == []
    assert np.linalg.norm(fields - exact) < 1e-6 * np.linalg.norm(exact)
    assert variances.mean() == pytest.approx(expected.mean(), rel=0.3)


def test_a_solve_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(system, "_MOST_STEPS", 1)
    (fields, _, warnings), (exact, _) = both_solves(box, (0.07, 3, 1), 1e-3, None)
    assert np.linalg.norm(fields - exact) > 1e-4 * np.linalg.norm(exact)
    assert len(warnings) == 1 and "did not converge" in warnings[0]


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
def test_prepared_keeps_the_preconditioner(monkeypatch):
    built, precondition = [], SparseProblem._precondition
    monkeypatch.setattr(
        SparseProblem, "_precondition", lambda *given: built.append(1) or precondition(*given)
    )
    settings = fc.Regularization(solver="sparse", alpha=0.04, order=3, power=1)
    prepared = fc.prepare(half_disk(), size=0.45, degree=4, regularization=settings)
    other = half_disk(seed=5)
    again = prepared.solve(other.data)
    assert len(built) == 1
    fresh = fc.solve(other, size=0.45, degree=4, regularization=settings)
    assert again.coefficients == pytest.approx(fresh.coefficients, abs=1e-5)


def test_probing_finds_the_penalty_of_rough_boundary_values():
    problem = half_disk()
    space = Space(problem.domain.mesh(0.1), 3)
    helmholtz, dissection = InverseProblem(problem, space).helmholtz, Dissection(space)
    penalty, free = Penalties(space).mollifier(0.02, 3, 1), helmholtz.free
    values = np.random.default_rng(0).standard_normal((len(free), 10))
    fields = Solutions(space, helmholtz.at(problem.k), free, dissection).fields(values)[:, :-1]
    estimates = np.linalg.norm(probing.penalty_factor(helmholtz, penalty, dissection) @ values, axis=0)
    assert len(free) > 4 * probing.COLOURS[2]
    assert estimates == pytest.approx(np.sqrt(penalty.gram(fields).diagonal()), rel=0.05)


def test_a_curved_domain_gets_the_reduced_solvers_accuracy_in_few_steps(monkeypatch):
    monkeypatch.setitem(probing.COLOURS, 2, 150)
    monkeypatch.setattr(system, "_MOST_STEPS", 20)
    rim = arc(128, 0, 2 * np.pi)
    problem = fc.Problem(fc.shapes.annulus(), cauchy_data(wave, rim, rim, 1e-3), k=3)
    settings = (fc.Regularization(solver=solver, order=6, power=2) for solver in ("reduced", "sparse"))
    reduced, sparse = (fc.solve(problem, size=0.09, degree=4, regularization=own) for own in settings)
    assert not any("converge" in warning for warning in sparse.warnings)
    assert sparse.choices[0].weight == pytest.approx(reduced.choices[0].weight, rel=0.5)
    assert error(sparse, wave) < 1.5 * error(reduced, wave)
