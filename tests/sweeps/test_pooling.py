"""What the frequencies of a sweep share: the wave speed, the bad sensors, and an open boundary."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest
from known_fields import noisy
from open_fields import directions, monopoles

import femcauchy as fc
from femcauchy.sweeps.checkpoints import Checkpoints
from femcauchy.sweeps.job import split
from femcauchy.sweeps.run import plan

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

FREQUENCIES, SPEED = np.linspace(150, 360, 8), 340
RING = directions(24, 2)
SENSORS, PROBES = np.vstack([RING, 0.8 * RING]), np.array([[0.6, 0], [0, -2.5]])


def exact(points):
    sources = [[0.2, 0.1], [-0.1, -0.2]]
    return np.array([monopoles(k, sources, [1, 1j])(points) for k in 2 * np.pi * FREQUENCIES / SPEED])


@pytest.fixture(scope="module")
def problem():
    data = fc.Data(SENSORS, g=noisy(exact(SENSORS), 0.01, np.random.default_rng(0)))
    conditions = fc.Condition("outer", "open")
    return fc.Problem(fc.shapes.annulus(), data, k=0, conditions=conditions, time_convention="-iwt")


def sweep(problem, folder=None, wave_speed=SPEED):
    """The sweep, and the number of frequencies that it had to solve."""
    lines = []
    options = {"size": 0.4, "degree": 4, "workers": 1, "checkpoints": folder, "progress": lines.append}
    result = fc.sweep(problem, FREQUENCIES, wave_speed=wave_speed, **options)
    return result, sum(line.startswith("solved") for line in lines)


def test_all_frequencies_share_one_fitted_speed(problem, tmp_path):
    uncertain = replace(problem, k_tolerance=0.05)
    result, count = sweep(uncertain, tmp_path, 1.04 * SPEED)
    assert abs(result.wave_speed - SPEED) < 3 * result.wave_speed_std < 0.015 * SPEED
    np.testing.assert_allclose([own.k for own in result.results], 2 * np.pi * FREQUENCIES / result.wave_speed)
    assert (np.abs(result(PROBES) - exact(PROBES)) < 3 * result.std(PROBES)).all()

    resumed, count = sweep(uncertain, tmp_path, 1.04 * SPEED)
    assert (count, resumed.wave_speed) == (0, result.wave_speed)
    for copy in (resumed, pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(copy(PROBES), result(PROBES))
        np.testing.assert_array_equal(copy.std(PROBES), result.std(PROBES))
        np.testing.assert_array_equal(
            copy.results[0].far_field(RING).std, result.results[0].far_field(RING).std
        )


def test_a_sensor_that_often_fails_is_trusted_at_no_frequency(problem, tmp_path):
    g = problem.data.g.copy()
    g[:5, 7] *= -1
    faulty = replace(problem, data=fc.Data(SENSORS, g=g))
    result, count = sweep(faulty, tmp_path)
    assert [np.flatnonzero(own.fits[0].suspect).tolist() for own in result.results] == [[7]] * 8
    assert (count, result.wave_speed, result.wave_speed_std) == (8 + 3, SPEED, 0)
    misses = abs(result(PROBES) - exact(PROBES))
    assert np.linalg.norm(misses) < 0.03 * np.linalg.norm(exact(PROBES))
    assert (misses < 3 * result.std(PROBES)).all()

    resumed, count = sweep(faulty, tmp_path)
    assert count == 0
    assert resumed.results[-1].fits[0].suspect[0, 7]


CHANGES = {
    "unit": "mm",
    "density": 1.2,
    "eta": 2,
    "source": 1,
    "conditions": fc.Condition("outer", "admittance", {1.0: 1, 9.0: 2}),
    "conductivity": "2 + x",
    "axisymmetric": True,
    "time_convention": "+iwt",
    "k_tolerance": 0.01,
    "find_bad_readings": False,
    "conductivity_tolerance": 0.1,
}


def test_a_checkpoint_knows_every_part_of_the_problem(problem, tmp_path):
    assert {field.name for field in fields(fc.Problem)} == {"domain", "data", "k", *CHANGES}
    tasks = split(problem, FREQUENCIES, SPEED)
    job = plan(problem, tasks, 0.5, 2, None)
    Checkpoints(tmp_path, job).store(tasks[0], "", tasks[0].run(job.setup()))
    assert Checkpoints(tmp_path, job).load(tasks[0], "") is not None
    for name, value in CHANGES.items():
        other = replace(job, problem=replace(job.problem, **{name: value}))
        assert Checkpoints(tmp_path, other).load(tasks[0], "") is None


def test_a_wall_by_frequency_is_read_at_each():
    k = 2 * np.pi * FREQUENCIES[[0, 3, 7], None] / SPEED
    table = {k[0, 0]: 0.2, k[-1, 0]: 0.9 + 0.7j}
    admittances = np.array([[0.2], [0.5 + 0.3j], [0.9 + 0.7j]])

    def field(points):
        return np.cos(k * points[:, 0]) + 1j * admittances * np.sin(k * points[:, 0])

    sensors = np.column_stack([np.full(4, 0.9), np.linspace(0, 0.2, 4)])
    walls = [fc.Condition("left", "admittance", table), fc.Condition(["top", "bottom"], "neumann")]
    data = fc.Data(sensors, g=field(sensors), noise=1e-4)
    tube = fc.Problem(fc.shapes.rectangle(1, 0.2), data, k=0, conditions=walls, time_convention="+iwt")
    result = fc.sweep(tube, FREQUENCIES[[0, 3, 7]], wave_speed=SPEED, size=0.2, degree=4, workers=1)
    points = np.array([[0, 0.1], [0.4, 0.1]])
    np.testing.assert_allclose(result(points), field(points), atol=2e-3)


def test_a_few_frequencies_of_a_long_sweep_report_a_wrong_speed(monkeypatch):
    monkeypatch.setattr("femcauchy.sweeps.run.TESTERS", 2)
    ring, k = directions(60, 2), 2 * np.pi * FREQUENCIES[:, None] / SPEED
    rng, g = np.random.default_rng(0), np.exp(1j * k * ring[:, 0])
    data = fc.Data(ring, g=noisy(g, 1e-3, rng), f=noisy(1j * k * ring[:, 0] * g, 1e-3, rng))
    result, _ = sweep(fc.Problem(fc.shapes.disk(), data, k=0), wave_speed=1.05 * SPEED)
    warned = [any("with a larger k" in warning for warning in own.warnings) for own in result.results]
    assert np.flatnonzero(warned).tolist() == [3, 7]
