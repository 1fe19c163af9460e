"""Where the boundary is sharp: the ridges between its facets, and which of them are corners or creases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from femcauchy.geometry.mesh import opposite_corners, scaled_normals

SHARP = np.radians(38)  # a regular polygon is sharp up to nine sides, and round from ten
COPLANAR = 1e-3  # radians; the most that round-off bends the long, thin triangles of one plane
_UNBENT = 1e-4  # the same for well-shaped ones; above the round-off of single-precision coordinates
_QUADRIC_POINTS = 9  # fewer do not determine a curved surface
_KINK = 3.0  # times the mean angle nearby
_SLIGHTEST_KINK = SHARP / 8  # a smaller bend is no crease, however flat its surroundings are
_CURVED_PLANES = 3  # the fewest that make a curved patch: two make a roof, not a vault
_ABRUPT = 4.0  # a ratio of neighbouring widths that a mesh of a smooth surface does not have


@dataclass(frozen=True, eq=False)
class Ridges:
    """The r points or edges that two of the `count` facets share: (r, d − 1) ends and (r, 2) facets."""

    ends: np.ndarray
    facets: np.ndarray
    count: int

    def links(self, chosen: np.ndarray) -> csr_array:
        """The matrix that joins each facet to itself, and to its neighbours across the chosen ridges."""
        first, second = self.facets[chosen].T
        half = csr_array((np.ones(len(first), bool), (first, second)), shape=(self.count, self.count))
        return half + half.T + eye_array(self.count, dtype=bool, format="csr")

    def patches(self, chosen: np.ndarray) -> np.ndarray:
        """Label the facets by the patches that the chosen ridges hold together."""
        return connected_components(self.links(chosen), directed=False)[1]


def find_ridges(facets: np.ndarray) -> Ridges:
    """The ridges that exactly two facets share. Where more meet, the boundary is not smooth anyway."""
    d = facets.shape[1]
    ends = np.sort(facets[:, opposite_corners(d - 1)], axis=2).reshape(-1, d - 1)
    keys = ends[:, -1].astype(np.int64) * (int(facets.max(initial=0)) + 1) + ends[:, 0]
    order = np.argsort(keys, kind="stable")
    same = np.pad(np.diff(keys[order]) == 0, 1)
    twins = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    return Ridges(ends[order[twins]], np.column_stack([order[twins], order[twins + 1]]) // d, len(facets))


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angles between unit vectors, accurate also when they are small."""
    return 2 * np.arctan2(np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1))


def bends_along(points: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point: the angle by which the (k, 2) lines turn there, and how far an arc would sag from them.

    Where a line ends, the angle is 60°, so that the end counts as a corner.
    """
    spans = np.diff(points[lines], axis=1)
    lengths = np.linalg.norm(spans, axis=2)
    pulls = np.zeros_like(points)
    np.add.at(pulls, lines, spans / lengths[..., None] * [[1], [-1]])
    longest = np.zeros(len(points))
    np.maximum.at(longest, lines, lengths)
    chords = np.linalg.norm(pulls, axis=1)  # between the two directions, on the unit circle
    return 2 * np.arcsin(np.minimum(chords / 2, 1)), longest * chords / 8


def estimate_creases(
    points: np.ndarray, facets: np.ndarray, ridges: Ridges, crease_angle: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Judge from oriented facets alone: (r,) which ridges are sharp, and (b,) which facets are flat.

    A ridge that bends by more than the `crease_angle`, by default `SHARP`, is sharp in any case.
    """
    normals = scaled_normals(points[facets])
    areas = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    angles = angles_between(*(normals / areas[:, None])[ridges.facets.T])
    bent = angles > _UNBENT
    planes = ridges.patches(~bent)
    sides = planes[ridges.facets]
    sharp = bent & (angles > (SHARP if crease_angle is None else crease_angle))

    # A plane with a point in its interior is a flat face, and not a piece of something round.
    inner = ~np.isin(facets, ridges.ends[bent])
    is_face = np.bincount(planes, inner.any(axis=1)) > 0
    sharp |= bent & is_face[sides].any(axis=1)

    # So is a plane that is much wider than the next, such as a wall beside a fillet.
    lengths = np.ones(len(bent))
    if facets.shape[1] == 3:
        lengths = np.linalg.norm(np.ptp(points[ridges.ends], axis=1), axis=1)
    outlines = np.bincount(sides.ravel(), np.repeat(lengths * bent, 2), len(is_face))
    widths = (np.bincount(planes, areas) / np.maximum(outlines, np.finfo(float).tiny ** 0.5))[sides]
    sharp |= bent & (widths.max(axis=1) > _ABRUPT * widths.min(axis=1))

    sharp |= _kinks(ridges, angles, bent & ~sharp, ridges.links(~sharp))
    patches = ridges.patches(~sharp)
    is_flat = _distinct_counts(patches, planes[:, None]) < _CURVED_PLANES
    if facets.shape[1] == 3:
        is_flat |= _distinct_counts(patches, facets) < _QUADRIC_POINTS
    return sharp, is_flat[patches]


def _distinct_counts(patches: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each patch, how many different ones of the (b, k) labels its facets have."""
    base = int(labels.max()) + 1
    return np.bincount(np.unique(patches[:, None].astype(np.int64) * base + labels) // base)


def _kinks(ridges: Ridges, angles: np.ndarray, gentle: np.ndarray, links: csr_array) -> np.ndarray:
    """The gentle ridges that bend far more than is usual around them."""
    owners = ridges.facets[gentle].ravel()
    sums = np.column_stack(
        [np.bincount(owners, w, ridges.count) for w in (np.repeat(angles[gentle], 2), None)]
    )
    total, count = ((links @ links).astype(float) @ sums)[ridges.facets].sum(axis=1).T
    return gentle & (angles * count > _KINK * total) & (angles > _SLIGHTEST_KINK)
