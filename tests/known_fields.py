"""Fields with known formulas, and noisy Cauchy data of them."""

import numpy as np

import femcauchy as fc


def wave(x, y, z=0.0):
    """A plane wave with k = 3 in 2D and in 3D."""
    return np.cos(1.8 * x + 2.4 * y + 0.5) + 0 * z


def slope(field, points, directions, step=1e-3):
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return sum(w * field(*(points + j * step * directions).T) for j, w in weights.items()) / (12 * step)


def noisy(values, level, rng):
    draw = rng.standard_normal(values.shape)
    if np.iscomplexobj(values):
        draw = draw + 1j * rng.standard_normal(values.shape)
    return values + level * np.linalg.norm(values) / np.linalg.norm(draw) * draw


def arc(count=60, start=-np.pi, stop=0.0):
    angles = start + (stop - start) * (np.arange(count) + 0.5) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def cauchy_data(field, points, normals, noise=1e-3, seed=0, **options):
    rng = np.random.default_rng(seed)
    g, f = noisy(field(*points.T), noise, rng), noisy(slope(field, points, normals), noise, rng)
    return fc.Data(points, g=g, f=f, normals=normals, **options)


def half_disk(field=wave, noise=1e-3, seed=0, k=3, **options):
    """The unit disk, measured on its lower half."""
    return fc.Problem(
        fc.shapes.disk(), cauchy_data(field, arc(), arc(), noise, seed, boundary="lower"), k=k, **options
    )


def norm(space, values):
    return np.sqrt(np.abs(values) ** 2 @ space.node_volumes)


def error(result, field):
    exact = field(*result.space.nodes.T)
    return norm(result.space, result.values[0] - exact) / norm(result.space, exact)


def assert_honest(result, field):
    """The error bars cover the error, and are not much wider."""
    miss = np.abs(result.values[0] - field(*result.space.nodes.T))
    assert np.average(miss <= 2 * result.deviations[0], weights=result.space.node_volumes) > 0.7
    assert norm(result.space, result.deviations[0]) < 6 * norm(result.space, miss)
