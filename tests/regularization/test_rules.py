import numpy as np
import pytest

from femcauchy.inference.rules import RULES, apply_rule
from femcauchy.regularization.spectrum import Prior, Readings, Spectrum

COUNT, NOISE = 120, 1e-3


@pytest.fixture(scope="module")
def smoothing():
    """A small ill-posed problem whose truth is drawn from its prior, and the spectrum of it."""
    rng = np.random.default_rng(1)
    left = np.linalg.qr(rng.standard_normal((COUNT, 40)))[0]
    design = 0.7 ** np.arange(40)[:, None] * np.linalg.qr(rng.standard_normal((40, 40)))[0]
    factor = np.triu(0.05 * rng.standard_normal((41, 41))) + np.eye(41)
    prior = Prior.from_factor(factor)
    truth = prior.mean + prior.root @ rng.standard_normal(40)
    data = left @ design @ truth + NOISE * rng.standard_normal(COUNT)
    inside = left.T @ data
    readings = Readings(
        inside[:, None], np.array([data @ data - inside @ inside]), np.ones(1), COUNT, None, np.ones(1)
    )
    spectrum = Spectrum(prior, design, np.eye(40, 41))
    return left @ design, factor, prior, data, truth, spectrum, readings, spectrum.scan(readings)


def test_the_spectrum_solves_the_least_squares_problem(smoothing):
    matrix, factor, _, data, _, spectrum, readings, scan = smoothing
    weight = spectrum.grid[40]
    stacked = np.vstack([matrix, weight * factor[:40, :40]])
    direct = np.linalg.lstsq(stacked, np.append(data, -weight * factor[:40, 40]))[0]
    assert spectrum.coefficients(scan.beta, np.array([40]))[:, 0] == pytest.approx(direct)

    covariance = np.linalg.inv(stacked.T @ stacked)
    assert spectrum.directions**2 @ spectrum.variances(np.array([40]))[:, 0] == pytest.approx(
        covariance.diagonal()
    )
    path, hat = spectrum.path(readings, scan, 0), matrix @ covariance @ matrix.T
    assert path.residual[40] == pytest.approx(np.linalg.norm(matrix @ direct - data))
    assert (path.trace[40], path.square_trace[40]) == pytest.approx((hat.trace(), (hat @ hat).trace()))
    following = spectrum.coefficients(scan.beta, np.array([41]))[:, 0]
    assert path.steps()[40] == pytest.approx(np.linalg.norm(following - direct))


def test_the_evidence_is_the_gaussian_marginal_likelihood(smoothing):
    matrix, _, prior, data, _, spectrum, _, scan = smoothing
    spread, offset = matrix @ prior.root, data - matrix @ prior.mean
    for index in (20, 50):
        covariance = np.eye(COUNT) + spread @ spread.T / spectrum.grid[index] ** 2
        direct = (
            COUNT * np.log(offset @ np.linalg.solve(covariance, offset)) + np.linalg.slogdet(covariance)[1]
        )
        assert scan.evidence[index, 0] == pytest.approx(direct)
    assert scan.estimate[0] == pytest.approx(NOISE, rel=0.2)
    assert spectrum.grid[scan.best[0]] == pytest.approx(NOISE, rel=0.5)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_lands_near_the_best_error(smoothing, rule):
    *_, truth, spectrum, readings, scan = smoothing
    everything = np.arange(len(spectrum.grid))
    errors = np.linalg.norm(spectrum.coefficients(scan.beta, everything) - truth[:, None], axis=0)
    index, criterion = apply_rule(rule, spectrum.path(readings, scan, 0))
    assert criterion[index] == np.nanmin(criterion)
    # GCV is known to smooth too little; far too little would give errors in the hundreds.
    assert errors[index] < (4 if rule == "gcv" else 1.2) * errors.min()
    assert 1.2 * errors.min() < errors[0]
