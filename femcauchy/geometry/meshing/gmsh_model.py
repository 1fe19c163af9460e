"""From the mesh in gmsh's current model to a `Mesh`."""

from __future__ import annotations

from collections.abc import Iterable
from types import ModuleType

import numpy as np
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.geometry.mesh import Mesh, find_rows

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element type, by dimension
_QUADRATIC = {1: 8, 2: 9, 3: 11}
_EDGE_NODES = {1: [(0, 1, 2)], 2: [(0, 1, 3), (1, 2, 4), (2, 0, 5)]}  # two ends and the middle


def coordinates(gmsh: ModuleType) -> np.ndarray:
    """The (x, y, z) of the nodes, in the rows that their tags name."""
    tags, values, _ = gmsh.model.mesh.getNodes()
    table = np.zeros((int(tags.max(initial=0)) + 1, 3))
    table[tags.astype(int)] = values.reshape(-1, 3)
    return table


def simplices(gmsh: ModuleType, dimension: int, entity: int = -1) -> np.ndarray:
    """The first-order simplices of one entity or of all, as node tags."""
    nodes = gmsh.model.mesh.getElementsByType(SIMPLEX[dimension], entity)[1]
    return nodes.astype(int).reshape(-1, dimension + 1)


def entities(gmsh: ModuleType, dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def extract(gmsh: ModuleType, dimension: int, scale: float, subject: str) -> Mesh:
    """Read the cells, the groups and the true midpoints of the boundary's edges.

    Where there are physical groups of the full dimension, they make up the domain, as in gmsh itself.
    """
    gmsh.option.setNumber("Mesh.Renumber", 0)
    gmsh.model.mesh.setOrder(2)
    region_entities, region_numbers = _groups(gmsh, dimension)
    blocks = {tag: _quadratic(gmsh, dimension, tag) for tag in sorted(set().union(*region_entities.values()))}
    cells = np.concatenate(list(blocks.values()))[:, : dimension + 1]
    owners = np.repeat(list(blocks), [len(block) for block in blocks.values()])
    used, cells = np.unique(cells, return_inverse=True)
    nodes = scale * coordinates(gmsh)
    if dimension == 2:
        nodes = nodes[:, _plane_axes(nodes[used], subject)]
    index = np.full(len(nodes), -1)
    index[used] = np.arange(len(used))
    bare = Mesh(nodes[used], cells.reshape(-1, dimension + 1))

    faces = {tag: _quadratic(gmsh, dimension - 1, tag) for tag in entities(gmsh, dimension - 1)}
    rows = np.concatenate(list(faces.values()))
    face_tags = np.repeat(list(faces), [len(block) for block in faces.values()])
    outer = find_rows(bare.facets, index[rows[:, :dimension]]) >= 0
    rows, face_tags = rows[outer], face_tags[outer]
    boundary_entities, boundary_numbers = _groups(gmsh, dimension - 1)
    boundaries = {
        name: index[rows[np.isin(face_tags, tags), :dimension]] for name, tags in boundary_entities.items()
    }
    boundaries = {name: facets for name, facets in boundaries.items() if len(facets)}

    smooth = [tag for tag in faces if not gmsh.model.getType(dimension - 1, tag).startswith("Discrete")]
    edges = rows[np.isin(face_tags, smooth)][:, _EDGE_NODES[dimension - 1]].reshape(-1, 3)
    edges = edges[np.unique(edges[:, 2], return_index=True)[1]]
    return Mesh(
        bare.points,
        bare.cells,
        boundaries,
        {name: np.flatnonzero(np.isin(owners, tags)) for name, tags in region_entities.items()},
        {number: name for number, name in boundary_numbers.items() if name in boundaries},
        region_numbers,
        curved_edges=index[edges[:, :2]] if len(edges) else None,
        curved_midpoints=nodes[edges[:, 2]] if len(edges) else None,
    )


def add_discrete(gmsh: ModuleType, points: np.ndarray, pieces: Iterable[np.ndarray]) -> list[int]:
    """Add each set of segments or triangles as one entity, and return their tags."""
    dimension, tags = points.shape[1] - 1, []
    placed = np.zeros(len(points), bool)
    for piece in pieces:
        tags.append(gmsh.model.addDiscreteEntity(dimension))
        new = np.unique(piece[~placed[piece]])
        placed[new] = True
        spatial = np.pad(points[new], ((0, 0), (0, 2 - dimension)))
        gmsh.model.mesh.addNodes(dimension, tags[-1], new + 1, spatial.ravel())
        gmsh.model.mesh.addElementsByType(tags[-1], SIMPLEX[dimension], [], piece.ravel() + 1)
    return tags


def cells_after(gmsh: ModuleType, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that gmsh has added, and its cells, with the `given` points counted first."""
    dimension = given.shape[1]
    tags, cells = np.unique(simplices(gmsh, dimension), return_inverse=True)
    nodes = coordinates(gmsh)[tags, :dimension]
    gaps, index = KDTree(given).query(nodes, distance_upper_bound=1e-13)  # gmsh may have renumbered them
    added = np.isinf(gaps)
    index[added] = len(given) + np.arange(added.sum())
    return nodes[added], index[cells].reshape(-1, dimension + 1)


def _quadratic(gmsh: ModuleType, dimension: int, entity: int) -> np.ndarray:
    nodes = gmsh.model.mesh.getElementsByType(_QUADRATIC[dimension], entity)[1]
    return nodes.astype(int).reshape(-1, (dimension + 1) * (dimension + 2) // 2)


def _groups(gmsh: ModuleType, dimension: int) -> tuple[dict[str, list[int]], dict[int, str]]:
    """The entities of each physical group, or else each entity alone; and the names by number."""
    members: dict[str, list[int]] = {}
    names = {}
    for _, number in gmsh.model.getPhysicalGroups(dimension):
        if name := gmsh.model.getPhysicalName(dimension, number):
            names[number] = name
        tags = gmsh.model.getEntitiesForPhysicalGroup(dimension, number)
        members.setdefault(name or str(number), []).extend(abs(int(tag)) for tag in tags)
    return members or {str(tag): [tag] for tag in entities(gmsh, dimension)}, names


def _plane_axes(points: np.ndarray, subject: str) -> np.ndarray:
    spans = np.ptp(points, axis=0)
    constant = np.flatnonzero(spans <= 1e-7 * spans.max())
    if not len(constant):
        raise InputError(
            f"{subject} has surfaces but no volume, and they do not lie in a plane of constant x, y or z. "
            "Make a solid of them, or move a 2D domain to the plane z = 0."
        )
    return np.delete(np.arange(3), constant[-1])
