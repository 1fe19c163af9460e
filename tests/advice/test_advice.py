"""Advice after a solve, for a sweep, and before any measurement."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel1

import femcauchy
from femcauchy import Condition, Data, InputError, Problem, plan_sensors, shapes

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

COARSE = {"size": 0.3, "degree": 4}
SQUARE = shapes.rectangle()
GRID = np.stack(np.meshgrid(*[np.linspace(0.025, 0.975, 20)] * 2), -1).reshape(-1, 2)
LOWER = np.random.default_rng(0).uniform((0, 0), (1, 0.5), (18, 2))
NOISE = 0.01


def diffuse(points, k=7, seed=0):
    """A field of rms near 1."""
    angles, phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 60))
    return np.exp(1j * (k * points @ [np.cos(angles), np.sin(angles)] + phases)).sum(axis=1) / 60**0.5


def read(points, k=7, seed=0):
    noise = np.random.default_rng(len(points)).normal(0, NOISE / 2**0.5, (len(points), 2)) @ [1, 1j]
    return diffuse(points, k, seed) + noise


def solved(points, seed=0):
    return femcauchy.solve(
        Problem(SQUARE, Data(points, g=read(points, seed=seed), g_noise=NOISE), k=7), **COARSE
    )


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def error(result, seed=0):
    return rms(result(GRID) - diffuse(GRID, seed=seed))


@pytest.fixture(scope="module")
def result():
    return solved(LOWER)


def test_the_predicted_gain_is_about_the_real_one():
    ratios = []
    for seed in range(4):
        before = solved(LOWER, seed)
        advice = before.advise(5)
        after = solved(np.vstack([LOWER, advice.points]), seed)
        predicted = advice.uncertainty[-1] / advice.uncertainty[0]
        assert predicted < 0.4
        real = rms(after.std(GRID)) / rms(before.std(GRID)), error(after, seed) / error(before, seed)
        ratios.append(np.divide(real, predicted))
    # The new readings also correct the priors' scales, which the forecast cannot know.
    typical = np.exp(np.log(ratios).mean(axis=0))
    assert typical.min() > 1 / 2.5 and typical.max() < 1.5


def test_the_advice_starts_from_the_standard_deviation(result):
    advice = result.advise(4)
    assert advice.uncertainty[0] == pytest.approx(rms(result.std(GRID)) / rms(result(GRID)), rel=0.05)
    assert advice.uncertainty.shape == (5,) and (np.diff(advice.uncertainty) < 0).all()
    np.testing.assert_array_equal(result.suggest(4), advice.points)
    assert np.abs(advice.points - 0.5).max(axis=1) == pytest.approx(0.5)
    assert advice.points[:, 1].min() > 0.5


@pytest.mark.parametrize("probe", [GRID[361], GRID[378]])
def test_one_reading_at_a_probe_leaves_about_its_noise(result, probe):
    advice, size = result.advise(1, GRID, probes=[probe], g_noise=0.002), rms(result(GRID))
    assert advice.points.tolist() == [probe.tolist()]
    assert advice.uncertainty[0] * size == pytest.approx(result.std([probe])[0], rel=0.05)
    assert 0.0019 < advice.uncertainty[1] * size < 0.1 * result.std([probe])[0]


def test_the_noise_is_that_of_the_data_unless_it_is_given(result):
    default = result.advise(8).uncertainty[-1]
    assert result.advise(8, g_noise=NOISE).uncertainty[-1] == pytest.approx(default, rel=0.05)
    relative = result.advise(8, noise=0.2 / rms(result(GRID))).uncertainty[-1]
    assert result.advise(8, g_noise=0.2).uncertainty[-1] == pytest.approx(relative, rel=0.02)
    assert relative > 2 * default


def test_frames_and_units_do_not_change_the_advice(result):
    g = 1e-9 * read(LOWER)
    frames = femcauchy.solve(Problem(SQUARE, Data(LOWER, g=[g, 1j * g], g_noise=1e-9 * NOISE), k=7), **COARSE)
    np.testing.assert_allclose(frames.advise(3).uncertainty, result.advise(3).uncertainty, rtol=0.3)


def test_candidates_by_name_and_as_points(result):
    assert result.suggest(3, "left")[:, 0] == pytest.approx(0)
    assert set(result.suggest(6, np.array(["left", "x > 1 - 1e-9"]))[:, 0].round(9)) == {0, 1}
    free = [[0.1, 0.9], [0.9, 0.9]]
    assert sorted(result.suggest(2, [*free, *free, *LOWER]).tolist()) == free
    with pytest.raises(InputError, match="only 2 different candidates are free"):
        result.suggest(3, [*free, *free, *LOWER])


def test_no_sensor_goes_on_the_axis_or_a_dirichlet_wall():
    bottom = np.column_stack([np.linspace(0.1, 1, 10), np.zeros(10)])
    problem = Problem(
        SQUARE,
        Data(bottom, g=1 + 0 * bottom[:, 0], noise=0.01),
        k=0,
        axisymmetric=True,
        conditions=Condition("top", "dirichlet"),
    )
    result = femcauchy.solve(problem, **COARSE)
    for points in result.suggest(25), plan_sensors(problem, 25, **COARSE).points:
        assert points[:, 0].min() > 0.01 and points[:, 1].max() < 0.99
    with pytest.raises(InputError, match="Dirichlet wall"):
        result.suggest(1, ["top", "left"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "whole number"),
        ({"count": 2.5}, "whole number"),
        ({"candidates": "lid"}, "boundary group 'lid'"),
        ({"candidates": []}, "no candidates"),
        ({"candidates": [[0.5, 0.5], [500, 500]]}, "1 of the 2 candidates lie outside"),
        ({"candidates": [[0.5, 0.5], [0.5]]}, "array of real numbers"),
        ({"candidates": [[0.5, 0.5, 0.5]]}, "2D domain"),
        ({"probes": [[3, 3]]}, "probes lie outside"),
        ({"probes": []}, "no probes"),
        ({"noise": 5}, "relative"),
        ({"g_noise": -1}, "positive"),
        ({"noise": 0.1, "g_noise": 0.1}, "either"),
    ],
)
def test_bad_requests(result, arguments, message):
    with pytest.raises(InputError, match=message):
        result.suggest(**{"count": 1} | arguments)


def test_the_papers_problem_is_refused_by_name(result):
    as_from_the_paper = replace(result, choices=(replace(result.choices[0], method="paper"),))
    with pytest.raises(InputError, match=r"problem \(P\)"):
        as_from_the_paper.suggest(1)


def test_a_sweep_is_advised_for_its_frequencies_together():
    def swept(points):
        data = Data(points, g=[read(points, 7), 1000 * read(points, 4)], noise=NOISE)
        problem = Problem(SQUARE, data, k=0, eta=lambda x, y: 1 + 0 * x)
        return femcauchy.sweep(problem, [7, 4], wave_speed=2 * np.pi, workers=1, **COARSE)

    def uncertainty(sweep):
        return rms([rms(own.std(GRID)) / rms(own(GRID)) for own in sweep.results])

    sweep = swept(LOWER)
    advice = pickle.loads(pickle.dumps(sweep)).advise(5)
    assert advice.uncertainty[0] == pytest.approx(uncertainty(sweep), rel=0.05)
    assert uncertainty(swept(np.vstack([LOWER, advice.points]))) < 0.4 * uncertainty(sweep)
    with pytest.raises(InputError, match="ask the sweep itself"):
        sweep.results[0].suggest(1)


OPEN_RING = Problem(
    shapes.annulus(0.4, 1), [], k=3, conditions=Condition("outer", "open"), time_convention="-iwt"
)


def test_probes_in_open_space_draw_the_sensors_to_their_side():
    angles = np.linspace(0.2, 2.9, 15)
    sensors = np.column_stack([np.cos(angles), np.sin(angles)])
    g = hankel1(0, 3 * np.linalg.norm(sensors - [0.1, -0.1], axis=1))
    result = femcauchy.solve(replace(OPEN_RING, data=Data(sensors, g=g, noise=0.01)), **COARSE)
    below = [[0, -3]]
    advice = result.advise(2, "outer", probes=below)
    assert advice.uncertainty[0] * result.sizes[0] == pytest.approx(result.std(below)[0], rel=0.01)
    for own in advice, plan_sensors(OPEN_RING, 2, "outer", probes=below, **COARSE):
        assert own.points[0, 1] < -0.7 and own.uncertainty[-1] < 0.5 * own.uncertainty[0]
        assert np.linalg.norm(own.points, axis=1) == pytest.approx(1, abs=1e-3)


def test_a_plans_field_goes_on_across_an_open_boundary():
    inside, beyond = (plan_sensors(OPEN_RING, 1, "outer", probes=[[r, 0]], **COARSE) for r in (0.99, 1.05))
    assert beyond.uncertainty[0] == pytest.approx(inside.uncertainty[0] * (0.99 / 1.05) ** 0.5, rel=0.03)


def test_a_planned_array_beats_a_random_one():
    plan = plan_sensors(Problem(SQUARE, [], k=7), 20, GRID, **COARSE)
    random = np.random.default_rng(1).permutation(GRID)[:20]
    assert plan.uncertainty[0] == pytest.approx(1, rel=0.02)
    assert error(solved(plan.points)) < min(0.5 * error(solved(random)), plan.uncertainty[-1])


def test_a_plan_goes_on_from_the_sensors_that_it_has():
    problem = Problem(SQUARE, [], k=4)
    first = plan_sensors(problem, 6, **COARSE)
    second = plan_sensors(replace(problem, data=Data(first.points)), 3, **COARSE)
    assert second.uncertainty[0] == pytest.approx(first.uncertainty[-1], rel=0.1)
    assert np.linalg.norm(second.points[:, None] - first.points, axis=2).min() > 0.1


@pytest.mark.parametrize(("data", "message"), [(LOWER, "not ndarray"), (Data(LOWER, g_noise=1), "relative")])
def test_bad_planned_sensors(data, message):
    with pytest.raises(InputError, match=message):
        plan_sensors(Problem(SQUARE, data, k=4), 1)


def test_planned_sensors_of_f_and_their_noise_count():
    def start(**planned):
        problem = Problem(SQUARE, Data(boundary="bottom", **planned), k=4)
        return plan_sensors(problem, 1, "top", **COARSE).uncertainty[0]

    assert start(g=0, f=0) < 0.9 * start(g=0, f=0, noise=0.5)
    assert start(g=0, f=0) < 0.9 * start()
