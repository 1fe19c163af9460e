"""Frequencies, velocities, units and the engineers' conditions give the fields that they stand for."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import femcauchy
from femcauchy import Condition, Data, InputError, Problem, WaveNumber

STRIP = femcauchy.shapes.rectangle(1000, 300)
MESH = {"size": 300, "degree": 4}
pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")  # of uniform readings
SENSORS = np.column_stack([np.linspace(20, 980, 25), np.zeros(25)])
PROBE = np.array([[500.0, 100.0]])


def plane_wave(points, hertz, sign=-1):
    """The pressure of a wave of 1 Pa that travels along y, for points in mm."""
    return np.exp(-sign * 2j * np.pi * hertz / 343 * points[:, 1] / 1000)


def sound(data, convention="-iwt", **more):
    sides = Condition(["left", "right"], "rigid")
    k = WaveNumber(frequency=200, wave_speed=343)
    return Problem(
        STRIP, data, k=k, unit="mm", density=1.2, time_convention=convention, conditions=sides, **more
    )


@pytest.mark.parametrize(("convention", "sign", "sigma"), [("-iwt", -1, None), ("+iwt", 1, 2)])
def test_pressure_and_velocity_on_a_mesh_in_millimetres(convention, sign, sigma):
    impedance = 1.2 * 343 / (sigma or 1)
    data = Data(SENSORS, p=np.ones(25), v=-1 / impedance, boundary="bottom", f_noise=1e-3 / impedance)
    problem = sound(data, convention, **({"conductivity": sigma} if sigma else {}))
    prepared = femcauchy.prepare(pickle.loads(pickle.dumps(problem)), **MESH)
    result = prepared.solve()
    assert result(PROBE) == pytest.approx(plane_wave(PROBE, 200, sign), abs=2e-3)
    assert result.fits[1].noise == pytest.approx(1e-3 * result.k, rel=0.01)
    assert result.boundary("bottom").power == pytest.approx(-1 / 2 / impedance, rel=0.01)  # W/m, 1 m wide
    stated = femcauchy.Acoustics(200, 1.2, convention)
    assert result.boundary("bottom", stated).power == pytest.approx(result.boundary("bottom").power)
    louder = prepared.solve(Data(p=np.full(25, 2), v=lambda x, y: -2 / impedance))
    assert louder(PROBE) == pytest.approx(2 * result(PROBE), abs=4e-3)


def test_each_frequency_of_a_sweep_converts_its_own_velocity():
    data = Data(SENSORS, p=np.ones((2, 25)), v=np.full((2, 25), -1 / 1.2 / 343), boundary="bottom")
    sweep = femcauchy.sweep(sound(data), [250, 100], wave_speed=343, workers=1, **MESH)
    assert sweep(PROBE) == pytest.approx(np.array([plane_wave(PROBE, f) for f in (250, 100)]), abs=2e-3)
    assert sweep.wave_speed == 343
    assert [own.boundary("bottom").power for own in sweep.results] == pytest.approx(
        [-1 / 823.2] * 2, rel=0.01
    )
    assert np.isnan(sweep([[[0, -50]]], outside="nan")).all()


def wall(**noise):
    """1500 W/m² leave a wall of 2 W/(m K) whose outside is at 120 °C, so it warms by 0.75 K in each mm."""
    readings = 120 + np.random.default_rng(0).normal(0, 0.25, 25)
    known = [Condition("bottom", "convection", 20, 15), Condition(["left", "right"], "insulated")]
    return Problem(
        STRIP, Data(SENSORS, g=readings, **noise), k=0, conductivity=2, conditions=known, unit="mm"
    )


def test_heat_per_square_metre_on_a_mesh_in_millimetres():
    result = femcauchy.solve(wall(), **MESH)
    assert result(PROBE) == pytest.approx(195, abs=1)
    assert result.boundary("bottom").flow == pytest.approx(1500, rel=0.01)


@pytest.mark.parametrize(("noise", "is_doubted"), [({"noise": 0.25}, True), ({"g_noise": 0.25}, False)])
def test_a_noise_that_looks_meant_in_kelvin(noise, is_doubted):
    findings = femcauchy.solve(wall(**noise), **MESH).findings
    assert any(own.code == "noise-relative" and "g_noise" in own.message for own in findings) == is_doubted


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"density": None}, "a velocity needs the problem's density"),
        ({"k": 0.003}, "needs a frequency"),
        ({"k": WaveNumber(None, 343)}, "no frequency"),
        ({"time_convention": None}, "needs the time_convention"),
        ({"unit": "furlong"}, "unknown unit"),
        ({"data": Data(SENSORS, p=1, g=1)}, "either g or p"),
        ({"data": Data(SENSORS, v=1, f=1)}, "takes the place of f"),
        ({"conditions": Condition("left", "rigid", 1)}, "takes no value"),
        ({"conditions": Condition("left", "convection", 20)}, "needs a coefficient"),
    ],
)
def test_what_is_lacking_or_doubled_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        femcauchy.solve(replace(sound(Data(SENSORS, p=1, v=0)), **changes), **MESH)
