"""On fields drawn from the prior itself, the errors are as large as the error bars: no more, no less."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc
from open_fields import monopoles

import femcauchy as fc
from femcauchy.arrays.noise import white
from femcauchy.forward import element_field
from femcauchy.gp.inference import apply

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
FRAMES, NOISE = 400, 0.02


@pytest.fixture(scope="module")
def scores():
    """For each quantity, its errors and their standard deviations. The scales are those of a first solve.

    The truth is a finite-element field here, so the elements' own error is left out.
    """
    rng, sensors = np.random.default_rng(0), 0.9 * arc(24, 0, 2 * np.pi)
    g = monopoles(3, 0.6 * arc(5, 0, 5), white(rng, (5,), True))(sensors)
    data = fc.Data(sensors, g=g + NOISE * white(rng, (24,), True), g_noise=NOISE)
    walls = fc.Condition("outer", "impedance", 2)
    problem = fc.Problem(fc.shapes.annulus(0.7), data, k=3, conditions=walls, time_convention="-iwt")
    fitting = fc.prepare(problem, size=0.2, degree=5)._first.fitting
    solutions, first, learned = fitting.solutions, fitting.inference, fitting.inference.batches[0].learned
    model = solutions.model

    weights = learned.size * learned.deviations[:, None] * white(rng, (len(model.membership), FRAMES), True)
    coefficients = np.pad(model.coefficients(weights), ((0, 1), (0, 0)))
    values = (model.traces @ coefficients).T + NOISE * white(rng, (FRAMES, 24), True)
    readings = replace(first.readings.of_frames(np.zeros(FRAMES, int)), values=values)
    known = replace(
        learned, scales=replace(learned.scales, covariance_root=0 * learned.scales.covariance_root)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(element_field, "squared_errors", lambda space, values, levels: np.zeros(values.shape))
        found = solutions.field(apply(known, readings, first.selection), [], np.zeros((0, 0)))

    true, own = solutions.values(coefficients), found.boundaries["inner"]
    answers = solutions.boundaries.at(solutions.basis.equation)["inner"].of(true.T).answers
    pairs = {
        name: (getattr(own.answers, name) - exact, getattr(own.deviations, name))
        for name, exact in vars(answers).items()
    }
    return pairs | {"field": (found.values - true, found.deviations)}


@pytest.mark.parametrize("quantity", ["field", "flux", "mean", "flow", "wave_flow"])
def test_the_errors_have_the_size_of_their_deviations(scores, quantity):
    errors, deviations = scores[quantity]
    assert 0.8 < np.linalg.norm(errors) / np.linalg.norm(deviations) < 1.15
    assert 0.93 < np.mean(np.abs(errors) < 2 * deviations) < 0.9995
