"""The field at the user's own points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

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


def probes_of(
    solutions: Sequence[Solution], probes: ArrayLike, names: Sequence[str] | None, is_random: bool
) -> list[Probes]:
    """Return one for each frame of each solution.

    The partial fields of random noise are judged together, by the sums of their squares.
    """
    points = as_points(probes, solutions[0].space.mesh.dimension, "probes")
    values = [own.values_at(points, "probes") for own in solutions]
    deviations = np.vstack([own.deviations_at(points, "probes") for own in solutions])
    sizes = np.vstack([_sizes(own, points, found) for own, found in zip(solutions, values, strict=True)])
    if is_random:
        in_sum = is_determined(np.linalg.norm(deviations, axis=0), np.linalg.norm(sizes, axis=0))
        determined = np.broadcast_to(in_sum, deviations.shape)
    else:
        determined = is_determined(deviations, sizes)
    return [Probes(points, names, *own) for own in zip(chain(*values), deviations, determined, strict=True)]


def _sizes(solution: Solution, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The size that each deviation is compared with: the field's rms in V, or over the probes beyond V."""
    sizes = np.broadcast_to(solution.sizes[:, None], values.shape)
    if solution.exterior is None:
        return sizes
    is_inside = split_points(solution.space, solution.open, points, "probes").is_inside
    if is_inside.all():
        return sizes
    beyond = np.sqrt(np.mean(np.abs(values[:, ~is_inside]) ** 2, axis=1, keepdims=True))
    return np.where(is_inside, sizes, beyond)
