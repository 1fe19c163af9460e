"""Readings on a grid that is given by its axes, as a thermal camera or a scanner saves them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.headers import VECTORS
from femcauchy.tables.layout import Note


def unfold_grid(
    variables: Mapping[str, np.ndarray], roles: Mapping[str, str | None], note: Note
) -> dict[str, np.ndarray]:
    """The variables with an entry for each point of the grid, if vectors x, y and z are an array's axes.

    Axes of one length are taken in the order of `meshgrid` and of images: y, then x, then z.
    """
    named = {role: name for name, role in roles.items() if role in VECTORS["points"]}
    axes = [named[role] for role in "yxz" if role in named and variables[named[role]].size > 1]
    if len(axes) < 2 or not all(_is_axis(variables[name]) for name in axes):
        return dict(variables)
    lengths = [len(variables[name]) for name in axes]
    steps = [variables[name].size for name, role in roles.items() if role in ("frame", "frequency")]
    on_grid = {
        name: array
        for name, array in variables.items()
        if array.ndim <= len(axes) + 1 and Counter(lengths) <= Counter(array.shape)
        if all(Counter([*lengths, count]) <= Counter(array.shape) for count in steps if count > 1)
    }
    if not on_grid:
        return dict(variables)
    if len(set(lengths)) < len(lengths):
        note(
            f"the axes of its grid are equally long, so those of {next(iter(on_grid))!r} are taken to run "
            f"along {', '.join(map(repr, axes))}, as `meshgrid` has them. If they do not, swap x and y in "
            "`columns`."
        )
    points = np.meshgrid(*(variables[name] for name in axes), indexing="ij")
    unfolded = {name: _by_point(name, array, lengths) for name, array in on_grid.items()}
    return {**variables, **unfolded, **{name: own.ravel() for name, own in zip(axes, points, strict=True)}}


def _is_axis(values: np.ndarray) -> bool:
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def _by_point(name: str, array: np.ndarray, lengths: list[int]) -> np.ndarray:
    """(points,), or (steps, points) if the array has a further axis."""
    order: list[int] = []
    for length in lengths:
        order.append(next(a for a, own in enumerate(array.shape) if own == length and a not in order))
    others = [axis for axis in range(array.ndim) if axis not in order]
    if others and array.shape[others[0]] in lengths:
        raise InputError(
            f"{name!r} has the shape {array.shape}, so its axes are unclear. Save it as a column."
        )
    return array.transpose(others + order).reshape(*(array.shape[axis] for axis in others), -1)
