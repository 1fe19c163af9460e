"""What problem (P) finds for one group of frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.solution import Choice


@dataclass(frozen=True, eq=False)
class Estimate:
    """(frames, N) values and variances, (frames, n) noise of each reading, and a choice for each frame."""

    values: np.ndarray
    variances: np.ndarray
    noise: np.ndarray
    choices: list[Choice]
    warnings: list[str]


def noise_of_readings(weighted_noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frames, n) in each reading's own unit, and zero where there is none."""
    return weighted_noise[:, None] / np.where(weights > 0, weights, np.inf)
