"""Bad readings are found, named and set aside, and good ones are left alone."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc, assert_honest, cauchy_data, error, half_disk, noisy, wave
from scipy.special import hankel1

import femcauchy as fc

COUNT = 48
RIM = arc(COUNT, 0, 2 * np.pi)


def source(x, y):
    return hankel1(0, 4 * np.hypot(x - 0.25, y - 0.1))


CLEAN = cauchy_data(source, RIM, RIM, 1e-2)
RING = fc.Problem(fc.shapes.annulus(), CLEAN, k=4)


def quietly(solve, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        return solve(*arguments, **options)


@pytest.fixture(scope="module")
def prepared():
    return fc.prepare(RING, size=0.3, degree=5)


def spoiled(changes, values=CLEAN.g):
    g = values.copy()
    for sensors, reading in changes.items():
        g[..., np.r_[sensors]] = reading
    return g


@pytest.mark.parametrize(
    "changes",
    [
        {7: 0},
        {7: -CLEAN.g[7]},
        {7: CLEAN.g[30], 30: CLEAN.g[7]},
        {3: 99999, 20: 9.9e37},
        {(10, 11, 12, 13): 0},
        {2: 0, 15: 9.9e37, 28: -CLEAN.g[28], 40: 1.3 * CLEAN.g[40]},
    ],
    ids=["dead", "flipped", "swapped", "overloaded", "a dead module", "several kinds"],
)
def test_each_kind_is_found(prepared, changes):
    result = quietly(prepared.solve, replace(CLEAN, g=spoiled(changes)))
    g, f = result.fits
    assert np.flatnonzero(g.suspect[0]).tolist() == sorted(np.r_[*changes])
    assert not f.suspect.any()
    assert error(result, source) < 1.3 * error(prepared.solve(), source)
    assert g.misfit == pytest.approx(0.01, rel=0.3)
    assert len(result.warnings) == 1


def test_the_warning_names_the_sensor_and_a_stated_relative_noise_ignores_it():
    names = {"labels": [f"M{n}" for n in range(COUNT)], "lines": np.arange(COUNT) + 2}
    data = replace(CLEAN, g=spoiled({11: 9.9e37}), noise=0.01, **names)
    with pytest.warns(fc.ReconstructionWarning, match=r"set aside: sensor 12 'M11' \(line 13\)\."):
        result = fc.solve(replace(RING, data=data), size=0.3, degree=5)
    assert result.fits[0].is_stated and result.fits[0].relative_noise == pytest.approx(0.01, rel=0.05)


def test_a_setting_keeps_them():
    problem = replace(RING, data=replace(CLEAN, g=spoiled({7: 0})), find_bad_readings=False)
    fit = quietly(fc.solve, problem, size=0.3, degree=5).fits[0]
    assert not fit.suspect.any() and fit.misfit > 0.1


def test_frames_reveal_a_slight_fault_together_and_keep_a_glitch_to_its_frame(prepared):
    rng, turns = np.random.default_rng(2), np.exp(1j * np.arange(30))[:, None]
    exact = cauchy_data(source, RIM, RIM, 0)
    g, f = noisy(turns * exact.g, 1e-2, rng), noisy(turns * exact.f, 1e-2, rng)
    g[:, 5] *= 1.04
    g[9, 33] = 0
    suspect = quietly(prepared.solve, fc.Data(g=g, f=f)).fits[0].suspect
    assert suspect[:, 5].all() and suspect[9, 33] and suspect.sum() == 31


@pytest.mark.parametrize("depth", [0.06, 0.1, 0.16])
def test_a_sharp_feature_of_the_field_is_no_fault(depth):
    def field(x, y):
        return np.log(np.hypot(x - RIM[9, 0] * (1 + depth), y - RIM[9, 1] * (1 + depth)))

    data = fc.Data(RIM, g=noisy(field(*RIM.T), 2e-3, np.random.default_rng(0)))
    result = quietly(fc.solve, fc.Problem(fc.shapes.disk(), data, k=0), size=0.2, degree=5)
    assert not result.fits[0].suspect.any()


def test_a_reading_that_nothing_can_check_is_named():
    points = np.vstack([arc(30), [[0, 0.95]]])
    g = noisy(wave(*points.T), 1e-3, np.random.default_rng(0))
    g[-1] += 3
    f = np.ma.masked_array(np.append(cauchy_data(wave, arc(30), arc(30), 1e-2).f, 0), np.arange(31) == 30)
    data = fc.Data(points, g=g, f=f, normals=points, name="scan")
    result = quietly(fc.solve, fc.Problem(fc.shapes.disk(), data, k=3), size=0.35, degree=5)
    assert any("sensor 31" in text for text in result.warnings)


@pytest.mark.parametrize("fault", ["gains", "positions"])
def test_errors_of_calibration_stay_within_the_error_bars(prepared, fault):
    rng = np.random.default_rng(3)
    places = RIM + rng.normal(0, 0.005, RIM.shape) * (fault == "positions")
    gains = 1 + rng.normal(0, 0.04, (COUNT, 2)) @ (1, 1j) * (fault == "gains")
    data = cauchy_data(source, places, RIM, 1e-4)
    result = prepared.solve(fc.Data(g=gains * data.g, f=gains * data.f))
    assert_honest(result, source)


def test_an_uncertain_k_is_fitted():
    result = fc.solve(replace(half_disk(), k=3.15, k_tolerance=0.05), size=0.35, degree=6)
    assert abs(result.k - 3) < 3 * result.k_std < 0.03
    assert_honest(result, wave)
    with pytest.warns(fc.ReconstructionWarning, match="far beyond k_tolerance"):
        fc.solve(replace(half_disk(), k=3.15, k_tolerance=0.01), size=0.35, degree=6)


def test_the_wrong_time_convention_is_noticed():
    outward = {"size": 0.3, "degree": 5}
    assert fc.solve(replace(RING, time_convention="-iwt"), **outward).warnings == ()
    with pytest.warns(fc.ReconstructionWarning, match="net power enters.*set time_convention"):
        fc.solve(replace(RING, time_convention="+iwt"), **outward)


def test_a_passive_wall_that_gives_off_energy_is_noticed():
    def field(x, y):  # a wave that leaves through the right end, under e^{-iwt}
        return np.exp(5j * x) + 0 * y

    points = np.random.default_rng(0).uniform(0, (1, 0.3), (25, 2))
    data = fc.Data(points, g=noisy(field(*points.T), 1e-2, np.random.default_rng(0)))

    def doubts(end, convention):
        walls = [fc.Condition(["top", "bottom"], "neumann"), end]
        problem = fc.Problem(
            fc.shapes.rectangle(1, 0.3), data, k=5, conditions=walls, time_convention=convention
        )
        return " ".join(quietly(fc.solve, problem, size=0.2, degree=4).warnings)

    assert doubts(fc.Condition("right", "impedance", 1), "-iwt") == ""
    assert "likely in the other time convention" in doubts(fc.Condition("right", "impedance", 1), "+iwt")
    assert "give off energy" in doubts(fc.Condition("right", "robin", coefficient=-5j), "+iwt")


def test_magnitudes_without_a_phase_are_noticed():
    problem = replace(RING, data=fc.Data(RIM, g=abs(CLEAN.g)), conditions=fc.Condition("outer", "neumann"))
    result = quietly(fc.solve, problem, size=0.3, degree=5)
    assert any("phase seems to be missing" in text for text in result.warnings)


def test_a_velocity_in_the_wrong_time_convention_is_noticed():
    problem = replace(RING, data=replace(CLEAN, f=-CLEAN.f), time_convention="+iwt")
    with pytest.warns(fc.ReconstructionWarning, match="If f comes from a velocity, change time_convention"):
        fc.solve(problem, size=0.3, degree=5)


def test_the_error_of_a_coarse_mesh_is_no_bad_reading():
    result = quietly(fc.solve, replace(RING, data=cauchy_data(source, RIM, RIM, 1e-6)), size=0.4, degree=2)
    assert not any(fit.suspect.any() for fit in result.fits)
