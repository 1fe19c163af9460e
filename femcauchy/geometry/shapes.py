"""Built-in domains. Each has named boundary parts, and one region, "V"."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError, unknown_name
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.primitives import Box, Cylinder, Polygon, Round
from femcauchy.geometry.limits import positive

__all__ = ["annulus", "ball", "box", "cylinder", "disk", "l_shape", "polygon", "rectangle", "shell"]


def rectangle(width: float = 1.0, height: float = 1.0, *, origin: ArrayLike = (0, 0)) -> Domain:
    """A rectangle with its lower left corner at `origin`. Boundaries: bottom, right, top, left."""
    w, h = positive("width", width), positive("height", height)
    corners = _point("origin", origin, 2) + np.array([(0, 0), (w, 0), (w, h), (0, h)])
    return Polygon("the rectangle", [corners], {"bottom": [0], "right": [1], "top": [2], "left": [3]})


def l_shape(
    width: float = 1.0,
    height: float = 1.0,
    *,
    notch_width: float | None = None,
    notch_height: float | None = None,
    origin: ArrayLike = (0, 0),
) -> Domain:
    """A rectangle without its upper right part, by default a quarter.

    Boundaries: bottom, right, notch (both of its sides), top, left.
    """
    w, h = positive("width", width), positive("height", height)
    x = w / 2 if notch_width is None else w - _below("notch_width", notch_width, "width", w)
    y = h / 2 if notch_height is None else h - _below("notch_height", notch_height, "height", h)
    corners = _point("origin", origin, 2) + np.array([(0, 0), (w, 0), (w, y), (x, y), (x, h), (0, h)])
    sides = {"bottom": [0], "right": [1], "notch": [2, 3], "top": [4], "left": [5]}
    return Polygon("the L-shape", [corners], sides)


def polygon(points: ArrayLike, holes: Sequence[ArrayLike] = ()) -> Domain:
    """A polygon through the (n, 2) `points`, without the polygons in `holes`.

    Boundaries: outer; side1, side2, ... (side1 runs from the first point to the second); hole1, hole2, ...
    """
    if not isinstance(holes, Sequence | np.ndarray) or isinstance(holes, str):
        raise InputError(f"holes must be a list of polygons, each a list of [x, y] points, not {holes!r}.")
    rings = [_ring("points", points), *(_ring(f"hole {i}", hole) for i, hole in enumerate(holes, 1))]
    outer, *inner = np.split(np.arange(sum(map(len, rings))), np.cumsum([len(ring) for ring in rings[:-1]]))
    sides = {"outer": outer.tolist()} | {f"side{side + 1}": [side] for side in outer.tolist()}
    return Polygon(
        "the polygon", rings, sides | {f"hole{i}": hole.tolist() for i, hole in enumerate(inner, 1)}
    )


def disk(radius: float = 1.0, *, center: ArrayLike = (0, 0)) -> Domain:
    """A disk. Boundaries: outer, and its halves upper and lower."""
    return Round("the disk", _point("center", center, 2), positive("radius", radius))


def annulus(inner_radius: float = 0.5, outer_radius: float = 1.0, *, center: ArrayLike = (0, 0)) -> Domain:
    """A ring. Boundaries: inner, outer, and the halves upper and lower of the outer circle."""
    outer = positive("outer_radius", outer_radius)
    inner = _below("inner_radius", inner_radius, "outer_radius", outer)
    return Round("the annulus", _point("center", center, 2), outer, inner)


def box(
    width: float = 1.0, depth: float = 1.0, height: float = 1.0, *, origin: ArrayLike = (0, 0, 0)
) -> Domain:
    """A box that runs from `origin` along x, y and z. Boundaries: left, right, front, back, bottom, top."""
    sides = np.array([positive("width", width), positive("depth", depth), positive("height", height)])
    return Box(_point("origin", origin, 3), sides)


def ball(radius: float = 1.0, *, center: ArrayLike = (0, 0, 0)) -> Domain:
    """A ball. Boundaries: outer, and its halves upper and lower (along z)."""
    return Round("the ball", _point("center", center, 3), positive("radius", radius))


def shell(inner_radius: float = 0.5, outer_radius: float = 1.0, *, center: ArrayLike = (0, 0, 0)) -> Domain:
    """A spherical shell. Boundaries: inner, outer, and the halves upper and lower of the outer sphere."""
    outer = positive("outer_radius", outer_radius)
    inner = _below("inner_radius", inner_radius, "outer_radius", outer)
    return Round("the shell", _point("center", center, 3), outer, inner)


def cylinder(radius: float = 1.0, height: float = 1.0, *, origin: ArrayLike = (0, 0, 0)) -> Domain:
    """A cylinder along z, with the middle of its base at `origin`. Boundaries: side, top, bottom."""
    return Cylinder(_point("origin", origin, 3), positive("radius", radius), positive("height", height))


def by_name(name: str, parameters: Mapping[str, object]) -> Domain:
    """Build the shape that a case file or the command line names."""
    key = str(name).lower().replace("-", "_")
    if key not in __all__:
        raise InputError(unknown_name("shape", name, __all__))
    shape = globals()[key]
    known = inspect.signature(shape).parameters
    for given in parameters:
        if given not in known:
            raise InputError(f"{key}: {unknown_name('parameter', given, known)}")
    for parameter in known.values():
        if parameter.default is parameter.empty and parameter.name not in parameters:
            raise InputError(f"{key}: the parameter {parameter.name!r} is missing.")
    try:
        return shape(**parameters)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _below(name: str, value: object, limit_name: str, limit: float) -> float:
    length = positive(name, value)
    if length >= limit:
        raise InputError(f"{name} ({length:g}) must be less than {limit_name} ({limit:g}).")
    return length


def _numbers(value: ArrayLike) -> np.ndarray:
    """The value as an array of finite floats, which is empty if it is anything else."""
    try:
        array = np.asarray(value)
    except ValueError:
        return np.empty(0)
    return array.astype(float) if array.dtype.kind in "iuf" and np.isfinite(array).all() else np.empty(0)


def _point(name: str, value: ArrayLike, dimension: int) -> np.ndarray:
    point = _numbers(value)
    if point.shape != (dimension,):
        raise InputError(f"{name} must be {dimension} numbers, such as {[0] * dimension}, not {value!r}.")
    return point


def _ring(name: str, value: ArrayLike) -> np.ndarray:
    ring = _numbers(value)
    if ring.ndim == 2 and len(ring) > 1 and np.abs(ring[0] - ring[-1]).max(initial=0) <= 1e-12 * np.ptp(ring):
        ring = ring[:-1]
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
        raise InputError(f"{name} must be three or more [x, y] points, such as [[0, 0], [1, 0], [0, 1]].")
    repeated = np.flatnonzero((ring == np.roll(ring, 1, axis=0)).all(axis=1))
    if len(repeated):
        raise InputError(f"{name}: point {repeated[0] + 1} repeats the one before it. Remove it.")
    return ring
