"""The evidence and its derivatives against their definitions, and the search on data drawn from the prior."""

import numpy as np
import pytest

from femcauchy.inference.evidence import Block, Likelihood
from femcauchy.inference.hyperprior import Hyperprior
from femcauchy.inference.model import Model
from femcauchy.inference.scales import find_scales
from femcauchy.priors.prior import Label, Prior

OWNERS = np.repeat([0, 1], [10, 30])
SHARING, STATED = np.array([[1, 0], [0.1, 1]]), np.array([0, 0.05])


def white(rng, shape, is_complex):
    return rng.normal(size=(*shape, 2)) @ (1, 1j) / np.sqrt(2) if is_complex else rng.normal(size=shape)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_evidence_and_its_slopes(is_complex):
    rng, weight = np.random.default_rng(0), 1 if is_complex else 0.5
    signal, data = white(rng, (110, 40), is_complex), white(rng, (110, 1), is_complex)
    blocks = [Block(signal[rows], data[rows], 0.0, len(data[rows])) for rows in (slice(60), slice(60, None))]
    scales = np.array([0.3, -1.0, -2.0, -1.5])
    evidence = Likelihood(blocks, OWNERS, SHARING, STATED, weight, np.zeros(2, bool)).near(scales, 200)

    def covariance(x):
        noise = np.repeat(SHARING @ (STATED + np.exp(x[2:])), [60, 50])
        return signal * np.exp(x[OWNERS]) @ signal.conj().T + np.diag(noise)

    def cost(x):
        return weight * (
            np.linalg.slogdet(covariance(x))[1] + np.vdot(data, np.linalg.solve(covariance(x), data)).real
        )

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
    priors = [Prior(Label("present"), modes[:, :100]), Prior(Label("absent"), modes[:, 100:])]
    model = Model(np.pad(design, ((0, 0), (0, 1))), np.eye(200, 201), priors, np.zeros((200, 1)))
    data = design @ model.root[:, :100] @ rng.normal(0, 0.5, (100, 1)) + rng.normal(0, 1e-3, (400, 1))
    blocks = [Block(design @ model.root, data, 0.0, 400)]
    likelihood = Likelihood(blocks, model.owners, np.eye(1), np.zeros(1), 0.5, np.zeros(1, bool))
    scales = find_scales(likelihood, Hyperprior.of(model, np.ones(2), [None]), np.full(3, -4.0), False)
    present, absent, noise = np.exp(scales.peak / 2)
    assert (present, noise) == pytest.approx((0.5, 1e-3), rel=0.2)
    assert 1e-5 < absent < 5e-4  # each of its columns is read twice as large as it is
    assert np.linalg.norm(scales.spread[0]) == pytest.approx(np.sqrt(2 / 100), rel=0.1)
