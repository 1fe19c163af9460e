"""On fields that are drawn from the prior itself, the errors are as large as the error bars: no more, no less."""

import numpy as np
import pytest
from drawn_models import white
from known_fields import arc

import femcauchy as fc
from femcauchy.solver.pipeline import reconstruct

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
FRAMES, NOISE = 400, 0.02


@pytest.fixture(scope="module")
def scores():
    """For each quantity, its errors over their standard deviations. The scales are those of a first solve."""
    rng, rim = np.random.default_rng(0), arc(24, 0, 2 * np.pi)
    g = np.exp(3j * rim[:, 0]) + 0.3 * white(rng, (24,), True)
    data = fc.Data(0.9 * rim, g=g, g_noise=NOISE)
    walls = fc.Condition("outer", "impedance", 2)
    problem = fc.Problem(
        fc.shapes.annulus(0.7), data, k=3, conditions=walls, time_convention="+iwt", find_bad_readings=False
    )
    first = fc.prepare(problem, size=0.12, degree=5)._first
    solutions, learned = first.fitting.solutions, first.fitting.inference.batches[0].learned
    model = solutions.model

    weights = learned.size * learned.deviations[:, None] * white(rng, (len(model.owners), FRAMES), True)
    coefficients = np.pad(model.coefficients(weights), ((0, 1), (0, 0)))
    readings = (model.traces @ coefficients).T + NOISE * white(rng, (FRAMES, 24), True)
    found = reconstruct(first.solver, [fc.Data(g=readings, g_noise=NOISE)], first.parameters).solution

    true = solutions.values(coefficients)
    answers = first.solver.boundaries.at(first.solver.physics.equation)["inner"].of(true.T).answers
    own = found.boundaries["inner"]
    pairs = {
        name: (getattr(own.answers, name) - getattr(answers, name), getattr(own.deviations, name))
        for name in vars(answers)
    }
    return pairs | {"field": (found.values - true, found.deviations)}


@pytest.mark.parametrize("quantity", ["field", "flux", "mean", "flow", "wave_flow"])
def test_the_errors_have_the_size_of_their_deviations(scores, quantity):
    errors, deviations = scores[quantity]
    assert 0.75 < np.linalg.norm(errors) / np.linalg.norm(deviations) < 1.2
    assert 0.93 < np.mean(np.abs(errors) < 2 * deviations) < 0.9995
