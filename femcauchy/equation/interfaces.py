"""Straight cells on a curved interface between two materials.

Flat facets whose corners lie on a curved surface all miss it on the same side, and so one material grows at
the other's cost. Moved across by that mean gap, they miss it on both sides alike, and the field's error is
then confined to the cells along the interface.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.splitting import corner_pairs, move_safely

_KEPT_VOLUME = 0.5
_MOST_MATERIALS = 200  # more are a coefficient that was sampled cell by cell, and have no smooth interfaces


def balanced(mesh: Mesh, materials: np.ndarray) -> Mesh:
    """The mesh with its curved interfaces moved so that each material has its true volume. ∂V stays."""
    moves = interface_gaps(mesh, materials)
    moves[mesh.facets] = 0
    if not moves.any():
        return mesh
    return replace(mesh, points=move_safely(mesh.points, mesh.cells, moves, _KEPT_VOLUME))


def interface_gaps(mesh: Mesh, materials: np.ndarray) -> np.ndarray:
    """(points, d) the mean step from the facets around each point to the true interface; 0 off it."""
    steps, areas = np.zeros(mesh.points.shape), np.zeros(len(mesh.points))
    labels = np.unique(materials)
    for label in labels if 1 < len(labels) <= _MOST_MATERIALS else ():
        used, cells = np.unique(mesh.cells[materials == label], return_inverse=True)
        part = Mesh(mesh.points[used], cells.reshape(-1, mesh.dimension + 1), crease_angle=mesh.crease_angle)
        inner = np.flatnonzero(mesh.facet_indices(used[part.facets]) < 0)
        corners, weights = used[part.facets[inner]], part.facet_areas[inner, None]
        np.add.at(steps, corners, (weights * _mean_gaps(part, inner))[:, None])
        np.add.at(areas, corners, weights)
    return steps / np.where(areas, areas, 1)[:, None]


def interface_errors(space: Space, gaps: np.ndarray, sigma: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(frames, N) the squared error of fields whose kink is off by the `gaps`, for the (cells,) σ."""
    mesh = space.mesh
    lowest, highest = np.full(len(gaps), np.inf), np.zeros(len(gaps))
    np.minimum.at(lowest, mesh.cells, np.abs(sigma)[:, None])
    np.maximum.at(highest, mesh.cells, np.abs(sigma)[:, None])
    steps = (gaps * (1 - lowest / highest)[:, None])[mesh.cells].mean(axis=1)
    cells = np.flatnonzero(steps.any(axis=1))
    centres = space.locator.in_cells(mesh.points[mesh.cells[cells]].mean(axis=1), cells)
    squares, errors = (
        np.abs(space.evaluation(centres, steps[cells]) @ values.T) ** 2,
        np.zeros(values.T.shape),
    )
    np.maximum.at(errors, space.cell_nodes[cells], squares[:, None])
    return errors.T


def _mean_gaps(part: Mesh, facets: np.ndarray) -> np.ndarray:
    """(facets, d) by Simpson's rule on a line, and the rule of the edges' midpoints on a triangle."""
    middles = part.points[part.facets[facets][:, corner_pairs(part.dimension)]].mean(axis=2)
    flat = middles.reshape(-1, part.dimension)
    gaps = Surface(part).at(np.repeat(facets, middles.shape[1]), flat)[0] - flat
    return gaps.reshape(middles.shape).mean(axis=1) * (2 / 3 if part.dimension == 2 else 1)
