"""The design against the formula for a Gaussian's posterior."""

from itertools import combinations

import numpy as np
import pytest

from femcauchy.advice import design
from femcauchy.advice.design import Outlook, choose, conditioned


def outlook(seed, noise=0.1, candidates=14, rank=6):
    rng = np.random.default_rng(seed)
    aim, readings = (
        rng.normal(size=(n, rank, 2)) @ [1, 1j] / 2.0 ** np.arange(rank) for n in (4, candidates)
    )
    return Outlook(aim, readings / noise)


def variance(outlook, chosen):
    rows = outlook.readings[list(chosen)]
    precision_root = np.linalg.qr(np.vstack([rows, np.eye(rows.shape[1])]), mode="r")
    return np.linalg.norm(outlook.aim @ np.linalg.inv(precision_root)) ** 2 + outlook.floor


@pytest.mark.parametrize("noise", [10, 0.1, 1e-9])
def test_the_variances_are_the_posteriors(noise):
    first = outlook(0, noise)
    outlooks = [Outlook(first.aim, first.readings, floor=noise**2), outlook(1, noise)]
    chosen, variances = choose(outlooks, 9)
    expected = [np.mean([variance(own, chosen[:count]) for own in outlooks]) for count in range(10)]
    assert len(set(chosen)) == 9
    np.testing.assert_allclose(variances, expected, rtol=1e-4)


def test_exchanges_come_near_the_best_set(monkeypatch):
    outlooks = [outlook(seed) for seed in range(10)]
    best = np.array([min(variance(own, s) for s in combinations(range(14), 3)) for own in outlooks])
    exchanged = np.array([choose([own], 3)[1][-1] for own in outlooks])
    monkeypatch.setattr(design, "_MOST_ROUNDS", 0)
    greedy = np.array([choose([own], 3)[1][-1] for own in outlooks])
    assert (exchanged <= greedy * (1 + 1e-9)).all()
    assert np.isclose(exchanged, best).sum() >= 5 and exchanged.sum() < 0.97 * greedy.sum()


def test_conditioning_on_all_rows_at_once():
    own = outlook(2)
    left = conditioned(own.aim, own.readings[:3])
    assert np.linalg.norm(left) ** 2 == pytest.approx(variance(own, range(3)))
