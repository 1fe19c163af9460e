"""From the mesh in gmsh's current model to a `Mesh`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from types import ModuleType

import numpy as np
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.geometry.mesh import InnerSurface, Mesh
from femcauchy.geometry.walls import Walls

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element type, by dimension
_QUADRATIC = {1: 8, 2: 9, 3: 11}
_EMBEDDING = {2: "Curve{…} In Surface{…};", 3: "Surface{…} In Volume{…};"}
_EDGE_NODES = {1: [(0, 1, 2)], 2: [(0, 1, 3), (1, 2, 4), (2, 0, 5)]}  # two ends and the middle
_SAME_POINT = 1e-13  # the distance within which a node that gmsh returns is one that it was given
_PLANAR = 1e-7  # times the model's size: the largest span along an axis that counts as none
_CURVATURE_SAMPLES = 5  # along the diagonal of a face's parameters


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
    """The tags of the model's entities of this dimension."""
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def extract(gmsh: ModuleType, dimension: int, scale: float, subject: str, curved: bool = True) -> Mesh:
    """Read the cells, the groups and, if `curved`, the true midpoints of the boundary's edges.

    Where there are physical groups of the full dimension, they make up the domain, as in gmsh itself.
    The model's own mesh is of no use afterwards.
    """
    region_entities, region_numbers = _groups(gmsh, dimension)
    by_entity = {
        tag: simplices(gmsh, dimension, tag) for tag in sorted(set().union(*region_entities.values()))
    }
    owners = np.repeat(list(by_entity), [len(block) for block in by_entity.values()])
    used, cells = np.unique(np.concatenate(list(by_entity.values())), return_inverse=True)
    nodes = scale * coordinates(gmsh)
    axes = _plane_axes(nodes[used], subject) if dimension == 2 else np.arange(3)
    index = np.full(len(nodes), -1)
    index[used] = np.arange(len(used))
    bare = Mesh(nodes[used][:, axes], cells.reshape(-1, dimension + 1))

    if curved:
        # Only the boundary needs midpoints, and gmsh is slow to make them.
        gmsh.option.setNumber("Mesh.Renumber", 0)
        gmsh.model.mesh.clear(gmsh.model.getEntities(dimension))
        gmsh.model.mesh.setOrder(2)
    read = _quadratic if curved else simplices
    faces = {tag: read(gmsh, dimension - 1, tag) for tag in entities(gmsh, dimension - 1)}
    rows = np.concatenate(list(faces.values()))
    face_tags = np.repeat(list(faces), [len(block) for block in faces.values()])
    facets = index[rows[:, :dimension]]
    outer = bare.facet_indices(facets) >= 0
    inner = np.zeros_like(outer)
    inner[~outer] = bare.are_inner(facets[~outer])
    boundary_entities, boundary_numbers = _groups(gmsh, dimension - 1)
    members = {name: np.isin(face_tags, tags) for name, tags in boundary_entities.items()}
    numbers = {name: number for number, name in boundary_numbers.items()}
    boundaries = {name: facets[own & outer] for name, own in members.items() if (own & outer).any()}
    mesh = Mesh(
        bare.points,
        bare.cells,
        boundaries,
        {name: np.flatnonzero(np.isin(owners, tags)) for name, tags in region_entities.items()},
        {number: name for number, name in boundary_numbers.items() if name in boundaries},
        region_numbers,
        inner_surfaces={
            name: InnerSurface(facets[own & inner], numbers.get(name))
            for name, own in members.items()
            if (own & inner).any()
        },
        doubts=tuple(
            f"{subject}: the cells take no notice of the group {name!r}. To make it a thin wall, embed it "
            f"with `{_EMBEDDING[dimension]}` or `BooleanFragments`."
            for name in numbers
            if not (members[name] & (outer | inner)).any()
            and not any(
                len(gmsh.model.getAdjacencies(dimension - 1, tag)[0]) for tag in boundary_entities[name]
            )
        ),
    )
    if not curved:
        return mesh

    smooth = [tag for tag in faces if not gmsh.model.getType(dimension - 1, tag).startswith("Discrete")]
    edges = rows[np.isin(face_tags, smooth) & (outer | inner)][:, _EDGE_NODES[dimension - 1]].reshape(-1, 3)
    edges = edges[np.unique(edges[:, 2], return_index=True)[1]]
    if not len(edges):
        return mesh
    midpoints = scale * coordinates(gmsh)[edges[:, 2]][:, axes]
    return replace(mesh, curved_edges=index[edges[:, :2]], curved_midpoints=midpoints)


def measured_walls(gmsh: ModuleType, scale: float, extent: float) -> Walls | None:
    """The walls of OpenCASCADE's solids, before they are meshed. gmsh's own kernel cannot measure any."""
    solids = gmsh.model.getEntities(3)
    if not set(solids) <= set(gmsh.model.occ.getEntities(3)):
        return None
    solids = [(3, tag) for tag in sorted(set().union(*_groups(gmsh, 3)[0].values()))]
    faces = gmsh.model.getBoundary(solids, oriented=False)
    try:
        volume = sum(abs(gmsh.model.occ.getMass(*solid)) for solid in solids)
        areas = np.abs([gmsh.model.occ.getMass(*face) for face in faces])
        curvatures = np.array([_typical_curvature(gmsh, tag) for _, tag in faces])
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class
            raise
        return None  # a face that cannot be measured may still be meshed
    return Walls(3, volume * scale**3, extent * scale, areas * scale**2, curvatures / scale)


def add_discrete(gmsh: ModuleType, points: np.ndarray, pieces: Iterable[np.ndarray]) -> list[int]:
    """Add each set of segments or triangles as one entity, and return their tags."""
    dimension = points.shape[1] - 1
    tags = []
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
    # gmsh may have renumbered the given points.
    gaps, index = KDTree(given).query(nodes, distance_upper_bound=_SAME_POINT)
    added = np.isinf(gaps)
    index[added] = len(given) + np.arange(added.sum())
    return nodes[added], index[cells].reshape(-1, dimension + 1)


def _quadratic(gmsh: ModuleType, dimension: int, entity: int) -> np.ndarray:
    nodes = gmsh.model.mesh.getElementsByType(_QUADRATIC[dimension], entity)[1]
    return nodes.astype(int).reshape(-1, (dimension + 1) * (dimension + 2) // 2)


def _typical_curvature(gmsh: ModuleType, face: int) -> float:
    low, high = gmsh.model.getParametrizationBounds(2, face)
    samples = np.linspace(low, high, _CURVATURE_SAMPLES + 2)[1:-1]
    return float(np.median(np.nan_to_num(np.abs(gmsh.model.getCurvature(2, face, samples.ravel())))))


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
    constant = np.flatnonzero(spans <= _PLANAR * spans.max())
    if not len(constant):
        raise InputError(
            f"{subject} has surfaces but no volume, and they do not lie in a plane of constant x, y or z. "
            "Make a solid of them, or move a 2D domain to the plane z = 0."
        )
    return np.delete(np.arange(3), constant[-1])
