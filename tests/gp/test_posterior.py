"""The posterior against the dense textbook formulas, and leave-one-out against real refits."""

from dataclasses import dataclass

import numpy as np
import pytest
from drawn_models import model_of, readings_of

from femcauchy.arrays.noise import white
from femcauchy.gp.conditioning import Selection
from femcauchy.gp.inference import infer
from femcauchy.gp.model import PriorTerm
from femcauchy.gp.posterior import Filter, Posterior
from femcauchy.gp.spectrum import Spectrum


@dataclass
class Dense:
    """Weights with the deviations θ, read through the features Φ with the noise σ."""

    features: np.ndarray
    deviations: np.ndarray
    noise: np.ndarray
    data: np.ndarray

    def posterior(self, kept=slice(None)):
        features, prior = self.features[kept], np.diag(self.deviations**2)
        covariance = features @ prior @ features.conj().T + np.diag(self.noise[kept] ** 2)
        gain = prior @ features.conj().T @ np.linalg.inv(covariance)
        return gain @ self.data[kept], prior - gain @ features @ prior


@pytest.fixture(params=[(12, False), (12, True), (45, False), (45, True)], ids=str)
def both(request):
    """With fewer readings than coefficients or with more, and with real numbers or complex ones."""
    (count, is_complex), rng = request.param, np.random.default_rng(0)
    design, root = white(rng, (count, 20), is_complex), white(rng, (20, 30), is_complex)
    dense = Dense(
        design @ root, rng.uniform(0.1, 1, 30), rng.uniform(0.5, 3, count), white(rng, (count,), is_complex)
    )
    model, rows = model_of(design, [PriorTerm(root, 30)]), np.arange(count)
    blocks = [(own, dense.noise[own] ** 2) for own in np.split(rows, 3)]
    # The same model with the noise 2 and a prior that is a quarter as large: λ = 2 / 4 · 4.
    spectrum = Spectrum.of(
        model, model.factored([(own, squares / 4) for own, squares in blocks]), dense.deviations / 4
    )
    data = (2 * dense.data / dense.noise)[:, None]
    fixed = Filter.mixed(spectrum, data, np.array([0.5]), np.ones((1, 1)), np.full((1, 1), 4.0))
    return dense, Posterior(
        model, rows, 2 / dense.noise, dense.deviations / 4, spectrum, data, fixed, np.zeros((1, 1))
    )


def test_the_mean_and_the_covariance_of_any_functional(both):
    dense, posterior = both
    mean, covariance = dense.posterior()
    functionals = white(np.random.default_rng(1), (7, 30), np.iscomplexobj(mean))
    expected = functionals @ covariance @ functionals.conj().T
    assert posterior.weights[:, 0] == pytest.approx(mean, rel=1e-5)
    assert posterior.covariance.squares(functionals)[:, 0] == pytest.approx(
        expected.diagonal().real, rel=1e-5
    )
    errors = posterior.covariance.of(functionals)
    assert errors.directions * errors.variances[:, 0] @ errors.directions.conj().T == pytest.approx(
        expected, rel=1e-5
    )
    modes = posterior.covariance.sketch().modes(0, posterior.model.weight_metric)
    assert modes @ modes.conj().T == pytest.approx(covariance, abs=1e-6)


def test_leave_one_out_is_the_refit_without_each_reading(both):
    dense, posterior = both
    misses, deviations = posterior.leave_one_out()
    for row, features in enumerate(dense.features):
        mean, covariance = dense.posterior(np.arange(len(dense.data)) != row)
        variance = (features @ covariance @ features.conj()).real + dense.noise[row] ** 2
        assert misses[row, 0] == pytest.approx(dense.data[row] - features @ mean, rel=1e-4)
        assert deviations[row, 0] == pytest.approx(np.sqrt(variance), rel=1e-5)


def test_the_marginal_likelihood_along_the_grid(both):
    dense, posterior = both
    covariance = dense.features * dense.deviations**2 @ dense.features.conj().T + np.diag(dense.noise**2)
    ratio, spectrum = np.array([0.5]), posterior.spectrum
    quadratic = np.vdot(dense.data, np.linalg.solve(covariance, dense.data)).real
    assert spectrum.objective(ratio, posterior.data) / 4 == pytest.approx(quadratic, rel=1e-5)
    volume = np.linalg.slogdet(covariance)[1] - 2 * np.log(dense.noise).sum()
    assert spectrum.log_volume(ratio) == pytest.approx(volume, rel=1e-5)


def smoothing(rng, frames=1, noise=1e-2):
    design = white(rng, (60, 40)) * 0.8 ** np.arange(40)
    model = model_of(design, [PriorTerm(np.eye(40), 40, np.arange(40) % 2)])
    return model, white(rng, (frames, 40)) @ design.T + noise * white(rng, (frames, 60))


def test_a_reading_that_is_not_used_has_no_weight_and_is_predicted():
    model, values = smoothing(np.random.default_rng(0))
    used = np.arange(60) % 10 > 0
    masked = infer(model, readings_of(np.where(used, values, 1e6), used), Selection()).estimates
    absent = infer(
        model_of(model.design[used], model.terms), readings_of(values[:, used]), Selection()
    ).estimates
    assert masked.coefficients == pytest.approx(absent.coefficients, rel=1e-6)
    surprises = (masked.predicted - values)[:, ~used] / masked.deviations[:, ~used]
    assert 0.4 < np.sqrt(np.mean(surprises**2)) < 2


def test_the_whole_inference_predicts_each_reading_from_the_others():
    model, values = smoothing(np.random.default_rng(1), frames=40)
    found = infer(model, readings_of(values), Selection()).estimates
    assert np.std((found.predicted - values) / found.deviations) == pytest.approx(1, abs=0.1)
    assert np.std(found.predicted - values) > 1.5 * np.std(found.fitted - values)
    assert found.noise.mean() == pytest.approx(1e-2, rel=0.1)
