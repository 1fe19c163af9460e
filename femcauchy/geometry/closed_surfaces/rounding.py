"""Finer triangles on the smooth surface for which the user says that coarse ones stand."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from femcauchy.geometry.closed_surfaces.enclosure import Enclosure
from femcauchy.geometry.closed_surfaces.panels import Panels
from femcauchy.geometry.domains.meshed import smooth_midpoints
from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.simplices.splitting import edges_of, move_safely, split_uniformly

_OVERSHOOT = 4.0  # a fit that bulges this many times more than the bends suggest was misled by needles


class _Hull(Mesh):
    """A surface without cells behind it: its `cells` are its outward-facing triangles."""

    @cached_property
    def facets(self) -> np.ndarray:
        return self.cells


def rounded(given: Enclosure, panels: Panels, crease_angle: float) -> tuple[Enclosure, float]:
    """The enclosure with its edges halved until they follow the smooth surface, and how far that moved it."""
    given = copy(given)
    parents = np.arange(len(given.triangles))
    hull = _Hull(given.points, given.triangles, crease_angle=crease_angle)
    surface = panels.flattened(hull, panels.tolerance + _OVERSHOOT * panels.rounding)
    gap = surface.deviation
    while gap > panels.tolerance / 2:
        edges, rows = edges_of(given.triangles)
        points = np.concatenate([given.points, given.points[edges].mean(axis=1)])
        ends, targets = smooth_midpoints(surface, points, given.triangles, parents)
        moves = np.zeros_like(points)
        moves[len(given.points) + find_rows(edges, ends)] = targets - points[ends].mean(axis=1)
        given.triangles = split_uniformly(given.triangles, len(given.points) + rows, points)
        given.parts, given.shells, parents = (
            np.repeat(own, 4) for own in (given.parts, given.shells, parents)
        )
        given.points = move_safely(points, given.triangles, moves)
        gap /= 4  # the height of an arc goes with the square of its chord
    return given, surface.deviation
