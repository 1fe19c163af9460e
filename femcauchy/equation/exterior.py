"""Which points lie in V, and which in the open space beyond it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.fem.space import Space, as_points
from femcauchy.geometry.locate import Feet, Places
from femcauchy.geometry.spelling import spell_point

_FARTHEST = 100.0  # times the domain's size: the room's reflections come from ten times as far
_BEHIND = 0.02  # the cosine by which a point may lie behind the free boundary's plane, for round-off


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """A user's points: the `places` of those in V, and the others, which lie `beyond` its open boundary."""

    points: np.ndarray
    is_inside: np.ndarray
    places: Places
    beyond: np.ndarray

    def joined(self, inside: np.ndarray, outside: np.ndarray | None) -> np.ndarray:
        """The (frames, n) values at all points, from those at the two kinds."""
        if outside is None or self.is_inside.all():
            return inside
        values = np.empty((len(inside), len(self.is_inside)), np.result_type(inside, outside))
        values[:, self.is_inside], values[:, ~self.is_inside] = inside, outside
        return values


def split_points(space: Space, open_facets: np.ndarray, points: ArrayLike, what: str) -> Whereabouts:
    """Refuse points that lie neither in V nor in the open space."""
    array = as_points(points, space.mesh.dimension, what)
    if not len(open_facets):
        return Whereabouts(array, np.ones(len(array), bool), space.place(array, what), array[:0])
    places, is_inside, is_far, is_hidden = _sorted_out(space, open_facets, array)
    beyond, numbers = array[~is_inside], np.flatnonzero(~is_inside) + 1

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(
                f"{np.count_nonzero(wrong)} of the {len(array)} {what} {cause}: number "
                f"{numbers[wrong.argmax()]}, at {spell_point(beyond[wrong.argmax()])}, is one of them."
            )

    refuse(
        is_far,
        f"lie over {_FARTHEST:g} times the domain's size away (check their unit, or use the far field)",
    )
    refuse(
        is_hidden,
        "lie in the sources' own region or behind a wall, where the field is not known, and not beyond the "
        "open boundary",
    )
    return Whereabouts(array, is_inside, places[is_inside], beyond)


def has_field(space: Space, open_facets: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each of the (n, d) points is one that `split_points` accepts."""
    if not len(open_facets):
        return space.excess(points) == 0
    _, is_inside, is_far, is_hidden = _sorted_out(space, open_facets, points)
    is_known = is_inside.copy()
    is_known[~is_inside] = ~(is_far | is_hidden)
    return is_known


def _sorted_out(
    space: Space, open_facets: np.ndarray, points: np.ndarray
) -> tuple[Places, np.ndarray, np.ndarray, np.ndarray]:
    """The points' places, whether each lies in V, and whether each of the others is too far, or hidden."""
    places, feet = space.locator.locate_with_feet(points)
    outside = np.flatnonzero(~places.inside)
    is_near = feet.distances <= np.where(
        np.isin(feet.facets, open_facets), 2 * space.surface.bulges[feet.facets], space.slack(feet.facets)
    )
    is_inside = places.inside.copy()
    is_inside[outside[is_near]] = True
    beyond = points[~is_inside]
    exits = space.locator.feet(beyond, open_facets)
    is_far = exits.distances > _FARTHEST * space.mesh.diameter
    return places, is_inside, is_far, _is_hidden(space, open_facets, beyond, exits, feet.distances[~is_near])


def open_directions(space: Space, open_facets: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Whether each of the (n, d) unit directions leads from V into the open space."""
    mesh, locator = space.mesh, space.locator
    far = mesh.points.mean(axis=0) + _FARTHEST * mesh.diameter * directions
    return ~_is_hidden(space, open_facets, far, locator.feet(far, open_facets), locator.feet(far).distances)


def _is_hidden(
    space: Space, open_facets: np.ndarray, points: np.ndarray, exits: Feet, distances: np.ndarray
) -> np.ndarray:
    """For points outside V, with their `exits` on the open boundary and their `distances` from all of ∂V."""
    is_shut_out = exits.distances > (1 + 1e-6) * distances + 1e-9 * space.mesh.diameter
    return is_shut_out | _is_round_the_rim(space, open_facets, points, exits.points)


def _is_round_the_rim(
    space: Space, open_facets: np.ndarray, points: np.ndarray, exits: np.ndarray
) -> np.ndarray:
    """Whether each point lies behind a facet that meets the open boundary where that is nearest to it."""
    mesh = space.mesh
    touches = np.isin(mesh.facets, mesh.facets[open_facets]).any(axis=1)
    rim = np.setdiff1d(np.flatnonzero(touches), open_facets)
    if not len(rim) or not len(points):
        return np.zeros(len(points), bool)
    feet, rays = space.locator.feet(exits, rim), points - exits
    heights = np.vecdot(rays, mesh.facet_normals[feet.facets])
    return (feet.distances < 1e-6 * mesh.diameter) & (heights > _BEHIND * np.linalg.norm(rays, axis=1))
