"""New, well-shaped triangles for a closed surface whose own are needles, as CAD programs write them.

The triangles are split until they sample the surface densely, and then thinned out. gmsh's own remesher
must flatten each patch first, and on needles it can fail or never return.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.closed_surfaces.enclosure import Enclosure
from femcauchy.geometry.closed_surfaces.panels import Panels
from femcauchy.geometry.closed_surfaces.resampling import Resampler
from femcauchy.geometry.locate import Locator, SimplexIndex
from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import edges_of

_EDGES_PER_CIRCLE = 24
_FINEST_CURVATURE = 7  # curvature makes edges at most this many times shorter than elsewhere
_GROWTH = 0.5  # of the edges' length, per unit of distance from a curved part
_NEIGHBOURS = 8  # the nearest samples of curved ridges that bear on a point's spacing
_NOTICED = np.radians(1)  # smaller angles between needles may be round-off
_SPACING = 0.7  # the least distance between points, as a share of the size
_SAMPLES = 4  # for each new edge's length, along a given edge whose distance is measured


class Remeshed(NamedTuple):
    """New triangles with the part of each, and their edges with the midpoints on the given surface."""

    points: np.ndarray
    triangles: np.ndarray
    parts: np.ndarray
    edges: np.ndarray
    midpoints: np.ndarray


def remesh(given: Enclosure, panels: Panels, flat: np.ndarray, size: float) -> Remeshed:
    """Replace the triangles. Creases, the planes of the `flat` ones and the borders between parts stay."""
    ridges = panels.ridges
    kinds = 2 * given.parts + flat
    creases = panels.creases(flat)
    borders = np.diff(kinds[ridges.facets], axis=1).ravel() != 0
    edges, rows = edges_of(given.triangles)
    lines = np.concatenate([ridges.ends[creases | borders], edges[np.bincount(rows.ravel()) != 2]])
    surface = Resampler(given.points, given.triangles, kinds, lines, panels.tolerance)
    surface.resample(_spacings(given.points, panels, ~creases, size))

    parts, is_flat = np.divmod(surface.parts, 2)
    edges, rows = edges_of(surface.triangles)
    midpoints = surface.points[edges].mean(axis=1)
    is_line = find_rows(surface.lines, edges) >= 0
    is_curved = ~is_line & np.isin(np.arange(len(edges)), rows[is_flat == 0])
    for chosen, targets in ((is_line, lines), (is_curved, given.triangles[~flat])):
        if chosen.any():
            midpoints[chosen] = SimplexIndex(given.points[targets]).nearest(midpoints[chosen])[1]
    used = np.unique(surface.triangles)
    triangles, edges = np.searchsorted(used, surface.triangles), np.searchsorted(used, edges)
    return Remeshed(surface.points[used], triangles, parts, edges, midpoints)


def distance_between(points: np.ndarray, triangles: np.ndarray, mesh: Mesh, size: float) -> float:
    """How far the triangles lie from the smooth surface of a mesh whose edges are about `size` long.

    It is measured at their corners, along their edges, and at their centres.
    """
    edges = edges_of(triangles)[0]
    counts = np.ceil(_SAMPLES * facet_sizes(points[edges]) / size).astype(int)
    rows = np.repeat(np.arange(len(edges)), counts)
    shares = (np.arange(len(rows)) - (counts.cumsum() - counts)[rows] + 0.5) / counts[rows]
    on_edges = points[edges[rows, 0]] + shares[:, None] * np.diff(points[edges], axis=1)[rows, 0]
    samples = np.concatenate([points, points[triangles].mean(axis=1), on_edges])

    feet = Locator(mesh).feet(samples)
    return float(np.linalg.norm(samples - Surface(mesh).at(feet.facets, feet.points)[0], axis=1).max())


def _spacings(
    points: np.ndarray, panels: Panels, is_smooth: np.ndarray, size: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The least distance between points: small near smooth ridges, and growing away from them."""
    ridges = panels.ridges
    angles = panels.angles
    starts = points[ridges.ends[:, 0]]
    spans = np.diff(points[ridges.ends], axis=1)[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    radii = 2 * panels.areas[ridges.facets].min(axis=1) / lengths / np.maximum(angles, _NOTICED)
    chords = np.sqrt(8 * radii * panels.tolerance)  # over which an arc rises by the tolerance
    wanted = np.maximum(np.minimum(2 * np.pi * radii / _EDGES_PER_CIRCLE, chords), size / _FINEST_CURVATURE)
    rounded = np.flatnonzero(is_smooth & (angles > _NOTICED) & (wanted < size))
    rows = np.repeat(rounded, np.ceil(lengths / wanted).astype(int)[rounded])
    along = np.arange(len(rows)) * (5**0.5 - 1) / 2 % 1  # golden steps fill each ridge evenly
    tree = KDTree(starts[rows] + along[:, None] * spans[rows])
    wanted = np.append(wanted[rows], size)  # the tree names this last row where it has too few points

    def spacing_at(where: np.ndarray) -> np.ndarray:
        gaps, nearest = tree.query(where, _NEIGHBOURS)
        return _SPACING * np.minimum(
            (wanted[nearest] + _GROWTH * np.maximum(gaps - wanted[nearest], 0)).min(axis=1), size
        )

    return spacing_at
