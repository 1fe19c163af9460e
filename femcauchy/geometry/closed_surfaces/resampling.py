"""Resampling a triangulated surface by splitting, flipping and collapsing edges. No point leaves it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from femcauchy.geometry.boundary.creases import COPLANAR, SHARP, bends_along, find_ridges
from femcauchy.geometry.mesh import scaled_normals
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import edges_of, split_edges

_TILT = np.radians(35)  # no step turns a triangle's normal further
_FLAT = 1e-6  # a triangle of lower quality has no normal to speak of
_LONG = 1.2  # spacings: a longer edge is split
_GAIN = 1.01  # in quality, without which flips could go back and forth
_STEP = 0.5  # of the tolerance: no step moves the surface further, as a few may add up
_ROUNDS = 300  # of collapses and flips, at most


class Resampler:
    """Reworks, in place, a closed and oriented surface that has a part for each triangle.

    The (k, 2) `lines` are edges that stay: points on them merge only along them, and their corners never.
    A corner is a sharp bend, or one that cannot be cut within the `tolerance`.
    """

    def __init__(
        self,
        points: np.ndarray,
        triangles: np.ndarray,
        parts: np.ndarray,
        lines: np.ndarray,
        tolerance: float,
    ) -> None:
        self.points = points
        self.triangles = triangles
        self.parts = parts
        self.lines = lines
        turns, sags = bends_along(points, lines)
        bent = (turns > SHARP) | (sags > tolerance)
        self._corners = np.flatnonzero(bent | (np.bincount(lines.ravel(), minlength=len(points)) > 2))
        self._step = _STEP * tolerance
        self._random = np.random.default_rng(0)

    def resample(self, spacing_at: Callable[[np.ndarray], np.ndarray]) -> None:
        """Bring the points to between one and about two spacings from their neighbours."""
        spacings = spacing_at(self.points)
        while self._split(spacings):
            spacings = np.append(spacings, spacing_at(self.points[len(spacings) :]))
            for _ in range(2):  # or the number of a needle's pieces would grow as its length squared
                self._flip(COPLANAR)
        for _ in range(_ROUNDS):
            if not self._collapse(spacings) + self._flip(_TILT):
                return

    def _split(self, spacings: np.ndarray) -> int:
        """Halve the longest edge of each triangle that is too large."""
        edges, rows = edges_of(self.triangles)
        excess = facet_sizes(self.points[edges]) / spacings[edges].mean(axis=1)
        longest = np.unique(rows[np.arange(len(rows)), excess[rows].argmax(axis=1)])
        edges = edges[longest[excess[longest] > _LONG]]
        if len(self.lines):
            self.lines = split_edges(self.points, self.lines, edges)[1]
        self.points, tagged = split_edges(
            self.points, np.column_stack([self.triangles, self.parts]), edges, tags=1
        )
        self.triangles, self.parts = tagged[:, :3], tagged[:, 3]
        return len(edges)

    def _collapse(self, spacings: np.ndarray) -> int:
        """Merge one end of short edges into the other, for a set of edges that share no triangles."""
        points = self.points
        triangles = self.triangles
        count = len(self.points)
        edges = edges_of(triangles)[0]
        shortness = facet_sizes(points[edges]) / spacings[edges].mean(axis=1)
        rows = np.flatnonzero(shortness < 1)
        rows = self._random.permutation(rows)[: len(triangles) // 4]  # more could not collapse at once
        short = edges[rows]
        shortness = shortness[rows]
        links = _incidence(edges.ravel(), edges[:, ::-1].ravel(), (count, count))
        # The ends must have just two neighbours in common, or the surface would pinch.
        simple = links[short[:, 0]].multiply(links[short[:, 1]]).sum(axis=1) == 2
        simple &= np.diff(links.indptr)[short].max(axis=1) > 3
        gone, kept = np.concatenate([short, short[:, ::-1]]).T
        able = np.tile(simple, 2) & ~np.isin(gone, self._corners)
        able &= ~np.isin(gone, self.lines) | np.tile(self._among(short, self.lines), 2)
        gone = gone[able]
        kept = kept[able]
        shortness = np.tile(shortness, 2)[able]

        stars = _incidence(
            triangles.ravel(), np.repeat(np.arange(len(triangles)), 3), (count, len(triangles))
        )
        rows, around = stars[gone].nonzero()
        stays = (triangles[around] != kept[rows, None]).all(axis=1)
        rows = rows[stays]
        old = triangles[around[stays]]
        new = np.where(old == gone[rows, None], kept[rows, None], old)
        normals = scaled_normals(points[new])
        heights = np.abs(np.vecdot(points[gone[rows]] - points[kept[rows]], normals))
        is_near = heights <= self._step * np.linalg.norm(normals, axis=1)
        able = np.bincount(rows, ~(is_near & self._alike(old, new, _TILT)), len(gone)) == 0
        gone = gone[able]
        kept = kept[able]
        shortness = shortness[able]

        wins = self._winners(stars[gone] + stars[kept], shortness * self._random.uniform(0.5, 1, len(gone)))
        target = np.arange(count)
        target[gone[wins]] = kept[wins]
        triangles, lines = target[triangles], target[self.lines]
        whole = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        self.triangles = triangles[whole]
        self.parts = self.parts[whole]
        self.lines = lines[lines[:, 0] != lines[:, 1]]
        return len(wins)

    def _flip(self, tilt: float) -> int:
        """Swap the diagonal of pairs of triangles where that improves the worse of the two."""
        ridges = find_ridges(self.triangles)
        pairs = ridges.facets
        ends = ridges.ends
        old = self.triangles[pairs]
        tips = old.sum(axis=2) - ends.sum(axis=1, keepdims=True)
        # Only a diagonal that fails Delaunay's test is worth the work below.
        arms = self.points[ends][:, None] - self.points[tips][:, :, None]
        squares = np.einsum("rtei,rtei->rte", arms, arms).prod(axis=2)
        cosines = np.einsum("rti,rti->rt", arms[:, :, 0], arms[:, :, 1]) / np.sqrt(squares)
        worth = np.flatnonzero(cosines.sum(axis=1) < 0)
        arms = arms[worth]
        across = np.cross(arms[:, 0, 1] - arms[:, 0, 0], arms[:, 0, 0] - arms[:, 1, 0])
        worth = worth[np.abs(np.vecdot(arms[:, 0, 0], across)) <= self._step * np.linalg.norm(across, axis=1)]
        pairs = pairs[worth]
        old = old[worth]
        tips = tips[worth]
        edges = ends
        ends = ends[worth]
        new = np.where(old == ends[:, :, None], tips[:, ::-1, None], old)
        before = (
            np.linalg.norm(_shape_normals(self.points[old.reshape(-1, 3)]), axis=1).reshape(-1, 2).min(axis=1)
        )
        after = (
            np.linalg.norm(_shape_normals(self.points[new.reshape(-1, 3)]), axis=1).reshape(-1, 2).min(axis=1)
        )
        able = np.flatnonzero(
            (after > _GAIN * before)
            & ~self._among(ends, self.lines)
            & ~self._among(tips, edges)
            & ~self._among(tips, self.lines)
        )
        for first, second in np.ndindex(2, 2):
            able = able[self._alike(old[able, first], new[able, second], tilt)]
        able = able[np.unique(np.sort(tips[able], axis=1), axis=0, return_index=True)[1]]
        claims = _incidence(
            np.repeat(np.arange(len(able)), 2), pairs[able].ravel(), (len(able), len(self.triangles))
        )
        wins = able[self._winners(claims, before[able] - after[able])]
        self.triangles[pairs[wins]] = new[wins]
        return len(wins)

    def _alike(self, old: np.ndarray, new: np.ndarray, tilt: float) -> np.ndarray:
        """Whether the new triangles face about the same way as the old."""
        before, after = (_shape_normals(self.points[triangles]) for triangles in (old, new))
        sizes_before, sizes_after = np.linalg.norm(before, axis=1), np.linalg.norm(after, axis=1)
        agree = np.vecdot(before, after) > np.cos(tilt) * sizes_before * sizes_after
        return (agree & (sizes_after > _FLAT)) | (sizes_before <= _FLAT)

    def _among(self, edges: np.ndarray, table: np.ndarray) -> np.ndarray:
        keys = [len(self.points), 1]
        return np.isin(np.sort(edges, axis=1) @ keys, np.sort(table, axis=1) @ keys)

    @staticmethod
    def _winners(claims: csr_array, costs: np.ndarray) -> np.ndarray:
        """Rows that claim no column in common, the cheap ones first."""
        rows, columns = claims.nonzero()
        ranks = np.argsort(np.argsort(costs))
        wins = np.zeros(len(costs), bool)
        while len(rows):
            best = np.full(claims.shape[1], len(costs))
            np.minimum.at(best, columns, ranks[rows])
            winning = np.bincount(rows, best[columns] != ranks[rows])[rows] == 0
            wins[rows[winning]] = True
            taken = np.bincount(columns, winning)[columns] > 0
            free = np.bincount(rows, taken)[rows] == 0
            rows = rows[free]
            columns = columns[free]
        return np.flatnonzero(wins)


def _incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), np.int8), (rows, columns)), shape)


def _shape_normals(corners: np.ndarray) -> np.ndarray:
    """Normals whose length tells how well shaped the triangle is, whatever its size."""
    sides = corners - corners[:, [1, 2, 0]]
    return scaled_normals(corners) / np.einsum("tij,tij->t", sides, sides)[:, None]
