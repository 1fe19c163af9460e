"""Draws from the posterior scatter around the result as much as it is uncertain."""

import numpy as np
import pytest
from open_fields import directions, monopoles, readings

import femcauchy as fc

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
RING, POINTS = directions(24, 2), 0.7 * directions(11, 2)
FIELD = monopoles(4, [[0.3, 0.1], [-0.1, -0.25]], [1, 1j])


def solve(solver=None, data=None, **options):
    problem = fc.Problem(
        fc.shapes.annulus(),
        data or readings(FIELD, RING, 0.02),
        k=4,
        conditions=fc.Condition("outer", "open"),
        time_convention="-iwt",
        **options,
    )
    return fc.solve(problem, size=0.25, degree=5, regularization=fc.Regularization(solver=solver))


def assert_scatter(draws, mean, std):
    assert np.linalg.norm(np.std(draws, axis=0)) == pytest.approx(np.linalg.norm(std), rel=0.15)
    assert np.linalg.norm(draws.mean(axis=0) - mean) < 0.25 * np.linalg.norm(std)


@pytest.mark.parametrize("solver", [None, "elements"], ids=["closed form", "elements"])
@pytest.mark.parametrize("k_tolerance", [0, 0.05])
def test_the_field_and_the_answers_scatter_by_their_deviations(solver, k_tolerance):
    result = solve(solver, k_tolerance=k_tolerance)
    samples = result.samples(400)
    for points in POINTS, 4 * POINTS:
        assert_scatter(samples(points), result(points), result.std(points))
    draws, own = samples.boundary("inner"), result.boundary("inner")
    assert_scatter(draws.flux, own.flux, own.flux_std)
    assert_scatter(draws.flow, own.flow, own.flow_std)


def test_the_seed_fixes_the_draws_and_a_frame_has_its_own():
    g = readings(FIELD, RING, 0.02).g
    result = solve(data=fc.Data(RING, g=[g, 10 * g]))
    first, again, other = (result.samples(200, seed, frame=1)(POINTS) for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert_scatter(first, result(POINTS)[1], result.std(POINTS)[1])
    for arguments, cause in [((0,), "count"), ((2.5,), "count"), ((5, -1), "seed"), ((5,), "one frame")]:
        with pytest.raises(fc.InputError, match=cause):
            result.samples(*arguments)
