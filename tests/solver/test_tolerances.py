"""Roughly known materials are fitted, and what stays uncertain of them widens every error bar."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import noisy
from open_fields import directions, drawn, monopoles, readings

import femcauchy as fc
from femcauchy import Condition

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
MESH = {"size": 0.2, "degree": 4}
IMPEDANCE, MICROPHONES = 2 + 1j, np.random.default_rng(0).uniform((0.4, 0), (1, 0.2), (16, 2))

LAYERS = """
Rectangle(1) = {0, 0, 0, 1, 0.2}; Rectangle(2) = {0, 0.2, 0, 1, 0.2}; Coherence;
Physical Surface("steel") = {1}; Physical Surface("brick") = {2};
Physical Curve("hot") = Curve In BoundingBox{-0.1, 0.39, -1, 1.1, 0.41, 1};
Physical Curve("cold") = Curve In BoundingBox{-0.1, -0.01, -1, 1.1, 0.01, 1};
"""


def standing(k, points):
    """The sound in a tube that ends at x = 1 with the `IMPEDANCE`."""
    x = points[:, 0] - 1
    return np.exp(1j * k * x) + (IMPEDANCE - 1) / (IMPEDANCE + 1) * np.exp(-1j * k * x)


def tube(stated, tolerance, k=6.0, data=None):
    known = [
        Condition(["top", "bottom"], "rigid"),
        Condition("right", "impedance", stated, tolerance=tolerance),
    ]
    data = data or fc.Data(MICROPHONES, g=noisy(standing(k, MICROPHONES), 0.01, np.random.default_rng(1)))
    return fc.Problem(fc.shapes.rectangle(1, 0.2), data, k=k, conditions=known, time_convention="-iwt")


def test_an_impedance_is_fitted_with_its_phase():
    wrong = 1.2 * np.exp(0.15j)
    factor, std = fc.solve(tube(wrong * IMPEDANCE, 0.25), **MESH).factors[1]
    assert abs(factor - 1 / wrong) < 3 * std < 0.05


def test_a_material_far_beyond_its_tolerance_is_a_finding():
    codes = [own.code for own in fc.solve(tube(1.25 * IMPEDANCE, 0.04), **MESH).findings]
    assert "material-beyond-tolerance" in codes


def test_a_sweep_shares_one_factor_and_knows_it_better_than_one_frequency():
    rng, hertz = np.random.default_rng(1), np.array([200, 260, 320, 380])
    g = [noisy(standing(2 * np.pi * own / 343, MICROPHONES), 0.01, rng) for own in hertz]
    problem = tube(1.2 * IMPEDANCE, 0.25, data=fc.Data(MICROPHONES, g=np.array(g)))
    results = fc.sweep(problem, hertz, wave_speed=343, workers=1, **MESH).results
    ((factor, std),) = {own.factors[1] for own in results}
    alone = fc.solve(replace(problem, k=results[-1].k, data=fc.Data(MICROPHONES, g=g[-1])), **MESH)
    assert abs(factor - 1 / 1.2) < 3 * std
    assert std < 0.8 * alone.factors[1][1]


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """A flow of 1000 passes brick (2) and steel (10), and leaves as 20 (u − 20). The hot face is at 190."""
    sensors = np.column_stack([np.linspace(0.03, 0.97, 16), np.zeros(16)])
    data = fc.Data(sensors, g=70 + np.random.default_rng(0).normal(0, 0.02, 16), g_noise=0.02)
    known = [Condition("cold", "convection", 20, 20), Condition("x < 1e-9 or x > 1 - 1e-9", "insulated")]
    domain = drawn(tmp_path_factory.mktemp("wall"), LAYERS)
    return fc.Problem(domain, data, k=0, conductivity={"steel": 10, "brick": 2}, conditions=known)


def test_a_conductivity_that_the_data_cannot_check_keeps_its_tolerance(wall):
    exact = fc.solve(wall, **MESH)
    result = fc.solve(replace(wall, conductivity_tolerance={"brick": 0.1}), **MESH)
    assert result.factors["brick"] == pytest.approx((1, 0.1), rel=0.05)
    hot = result.boundary("hot")
    assert hot.mean == pytest.approx(190, abs=2)
    assert hot.mean_std == pytest.approx(10, rel=0.15)  # a tenth of the 100 K across the brick
    assert exact.boundary("hot").mean_std < 1
    assert hot.flow_std < 0.01 * abs(hot.flow)
    assert np.std(result.samples(300).boundary("hot").mean) == pytest.approx(10, rel=0.2)


def test_a_convection_coefficient_carries_its_tolerance_into_the_flow(wall):
    cold, sides = wall.conditions
    hot = fc.solve(replace(wall, conditions=[replace(cold, tolerance=0.1), sides]), **MESH).boundary("hot")
    assert hot.flow == pytest.approx(-1000, rel=0.05)
    assert hot.flow_std == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"conductivity_tolerance": -0.1}, "must be zero or a positive"),
        ({"conductivity_tolerance": 15}, "is relative"),
        ({"conductivity_tolerance": {"brik": 0.1}}, "unknown region 'brik'"),
        ({"conditions": Condition("cold", "convection", 20, 20, -0.1)}, "tolerance of condition 1"),
        ({"conditions": Condition("cold", "insulated", tolerance=0.1)}, "takes no tolerance"),
    ],
)
def test_bad_tolerances_name_their_cause(wall, changes, cause):
    with pytest.raises(fc.InputError, match=cause):
        fc.solve(replace(wall, **changes), **MESH)


def test_a_right_k_is_not_pulled_toward_more_freedom():
    """Waves with a larger k fit any readings around a cavity better. The evidence allows for that."""
    data, wall = (
        readings(monopoles(2, [[3, 1]], [1]), 0.6 * directions(16, 2), 0.01),
        Condition("inner", "rigid"),
    )
    problem = fc.Problem(fc.shapes.annulus(0.6), data, k=2, conditions=wall, k_tolerance=1e-5)
    evidence = fc.solve(problem, size=0.3, degree=4).evidence
    assert abs(evidence.score[0]) < 1.5 * np.sqrt(evidence.information.item())


@pytest.mark.parametrize(("stated", "noise", "bound"), [(2.0, 0.03, 0.15), (2.3, 0.003, 0.07)])
def test_the_noise_of_a_measured_flux_does_not_pull_the_conductivity_up(stated, noise, bound):
    field, points = monopoles(0, [(0.1, 0), (-0.1, 0.1), (1.5, 1)], [1, -0.6, 0.5]), directions(40, 2)
    flux = -2 * (field(points * (1 + 1e-6)) - field(points * (1 - 1e-6))) / 2e-6
    rng = np.random.default_rng(0)
    data = fc.Data(points, g=noisy(field(points), noise, rng), flux=noisy(flux, noise, rng))
    problem = fc.Problem(
        fc.shapes.annulus(0.4, 1), data, k=0, conductivity=stated, conductivity_tolerance=0.15, unit="m"
    )
    factor, std = fc.solve(problem, size=0.2, degree=3).factors["default"]
    assert abs(factor - 2 / stated) < min(bound, 2 * std)


def test_a_contribution_is_as_uncertain_as_the_wall_that_reflects_it():
    points = np.column_stack([np.full(6, 0.9), np.linspace(0.02, 0.18, 6)])
    data = fc.Data(points, g=noisy(standing(3.0, points), 0.01, np.random.default_rng(0)))
    result, listeners = fc.solve(tube(1.2 * IMPEDANCE, 0.2, 3.0, data), **MESH), np.array([[0.2, 0.1]])
    ((field, std),) = result.contributions(listeners).values()
    assert abs(field - standing(3.0, listeners)) < 2 * std
    assert std == pytest.approx(result.std(listeners), rel=0.3)
