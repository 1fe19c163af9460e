"""The faster paths agree with the sparse system, and each setting does what it says."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc, cauchy_data, error, half_disk, norm, wave
from scipy.special import hankel1

import femcauchy as fc
from femcauchy.forward import expansion
from femcauchy.gp.rules import RULES


def solve(problem, size=0.45, degree=4, **settings):
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        return fc.solve(problem, size=size, degree=degree, regularization=fc.Regularization(**settings))


def distance(first, second):
    return norm(first.space, first.values[0] - second.values[0]) / norm(first.space, second.values[0])


def box_problem():
    grid = np.array([(x, y, 0) for x in np.linspace(0, 1, 9) for y in np.linspace(0, 1, 9)])
    data = cauchy_data(wave, grid, np.array([[0, 0, -1.0]]), 1e-2)
    return fc.Problem(fc.shapes.box(1, 1, 0.4), data, k=3)


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": 0.04, "order": 2, "power": 1, "weight": 1e-4},
        {"alpha": 0.06, "order": 5, "power": 2, "weight": 1e-3},
        {"method": "tikhonov", "weight": 1e-5},
    ],
)
def test_the_boundary_path_agrees_with_the_sparse_system(settings):
    wall = fc.Condition("y > 0.8", "robin", "x", coefficient=1j)
    problem = half_disk(eta="1 + x*x/4", source="y", conditions=wall)
    fast, sparse = (solve(problem, solver=solver, **settings) for solver in ("full", "sparse"))
    assert distance(fast, sparse) < 1e-6
    assert fast.deviations == pytest.approx(sparse.deviations, rel=0.3)


def test_they_agree_in_3d_with_an_automatic_weight():
    fast, sparse = (solve(box_problem(), 0.5, 2, order=3, solver=solver) for solver in ("full", "sparse"))
    assert sparse.choices[0].weight == fast.choices[0].weight
    assert distance(fast, sparse) < 2e-5


def test_a_finite_equation_weight_tends_to_the_exact_equation():
    settings = {"alpha": 0.04, "order": 3, "power": 1, "weight": 1e-4}
    exact = solve(half_disk(), **settings)
    gaps = [distance(solve(half_disk(), equation_weight=w, **settings), exact) for w in (0.1, 1, 10)]
    assert gaps[0] > 1e-4 and gaps[0] > 10 * gaps[1] > 500 * gaps[2]


@pytest.mark.parametrize("extension", [None, "reflection"])
def test_few_modes_agree_with_all_in_3d(extension, monkeypatch):
    monkeypatch.setitem(expansion._MOST_LOCAL, 3, 60)  # or there are as many modes as free nodes
    few, every = (solve(box_problem(), 0.4, 3, solver=s, extension=extension) for s in ("reduced", "full"))
    assert 0 < distance(few, every) < 0.5 * error(every, wave)
    assert norm(few.space, few.deviations) == pytest.approx(norm(few.space, every.deviations), rel=0.3)


def test_the_first_modes_suffice_on_a_faceted_hole():
    def field(x, y):
        return hankel1(0, 4 * np.hypot(x - 0.2, y - 0.1))

    rim = arc(128, 0, 2 * np.pi)
    problem = fc.Problem(fc.shapes.annulus(), cauchy_data(field, rim, rim, 1e-4), k=4)
    stages = []
    result = fc.solve(problem, regularization=fc.Regularization(solver="reduced"), progress=stages.append)
    assert sum("boundary modes" in stage for stage in stages) == 1
    assert error(result, field) < 2e-4


def test_too_few_modes_are_enriched(monkeypatch):
    monkeypatch.setitem(expansion._FEWEST_MODES, 2, 4)
    monkeypatch.setitem(expansion._MOST_LOCAL, 2, 0)
    monkeypatch.setattr(expansion, "_ROUND", 2)
    problem, stages = half_disk(noise=1e-4), []
    result = fc.solve(problem, size=0.3, progress=stages.append)
    assert sum("boundary modes" in stage for stage in stages) > 1
    assert error(result, wave) < 2e-3


@pytest.mark.parametrize("extension", ["reflection", "minimal", "wave"])
def test_each_extension_by_name(extension):
    result = solve(half_disk(), 0.3, 6, extension=extension)
    assert result.choices[0].extension == extension and error(result, wave) < 3e-2


def test_the_mollifier_beats_tikhonov():
    problem = half_disk(noise=1e-4)
    assert error(solve(problem, 0.3, 6), wave) < 0.2 * error(solve(problem, 0.3, 6, method="tikhonov"), wave)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_by_name_keeps_its_curve(rule):
    result = solve(half_disk(), 0.35, 5, rule=rule)
    (choice,) = result.choices
    assert choice.rule == rule and error(result, wave) < 5e-2
    at_choice = choice.criterion[choice.grid == choice.weight]
    assert at_choice == pytest.approx(np.nanmin(choice.criterion), abs=1e-12)


def test_frames_are_as_good_as_their_single_solves_and_share_the_heavy_work():
    stages = []
    prepared = fc.prepare(half_disk(), size=0.35, degree=5, progress=stages.append)
    heavy = len(stages)
    singles = [half_disk(noise=noise, seed=seed).data for seed, noise in enumerate((1e-2, 1e-3, 1e-4))]
    g, f = (np.ma.array([getattr(data, name) for data in singles]) for name in "gf")
    g[1, :10] = np.ma.masked
    together = prepared.solve(fc.Data(g=g, f=f))
    assert together(arc(5) / 2).shape == together.std(arc(5) / 2).shape == (3, 5)
    assert together.fits[0].noise / together.fits[0].noise[0] == pytest.approx([1, 0.1, 0.01], rel=0.4)
    exact = wave(*together.space.nodes.T)
    for frame in range(3):
        alone = prepared.solve(fc.Data(g=g[frame], f=f[frame]))
        miss = norm(alone.space, together.values[frame] - exact)
        assert miss < 1.5 * norm(alone.space, alone.values[0] - exact)
        assert miss < 2 * norm(alone.space, together.deviations[frame])
    copies = prepared.solve(fc.Data(g=[g[2], -g[2]], f=[f[2], -f[2]]))
    assert copies.values == pytest.approx(np.array([[1], [-1]]) * alone.values, abs=1e-6)
    assert copies.deviations[1] == pytest.approx(alone.deviations[0], rel=1e-3)
    assert not any(
        word in stage for stage in stages[heavy:] for word in ("assembling", "factorizing", "modes")
    )


def test_unequal_noise_in_g_and_f_is_found():
    data = replace(half_disk(noise=1e-4).data, f=half_disk(noise=3e-2).data.f)
    result = solve(replace(half_disk(), data=data), 0.3, 6)
    assert [fit.relative_noise for fit in result.fits] == pytest.approx([1e-4, 3e-2], rel=0.4)


def test_a_stated_noise_for_each_sensor_is_used():
    clean = half_disk(noise=1e-4).data
    levels = np.where(np.arange(60) % 5 == 0, 0.1, 1e-4)
    spoiled = replace(clean, g=clean.g + (levels - 1e-4) * np.random.default_rng(1).standard_normal(60))
    blind, told = (
        solve(replace(half_disk(), data=data, find_bad_readings=False), 0.3, 6)
        for data in (spoiled, replace(spoiled, g_noise=levels))
    )
    assert error(told, wave) < min(0.3 * error(blind, wave), 0.003)
    assert told.fits[0].noise == pytest.approx(np.sqrt(np.mean(levels**2)))


def test_a_stated_relative_noise_sets_the_discrepancy():
    problem = half_disk()
    result = solve(replace(problem, data=replace(problem.data, noise=0.05)), 0.35, 5, rule="discrepancy")
    assert np.sqrt(np.mean([fit.misfit**2 for fit in result.fits])) == pytest.approx(0.05, rel=0.2)
