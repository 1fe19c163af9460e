"""Cutting the cells around V, so that the level dist(x, V) = ε runs along their facets."""

from __future__ import annotations

import numpy as np

from femcauchy.geometry.locate import Locator
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import edges_of, move_safely, split_edges

_SNAP = 0.3  # a cut this near to an end of its edge, which would leave a sliver, moves that end instead
_KEPT_VOLUME = 0.3  # the least share of its volume that a cell keeps when points move
_STRAY = 0.12  # how far an edge may stray from the level, as a share of ε
_LONG = 1.5  # times the size: a longer edge is halved
_ROUNDS = 12  # of halving, at most


def cut_at_distance(
    locator: Locator, points: np.ndarray, cells: np.ndarray, width: float, size: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points, the cells, and which of these lie within `width` of V. ∂V stays as it is.

    The points start with V's own, and the cells lie outside V.
    """
    if size is not None:
        points, cells = _shorten_edges(locator, points, cells, width, size)
    cutter = _Cutter(locator, points, cells, width)
    for _ in range(2):
        cutter.expose_crossings()
    cutter.cut()
    cutter.round_off()
    return cutter.points, cutter.cells, cutter.within()


def _shorten_edges(
    locator: Locator, points: np.ndarray, cells: np.ndarray, width: float, size: float
) -> tuple[np.ndarray, np.ndarray]:
    mesh = locator.mesh
    fixed_sizes = facet_sizes(mesh.points[mesh.facets])
    for _ in range(_ROUNDS):
        edges = edges_of(cells)[0]
        lengths = facet_sizes(points[edges])
        edges = edges[lengths > _LONG * size]
        lengths = lengths[lengths > _LONG * size]
        feet = locator.feet(points[edges].mean(axis=1))
        beside_facet = lengths < fixed_sizes[feet.facets] - 2 * feet.distances
        long = (feet.distances > 1e-3 * lengths) & (feet.distances < width + lengths / 2) & ~beside_facet
        if not long.any():
            break
        points, cells = split_edges(points, cells, edges[long])
    return points, cells


class _Cutter:
    """Splits the cells along dist = ε. `levels` is dist / ε − 1 at each point, and exactly 0 on the cut."""

    def __init__(self, locator: Locator, points: np.ndarray, cells: np.ndarray, width: float) -> None:
        self.locator = locator
        self.points = points
        self.cells = cells
        self.width = width
        own = len(locator.mesh.points)
        self.levels = np.concatenate([np.full(own, -1.0), self._level(points[own:])])

    def expose_crossings(self) -> None:
        """Halve the edges that cross the level twice, as they span a gap or pass a corner."""
        edges = edges_of(self.cells)[0]
        ends = self.levels[edges]
        able = np.abs(ends).sum(axis=1) < facet_sizes(self.points[edges]) / self.width
        edges = edges[able & (ends.prod(axis=1) > 0)]
        middles = self._level(self.points[edges].mean(axis=1))
        strays = middles * np.sign(self.levels[edges[:, 0]]) < -_STRAY
        self._split(edges[strays], 0.5, middles[strays])

    def cut(self) -> None:
        """Split each edge that crosses the level, at the point that bisection finds."""
        edges = edges_of(self.cells)[0]
        edges = edges[self.levels[edges].prod(axis=1) < 0]
        starts = self.points[edges[:, 0]]
        spans = np.diff(self.points[edges], axis=1)[:, 0]
        shares = np.full(len(edges), 0.5)
        for step in 0.5 ** np.arange(2, 7 + np.log2(1 + np.abs(spans).max() / self.width)):
            shares += step * np.sign(self._level(starts + shares[:, None] * spans) * self.levels[edges[:, 0]])
        near = np.unique(edges[np.column_stack([shares, 1 - shares]) < _SNAP])
        self.levels[near[np.abs(self.levels[near]) < 1 - _SNAP]] = 0
        crossing = self.levels[edges].prod(axis=1) < 0
        self._split(edges[crossing], shares[crossing], np.zeros(crossing.sum()))
        self._settle()

    def round_off(self) -> None:
        """Halve the edges of the cut that take a short way past a corner."""
        within = self.within()
        edges, rows = edges_of(self.cells)
        edges = edges[np.intersect1d(rows[within], rows[~within])]
        edges = edges[self._level(self.points[edges].mean(axis=1)) < -_STRAY]
        self._split(edges, 0.5, np.zeros(len(edges)))
        self._settle()

    def within(self) -> np.ndarray:
        levels = self.levels[self.cells]
        within = levels.min(axis=1) < 0
        between = np.flatnonzero(~levels.any(axis=1))
        within[between] = self._level(self.points[self.cells[between]].mean(axis=1)) < 0
        return within

    def _level(self, points: np.ndarray) -> np.ndarray:
        return self.locator.feet(points).distances / self.width - 1

    def _split(self, edges: np.ndarray, shares: np.ndarray | float, levels: np.ndarray) -> None:
        self.points, self.cells = split_edges(self.points, self.cells, edges, shares)
        self.levels = np.concatenate([self.levels, levels])

    def _settle(self) -> None:
        """Move the points of the cut onto the level, as far as their cells allow."""
        chosen = np.flatnonzero(self.levels == 0)
        moves = np.zeros_like(self.points)
        feet = self.locator.feet(self.points[chosen])
        moves[chosen] = (self.points[chosen] - feet.points) * (self.width / feet.distances - 1)[:, None]
        self.points = move_safely(self.points, self.cells, moves, _KEPT_VOLUME)
