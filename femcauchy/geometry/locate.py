"""Point location: the cell that holds a point, and the nearest point of ∂V, in linear memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from femcauchy.geometry.mesh import Mesh

_ROUND_OFF = 1e-9  # a barycentric coordinate this far below zero still counts as inside
_LIP_GAP = 0.01  # as a share of a cell's size: nearer facets may face each other across a slit
_FACING = 0.9  # minus the cosine between the normals of two such facets, at least
_SLIVER_LAYERS = 3  # the most slivers by which a point outside is handed on to a better cell
_NEARER = 2.0  # how many times nearer, in its own heights, another cell must be to take such a point
_WALK_STEPS = 30
_PAIRS = 400_000  # point-simplex pairs tested at a time


@dataclass(frozen=True, eq=False)
class Places:
    """n points, each by its cell and its (n, d + 1) barycentric coordinates, which are negative outside."""

    cells: np.ndarray
    barycentric: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        return reduce(np.minimum, self.barycentric.T) >= -_ROUND_OFF  # faster than a min along short rows

    def __getitem__(self, rows: np.ndarray | slice) -> Places:
        return Places(self.cells[rows], self.barycentric[rows])


@dataclass(frozen=True, eq=False)
class Feet:
    """For n points: the nearest facet of ∂V, the nearest point on it, and the distance to that."""

    facets: np.ndarray
    points: np.ndarray
    distances: np.ndarray


class Locator:
    """Answers geometric queries about one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        corners = mesh.points[mesh.cells]
        self._origins = corners[:, 0]
        inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        self.gradients = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)
        """(m, d + 1, d) the gradient of each barycentric coordinate."""

    def in_cells(self, points: np.ndarray, cells: np.ndarray) -> Places:
        """Express each point in the coordinates of the given cell, whether or not that holds it."""
        barycentric = np.einsum("nij,nj->ni", self.gradients[cells], points - self._origins[cells])
        barycentric[:, 0] += 1
        return Places(cells, barycentric)

    def walk(self, points: np.ndarray, start: np.ndarray) -> Places:
        """Step from the `start` cells toward the points, until each is reached or ∂V is in the way."""
        places = self.in_cells(points, start.copy())
        active = np.flatnonzero(~places.inside)
        for _ in range(_WALK_STEPS):
            across = self.mesh.neighbours[places.cells[active]]
            open_ways = np.where(across >= 0, places.barycentric[active], 0)
            way = open_ways.argmin(axis=1)
            moving = np.flatnonzero(open_ways.min(axis=1) < -_ROUND_OFF)
            if not len(moving):
                break
            active = active[moving]
            step = self.in_cells(points[active], across[moving, way[moving]])
            places.cells[active] = step.cells
            places.barycentric[active] = step.barycentric
            # Beyond a boundary facet the walk would slide along ∂V and never arrive.
            exit_ = self.mesh.neighbours[step.cells, step.barycentric.argmin(axis=1)]
            active = active[~step.inside & (exit_ >= 0)]
        return places

    def locate(self, points: np.ndarray, start: np.ndarray | None = None) -> Places:
        """Return the cell that holds each point or, for a point outside V, the nearest cell."""
        return self.locate_with_feet(points, start)[0]

    def locate_with_feet(self, points: np.ndarray, start: np.ndarray | None = None) -> tuple[Places, Feet]:
        """As `locate`, and also return the feet on ∂V of the points outside, in their order."""
        places = self.walk(points, self._cells.nearest_centre(points) if start is None else start)
        lost = np.flatnonzero(~places.inside)
        feet = self.feet(points[lost])
        cells = self.mesh.facet_cells[feet.facets]
        height = np.einsum("ni,ni->n", points[lost] - feet.points, self.mesh.facet_normals[feet.facets])
        unsure = np.flatnonzero((height < (1 - 1e-6) * feet.distances) | self._is_lip[feet.facets])
        for rows, candidates in self._cells.near(points[lost[unsure]], np.zeros(len(unsure))):
            holds = self.in_cells(points[lost[unsure[rows]]], candidates).inside
            cells[unsure[rows[holds]]] = candidates[holds]
        found = self._past_slivers(points[lost], self.in_cells(points[lost], cells), feet.distances)
        places.cells[lost] = found.cells
        places.barycentric[lost] = found.barycentric
        outside = ~found.inside
        return places, Feet(feet.facets[outside], feet.points[outside], feet.distances[outside])

    def feet(self, points: np.ndarray, facets: np.ndarray | None = None) -> Feet:
        """Return the nearest points of ∂V, or of the given facets of it."""
        index = self._facets if facets is None else SimplexIndex(self.mesh.points[self.mesh.facets[facets]])
        best, nearest, distances = index.nearest(points)
        return Feet(best if facets is None else facets[best], nearest, distances)

    def opposite(self, facets: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """For points on these facets of ∂V, the nearest facet within `reach` that faces them, or −1."""
        found, distances = np.full(len(facets), -1), reach.copy()
        normals = self.mesh.facet_normals
        for rows, others in self._facets.near(points, reach):
            trial = closest_points(points[rows], self._facets.corners[others])
            is_facing = _dot(normals[facets[rows]], normals[others]) < -_FACING
            gaps = np.where(is_facing, np.linalg.norm(points[rows] - trial, axis=1), np.inf)
            np.minimum.at(distances, rows, gaps)
            wins = gaps <= distances[rows]
            found[rows[wins]] = others[wins]
        return found

    @cached_property
    def lips(self) -> np.ndarray:
        """The facets on both sides of all slits, even where refinement has split only one side."""
        if not self._is_lip.any():
            return np.zeros(0, int)
        mesh = self.mesh
        centres = mesh.points[mesh.facets].mean(axis=1)
        reach = _LIP_GAP * mesh.sizes[mesh.facet_cells]
        return np.flatnonzero(self.opposite(np.arange(len(centres)), centres, reach) >= 0)

    def _past_slivers(self, points: np.ndarray, places: Places, distances: np.ndarray) -> Places:
        """Give a point just outside a sliver to a cell behind it, whose polynomials reach it far better."""
        rows = np.flatnonzero(distances < self.mesh.sizes[places.cells])
        for _ in range(_SLIVER_LAYERS):
            rows = rows[places.barycentric[rows].min(axis=1) < -1]
            for across in self.mesh.neighbours[places.cells[rows]].T:
                own = rows[across >= 0]
                trial = self.in_cells(points[own], across[across >= 0])
                wins = _NEARER * trial.barycentric.min(axis=1) > places.barycentric[own].min(axis=1)
                places.cells[own[wins]] = trial.cells[wins]
                places.barycentric[own[wins]] = trial.barycentric[wins]
        return places

    @cached_property
    def _is_lip(self) -> np.ndarray:
        """(b,) whether each facet of ∂V is one side of a slit, and so has the domain beyond it too."""
        centres = self.mesh.points[self.mesh.facets].mean(axis=1)
        gaps = KDTree(centres).query(centres, 2)[0][:, 1]
        return gaps < _LIP_GAP * self.mesh.sizes[self.mesh.facet_cells]

    @cached_property
    def _cells(self) -> SimplexIndex:
        return SimplexIndex(self.mesh.points[self.mesh.cells])

    @cached_property
    def _facets(self) -> SimplexIndex:
        return SimplexIndex(self.mesh.points[self.mesh.facets])


class SimplexIndex:
    """Bounding balls in one tree for each class of radius, so that graded meshes give few candidates."""

    def __init__(self, corners: np.ndarray) -> None:
        self.corners = corners
        self._centres = corners.mean(axis=1)
        self._radii = (1 + 1e-6) * np.linalg.norm(corners - self._centres[:, None], axis=2).max(axis=1)
        self._tree = KDTree(self._centres)
        classes = np.floor(np.log2(self._radii.max() / self._radii))
        members = [np.flatnonzero(classes == label) for label in np.unique(classes)]
        self._classes = [(rows, KDTree(self._centres[rows]), self._radii[rows].max()) for rows in members]

    def nearest_centre(self, points: np.ndarray) -> np.ndarray:
        return self._tree.query(points)[1]

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point: the nearest segment or triangle, the nearest point on it, and the distance."""
        best = self.nearest_centre(points)
        nearest = closest_points(points, self.corners[best])
        distances = np.linalg.norm(points - nearest, axis=1)
        for rows, candidates in self.near(points, distances.copy()):
            trial = closest_points(points[rows], self.corners[candidates])
            gaps = np.linalg.norm(points[rows] - trial, axis=1)
            np.minimum.at(distances, rows, gaps)
            wins = gaps <= distances[rows]
            best[rows[wins]] = candidates[wins]
            nearest[rows[wins]] = trial[wins]
        return best, nearest, distances

    def near(self, points: np.ndarray, reach: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, in batches, every pair (point, simplex) that may lie within the point's `reach`."""
        for members, tree, radius in self._classes if len(points) else ():
            counts = tree.query_ball_point(points, reach + radius, return_length=True)
            hit = np.flatnonzero(counts)
            batches = np.cumsum(counts[hit]) // _PAIRS
            for batch in np.split(hit, np.flatnonzero(np.diff(batches)) + 1) if len(hit) else ():
                lists = tree.query_ball_point(points[batch], reach[batch] + radius, return_sorted=False)
                rows = np.repeat(batch, counts[batch])
                simplices = members[np.fromiter(chain.from_iterable(lists), int, len(rows))]
                gaps = np.linalg.norm(points[rows] - self._centres[simplices], axis=1)
                close = gaps <= reach[rows] + self._radii[simplices]
                yield rows[close], simplices[close]


def closest_points(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The point of each segment (n, 2, d) or triangle (n, 3, 3) that is nearest to each of the points."""
    origin = corners[:, 0]
    first = corners[:, 1] - origin
    offset = points - origin
    if corners.shape[1] == 2:
        return origin + np.clip(_dot(offset, first) / _dot(first, first), 0, 1)[:, None] * first
    second = corners[:, 2] - origin
    a, b, c = _dot(first, first), _dot(first, second), _dot(second, second)
    p, q = _dot(offset, first), _dot(offset, second)
    s = (c * p - b * q) / (a * c - b * b)
    t = (a * q - b * p) / (a * c - b * b)
    nearest = origin + s[:, None] * first + t[:, None] * second
    beside = np.flatnonzero(~((s >= 0) & (t >= 0) & (s + t <= 1)))
    points = points[beside]
    corners = corners[beside]
    on_edges = np.stack([closest_points(points, corners[:, edge]) for edge in ([0, 1], [1, 2], [0, 2])])
    choice = ((on_edges - points) ** 2).sum(axis=2).argmin(axis=0)
    nearest[beside] = on_edges[choice, np.arange(len(beside))]
    return nearest


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", first, second)
