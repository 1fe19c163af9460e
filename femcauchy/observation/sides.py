"""On which side of a slit a sensor reads. Both sides lie in one place, but the field differs on them."""

from __future__ import annotations

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.locate import Feet, Places
from femcauchy.geometry.spelling import spell_point

_ROUND_OFF = 1e-7  # relative, of positions in single precision
_ACROSS = 0.5**0.5  # a normal within 45° of a side's own names that side


def on_their_sides(
    space: Space, points: np.ndarray, normals: np.ndarray, gamma: np.ndarray | None, name: str
) -> tuple[Places, Feet]:
    """The places of (n, d) sensors, and their feet on Γ or else on ∂V. A normal that is not given is zero.

    The side is the only one that Γ holds; or else the one whose outward normal the sensor has, if it lies on
    the slit within the geometry's tolerance; or else the one that it lies beside.
    """
    mesh, locator = space.mesh, space.locator
    feet = locator.feet(points, gamma)
    places = locator.locate(points, mesh.facet_cells[feet.facets])
    if not len(locator.lips):
        return places, feet
    near = locator.feet(points, locator.lips)
    blur = _blur(space, near.facets)
    sides = np.array([near.facets, locator.opposite(near.facets, near.points, blur)])
    rows = np.flatnonzero((near.distances <= feet.distances + blur) & (sides[1] >= 0))
    sides, blur, distances = sides[:, rows], blur[rows], near.distances[rows]

    outward = mesh.facet_normals[sides[0]]
    is_on_slit = distances <= blur + TOLERANCE * mesh.diameter
    cosines = np.vecdot(normals[rows], outward)
    depths = np.vecdot(near.points[rows] - points[rows], outward)
    # Each clue is positive for the first side, negative for the second, and zero if it does not tell.
    clues = [
        _held_by(space, sides, gamma),
        cosines * (is_on_slit & (np.abs(cosines) > _ACROSS)),
        depths * (np.abs(depths) > blur),
    ]
    clue = np.select([own != 0 for own in clues], clues)
    if (is_open := (clue == 0) & (distances <= blur) & _differ(space, sides, near.points[rows])).any():
        first = rows[is_open.argmax()]
        raise InputError(
            f"{name}: sensor {first + 1}, at {spell_point(points[first])}, lies on a thin wall, whose two "
            f"sides have different fields ({is_open.sum()} of the {len(points)} sensors do). Give its normal "
            "(nx, ny, nz), pointing from its side into the wall, or move it a little toward its side."
        )

    rows, chosen = rows[clue != 0], np.where(clue > 0, sides[0], sides[1])[clue != 0]
    is_close = is_on_slit[clue != 0]
    # A walk stops at the slit, and so stays on the side on which it starts.
    own = locator.walk(points[rows[is_close]], mesh.facet_cells[chosen[is_close]])
    places.cells[rows[is_close]] = own.cells
    places.barycentric[rows[is_close]] = own.barycentric
    is_footed = np.isin(feet.facets[rows], locator.lips)
    feet.facets[rows[is_footed]] = chosen[is_footed]
    return places, feet


def facing_cells(space: Space, feet: Feet, cells: np.ndarray) -> np.ndarray:
    """The facets of the feet; but on a slit, those of the side on which the (n,) cells lie."""
    mesh = space.mesh
    if not len(space.locator.lips):
        return feet.facets
    others = space.locator.opposite(feet.facets, feet.points, _blur(space, feet.facets))
    centres = mesh.points[mesh.cells[cells]].mean(axis=1)
    is_beyond = np.vecdot(centres - feet.points, mesh.facet_normals[feet.facets]) > 0
    return np.where(is_beyond & (others >= 0), others, feet.facets)


def _blur(space: Space, facets: np.ndarray) -> np.ndarray:
    """The distance from each flat facet within which a position does not tell the side."""
    return _ROUND_OFF * space.mesh.diameter + 2 * space.surface.bulges[facets]


def _held_by(space: Space, sides: np.ndarray, gamma: np.ndarray | None) -> np.ndarray:
    """For (2, n) facets: 1 if Γ touches only the first, −1 if only the second, and else 0."""
    if gamma is None:
        return np.zeros(sides.shape[1])
    corners = space.mesh.facets[sides]
    is_shared = (corners[..., None] == corners[::-1, :, None]).any(axis=-1)
    is_touched = (np.isin(corners, space.mesh.facets[gamma]) & ~is_shared).any(axis=-1)
    return is_touched[0].astype(float) - is_touched[1]


def _differ(space: Space, sides: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether a field can differ on the (2, n) facets at the points on them. On a rim it cannot."""
    first, second = (
        space.evaluation(space.locator.in_cells(points, space.mesh.facet_cells[own])) for own in sides
    )
    return abs(first - second).sum(axis=1) > _ROUND_OFF
