"""Cell sizes that grow with the distance from given facets."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from femcauchy.geometry.simplices.splitting import corner_pairs

_FAR = 1e3  # times the model's size: a distance that no cell reaches


def facet_sizes(corners: np.ndarray) -> np.ndarray:
    """The mean edge length of segments or triangles."""
    edges = np.diff(corners[:, corner_pairs(corners.shape[1])], axis=2)
    return np.linalg.norm(edges, axis=3).mean(axis=(1, 2))


def box_spans(gmsh: ModuleType) -> np.ndarray:
    """(3,) the lengths of the sides of the model's bounding box."""
    return np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0)


def grade_from(gmsh: ModuleType, dimension: int, boundaries: list[int], growth: float) -> None:
    """Let cells start at the size of the nearest facet, and grow by `growth` per unit of distance."""
    field = gmsh.model.mesh.field
    far = _FAR * box_spans(gmsh).max()
    tag = field.add("Extend")
    field.setNumbers(tag, "CurvesList" if dimension == 2 else "SurfacesList", boundaries)
    field.setNumber(tag, "DistMax", far)
    field.setNumber(tag, "SizeMax", growth * far)
    field.setAsBackgroundMesh(tag)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    for point in gmsh.model.getEntities(0):
        gmsh.model.mesh.setSize([point], far)  # without a size, gmsh takes a tenth of the model
