"""The rules for λ, on a small ill-posed problem whose truth is drawn from its prior."""

import numpy as np
import pytest
from drawn_models import model_of, readings_of

from femcauchy.gp.conditioning import Selection
from femcauchy.gp.inference import infer
from femcauchy.gp.model import PriorTerm
from femcauchy.gp.rules import RULES

COUNT, NOISE = 120, 1e-3


@pytest.fixture(scope="module")
def smoothing():
    rng = np.random.default_rng(1)
    left = np.linalg.qr(rng.standard_normal((COUNT, 40)))[0]
    matrix = left @ (0.7 ** np.arange(40)[:, None] * np.linalg.qr(rng.standard_normal((40, 40)))[0])
    root = np.linalg.inv(np.triu(0.05 * rng.standard_normal((41, 41))) + np.eye(41))[:40, :40]
    truth = root @ rng.standard_normal(40)
    data = matrix @ truth + NOISE * rng.standard_normal(COUNT)

    def solve(**selection):
        model = model_of(matrix, [PriorTerm(root, 40, is_penalty=True)])
        return infer(model, readings_of(data[None]), Selection(is_one_term=True, **selection)).estimates

    def minimizer(weight):
        """The misfit counts as a mean square."""
        stacked = np.vstack([matrix / np.sqrt(COUNT), weight * np.linalg.inv(root)])
        return np.linalg.lstsq(stacked, np.append(data / np.sqrt(COUNT), np.zeros(40)))[0]

    return solve, minimizer, truth


def test_a_fixed_weight_gives_the_minimizer_of_the_functional(smoothing):
    solve, minimizer, _ = smoothing
    assert solve(rule="fixed", weight=3e-4).coefficients[0, :40] == pytest.approx(minimizer(3e-4))


def test_the_evidence_finds_the_noise_and_the_weight(smoothing):
    found = smoothing[0]()
    assert found.noise == pytest.approx(np.full((1, COUNT), NOISE), rel=0.2)
    assert found.weights == pytest.approx(NOISE / np.sqrt(COUNT), rel=0.5)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_lands_near_the_best_error(smoothing, rule):
    solve, minimizer, truth = smoothing
    found = solve(rule=rule)
    errors = [np.linalg.norm(minimizer(weight) - truth) for weight in found.grids[0, :100:3]]
    assert found.criteria[0, found.grids[0] == found.weights[0]] == np.nanmin(found.criteria)
    assert found.coefficients[0, :40] == pytest.approx(minimizer(found.weights[0]), abs=1e-6)
    # GCV is known to smooth too little; far too little would give errors in the hundreds.
    assert np.linalg.norm(found.coefficients[0, :40] - truth) < (4 if rule == "gcv" else 1.2) * min(errors)
    assert 1.2 * min(errors) < errors[0]
