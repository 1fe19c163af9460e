"""Local refinement of a mesh, by bisecting longest edges. That keeps the cells' shapes bounded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.geometry.boundary.creases import SHARP, angles_between, find_ridges
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.domains.meshed import smooth_midpoints
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.splitting import edges_of, move_safely, split_edges
from femcauchy.geometry.slits import split_at


def halved(mesh: Mesh, cells: np.ndarray) -> Mesh:
    """The mesh with all edges of these cells halved, and their neighbours' longest ones as far as needed."""
    edges, cell_edges = edges_of(mesh.cells)
    lengths = np.linalg.norm(np.diff(mesh.points[edges], axis=1)[:, 0], axis=1)
    longest = np.take_along_axis(cell_edges, lengths[cell_edges].argmax(axis=1)[:, None], 1)[:, 0]
    is_cut = np.zeros(len(edges), bool)
    more = cell_edges[cells].ravel()
    while not is_cut[more].all():
        is_cut[more] = True
        more = longest[is_cut[cell_edges].any(axis=1)]
    numbered = np.column_stack([mesh.facets, np.arange(len(mesh.facets))])
    facets = split_edges(mesh.points, numbered, edges[is_cut], tags=1)[1]
    return on_surface(split_at(mesh, edges[is_cut]), Surface(mesh), facets)


def on_surface(mesh: Mesh, surface: Surface, facets: np.ndarray) -> Mesh:
    """Move the points that splitting has added to ∂V onto the `surface` of the mesh before it.

    `facets` are the (b, d) new ones, with a last column for the old facet that each came from.
    """
    facets, parents = facets[:, :-1], facets[:, -1]
    rows, corners = np.nonzero(facets >= len(surface.mesh.points))
    added = facets[rows, corners]
    moves = np.zeros_like(mesh.points)
    moves[added] = surface.at(parents[rows], mesh.points[added])[0] - mesh.points[added]
    points = move_safely(mesh.points, mesh.cells, moves)
    edges, midpoints = smooth_midpoints(surface, points, facets, parents)
    return replace(
        mesh, points=points, curved_edges=edges, curved_midpoints=midpoints, deviation=surface.deviation
    )


def reentrant_points(mesh: Mesh) -> np.ndarray:
    """The points of the sharp corners and edges that jut into V. Most fields are singular there."""
    ridges = find_ridges(mesh.facets)
    normals = mesh.facet_normals[ridges.facets.T]
    centres = mesh.points[mesh.facets[ridges.facets.T]].mean(axis=2)
    is_reentrant = np.vecdot(normals[0], centres[1] - centres[0]) > 0
    return np.unique(ridges.ends[is_reentrant & (angles_between(*normals) > SHARP)])
