"""The paper's finite differences, their penalty and their rule."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve_triangular

from femcauchy.paper import mollification
from femcauchy.paper.differences import Scheme
from femcauchy.paper.examples import EXAMPLES

each_example = pytest.mark.parametrize("example", EXAMPLES, ids=["1", "2"])


def test_examples_have_the_printed_sources_and_data():
    x, y = np.random.default_rng(0).uniform((-1, 0), (1, 1), (200, 2)).T
    first, second = EXAMPLES
    radius, c = np.sqrt(x**2 + (2 * y - 1) ** 2 / 0.64), 3 / np.sqrt(2)
    eta, phase = np.where(radius <= 1, 2 - radius, 1), c * (x + 2 * y - 1)
    source = (9 * eta - 22.5) * (x - 2 * y + 1) * np.sin(phase) - 9 * np.sqrt(2) * np.cos(phase)
    assert first.source(x, y) == pytest.approx(source)
    assert first.slope(x, 0 * x) == pytest.approx(
        2 * c * (x + 1) * np.cos(c * (x - 1)) - 2 * np.sin(c * (x - 1))
    )
    bell = 4 / np.sqrt(2 * np.pi) * np.exp(-8 * x**2)
    assert second.source(x, y) == pytest.approx((1 + y) * bell * (256 * x**2 - 15 + y**2))
    assert second.slope(x, 0 * x) == pytest.approx(bell)


@each_example
def test_truncation_error_has_order_two(example):
    errors = []
    for step in (1 / 20, 1 / 40, 1 / 80):
        scheme = Scheme(example, step)
        residual = scheme.matrix() @ scheme.exact.ravel() - scheme.right_side(*scheme.data())
        first, second, *others = residual.reshape(scheme.exact.shape)
        assert not first.any()
        errors.append((np.abs(second).max() / step, np.abs(others).max() / step**2))
    assert (-np.diff(np.log2(errors), axis=0) > 1.9).all()


@each_example
def test_marching_converges_at_order_two(example):
    # Near the data, where the growth of round-off and of the corners' errors is still harmless.
    errors = []
    for rows in (2, 4, 8):
        scheme = Scheme(example, 0.1 / rows)
        marched = spsolve_triangular(scheme.matrix(), scheme.right_side(*scheme.data()))
        errors.append(
            np.abs(marched.reshape(scheme.exact.shape) - scheme.exact)[rows, abs(scheme.x) < 0.6].max()
        )
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 1e-3


@each_example
def test_one_noise_vector_serves_g_and_f(example):
    scheme = Scheme(example, 0.05)
    exact = np.array(scheme.data())
    noise = scheme.noisy_data(1e-3, np.random.default_rng(0).standard_normal(len(scheme.x))) - exact
    assert noise[0] == pytest.approx(noise[1], abs=1e-14)
    assert np.prod(np.linalg.norm(noise, axis=1) / np.linalg.norm(exact, axis=1)) == pytest.approx(1e-6)


def test_smoothing_keeps_lines_and_has_the_gaussian_symbol():
    index, matrix = np.arange(60.0), mollification.smoothing(60, 1.5)
    assert matrix @ (2 - index) == pytest.approx(2 - index, abs=1e-12)
    wave = np.cos(0.7 * index)
    assert (matrix @ wave)[9:-9] == pytest.approx(np.exp(-((1.5 * 0.7) ** 2) / 2) * wave[9:-9], abs=1e-7)


def test_sobolev_matrix_sums_all_derivatives():
    scheme = Scheme(EXAMPLES[0], 0.1)
    x, y = (axis.ravel() for axis in scheme.grid)
    u = x**2 + 3 * x * y - 2 * y**2
    expected = np.sum(u**2 + (2 * x + 3 * y) ** 2 + (3 * x - 4 * y) ** 2 + 2**2 + 4**2 + 2 * 3**2)
    assert u @ mollification.sobolev_matrix(scheme) @ u == pytest.approx(expected)


def test_rule_divides_the_step_by_the_gap():
    alphas, fields = np.array([8.0, 4, 2, 1, 0.5]), np.cumsum([0, 6.0, 2, 1.2, 1])[:, None]
    assert mollification.select(alphas, fields, np.ones(5, bool)) == 1  # of 1.5, 1, 1.2 and 2
    assert mollification.select(alphas, fields, alphas < 3) == 2
    assert mollification.select(alphas, fields, alphas < 1) == 4


def test_guard_keeps_the_rule_from_the_flat_end():
    scheme = Scheme(EXAMPLES[0], 0.05)
    right_side = scheme.right_side(*scheme.noisy_data(1e-3, np.random.default_rng(0).standard_normal(41)))
    alphas = scheme.step * np.concatenate([[1.2, 1, 0.8, 0.6], mollification.WIDTHS[::2]])
    fields = mollification.minimizers(scheme, right_side[None], alphas)[:, 0]
    errors = np.linalg.norm(fields - scheme.exact.ravel(), axis=1) / np.linalg.norm(scheme.exact)
    assert errors[mollification.select(alphas, fields, alphas > 0)] > 0.9
    assert (
        errors[mollification.select(alphas, fields, mollification.fitted(scheme, right_side, fields))] < 0.2
    )
