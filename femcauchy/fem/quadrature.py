"""Quadrature on simplices, of any order and with positive weights, which scikit-fem's tables lack."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import roots_jacobi


@cache
def simplex_rule(dimension: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Stroud's conical rule, exact up to `order`: (q, d + 1) barycentric points, weights that sum to 1."""
    if dimension == 0:
        return np.ones((1, 1)), np.ones(1)
    base, base_weights = simplex_rule(dimension - 1, order)
    roots, weights = roots_jacobi(order // 2 + 1, dimension - 1, 0)
    heights = np.repeat((1 + roots) / 2, len(base))[:, None]
    points = np.hstack([(1 - heights) * np.tile(base, (len(roots), 1)), heights])
    return points, np.outer(weights / weights.sum(), base_weights).ravel()
