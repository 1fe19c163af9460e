"""Whether a misfit looks like independent noise. Model error does not: neighbouring sensors share it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

_FEWEST = 12


def neighbour_correlation(points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """(frames,) the correlation of (frames, n) residuals between nearest sensors, less what chance gives."""
    if len(points) < _FEWEST:
        return np.zeros(len(residuals))
    pairs = KDTree(points).query(points, 2)[1]
    others = np.where(pairs[:, 1] == np.arange(len(points)), pairs[:, 0], pairs[:, 1])
    products = (residuals.conj() * residuals[:, others]).real.sum(axis=1)
    return (products / ((np.abs(residuals) ** 2).sum(axis=1) + 1e-300) - 2 / np.sqrt(len(points))).clip(
        0, 0.95
    )
