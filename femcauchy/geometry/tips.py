"""Cells that shrink toward the tips of slits.

Around a tip the field goes as the root of the distance. Polynomials miss that by so much that the whole
solution is off in proportion to the tip's cells, whatever their degree.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.geometry.boundary.creases import (
    COPLANAR,
    SHARP,
    Ridges,
    angles_between,
    bends_along,
    find_ridges,
)
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.locate import SimplexIndex
from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.refining import on_surface
from femcauchy.geometry.simplices.splitting import edges_of, move_safely, split_edges
from femcauchy.geometry.slits import split_at

_RATIO = 0.25  # of each layer's width to that of the next one out
_LAYERS = {2: 5, 3: 2}  # in 3D, each layer runs along the whole rim


@dataclass(frozen=True, eq=False)
class Rims:
    """Where n points lie to the rims of the slits in a 3D mesh.

    Attributes:
        spokes: (s, 2) the edges that lead away from a rim.
        nearest: (n, 2) the nearest edge of a rim.
        distances: (n,) from that edge.
        sag: how far the straight edges of curved rims may lie from the true curves.
    """

    spokes: np.ndarray
    nearest: np.ndarray
    distances: np.ndarray
    sag: float


def rims_around(mesh: Mesh, points: np.ndarray) -> Rims | None:
    """Relate (n, d) points to the rims of the mesh's slits; None if it has no rim."""
    if mesh.dimension == 2 or not len(edges := _folds(mesh).ends):
        return None
    rows, _, distances = SimplexIndex(mesh.points[edges]).nearest(points)
    turns, sags = bends_along(mesh.points, edges)
    sag = float(sags[turns < SHARP].max(initial=0))
    return Rims(_spokes(mesh, np.unique(edges)), edges[rows], distances, sag)


def graded_at_tips(mesh: Mesh) -> Mesh:
    """The mesh with layers of ever thinner cells around its slits' tips; itself if it has none."""
    folds = _folds(mesh)
    if not len(folds.ends):
        return mesh
    tips = np.unique(folds.ends)
    surface = Surface(mesh)
    if mesh.dimension == 3:
        mesh = _with_true_area(mesh, folds.ends, mesh.facet_normals[folds.facets[:, 0]])
    facets = np.column_stack([mesh.facets, np.arange(len(mesh.facets))])
    for _ in range(_LAYERS[mesh.dimension]):
        edges = _spokes(mesh, tips)
        facets = split_edges(mesh.points, facets, edges, tags=1)[1]
        mesh = split_at(mesh, edges, np.where(np.isin(edges[:, 0], tips), _RATIO, 1 - _RATIO))
    return on_surface(mesh, surface, facets)


def _folds(mesh: Mesh) -> Ridges:
    """The ridges at which ∂V folds back on itself: the tips of slits in 2D, and their rims in 3D."""
    ridges = find_ridges(mesh.facets)
    is_fold = angles_between(*mesh.facet_normals[ridges.facets.T]) > np.pi - COPLANAR
    return Ridges(ridges.ends[is_fold], ridges.facets[is_fold], ridges.count)


def _spokes(mesh: Mesh, tips: np.ndarray) -> np.ndarray:
    """The edges that have exactly one end among these points."""
    edges = edges_of(mesh.cells[np.isin(mesh.cells, tips).any(axis=1)])[0]
    return edges[np.isin(edges, tips).sum(axis=1) == 1]


def _with_true_area(mesh: Mesh, rim: np.ndarray, normals: np.ndarray) -> Mesh:
    """Move the points of curved rims so that their (r, 2) straight edges cut off as much as they add.

    The smooth surface corrects a facet only along its normal, which is one of the (r, 3) `normals`.
    """
    if mesh.curved_edges is None or mesh.curved_midpoints is None:
        return mesh
    rows = find_rows(mesh.curved_edges, rim)
    offsets = (mesh.curved_midpoints[rows] - mesh.points[rim].mean(axis=1)) * (rows >= 0)[:, None]
    offsets -= normals * np.vecdot(offsets, normals)[:, None]
    moves = np.zeros_like(mesh.points)
    np.add.at(moves, rim, offsets[:, None] / 3)  # an arc lies 2/3 of its height from its chord, on average
    moves[np.bincount(rim.ravel(), minlength=len(moves)) != 2] = 0  # where a rim ends on another wall
    return replace(mesh, points=move_safely(mesh.points, mesh.cells, moves))
