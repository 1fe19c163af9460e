"""The far field: the pattern F in u ≈ F e^{∓ikr} / r^{(d − 1)/2}, for the time factor e^{±iωt}."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.exterior import open_directions
from femcauchy.errors import InputError
from femcauchy.fem.space import as_points
from femcauchy.geometry.spelling import spell_point
from femcauchy.outputs.boundaries import body_dimension
from femcauchy.solution import Solution

ANGLES = np.arange(0, 361, 2)  # degrees, around a circle
_SPHERE_STEP = 10  # degrees


class FarField(NamedTuple):
    """Along n directions, as (n,) or (frames, n). `std` is the root mean square of the expected |error|."""

    pattern: np.ndarray
    std: np.ndarray


def has_far_field(solution: Solution) -> bool:
    return solution.exterior is not None and solution.exterior.has_far_field


def far_field(solution: Solution, directions: ArrayLike, metres: float = 1.0) -> FarField:
    """The (frames, n) pattern along (n, d) vectors of any length, for r in metres, given the mesh's unit."""
    vectors = as_points(directions, solution.space.mesh.dimension, "directions")
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(f"direction {lengths.argmin() + 1} has the length 0")
    units = vectors / lengths
    if (hidden := ~_is_open(solution, units)).any():
        raise InputError(
            f"{hidden.sum()} of the {len(units)} directions lead behind the sources or a wall, where the "
            f"field is not known: number {hidden.argmax() + 1}, {spell_point(vectors[hidden.argmax()])}, "
            "is one of them."
        )
    return pattern_along(solution, units, metres)


def pattern_along(solution: Solution, units: np.ndarray, metres: float) -> FarField:
    """As `far_field`, for unit vectors that are known to lead into the open space."""
    scale = metres ** ((body_dimension(solution) - 1) / 2)
    assert solution.exterior is not None
    pattern, std = solution.exterior.far_field(_in_section(solution, units))
    return FarField(scale * pattern, scale * std)


def circles(solution: Solution, metres: float = 1.0) -> dict[tuple[int, int], FarField]:
    """For each plane of two axes, (frames, ANGLES) from the first toward the second; NaN where not known."""
    dimension = solution.space.mesh.dimension
    shape = (len(solution.choices), len(ANGLES))
    found = {}
    for plane in combinations(range(dimension), 2):
        directions = _circle(ANGLES) @ np.eye(dimension)[list(plane)]
        if (is_open := _is_open(solution, directions)).any():
            pattern, std = found[plane] = FarField(np.full(shape, np.nan, complex), np.full(shape, np.nan))
            pattern[:, is_open], std[:, is_open] = pattern_along(solution, directions[is_open], metres)
    return found


def all_directions(solution: Solution) -> np.ndarray:
    """The (n, d) directions of a regular grid of angles that lead into the open space."""
    if solution.space.mesh.dimension == 3:
        ring = _circle(np.arange(0, 360, _SPHERE_STEP))
        heights = _circle(np.arange(_SPHERE_STEP, 180, _SPHERE_STEP))
        rings = [np.column_stack([radius * ring, np.full(len(ring), z)]) for z, radius in heights]
        directions = np.vstack([[0, 0, 1], *rings, [0, 0, -1]])
    else:
        directions = _circle(ANGLES[ANGLES <= 180] - 90 if solution.is_axisymmetric else ANGLES[:-1])
    return directions[_is_open(solution, directions)]


def _circle(degrees: np.ndarray) -> np.ndarray:
    turns = np.exp(1j * np.radians(degrees)).round(15)
    return np.column_stack([turns.real, turns.imag]) + 0.0


def _is_open(solution: Solution, directions: np.ndarray) -> np.ndarray:
    if solution.exterior is None:
        raise InputError('a far field needs a boundary with the condition "open"')
    return open_directions(solution.space, solution.open, _in_section(solution, directions))


def _in_section(solution: Solution, directions: np.ndarray) -> np.ndarray:
    """Turn the directions into the half section, if the body is one of revolution."""
    if not solution.is_axisymmetric:
        return directions
    return np.column_stack([np.abs(directions[:, 0]), directions[:, 1]])
