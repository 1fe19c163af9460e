"""The marginal likelihood and its derivatives against their definitions, and the search for its mode."""

import numpy as np
import pytest
from drawn_models import model_of, readings_of

from femcauchy.arrays.noise import white
from femcauchy.gp.hyperparameters import learn
from femcauchy.gp.likelihood import ChannelData, Likelihood
from femcauchy.gp.model import PriorTerm

OWNERS = np.repeat([0, 1], [10, 30])
SHARING, KNOWN = np.array([[1, 0], [0.1, 1]]), np.array([0, 0.05])


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_evidence_and_its_slopes(is_complex):
    rng, weight = np.random.default_rng(0), 1 if is_complex else 0.5
    signal, data = white(rng, (110, 40), is_complex), white(rng, (110, 1), is_complex)
    blocks = [
        ChannelData(signal[rows], data[rows], 0.0, len(data[rows])) for rows in (slice(60), slice(60, None))
    ]
    scales = np.array([0.3, -1.0, -2.0, -1.5])
    evidence = Likelihood(blocks, np.eye(2)[OWNERS], SHARING, KNOWN, weight, np.zeros(2, bool)).near(
        scales, 200
    )

    def covariance(x):
        noise = np.repeat(SHARING @ (KNOWN + np.exp(x[2:])), [60, 50])
        return signal * np.exp(x[OWNERS]) @ signal.conj().T + np.diag(noise)

    def cost(x):
        own = covariance(x)
        return weight * (np.linalg.slogdet(own)[1] + np.vdot(data, np.linalg.solve(own, data)).real)

    steps = 1e-5 * np.eye(4)
    changes = [
        np.linalg.solve(covariance(scales), covariance(scales + s) - covariance(scales - s)) / 2e-5
        for s in steps
    ]
    gradient, information = evidence.slopes(scales)
    assert evidence.cost(scales) == pytest.approx(cost(scales))
    assert gradient == pytest.approx([(cost(scales + s) - cost(scales - s)) / 2e-5 for s in steps], rel=1e-5)
    assert information == pytest.approx(
        weight * np.einsum("aij,bji->ab", changes, changes).real, rel=1e-3, abs=1e-4
    )


def test_the_search_finds_a_scale_and_bounds_one_that_is_absent():
    rng, modes = np.random.default_rng(1), np.eye(200)
    design = np.linalg.qr(rng.normal(size=(400, 200)))[0] * np.sqrt(400)
    model = model_of(design, [PriorTerm(modes[:, :100], 100), PriorTerm(modes[:, 100:], 100)])
    data = design[:, :100] @ rng.normal(0, 0.05, 100) + rng.normal(0, 1e-3, 400)
    learned = learn(model, readings_of(data[None]), np.ones(1))
    present, absent = learned.size * np.sqrt(learned.variances)
    assert (present, learned.size * learned.excess[0] ** 0.5) == pytest.approx((0.5, 1e-3), rel=0.2)
    assert 1e-5 < absent < 5e-4
    assert np.linalg.norm(learned.scales.covariance_root[0]) == pytest.approx(np.sqrt(2 / 100), rel=0.1)


def test_signal_beyond_the_coordinates_that_count_together_is_not_taken_for_noise():
    rng = np.random.default_rng(2)
    design = np.linalg.qr(rng.normal(size=(900, 750)))[0] * np.sqrt(900)
    model = model_of(design, [PriorTerm(np.diag(np.linspace(1, 0.5, 750)), 750)])
    data = design @ model.root @ rng.normal(size=750)
    noise = 0.01 * data.std()
    learned = learn(model, readings_of((data + rng.normal(0, noise, 900))[None]), np.ones(1))
    assert learned.size * learned.excess[0] ** 0.5 == pytest.approx(noise, rel=0.2)
    assert learned.size * learned.deviations == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("most", [64, 200])
def test_the_gradient_is_that_of_the_cost_with_overlapping_groups_and_independent_coordinates(most):
    rng, shares = np.random.default_rng(3), np.linspace(0, 1, 150)
    block = ChannelData(white(rng, (100, 150), True), 9 * white(rng, (100, 2), True), 30.0, 120)
    membership = np.column_stack([shares, 1 - shares])
    near, scales = np.array([0.3, -1.0, -2.0]), np.array([0.0, -0.5, -1.5])
    evidence = Likelihood([block], membership, np.eye(1), np.zeros(1), 1, np.zeros(1, bool)).near(near, most)

    def cost(x):
        own = block.signal * (membership @ np.exp(x[:2])) @ block.signal.conj().T + np.exp(x[2]) * np.eye(100)
        inside = np.linalg.slogdet(own)[1] + np.vdot(block.data, np.linalg.solve(own, block.data)).real
        return inside + 20 * x[2] + 30 * np.exp(-x[2])

    assert evidence.is_whole == (most > 100) and evidence.cost(near) == pytest.approx(cost(near))
    differences = [(evidence.cost(scales + s) - evidence.cost(scales - s)) / 0.02 for s in 0.01 * np.eye(3)]
    assert evidence.slopes(scales)[0] == pytest.approx(differences, rel=2e-3)
