"""Points as messages write them."""

from __future__ import annotations

import numpy as np

_MOST_PLACES = 3


def spell_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


def spell_extent(points: np.ndarray) -> str:
    return f"{spell_point(points.min(axis=0))} to {spell_point(points.max(axis=0))}"


def spell_places(places: np.ndarray) -> str:
    """How many (n, d) places there are, and the first few of them."""
    shown = " and ".join(map(spell_point, places[:_MOST_PLACES]))
    return f"{len(places)}, {'such as at' if len(places) > _MOST_PLACES else 'at'} {shown}"
