"""Cell sizes that grow with the distance from given facets."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from femcauchy.geometry.simplices.splitting import corner_pairs


def facet_sizes(corners: np.ndarray) -> np.ndarray:
    """The mean edge length of segments or triangles."""
    return np.linalg.norm(np.diff(corners[:, corner_pairs(corners.shape[1])], axis=2), axis=3).mean(
        axis=(1, 2)
    )


def grade_from(gmsh: ModuleType, dimension: int, boundaries: list[int], growth: float) -> None:
    """Let cells start at the size of the nearest facet, and grow by `growth` per unit of distance."""
    field, far = (
        gmsh.model.mesh.field,
        1e3 * np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max(),
    )
    tag = field.add("Extend")
    field.setNumbers(tag, "CurvesList" if dimension == 2 else "SurfacesList", boundaries)
    field.setNumber(tag, "DistMax", far)
    field.setNumber(tag, "SizeMax", growth * far)
    field.setAsBackgroundMesh(tag)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    for point in gmsh.model.getEntities(0):
        gmsh.model.mesh.setSize([point], far)  # without a size, gmsh takes a tenth of the model
