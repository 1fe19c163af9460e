"""Refuse a mesh whose cells do not fit together."""

from __future__ import annotations

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.locate import Locator
from femcauchy.geometry.mesh import Mesh, opposite_corners, scaled_normals
from femcauchy.geometry.spelling import spell_point

_FLAT = 1e-12  # a cell is flat if its volume is below this share of that of a cube on its edges
_MOST_PARTS = 30  # that are tested for lying within another
_STEP = 1e-3  # how far beyond a facet, as a share of its cell's height, there must be no cell


def is_flat(mesh: Mesh) -> np.ndarray:
    """(m,) whether each cell has no volume."""
    return mesh.volumes <= _FLAT * mesh.sizes**mesh.dimension


def check_conforming(mesh: Mesh, on_slit: np.ndarray, remedy: str) -> None:
    """Refuse cells that overlap, or that touch without sharing whole facets.

    `on_slit` tells for each point whether it lies on a slit, whose two sides may touch. `remedy` tells the
    user how to join parts.
    """
    cells, corners = np.nonzero(mesh.neighbours >= 0)
    facets = mesh.cells[cells[:, None], opposite_corners(mesh.dimension)[corners]]
    others = mesh.neighbours[cells, corners]
    _refuse(
        mesh.points[facets[~(mesh.neighbours[others] == cells[:, None]).any(axis=1)]],
        "more than two cells share a facet",
        "Remove the overlapping cells, or mesh the parts together.",
    )
    origins = mesh.points[facets[:, 0]]
    normals = scaled_normals(mesh.points[facets])
    tips = mesh.cells[cells, corners], mesh.cells[others].sum(axis=1) - facets.sum(axis=1)
    here, there = (np.einsum("ni,ni->n", mesh.points[tip] - origins, normals) > 0 for tip in tips)
    _refuse(
        mesh.points[facets[here == there]],
        "the mesh is tangled: cells fold over their neighbours",
        "Untangle or remesh it.",
    )
    ends = mesh.points[mesh.facets]
    heights = mesh.dimension * mesh.volumes[mesh.facet_cells] / mesh.facet_areas
    beyond = ends.mean(axis=1) + _STEP * heights[:, None] * mesh.facet_normals
    locator = Locator(mesh)
    covered = locator.locate(beyond).inside & ~on_slit[mesh.facets].all(axis=1)
    _refuse(
        ends[covered], "the mesh is not conforming: cells overlap, or touch without sharing nodes", remedy
    )
    # One part wholly within another can escape the locator, which takes the mesh to be sound.
    firsts = np.unique(mesh.components, return_index=True)[1]
    for cell in mesh.cells[firsts[:_MOST_PARTS]] if len(firsts) > 1 else ():
        centre = mesh.points[cell].mean(axis=0, keepdims=True)
        if locator.in_cells(centre, np.arange(len(mesh.cells))).inside.sum() > 1:
            _refuse(centre[None], "the mesh is not conforming: one part lies within another", remedy)


def _refuse(facets: np.ndarray, cause: str, remedy: str) -> None:
    if len(facets):
        raise InputError(f"{cause}, for example near {spell_point(facets[0].mean(axis=0))}. {remedy}")
