"""The materials in the report's pictures."""

from dataclasses import replace

import numpy as np
from made_solutions import unit_space

from femcauchy.outputs.report.materials import at_nodes, borders, interfaces

SPACE = unit_space(3, 2, 2)
IS_UPPER = SPACE.mesh.points[SPACE.mesh.cells].mean(axis=1)[:, 2] > 0.5


def test_a_jump_is_drawn_evenly_along_its_border():
    values = at_nodes(SPACE, np.where(IS_UPPER, 3, 1)[:, None])
    np.testing.assert_array_equal(values, 2 + np.sign(SPACE.nodes[:, 2].round(9) - 0.5))


def test_a_slice_shows_the_borders_that_cross_it_and_not_one_that_lies_in_it():
    rounding = np.random.default_rng(0).normal(0, 1e-15, SPACE.mesh.points.shape)
    regions = {"upper": np.flatnonzero(IS_UPPER), "lower": np.flatnonzero(~IS_UPPER)}
    mesh = replace(SPACE.mesh, points=SPACE.mesh.points + rounding, regions=regions)
    facets = interfaces(mesh)
    assert len(facets) == 8
    assert borders(mesh, facets, 0, 0.3)["pairs"]["codes"]
    assert not borders(mesh, facets, 2, 0.5)["pairs"]["codes"]
