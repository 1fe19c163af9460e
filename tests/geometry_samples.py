"""Small meshes and measures that the geometry tests share."""

from functools import cache

import numpy as np

from femcauchy.geometry import shapes
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.splitting import quality


@cache
def shape_mesh(name, size=None):
    return shapes.by_name(name, {}).mesh(size)


def bare(mesh):
    """The mesh as a first-order file would have it."""
    return Mesh(mesh.points, mesh.cells, mesh.boundaries, mesh.regions)


def fan(corners):
    """A polygon that is star-shaped about the origin, with one triangle for each side."""
    n = len(corners)
    cells = np.column_stack([np.arange(n), np.roll(np.arange(n), -1), np.full(n, n)])
    return Mesh(np.vstack([corners, [0.0, 0.0]]), cells)


def circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def united(*meshes):
    offsets = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])])
    cells = [mesh.cells + offset for mesh, offset in zip(meshes, offsets, strict=True)]
    return Mesh(np.concatenate([mesh.points for mesh in meshes]), np.concatenate(cells))


def group_measure(mesh, name):
    rows = mesh.facet_indices(mesh.boundaries[name])
    assert (rows >= 0).all()
    return mesh.facet_areas[rows].sum()


def worst_quality(mesh):
    return quality(mesh.points[mesh.cells]).min()


def enclosed(mesh):
    """The measure within the boundary, which equals that of the cells unless some overlap."""
    offsets = mesh.points[mesh.facets[:, 0]] - mesh.points[0]
    return np.vecdot(offsets, mesh.facet_normals) @ mesh.facet_areas / mesh.dimension
