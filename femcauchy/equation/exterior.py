"""The field beyond an open boundary, as that of point sources, and which points lie out there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.green import Green
from femcauchy.equation.radiation import Scattering
from femcauchy.errors import InputError
from femcauchy.fem.space import Space, as_points
from femcauchy.geometry.locate import Feet, Places
from femcauchy.geometry.spelling import spell_point

_INFINITY = 1e6  # times the domain's size: where the far field is taken
_FARTHEST = 100.0  # likewise: the room's reflections come from ten times as far
_BEHIND = 0.02  # the cosine by which a point may lie behind the free boundary's plane, for round-off


@dataclass(frozen=True, eq=False)
class Exterior:
    """Sources at s `points`, with their (frames, s) `strengths`.

    Attributes:
        errors: (r, s) strengths whose white combination is a typical error, in single precision.
        scales: (frames,) each frame's factor on that.
        is_incoming: (s,) whether a source stands for the room's reflections.
        floor: the error of the finite elements and of the model, relative to the field.
    """

    green: Green
    points: np.ndarray
    strengths: np.ndarray
    errors: np.ndarray
    scales: np.ndarray
    is_incoming: np.ndarray
    floor: float

    @property
    def has_far_field(self) -> bool:
        return bool(self.green.wave_number) and not self.green.wave_number.imag

    @property
    def logarithm(self) -> np.ndarray:
        """(frames,) the factor of log(1/r) far away, which only a static field in a plane can have."""
        green = self.green
        if green.wave_number or green.is_ring or self.points.shape[1] == 3:
            return np.zeros(len(self.strengths))
        copies = sum(sign for _, sign in green.images(self.points))
        return copies * self.strengths[:, ~self.is_incoming].sum(axis=1) / (2 * np.pi)

    def field(self, points: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
        """(frames, n) u, or its derivative along the (d,) direction."""
        if direction is None:
            return self.green.apply(points, self.points, self.strengths.T, np.ones(len(points))).T
        directions = np.broadcast_to(direction, points.shape)
        return self.green.apply(points, self.points, self.strengths.T, np.zeros(len(points)), directions).T

    def deviations(self, points: np.ndarray) -> np.ndarray:
        return self._with_deviations(points, np.ones(len(self.points), bool))[1]

    def far_field(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, n) the limit of u r^{(d − 1)/2} e^{∓ikr} along the unit directions, and its deviation."""
        green = self.green
        if not self.has_far_field:
            raise InputError(
                "a far field needs waves that travel without loss: k > 0, and a real eta out there"
            )
        centre = self.points[~self.is_incoming].mean(axis=0) * ((0, 1) if green.is_ring else 1)
        distance = _INFINITY * green.length
        field, deviations = self._with_deviations(centre + distance * directions, ~self.is_incoming)
        spreading = distance if green.is_ring or len(centre) == 3 else np.sqrt(distance)
        delay = np.exp(1j * green.time_sign * green.wave_number * (distance + directions @ centre))
        return spreading * delay * field, spreading * deviations

    def _with_deviations(self, points: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        strengths = np.vstack([self.strengths, self.errors])[:, used]
        both = self.green.apply(points, self.points[used], strengths.T, np.ones(len(points))).T
        field, errors = np.split(both, [len(self.strengths)])
        return field, np.hypot(
            np.outer(self.scales, np.linalg.norm(errors, axis=0)), self.floor * np.abs(field)
        )


@dataclass(frozen=True, eq=False)
class Sources:
    """The s sources next to open space, whose field Φ is all that V does not scatter.

    Attributes:
        errors: (r, s) their strengths in r typical errors of the field.
    """

    scattering: Scattering
    points: np.ndarray
    is_incoming: np.ndarray
    errors: np.ndarray

    def exterior(
        self, values: np.ndarray, strengths: np.ndarray, errors: np.ndarray, scales: np.ndarray, floor: float
    ) -> Exterior:
        """For the (frames, N) values with their (frames, s) strengths, and the (r, N) typical errors."""
        scattering = self.scattering
        own_errors = np.pad(self.errors, ((0, len(errors) - len(self.errors)), (0, 0)))
        spread = np.hstack([own_errors, (scattering.matrix @ errors.T).T])
        return Exterior(
            green=scattering.green,
            points=np.vstack([self.points.reshape(-1, scattering.points.shape[1]), scattering.points]),
            strengths=np.hstack([strengths, (scattering.matrix @ values.T).T + scattering.given]),
            errors=spread.astype(np.complex64 if np.iscomplexobj(spread) else np.float32),
            scales=scales,
            is_incoming=np.pad(self.is_incoming, (0, len(scattering.points))),
            floor=float(np.hypot(floor, scattering.doubt)),
        )


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """A user's points: the `places` of those in V, and the others, which lie `beyond` its open boundary."""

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
    mesh = space.mesh
    array = as_points(points, mesh.dimension, what)
    if not len(open_facets):
        return Whereabouts(np.ones(len(array), bool), space.place(array, what), array[:0])
    places, feet = space.locator.locate_with_feet(array)
    outside = np.flatnonzero(~places.inside)
    is_near = feet.distances <= np.where(
        np.isin(feet.facets, open_facets), 2 * space.surface.bulges[feet.facets], space.slack(feet.facets)
    )
    is_inside = places.inside.copy()
    is_inside[outside[is_near]] = True
    beyond, numbers = array[~is_inside], np.flatnonzero(~is_inside) + 1

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(
                f"{np.count_nonzero(wrong)} of the {len(array)} {what} {cause}: number "
                f"{numbers[wrong.argmax()]}, at {spell_point(beyond[wrong.argmax()])}, is one of them."
            )

    exits = space.locator.feet(beyond, open_facets)
    refuse(
        exits.distances > _FARTHEST * mesh.diameter,
        f"lie over {_FARTHEST:g} times the domain's size away (check their unit, or use the far field)",
    )
    refuse(
        _is_hidden(space, open_facets, beyond, exits, feet.distances[~is_near]),
        "lie in the sources' own region or behind a wall, where the field is not known, and not beyond the "
        "open boundary",
    )
    return Whereabouts(is_inside, places[is_inside], beyond)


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
