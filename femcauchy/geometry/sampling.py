"""Evenly spread subsets of points."""

from __future__ import annotations

import numpy as np

_CANDIDATES = 12  # for each point chosen; more would cost time and gain little evenness


def farthest_points(points: np.ndarray, count: int) -> np.ndarray:
    """The indices of up to `count` points, each as far as can be from those before it."""
    count = min(count, len(points))
    pool = np.sort(np.random.default_rng(0).permutation(len(points))[: _CANDIDATES * count])
    columns = np.ascontiguousarray(points[pool].T)
    chosen = np.zeros(count, int)
    gaps = np.full(len(pool), np.inf)
    for index in range(1, count):
        gaps = np.minimum(gaps, ((columns - columns[:, chosen[index - 1], None]) ** 2).sum(axis=0))
        gaps[chosen[index - 1]] = -1
        chosen[index] = np.argmax(gaps >= (1 - 1e-9) * gaps.max())  # round-off must not break ties
    return pool[chosen]


def principal_coordinates(points: np.ndarray) -> np.ndarray:
    """The points along their own principal axes, from their mean."""
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1]
