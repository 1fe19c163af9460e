"""The hyperprior has a mode, or else the evidence would depend on how long the search has run."""

import numpy as np
import pytest
from scipy.optimize import minimize

from femcauchy.gp.hyperprior import Hyperprior
from femcauchy.gp.model import GaussianModel, PriorTerm


@pytest.mark.parametrize("patches", [[-1, -1, -1], [-1, -2, -3], [0, -1, -2]])
def test_it_has_a_mode_also_if_a_term_lies_wholly_on_the_measured_side(patches):
    terms = [PriorTerm(None, 3, np.array(own)) for own in (patches, [0, 1, -1])]
    model = GaussianModel.of(np.eye(6, 7), np.eye(6, 7), terms, np.zeros((6, 1)))
    hyperprior = Hyperprior.of(model, np.ones(2), [0.01], np.ones(1))
    start = np.maximum(hyperprior.medians, hyperprior.floors)
    found = minimize(lambda own: hyperprior.cost(own)[:2], start, jac=True, bounds=[(-50, 50)] * len(start))
    assert np.abs(found.x).max() < 20
