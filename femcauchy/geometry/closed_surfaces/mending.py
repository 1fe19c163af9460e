"""From the triangles of a scan or a drawing to closed shells, with a record of what was mended."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.chambers import outer_shells
from femcauchy.geometry.closed_surfaces.nesting import intersection
from femcauchy.geometry.closed_surfaces.soup import Soup
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.spelling import spell_places, spell_point

SMALL = 0.01
"""The largest hole that is closed, and the most loose faces that are left out, as shares of the area."""

_ROUND_OFF = 1e-6  # points this near, as a share of the surface's extent, are copies of one another
_REACHES = TOLERANCE * np.array([0.01, 0.1, 1])  # narrow gaps close first, lest a wrong neighbour be taken


@dataclass(frozen=True, eq=False)
class ClosedSurface:
    """(n, 3) points and (t, 3) triangles in any orientation. `groups` names sets of triangles."""

    name: str
    points: np.ndarray
    triangles: np.ndarray
    groups: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class MendedSurface(ClosedSurface):
    """A surface whose triangles meet edge to edge, and whose shells face outward.

    Attributes:
        shells: (t,) each triangle's shell, counted from 0, or −1 if it belongs to a partition or a sheet.
        notes: the repairs that leave the geometry as it is.
        doubts: the repairs that change it.
    """

    shells: np.ndarray
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def mended(surface: ClosedSurface) -> MendedSurface:
    """Mend repeats, gaps, T-junctions, small holes and normals. Refuse a surface that encloses nothing."""
    soup = _soup_of(surface)
    size = float(np.linalg.norm(np.ptp(soup.points, axis=0)))
    thin = soup.drop_thin(_ROUND_OFF * size, _REACHES[1] * size)
    repeats = soup.drop_repeats()
    if len(soup.triangles) and len(soup.loose_edges()[0]):
        soup.merge_copies(_ROUND_OFF * size)
        repeats = np.concatenate([repeats, soup.drop_repeats()])
    if not len(soup.triangles):
        raise InputError(f"the surface {surface.name!r} has no triangle with an area. Export it again.")
    repeats = np.concatenate([repeats, soup.drop_double_faces()])
    gaps = junctions = soup.points[:0]
    for reach in size * _REACHES:
        gaps = np.concatenate([gaps, soup.close_gaps(reach)])
        soup.drop_repeats()
        junctions = np.concatenate([junctions, soup.split_at_junctions(reach, only_loose=True)])
    # A partition's corners also lie on the whole edges of the walls that it meets.
    junctions = np.concatenate([junctions, soup.split_at_junctions(size * _REACHES[0], only_loose=False)])
    soup.drop_repeats()
    given = len(soup.triangles)
    holes, covered = soup.close_holes(SMALL)
    shells, faces_inward = outer_shells(soup.points, soup.triangles)
    if (shells < 0).all():
        loose = soup.loose_edges()[0]
        if not len(loose) and (place := intersection(soup.points, soup.triangles)) is not None:
            raise InputError(
                f"the surface {surface.name!r} has faces that overlap or intersect, as at "
                f"{spell_point(place)}. Unite or subtract its bodies in the program that made them."
            )
        raise not_closed(surface.name, soup.points, loose)

    is_cover = np.arange(len(shells)) >= given
    kept = ~is_cover | (shells >= 0)  # an opening in a partition is no fault
    turned = soup.points[soup.triangles[_against_most(shells, faces_inward, ~is_cover)]].mean(axis=1)
    used, triangles = np.unique(
        np.where(faces_inward[:, None], soup.triangles[:, ::-1], soup.triangles)[kept], return_inverse=True
    )
    notes = {
        "triangles without an area are left out": thin,
        "triangles that are there twice count once": repeats,
        "corners that nearly coincide are merged": gaps,
        "edges are split where a corner lies on them (T-junctions)": junctions,
        "flipped triangles are turned over": turned,
    }
    holes = holes[np.unique(covered[kept[given:]])]
    area = soup.areas[is_cover & kept].sum()
    doubt = f"small holes of area {area:.3g} in all are closed: {spell_places(holes)}." if area else ""
    return MendedSurface(
        surface.name,
        soup.points[used],
        triangles.reshape(-1, 3),
        {name: np.flatnonzero(own[kept]) for name, own in zip(surface.groups, soup.members.T, strict=True)},
        shells=shells[kept],
        notes=tuple(f"{text}: {spell_places(places)}." for text, places in notes.items() if len(places)),
        doubts=(doubt,) if doubt else (),
    )


def not_closed(name: str, points: np.ndarray, loose_edges: np.ndarray) -> InputError:
    """The refusal of a surface that has a large hole, with the position of its longest loose edge."""
    if not len(loose_edges):
        return InputError(f"the surface {name!r} encloses no volume. Export it as a solid.")
    longest = loose_edges[np.linalg.norm(np.diff(points[loose_edges], axis=1), axis=2).argmax()]
    return InputError(
        f"the surface {name!r} is not closed: {len(loose_edges)} of its edges do not join two triangles, one "
        f"of them at {spell_point(points[longest].mean(axis=0))}. Only holes of up to {SMALL:.0%} of its "
        "area are mended: close the others, then export it again."
    )


def _soup_of(surface: ClosedSurface) -> Soup:
    name = surface.name
    points, triangles = np.asarray(surface.points, float), np.asarray(surface.triangles, int)
    if (
        not triangles.size
        or points.shape[1:] != (3,)
        or not 0 <= triangles.min() <= triangles.max() < len(points)
    ):
        raise InputError(
            f"the surface {name!r} has no triangles, or lacks some of their points. Export it again."
        )
    if not np.isfinite(points[triangles]).all():
        raise InputError(f"the surface {name!r} has coordinates that are not numbers. Export it again.")
    members = np.zeros((len(triangles), len(surface.groups)), bool)
    for column, rows in zip(members.T, surface.groups.values(), strict=True):
        column[np.asarray(rows, int)] = True
    return Soup(points, triangles, members)


def _against_most(shells: np.ndarray, faces_inward: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Which of the chosen triangles face the other way than most of their shell."""
    mostly_inward = 2 * np.bincount(shells + 1, faces_inward) > np.bincount(shells + 1)
    return chosen & (faces_inward != mostly_inward[shells + 1])
