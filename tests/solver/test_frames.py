"""A result depends on its own readings: not on earlier calls, and not much on the other frames."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc, cauchy_data, half_disk, norm, wave

import femcauchy as fc
from femcauchy.forward import expansion
from femcauchy.gp import inference
from femcauchy.solver import memory

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
EXACT = cauchy_data(wave, arc(), arc(), 0)


@pytest.fixture(scope="module")
def prepared():
    return fc.prepare(half_disk(), size=0.35, degree=5)


def series(g_levels, f_levels=None, seed=0):
    rng = np.random.default_rng(seed)
    levels = (np.c_[g_levels], np.c_[g_levels if f_levels is None else f_levels])
    return [
        np.ma.array(own + level * rng.normal(size=(len(level), 60)))
        for own, level in zip((EXACT.g, EXACT.f), levels, strict=True)
    ]


def rough(x, y):
    return np.real((x + 1j * y) ** 14)


def few_modes(monkeypatch):
    monkeypatch.setitem(expansion._FEWEST_MODES, 2, 20)
    monkeypatch.setitem(expansion._MOST_LOCAL, 2, 0)
    rim = arc(120, 0, 2 * np.pi)
    smooth, detailed = (
        replace(cauchy_data(field, rim, rim), f=None) for field in (lambda x, y: x * y, rough)
    )
    return fc.Problem(fc.shapes.disk(), smooth, k=0), detailed


def test_readings_give_the_same_result_after_others_that_needed_more_modes(monkeypatch):
    (problem, detailed), stages = few_modes(monkeypatch), []
    prepared = fc.prepare(problem, size=0.15, degree=5, progress=stages.append)
    before = prepared.solve(problem.data)
    assert sum("boundary modes" in stage for stage in stages) == 1
    prepared.solve(detailed)
    assert sum("boundary modes" in stage for stage in stages) > 1
    after = prepared.solve(problem.data)
    assert np.array_equal(before.values, after.values) and np.array_equal(before.deviations, after.deviations)


@pytest.mark.parametrize(("ripple", "is_doubled"), [(0.012, False), (0.06, True)])
def test_only_a_shared_misfit_beyond_the_error_of_the_elements_doubles_the_modes(ripple, is_doubled):
    angles, stages = np.linspace(0, 2 * np.pi, 1500, endpoint=False), []
    g, noise = np.exp(6j * np.cos(angles)), np.random.default_rng(0).normal(size=(2, 1500))
    f = 6j * np.cos(angles) * g + ripple * np.cos(100 * angles) + 0.016 * noise[0]
    sensors = np.column_stack([np.cos(angles), np.sin(angles)])
    data = fc.Data(sensors, g=g + 1e-3 * noise[1], f=f, boundary="outer")
    fc.solve(fc.Problem(fc.shapes.annulus(0.8, 1), data, k=6), size=0.04, degree=2, progress=stages.append)
    assert (sum("boundary modes" in stage for stage in stages) > 1) == is_doubled


def test_modes_that_do_not_fit_in_memory_are_a_finding(monkeypatch):
    problem, detailed = few_modes(monkeypatch)
    monkeypatch.setattr(memory.Footprint, "fits", False)
    result = fc.solve(replace(problem, data=detailed), size=0.15, degree=5)
    assert "memory-short" in [own.code for own in result.findings]


@pytest.mark.parametrize("data", [None, half_disk().data], ids=["own", "new"])
def test_a_change_to_one_result_does_not_reach_the_next(prepared, data):
    def arrays(result):
        lower = result.boundary("lower")
        return [
            result.coefficients,
            result.fits[0].points,
            result.eta,
            lower.normals,
            lower.flux,
            result.gamma,
        ]

    first = arrays(prepared.solve(data))
    before = [own.copy() for own in first]
    for own in first:
        own *= 0
    assert all(map(np.array_equal, before, arrays(prepared.solve(data))))


def with_gaps(g, f, *gaps):
    for frame, sensors in gaps:
        g[frame, sensors] = f[frame, sensors] = np.ma.masked
    return g, f


@pytest.mark.parametrize(
    ("readings", "stated"),
    [
        (series([1e-3, 1e-3, 1e-3, 3e-2]), 1e-3),
        (series([1e-1, 1e-1, 1e-1, 1e-4]), None),
        (series([1e-3, 1e-3, 1e-3, 1e-1], [1e-3, 1e-3, 1e-1, 1e-3]), None),
        (with_gaps(*series([1e-1, 1e-1, 1e-1, 1e-4]), (3, slice(4))), None),
        (with_gaps(*series([1e-3] * 4), (0, slice(30)), (1, slice(30)), (2, slice(30, None))), None),
    ],
    ids=["noisier than stated", "one clean", "one channel each", "clean with a gap", "different halves"],
)
def test_a_frame_is_never_much_worse_than_alone(prepared, readings, stated):
    g, f = readings
    together = prepared.solve(fc.Data(g=g, f=f, g_noise=stated, f_noise=stated))
    space, exact = together.space, wave(*together.space.nodes.T)
    for frame in (2, 3):
        alone = prepared.solve(fc.Data(g=g[frame], f=f[frame], g_noise=stated, f_noise=stated))
        assert norm(space, together.values[frame] - exact) < 2 * norm(space, alone.values[0] - exact)
        assert norm(space, together.values[frame] - exact) < 2.5 * norm(space, together.deviations[frame])
        for own, single in zip(together.fits, alone.fits, strict=True) if not stated else ():
            assert own.noise[frame] == pytest.approx(single.noise[0], rel=0.5)
    understated = [own.facts for own in together.findings if own.code == "noise-understated"]
    assert understated == [{"ratio": pytest.approx(30, rel=0.2), "where": " in 1 of 4 frames"}] * bool(stated)


def test_a_dead_sensor_costs_no_more_decompositions_with_more_frames(prepared, monkeypatch):
    calls, condition, counts = [], inference.condition, []
    monkeypatch.setattr(inference, "condition", lambda *given: calls.append(1) or condition(*given))
    for frames in (10, 100):
        g, f = series([1e-3] * frames)
        g[:, 20] = 0
        calls.clear()
        assert np.flatnonzero(prepared.solve(fc.Data(g=g, f=f)).fits[0].suspect.all(axis=0)).tolist() == [20]
        counts.append(len(calls))
    assert counts[1] <= counts[0] + 2 <= 8
