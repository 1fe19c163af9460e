import numpy as np
import pytest

from femcauchy.arrays.noise import white
from femcauchy.gp.algebra import low_rank_range, tall_svd


@pytest.mark.parametrize(
    ("decay", "negligible", "most"), [(0.8, 1e-9, 128), (0.99, 1e-9, 820), (0.98, 1e-4, 800)]
)
def test_a_decomposition_leaves_out_only_what_is_negligible(decay, negligible, most):
    rng, singular = np.random.default_rng(0), decay ** np.arange(820)
    left, right = (np.linalg.qr(white(rng, (rows, 820), True))[0] for rows in (1700, 820))
    matrix = left * singular @ right
    found_left, found, found_right = tall_svd(matrix, negligible)
    assert len(found) <= most
    assert np.linalg.norm(found_left * found @ found_right - matrix) < negligible
    assert np.abs(found_left.conj().T @ found_left - np.eye(len(found))).max() < 1e-5
    assert (low_rank_range(matrix, negligible) is None) == (most > 410)
