import numpy as np
import pytest

import femcauchy as fc
from femcauchy.fem.space import Space
from femcauchy.operators.mollifier import Mollifier
from femcauchy.operators.penalty import Penalties
from femcauchy.operators.sobolev import sobolev_rows
from femcauchy.priors.minimal import continuation_factor, gaussian_features


@pytest.mark.parametrize(
    ("dimension", "size", "ratio", "tolerance"),
    [(2, 0.2, 0.1, 1e-3), (2, 0.2, 0.6, 1e-3), (2, 0.2, 1.5, 1e-3), (3, 0.5, 0.15, 2e-2)],
)
def test_the_mollifier_has_the_gaussians_symbol(dimension, size, ratio, tolerance):
    domain = fc.shapes.rectangle(4, 4) if ratio > 1 else fc.shapes.rectangle(2, 2)
    space = Space((domain if dimension == 2 else fc.shapes.box(1.5, 1.5, 1.5)).mesh(size), 4)
    alpha, xi = ratio * size, np.array([2.0, 1.5, 1.0])[:dimension]
    values = np.exp(1j * space.nodes @ xi)
    deep = space.locator.feet(space.nodes).distances > 5.5 * alpha
    symbol = (Mollifier(space, alpha).inner @ values / values)[deep]
    loss = 1 - np.exp(-(alpha**2) * xi @ xi / 2)
    assert deep.sum() > 20
    assert np.sqrt(np.mean(np.abs(1 - symbol - loss) ** 2)) < tolerance * max(loss, 0.03)


def test_a_wide_mollifier_in_3d_has_the_gaussians_second_moment():
    space = Space(fc.shapes.box().mesh(2), 2)
    alpha, squares = 1.05 * space.mesh.sizes.mean(), (space.nodes**2).sum(axis=1)
    assert Mollifier(space, alpha).matrix(3) @ squares == pytest.approx(squares + 3 * alpha**2, rel=1e-5)


@pytest.mark.parametrize("dimension", [2, 3])
def test_sobolev_norms_of_a_polynomial(dimension):
    space = Space((fc.shapes.rectangle() if dimension == 2 else fc.shapes.box()).mesh(0.6), 3)
    x, y = space.nodes.T[:2]
    terms = np.array([1 / 15, 4 * (4 / 9 + 1 / 5), 16 * (4 / 3 + 2 * 4 / 3)]) / 2**dimension
    found = [np.linalg.norm(sobolev_rows(space, 2.0, order) @ (x * x * y)) ** 2 for order in range(3)]
    assert found == pytest.approx(terms.cumsum())


def test_a_kink_counts_in_h2():
    space = Space(fc.shapes.rectangle().mesh(0.3), 1)
    hat = np.eye(space.size)[np.linalg.norm(space.nodes - 0.5, axis=1).argmin()]
    first, second = (np.linalg.norm(sobolev_rows(space, 1.0, order) @ hat) for order in (1, 2))
    assert second > 3 * first


@pytest.mark.parametrize(("alpha", "power"), [(0.02, 1), (0.12, 1), (0.12, 2)])
def test_the_penalty_matches_a_fourier_computation(alpha, power):
    """For a bump that vanishes near ∂V, the norm over V is that over all space."""
    space, width = Space(fc.shapes.rectangle(3, 3, origin=(-1.5, -1.5)).mesh(0.22), 6), 0.25
    bump = np.exp(-(space.nodes**2).sum(axis=1) / (2 * width**2))
    penalty, length = Penalties(space).mollifier(alpha, 2, power), space.mesh.diameter
    xi = np.linspace(0, 60, 6001)
    spectrum = width**2 * np.exp(-((width * xi) ** 2) / 2) * (1 - np.exp(-((alpha * xi) ** 2) / 2)) ** power
    weight = 1 + (length * xi) ** 2 + (length * xi) ** 4
    exact = np.trapezoid(2 * np.pi * xi * weight * spectrum**2, xi) / length**2
    assert penalty.gram(bump[:, None])[0, 0] == pytest.approx(exact, rel=0.01)


def test_the_gram_matrix_is_that_of_the_sparse_rows():
    space, rng = Space(fc.shapes.l_shape().mesh(0.4), 3), np.random.default_rng(0)
    penalty = Penalties(space).mollifier(0.05, 3, 2)
    fields = rng.standard_normal((space.size, 60)) + 1j * rng.standard_normal((space.size, 60))
    step = penalty.steps[0]
    images = np.vstack([penalty.norm.rows @ (step @ (step @ fields)), penalty.floor[:, None] * fields])
    assert fields.conj().T @ penalty.normal(fields[:, 0]) == pytest.approx(penalty.gram(fields)[:, 0])
    assert penalty.gram(fields) == pytest.approx(images.conj().T @ images, rel=1e-8)


def test_the_minimal_extension_has_the_gaussians_kernel():
    """ΦΦᵀ is the kernel of C_α², and the penalty is the norm that belongs to it."""
    rng = np.random.default_rng(0)
    points, fields = rng.random((80, 2)), rng.standard_normal((80, 3))
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / (4 * 0.2**2))
    factor = continuation_factor(gaussian_features(points, 0.2, 1e-7, 1000)[0], fields, 1e-2)
    assert factor.T @ factor == pytest.approx(fields.T @ np.linalg.solve(kernel + 1e-4 * np.eye(80), fields))
