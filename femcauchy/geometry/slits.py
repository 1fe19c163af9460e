"""Thin walls: a mesh cut open along inner surfaces, so that the field may jump across them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femcauchy.geometry.mesh import InnerSurface, Mesh, find_rows, opposite_corners
from femcauchy.geometry.simplices.splitting import edges_of, split_edges


def inner_names(mesh: Mesh, boundaries: Iterable[object]) -> list[str]:
    """The mesh's inner surfaces that these names, numbers or lists of them mean. The rest is passed over."""
    keys = {
        str(key)
        for boundary in boundaries
        for key in (boundary if isinstance(boundary, list | tuple | np.ndarray) else [boundary])
    }
    numbers = keys - {*mesh.boundaries, *mesh.inner_surfaces}
    return [name for name, own in mesh.inner_surfaces.items() if name in keys or str(own.number) in numbers]


def slit(mesh: Mesh, names: Collection[str]) -> Mesh:
    """Cut the mesh along these inner surfaces. Both sides of a cut join each group that holds its facets."""
    if not names:
        return mesh
    while True:
        facets = np.concatenate([mesh.inner_surfaces[name].facets for name in names])
        facets = np.unique(np.sort(facets, axis=1), axis=0)
        cells, origins = _separated(mesh, facets)
        pinched = _pinched_edges(mesh, facets, np.bincount(origins) > 1)
        if not len(pinched):
            return _with_cells(mesh, cells, origins)
        mesh = split_at(mesh, pinched)


def _separated(mesh: Mesh, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give a point of the facets one copy for each set of cells around it that they leave connected.

    Returns the cells, and the point of which each new point is a copy. The old points keep their numbers.
    """
    is_on_cut = np.isin(mesh.cells, facets)
    cells, opposite = np.nonzero((mesh.neighbours >= 0) & is_on_cut.any(axis=1, keepdims=True))
    corners = opposite_corners(mesh.dimension)[opposite]
    shared = mesh.cells[cells[:, None], corners]
    others = mesh.neighbours[cells, opposite]
    across = (mesh.cells[others][:, None] == shared[:, :, None]).argmax(axis=2)
    is_open = find_rows(facets, shared) < 0

    slots = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    links = slots[cells[:, None], corners][is_open].ravel(), slots[others[:, None], across][is_open].ravel()
    graph = coo_array((np.ones(len(links[0])), links), (slots.size, slots.size))
    fans = connected_components(graph, directed=False)[1][slots[is_on_cut]]
    _, firsts, fans = np.unique(fans, return_index=True, return_inverse=True)
    points = mesh.cells[is_on_cut][firsts]
    copies = np.delete(np.arange(len(points)), np.unique(points, return_index=True)[1])
    origins = np.concatenate([np.arange(len(mesh.points)), points[copies]])
    points[copies] = np.arange(len(mesh.points), len(origins))
    separated = mesh.cells.copy()
    separated[is_on_cut] = points[fans]
    return separated, origins


def _pinched_edges(mesh: Mesh, facets: np.ndarray, is_doubled: np.ndarray) -> np.ndarray:
    """Edges that run across the cut from tip to tip. Without a point between, its sides would share them."""
    edges, rows = edges_of(facets)
    is_across = (np.bincount(rows.ravel()) > 1) | (find_rows(edges_of(mesh.facets)[0], edges) >= 0)
    is_pinched = is_across & ~is_doubled[edges].any(axis=1)
    is_closed = ~is_doubled[facets].any(axis=1) & ~is_pinched[rows].any(axis=1)
    is_pinched[rows[is_closed, 0]] = True
    return edges[is_pinched]


def split_at(mesh: Mesh, edges: np.ndarray, shares: np.ndarray | float = 0.5) -> Mesh:
    """The mesh with a point at the given share of these edges, which are in the order of `edges_of`."""

    def divided(facets: np.ndarray) -> np.ndarray:
        return split_edges(mesh.points, facets, edges)[1]

    numbered = np.column_stack([mesh.cells, np.arange(len(mesh.cells))])
    points, pieces = split_edges(mesh.points, numbered, edges, shares, tags=1)
    parents = pieces[:, -1]
    return replace(
        mesh,
        points=points,
        cells=pieces[:, :-1],
        boundaries={name: divided(own) for name, own in mesh.boundaries.items()},
        inner_surfaces={
            name: own._replace(facets=divided(own.facets)) for name, own in mesh.inner_surfaces.items()
        },
        regions={name: np.flatnonzero(np.isin(parents, own)) for name, own in mesh.regions.items()},
        point_fields={
            name: np.concatenate([own, (1 - shares) * own[edges[:, 0]] + shares * own[edges[:, 1]]])
            for name, own in mesh.point_fields.items()
        },
        cell_fields={name: own[parents] for name, own in mesh.cell_fields.items()},
        flat_facets=None if mesh.flat_facets is None else divided(mesh.flat_facets),
    )


def _with_cells(mesh: Mesh, cells: np.ndarray, origins: np.ndarray) -> Mesh:
    """Carry the groups, the fields and the known surface over to cells whose points have these origins."""
    cut = Mesh(mesh.points[origins], cells)
    sides = cells[:, opposite_corners(mesh.dimension)]
    is_touched = np.isin(origins, np.concatenate([own.facets for own in mesh.inner_surfaces.values()]))
    inner = sides[is_touched[sides].all(axis=2) & (cut.neighbours > np.arange(len(cells))[:, None])]

    def copies(facets: np.ndarray, among: np.ndarray) -> np.ndarray:
        return among[find_rows(facets, origins[among]) >= 0]

    boundaries = {name: copies(own, cut.facets) for name, own in mesh.boundaries.items()}
    numbers = dict(mesh.boundary_numbers)
    inner_surfaces = {}
    for name, (facets, number) in mesh.inner_surfaces.items():
        if len(lips := copies(facets, cut.facets)):
            boundaries[name] = np.concatenate([boundaries.get(name, lips[:0]), lips])
            if number is not None:
                numbers.setdefault(number, name)
        if len(uncut := copies(facets, inner)):
            inner_surfaces[name] = InnerSurface(uncut, number)

    edges = mesh.curved_edges
    midpoints = mesh.curved_midpoints
    if edges is not None and midpoints is not None:
        candidates = edges_of(np.concatenate([cut.facets, inner]))[0]
        rows = find_rows(edges, origins[candidates])
        edges = candidates[rows >= 0]
        midpoints = midpoints[rows[rows >= 0]]
    return replace(
        mesh,
        points=cut.points,
        cells=cells,
        boundaries=boundaries,
        boundary_numbers=numbers,
        inner_surfaces=inner_surfaces,
        point_fields={name: own[origins] for name, own in mesh.point_fields.items()},
        curved_edges=edges,
        curved_midpoints=midpoints,
        flat_facets=None if mesh.flat_facets is None else copies(mesh.flat_facets, cut.facets),
    )
