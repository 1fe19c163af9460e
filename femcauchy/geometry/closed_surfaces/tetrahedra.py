"""Tetrahedra on the triangles of an enclosure, or on others that replace them."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.enclosure import Enclosure
from femcauchy.geometry.mesh import InnerSurface, Mesh
from femcauchy.geometry.meshing.generated import generate
from femcauchy.geometry.meshing.gmsh_model import add_discrete, cells_after
from femcauchy.geometry.meshing.gmsh_session import session
from femcauchy.geometry.meshing.grading import grade_from
from femcauchy.geometry.simplices.splitting import quality

_GROWTH = 0.4  # of the cells' size, per unit of distance from the surface
_ROUND_OFF = 1e-6  # cells whose volume exceeds the enclosed one by a larger share overlap
_SLIVER = 0.05  # a cell of lower quality


def fill_without_slivers(
    given: Enclosure, points: np.ndarray, triangles: np.ndarray, parts: np.ndarray, size: float | None
) -> Mesh:
    """As `fill`. Netgen's optimizer removes the slivers that gmsh leaves under the surface, but is slow."""
    mesh = fill(given, points, triangles, parts, size)
    if quality(mesh.points[mesh.cells]).min() < _SLIVER:
        with suppress(InputError):
            return fill(given, points, triangles, parts, size, uses_netgen=True)
    return mesh


def fill(
    given: Enclosure,
    points: np.ndarray,
    triangles: np.ndarray,
    parts: np.ndarray,
    size: float | None,
    uses_netgen: bool = False,
) -> Mesh:
    """Tetrahedra on these triangles, whose points come first, with a group for each part."""
    used, triangles = np.unique(triangles, return_inverse=True)
    points = points[used]
    triangles = triangles.reshape(-1, 3)
    centre = points.mean(axis=0)
    unit = np.ptp(points, axis=0).max()
    scaled = (points - centre) / unit
    pieces = given.part_pieces[parts]
    with session(given.subject) as gmsh:
        geo = gmsh.model.geo
        tags = add_discrete(gmsh, scaled, [triangles[pieces == i] for i in range(pieces.max() + 1)])
        volumes = [
            geo.addVolume([geo.addSurfaceLoop([tags[shell]]) for shell in solid]) for solid in given.solids
        ]
        geo.synchronize()
        for volume, walls in zip(volumes, given.walls, strict=True):
            gmsh.model.mesh.embed(2, [tags[wall] for wall in walls], 3, volume)
        grade_from(gmsh, 3, tags, _GROWTH)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size / unit if size else 1)
        gmsh.option.setNumber("Mesh.OptimizeNetgen", uses_netgen)
        errors = generate(gmsh, 3)
        if errors:
            raise given.refusal(f"most likely its triangles intersect ({errors[0]})")
        nodes, cells = cells_after(gmsh, scaled)
    is_wall = given.part_pieces > given.shells.max()
    mesh = Mesh(
        np.concatenate([points, centre + unit * nodes]),
        cells,
        {str(part): triangles[parts == part] for part in np.flatnonzero(~is_wall)},
        inner_surfaces={
            str(part): InnerSurface(triangles[parts == part]) for part in np.flatnonzero(is_wall)
        },
    )
    enclosed = np.vecdot(mesh.points[mesh.facets[:, 0]] - centre, mesh.facet_normals) @ mesh.facet_areas / 3
    overlaps = abs(mesh.volumes.sum() / enclosed - 1) > _ROUND_OFF
    outer = triangles[~is_wall[parts]]
    fits = len(mesh.facets) == len(outer) and (mesh.facet_indices(outer) >= 0).all()
    if overlaps or not fits or not mesh.are_inner(triangles[is_wall[parts]]).all():
        raise given.refusal("its triangles overlap or nearly touch")
    return mesh
