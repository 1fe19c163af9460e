"""Reconstructions in a pipe with a lining, from the temperature and the heat flux on its outside."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import noisy
from open_fields import assert_found, directions, drawn

import femcauchy as fc

STEEL, LINING = 15.0, 75.0
RING = directions(60, 2)
SCRIPT = """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.75}; Disk(3) = {0, 0, 0, 0.5};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2};};
BooleanDifference(5) = {Surface{2}; Delete;}{Surface{3}; Delete;}; Coherence;
Physical Surface("steel") = {4}; Physical Surface("lining") = {5};
Physical Curve("inner") = Curve In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};"""


def temperature(points):
    """x − log r in the steel, and what continues it with the same flux."""
    r, ratio = np.linalg.norm(points, axis=1), STEEL / LINING
    lining = points[:, 0] * (1 + ratio + (1 - ratio) * (0.75 / r) ** 2) / 2 - ratio * np.log(r / 0.75)
    return np.where(r > 0.75, points[:, 0] - np.log(r / 0.75), lining)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    rng = np.random.default_rng(0)
    g, flux = (noisy(own, 1e-3, rng) for own in (temperature(RING), STEEL * (1 - RING[:, 0])))
    pipe = drawn(tmp_path_factory.mktemp("pipe"), SCRIPT)
    data = fc.Data(RING, g=g, flux=flux, noise=1e-3)
    return fc.Problem(pipe, data, k=0, conductivity={"steel": STEEL, "lining": LINING})


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
@pytest.mark.parametrize(
    "settings", [{}, {"method": "tikhonov"}, {"extension": "reflection"}, {"solver": "sparse"}]
)
def test_no_penalty_punishes_the_kink(problem, settings):
    result = fc.solve(problem, size=0.2, degree=3, regularization=fc.Regularization(**settings))
    assert_found(result, temperature, 0.005)


def test_the_heat_flow_through_the_hidden_wall_in_each_frame(problem):
    data, factors = problem.data, np.array([[1], [3]])
    data = fc.Data(RING, g=factors * data.g + 300, flux=factors * data.flux)
    inner = fc.solve(replace(problem, data=data), size=0.15, degree=3).boundary("inner")
    flows, means = -2 * np.pi * STEEL * factors[:, 0], 300 - factors[:, 0] * STEEL / LINING * np.log(2 / 3)
    assert (np.abs(inner.flow - flows) < 3 * inner.flow_std).all()
    assert (inner.flow_std < 0.01 * np.abs(flows)).all()
    assert (np.abs(inner.mean - means) < 3 * inner.mean_std).all()


def test_a_jump_within_cells_is_told(problem):
    jumping = replace(problem, domain=fc.shapes.annulus(), conductivity="where(hypot(x, y) > 0.75, 15, 75)")
    with pytest.warns(fc.ReconstructionWarning) as caught:
        fc.solve(jumping, size=0.3, degree=2)
    assert any("conductivity jumps within" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"conductivity": "x"}, "conductivity must be positive"),
        ({"axisymmetric": True}, "negative radius"),
        ({"k": 1, "conditions": fc.Condition("x*x + y*y > 0.9", "open")}, "needs the time_convention"),
        ({"k": 1, "conditions": fc.Condition("inner", "impedance", 1)}, "needs the time_convention"),
        ({"conditions": fc.Condition("x < 2", "open")}, "no free boundary"),
    ],
)
def test_bad_input_names_its_cause(problem, changes, cause):
    with pytest.raises(fc.InputError, match=cause):
        fc.solve(replace(problem, **changes), size=0.3, degree=2)
