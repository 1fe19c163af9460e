"""The report advises sensors only where the present ones show that they can go."""

from dataclasses import replace

import numpy as np
from made_solutions import made_solution

from femcauchy.advice.reach import reachable


def test_sensors_on_a_wall_keep_new_ones_on_that_wall():
    places = reachable(made_solution())
    assert len(places) == 10 and np.abs(places[:, 1]).max() < 1e-12


def test_sensors_inside_keep_new_ones_as_far_from_the_hidden_side():
    solution = made_solution()
    mesh = solution.space.mesh
    is_top = mesh.points[mesh.facets][:, :, 1].min(axis=1) > 1 - 1e-9
    fits = tuple(replace(fit, points=fit.points + np.array([0, 0.6])) for fit in solution.fits)
    heights = reachable(
        replace(solution, fits=fits, gamma=solution.gamma[:0], known=np.flatnonzero(~is_top))
    )[:, 1]
    assert heights.min() > 0 and 0.5 < heights.max() <= 0.6
