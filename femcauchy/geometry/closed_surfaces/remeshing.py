"""New, well-shaped triangles for a closed surface whose own are needles, as CAD programs write them.

The triangles are split until they sample the surface densely, and then thinned out. gmsh's own remesher
must flatten each patch first, and on needles it can fail or never return.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcauchy.geometry.boundary.creases import SHARP, Ridges, angles_between, estimate_creases, find_ridges
from femcauchy.geometry.closed_surfaces.resampling import Sheet
from femcauchy.geometry.mesh import scaled_normals

_EDGES_PER_CIRCLE = 24
_FINEST_CURVATURE = 14  # curvature makes edges at most this many times shorter than elsewhere
_GROWTH = 0.5
_NOTICED = np.radians(1)  # smaller angles between needles may be round-off
_SPACING = 0.7  # the least distance between points, as a share of the size


def remesh(
    points: np.ndarray, triangles: np.ndarray, parts: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return new points, triangles and the part of each. Creases and the borders between parts stay."""
    triangles = _oriented(triangles)
    ridges = find_ridges(triangles)
    normals = scaled_normals(points[triangles])
    areas = np.maximum(np.linalg.norm(normals, axis=1), 1e-14 * size**2)
    angles = angles_between(*(normals / areas[:, None])[ridges.facets.T])
    angles[areas[ridges.facets].min(axis=1) < 1e-12 * size**2] = 0  # a triangle without area has no normal

    sharp, flat = estimate_creases(points, triangles, ridges)
    patches = ridges.patches(~sharp)
    wide_face = flat & (np.bincount(patches, areas)[patches] > size**2)
    borders = np.diff(parts[ridges.facets], axis=1).ravel() != 0
    lines = ridges.ends[(angles > SHARP) | borders | (sharp & wide_face[ridges.facets].any(axis=1))]

    sheet = Sheet(points, triangles, parts, lines)
    sheet.resample(_spacings(points, ridges, angles, areas, size))
    return sheet.points, sheet.triangles, sheet.parts


def _spacings(
    points: np.ndarray, ridges: Ridges, angles: np.ndarray, areas: np.ndarray, size: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The least distance between points: small near rounded parts, and growing away from them."""
    starts, spans = points[ridges.ends[:, 0]], np.diff(points[ridges.ends], axis=1)[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    radii = 2 * areas[ridges.facets].min(axis=1) / lengths / np.maximum(angles, _NOTICED)
    wanted = np.maximum(2 * np.pi * radii / _EDGES_PER_CIRCLE, size / _FINEST_CURVATURE)
    rounded = np.flatnonzero((angles > _NOTICED) & (angles < SHARP) & (wanted < size))
    rows = np.repeat(rounded, np.ceil(lengths / wanted).astype(int)[rounded])
    along = np.arange(len(rows)) * (5**0.5 - 1) / 2 % 1  # spreads any run of them evenly
    tree = KDTree(starts[rows] + along[:, None] * spans[rows])
    wanted = np.append(wanted[rows], size)  # the tree names this last row where it has too few points

    def spacing_at(where: np.ndarray) -> np.ndarray:
        gaps, nearest = tree.query(where, 8)
        return _SPACING * np.minimum(
            (wanted[nearest] + _GROWTH * np.maximum(gaps - wanted[nearest], 0)).min(axis=1), size
        )

    return spacing_at


def _oriented(triangles: np.ndarray) -> np.ndarray:
    """Turn triangles over until neighbours run through their shared edge in opposite directions."""
    ridges, count = find_ridges(triangles), len(triangles)
    own = triangles[ridges.facets]
    forward = (
        (own == ridges.ends[:, None, :1]) & (np.roll(own, -1, axis=2) == ridges.ends[:, None, 1:])
    ).any(axis=2)
    # A graph with each triangle twice, as it is and turned over, falls into the two orientations.
    first, second = ridges.facets.T
    second = second + count * (forward[:, 0] == forward[:, 1])
    links = np.concatenate([[first, second], [first + count, (second + count) % (2 * count)]], axis=1)
    labels = connected_components(coo_array((np.ones(links.shape[1]), links), (2 * count,) * 2), False)[1]
    return np.where((labels[:count] > labels[count:])[:, None], triangles[:, ::-1], triangles)
