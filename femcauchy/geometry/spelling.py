"""Points as messages write them."""

from __future__ import annotations

import numpy as np


def spell_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


def spell_extent(points: np.ndarray) -> str:
    return f"{spell_point(points.min(axis=0))} to {spell_point(points.max(axis=0))}"
