"""White noise."""

from __future__ import annotations

import numpy as np


def white(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool = False) -> np.ndarray:
    """Independent Gaussian numbers of variance 1; circular ones if they are complex."""
    if is_complex:
        return rng.normal(size=(*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)
    return rng.normal(size=shape)
