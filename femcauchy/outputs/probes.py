"""The field at the user's own points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.exterior import split_points
from femcauchy.fem.space import as_points
from femcauchy.solution import Solution, is_determined


@dataclass(frozen=True, eq=False)
class Probes:
    """(n, d) points, and in one frame the (n,) values, their deviations, and whether each is determined."""

    points: np.ndarray
    names: Sequence[str] | None
    values: np.ndarray
    deviations: np.ndarray
    determined: np.ndarray

    def name(self, index: int) -> str:
        """Its number from 1, and its own name if it has one."""
        return f"{index + 1} {self.names[index] if self.names else ''}".strip()


def probes_of(solution: Solution, probes: ArrayLike, names: Sequence[str] | None = None) -> list[Probes]:
    """One for each frame."""
    points = as_points(probes, solution.space.mesh.dimension, "probes")
    values, deviations = solution.values_at(points, "probes"), solution.deviations_at(points, "probes")
    determined = is_determined(deviations, _sizes(solution, points, values))
    return [Probes(points, names, *frame) for frame in zip(values, deviations, determined, strict=True)]


def _sizes(solution: Solution, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What each deviation is held against: the field's size in V, or out in the open that at those probes."""
    sizes = solution.sizes[:, None]
    if solution.exterior is None:
        return sizes
    is_inside = split_points(solution.space, solution.open, points, "probes").is_inside
    if is_inside.all():
        return sizes
    beyond = np.sqrt(np.mean(np.abs(values[:, ~is_inside]) ** 2, axis=1, keepdims=True))
    return np.where(is_inside, sizes, beyond)
