"""Evaluate a solution on an array of points of any shape, of which some may lie outside its domain."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.exterior import has_field
from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.space import as_points
from femcauchy.solution import Solution

_OUTSIDE = ("error", "nan")


def on_grid(
    solution: Solution, evaluate: Callable[[np.ndarray], np.ndarray], points: ArrayLike, outside: str
) -> np.ndarray:
    """Apply `evaluate`, which takes (n, d) points to ([frames], n, ...), to points of the shape (..., d)."""
    if not isinstance(outside, str) or outside not in _OUTSIDE:
        raise InputError(f"outside: {unknown_name('value', outside, _OUTSIDE)}")
    space = solution.space
    flat, shape = _flattened(points, space.mesh.dimension)
    lead = int(solution.has_frames)
    if outside == "error":
        values = evaluate(flat)
    else:
        is_known = has_field(space, solution.open, flat)
        known = evaluate(flat[is_known])
        gap = complex(np.nan, np.nan) if np.iscomplexobj(known) else np.nan
        values = np.full((*known.shape[:lead], len(flat), *known.shape[lead + 1 :]), gap)
        values[(slice(None),) * lead + (is_known,)] = known
    return values.reshape(*values.shape[:lead], *shape, *values.shape[lead + 1 :])


def _flattened(points: ArrayLike, dimension: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """The points as (n, d), and the shape of their grid."""
    try:
        shape = np.shape(points)
    except ValueError:
        shape = ()  # ragged rows, which `as_points` refuses
    if len(shape) <= 2:
        flat = as_points(points, dimension, "points")
        return flat, (len(flat),)
    if shape[-1] != dimension:
        raise InputError(
            f"the points have shape {shape}, but their last axis must hold the {dimension} coordinates, as "
            "in numpy.stack(numpy.meshgrid(x, y), axis=-1)"
        )
    return as_points(np.reshape(points, (-1, dimension)), dimension, "points"), shape[:-1]
