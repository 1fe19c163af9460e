"""Closed triangulated surfaces: cleaning them, checking them, and finding which lies in which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.creases import find_ridges
from femcauchy.geometry.mesh import find_rows
from femcauchy.geometry.simplices.splitting import edges_of, merge_points
from femcauchy.geometry.spelling import spell_point

_MERGE = 1e-6  # points this near, as a share of the surface's extent, may be copies of one another
_SAMPLES = 9  # points of a shell that are tested for lying in another
_TURN = np.linalg.qr(np.sqrt([[2, 3, 5], [7, 110, 13], [170, 19, 23]]))[0]  # rays along no likely edge


@dataclass(frozen=True, eq=False)
class ClosedSurface:
    """(n, 3) points and (t, 3) triangles in any orientation. `groups` names sets of triangles."""

    name: str
    points: np.ndarray
    triangles: np.ndarray
    groups: Mapping[str, np.ndarray] = field(default_factory=dict)


def cleaned(surface: ClosedSurface) -> ClosedSurface:
    """The surface without copies of points or triangles. It must be closed."""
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
    points, triangles = np.unique(points[triangles].reshape(-1, 3), axis=0, return_inverse=True)
    given = triangles.reshape(-1, 3)
    if _loose_edges(_distinct(given))[0].size:
        first, labels = merge_points(points, _MERGE * np.ptp(points, axis=0).max())
        points, given = points[first], labels[given]
    triangles = _distinct(given)
    edges, counts = _loose_edges(triangles)
    if len(edges) or not len(triangles):
        place = spell_point((points[edges[0]] if len(edges) else points).mean(axis=0))
        fault = "belong to more than two triangles" if (counts > 2).all() else "do not join two triangles"
        raise InputError(
            f"the surface {name!r} is not closed: {len(edges)} of its edges {fault}, one of them at "
            f"{place}. Close its holes and remove inner walls, then export it again."
        )
    rows = find_rows(triangles, given)
    groups = {group: np.setdiff1d(rows[np.asarray(own, int)], [-1]) for group, own in surface.groups.items()}
    return ClosedSurface(name, points, triangles, groups)


def shell_labels(triangles: np.ndarray) -> np.ndarray:
    """The connected shell of each triangle, counted from 0."""
    ridges = find_ridges(triangles)
    return ridges.patches(np.ones(len(ridges.facets), bool))


def enclosing(shells: Sequence[np.ndarray], names: Sequence[str]) -> np.ndarray:
    """For shells given as (t, 3, 3) corners, the matrix that says whether the i-th lies in the j-th."""
    inside = np.zeros((len(shells),) * 2, bool)
    turned = [shell @ _TURN for shell in shells]
    samples = np.array(
        [shell[np.linspace(0, len(shell) - 1, _SAMPLES).astype(int)].mean(axis=1) for shell in turned]
    )
    for j, shell in enumerate(turned):
        low, high = shell.min(axis=(0, 1)), shell.max(axis=(0, 1))
        near = ((low <= samples) & (samples <= high)).all(axis=2).any(axis=1)
        for i in np.setdiff1d(np.flatnonzero(near), [j]):
            votes = {_encloses(shell, point) for point in samples[i]}
            if len(votes) > 1:
                pair = f"the surfaces {names[i]!r} and {names[j]!r}"
                if names[i] == names[j]:
                    pair = f"two shells of the surface {names[i]!r}"
                raise InputError(
                    f"{pair} intersect. Keep them apart, or unite them in the program that made them."
                )
            inside[i, j] = votes.pop()
    return inside


def _encloses(corners: np.ndarray, point: np.ndarray) -> bool:
    """Whether a ray from the point along z crosses an odd number of the triangles."""
    x, y, z = (corners - point).transpose(2, 0, 1)
    weights = np.roll(x, 1, 1) * np.roll(y, 2, 1) - np.roll(x, 2, 1) * np.roll(y, 1, 1)
    hit = np.abs(np.sign(weights).sum(axis=1)) == 3
    return bool(np.count_nonzero(np.vecdot(np.abs(weights[hit]), z[hit]) > 0) % 2)


def _distinct(triangles: np.ndarray) -> np.ndarray:
    ordered, first = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)
    return triangles[np.sort(first[np.diff(ordered, axis=1).all(axis=1)])]


def _loose_edges(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges that do not have exactly two triangles, and how many they have."""
    edges, rows = edges_of(triangles)
    counts = np.bincount(rows.ravel(), minlength=len(edges))
    return edges[counts != 2], counts[counts != 2]
