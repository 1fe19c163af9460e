"""New, well-shaped triangles for a closed surface whose own are needles, as CAD programs write them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femcauchy.errors import InputError
from femcauchy.geometry.creases import SHARP, estimate_creases, find_ridges
from femcauchy.geometry.generated import follow_curves, generate
from femcauchy.geometry.gmsh_model import SIMPLEX, add_discrete, coordinates, entities, simplices
from femcauchy.geometry.gmsh_session import collected_errors, session, set_options
from femcauchy.geometry.grading import grade_from

_EDGES_PER_CIRCLE = 16
_FINEST_CURVATURE = 10
_GROWTH = 0.5


def remesh(
    points: np.ndarray, triangles: np.ndarray, parts: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return new points, triangles and the part of each. Creases and the borders between parts stay."""
    triangles = _oriented(triangles)
    ridges = find_ridges(triangles)
    sharp = estimate_creases(points, triangles, ridges)[0]
    patches = ridges.patches(~sharp & (np.diff(parts[ridges.facets], axis=1).ravel() == 0))
    borders = ridges.ends[np.diff(patches[ridges.facets], axis=1).ravel() != 0]
    order = np.argsort(patches, kind="stable")
    with session() as gmsh:
        add_discrete(gmsh, points, np.split(triangles[order], np.flatnonzero(np.diff(patches[order])) + 1))
        if len(borders):
            gmsh.model.mesh.addElementsByType(
                gmsh.model.addDiscreteEntity(1), SIMPLEX[1], [], borders.ravel() + 1
            )
        part_of = dict(zip(gmsh.model.mesh.getElementsByType(SIMPLEX[2])[0], parts[order], strict=True))
        gmsh.option.setNumber("Mesh.Renumber", 0)
        with collected_errors(gmsh) as errors:
            gmsh.model.mesh.classifySurfaces(SHARP, True, True, SHARP)
            faces = entities(gmsh, 2)
            labels = [part_of[gmsh.model.mesh.getElementsByType(SIMPLEX[2], face)[0][0]] for face in faces]
            gmsh.model.mesh.createGeometry()
        if not errors:
            shortest = size / _FINEST_CURVATURE
            follow_curves(gmsh, entities(gmsh, 1), size, shortest, _EDGES_PER_CIRCLE)
            sizes = {"MeshSizeMax": size, "MeshSizeMin": shortest, "MeshSizeFromCurvature": _EDGES_PER_CIRCLE}
            set_options(gmsh, {f"Mesh.{name}": value for name, value in sizes.items()})
            grade_from(gmsh, 2, entities(gmsh, 1), _GROWTH)
            errors = generate(gmsh, 2)
        if errors:
            raise InputError(f"gmsh cannot remesh the surface: {errors[0]}")
        pieces = [simplices(gmsh, 2, face) for face in faces]
        return coordinates(gmsh), np.concatenate(pieces), np.repeat(labels, [len(piece) for piece in pieces])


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
