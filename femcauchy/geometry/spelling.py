"""Points and names as messages write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

_MOST_PLACES = 3


def in_order(names: Iterable[str]) -> list[str]:
    """Sort names as people do: "2" before "10"."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()))


def spell_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


def spell_extent(points: np.ndarray) -> str:
    return f"{spell_point(points.min(axis=0))} to {spell_point(points.max(axis=0))}"


def spell_places(places: np.ndarray) -> str:
    """How many (n, d) places there are, and the first few of them."""
    shown = " and ".join(map(spell_point, places[:_MOST_PLACES]))
    return f"{len(places)}, {'such as at' if len(places) > _MOST_PLACES else 'at'} {shown}"
