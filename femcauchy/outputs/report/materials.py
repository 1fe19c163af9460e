"""The materials in the pictures: the regions' borders and names, and maps of the coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh, opposite_corners
from femcauchy.outputs.pictures.sheets import Sheet
from femcauchy.outputs.report.layout import marks, middle_of
from femcauchy.outputs.report.packing import packed, packed_indices, packed_points
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.problem import coefficient_names

_SIDES = [[0, 1], [1, 2], [2, 0]]
_IN_PLANE = 1e-9  # times the domain's size: a facet this near to a slice lies in it, and is not cut


def interfaces(mesh: Mesh) -> np.ndarray:
    """Return the (f, d) point indices of the facets that lie between two regions."""
    labels = np.full(len(mesh.cells), -1)
    for label, cells in enumerate(mesh.regions.values()):
        labels[cells] = label
    cells, corners = np.nonzero((mesh.neighbours >= 0) & (labels[:, None] < labels[mesh.neighbours]))
    return mesh.cells[cells[:, None], opposite_corners(mesh.dimension)[corners]]


def borders(mesh: Mesh, facets: np.ndarray, axis: int | None = None, position: float = 0.0) -> dict[str, Any]:
    """Return the lines in which these facets meet a 2D domain, a 3D one's surface, or a slice of it."""
    if mesh.dimension == 2:
        ends = mesh.points[facets]
    elif axis is None:
        sides, outer = (np.sort(own[:, _SIDES], axis=2).reshape(-1, 2) for own in (facets, mesh.facets))
        weights = np.array([len(mesh.points), 1])
        ends = mesh.points[sides[np.isin(sides @ weights, outer @ weights)]]
    else:
        # The plane cuts either two sides of a triangle, or none.
        position += _IN_PLANE * mesh.diameter
        sides = mesh.points[facets[:, _SIDES].reshape(-1, 2)]
        first, second = sides[np.diff(sides[:, :, axis] <= position)[:, 0]].transpose(1, 0, 2)
        ends = first + ((position - first[:, axis]) / (second - first)[:, axis])[:, None] * (second - first)
    points = ends.reshape(-1, mesh.dimension)
    return {"points": packed_points(points), "pairs": packed_indices(np.arange(len(points)))}


def material_content(step: Step, sheet: Sheet) -> dict[str, Any]:
    """Return a map on the sheet for each coefficient that varies, and the names of the regions."""
    solution = step.solution
    space = step.solution.space
    maps = []
    names = coefficient_names(step.statement)
    for key, by_cell in (("conductivity", solution.conductivity), ("eta", solution.eta[:, None])):
        for part, suffix in ((np.real, ""), (np.imag, ", imaginary part")):
            values = at_nodes(space, part(by_cell))
            if not np.allclose(values, values[0], atol=0):
                maps.append(
                    {"title": names[key] + suffix, "values": packed(sheet.sampling @ values, np.uint8)}
                )
    middles = _middles(space.mesh) if len(space.mesh.regions) > 1 else {}
    return {"maps": maps, "names": marks(list(middles.values()), list(middles), space.mesh.dimension)}


def at_nodes(space: Space, by_cell: np.ndarray | float) -> np.ndarray:
    """Return (N,) values from (cells, n) ones. A node on a jump takes its middle."""
    values = np.broadcast_to(by_cell, space.cell_nodes.shape).astype(float).ravel()
    lowest, highest = np.full(space.size, np.inf), np.full(space.size, -np.inf)
    np.minimum.at(lowest, space.cell_nodes.ravel(), values)
    np.maximum.at(highest, space.cell_nodes.ravel(), values)
    return (lowest + highest) / 2


def _middles(mesh: Mesh) -> dict[str, np.ndarray]:
    """Return for each region a point near its middle; in 3D one on the surface, if it reaches that."""
    middles = {}
    for name, cells in mesh.regions.items():
        simplices = (
            mesh.cells[cells] if mesh.dimension == 2 else mesh.facets[np.isin(mesh.facet_cells, cells)]
        )
        if len(simplices):
            middles[name] = middle_of(mesh.points[simplices])
    return middles
