import numpy as np
import pytest

from femcauchy.inference.rules import RULES, apply_rule, evidence
from femcauchy.inference.spectrum import Spectrum

COUNT, NOISE = 120, 1e-3


@pytest.fixture(scope="module")
def smoothing():
    """A small ill-posed problem whose truth is drawn from its prior, and the spectrum of it."""
    rng = np.random.default_rng(1)
    left = np.linalg.qr(rng.standard_normal((COUNT, 40)))[0]
    matrix = left @ (0.7 ** np.arange(40)[:, None] * np.linalg.qr(rng.standard_normal((40, 40)))[0])
    root = np.linalg.inv(np.triu(0.05 * rng.standard_normal((41, 41))) + np.eye(41))[:40, :40]
    truth = root @ rng.standard_normal(40)
    data = matrix @ truth + NOISE * rng.standard_normal(COUNT)
    spectrum = Spectrum(matrix, root)
    parts = spectrum.components(data[:, None])
    curve = evidence(parts.objective[:, 0], spectrum.log_volume, COUNT, None, False)
    path = spectrum.path(parts, 0, np.eye(40), curve, np.sqrt(parts.objective[curve.argmin(), 0] / COUNT))
    solutions = spectrum.directions @ (spectrum.gains * parts.beta[:, 0]).T
    return matrix, root, data, truth, spectrum, path, solutions


def test_the_spectrum_solves_the_least_squares_problem(smoothing):
    matrix, root, data, _, spectrum, path, solutions = smoothing
    stacked = np.vstack([matrix, spectrum.grid[40] * np.linalg.inv(root)])
    direct = np.linalg.lstsq(stacked, np.append(data, np.zeros(40)))[0]
    assert solutions[:, 40] == pytest.approx(direct)

    covariance = np.linalg.inv(stacked.T @ stacked)
    assert spectrum.directions**2 @ spectrum.variances[40] == pytest.approx(covariance.diagonal())
    hat = matrix @ covariance @ matrix.T
    assert path.residual[40] == pytest.approx(np.linalg.norm(matrix @ direct - data))
    assert (path.trace[40], path.square_trace[40]) == pytest.approx((hat.trace(), (hat @ hat).trace()))
    assert path.steps()[40] == pytest.approx(np.linalg.norm(solutions[:, 41] - direct))


def test_the_evidence_is_the_gaussian_marginal_likelihood(smoothing):
    matrix, root, data, _, spectrum, path, _ = smoothing
    spread = matrix @ root
    for index in (20, 50):
        covariance = np.eye(COUNT) + spread @ spread.T / spectrum.grid[index] ** 2
        direct = COUNT * np.log(data @ np.linalg.solve(covariance, data)) + np.linalg.slogdet(covariance)[1]
        assert path.evidence[index] == pytest.approx(direct)
    assert path.noise == pytest.approx(NOISE, rel=0.2)
    assert spectrum.grid[path.evidence.argmin()] == pytest.approx(NOISE, rel=0.5)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_lands_near_the_best_error(smoothing, rule):
    *_, truth, _, path, solutions = smoothing
    errors = np.linalg.norm(solutions - truth[:, None], axis=0)
    index, criterion = apply_rule(rule, path)
    assert criterion[index] == np.nanmin(criterion)
    # GCV is known to smooth too little; far too little would give errors in the hundreds.
    assert errors[index] < (4 if rule == "gcv" else 1.2) * errors.min()
    assert 1.2 * errors.min() < errors[0]
