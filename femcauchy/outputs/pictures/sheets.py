"""Where to draw a field: a 2D domain or a trail on its boundary, the surface of a 3D one, or a slice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import opposite_corners, scaled_normals

# The edges that a plane cuts, as triangles, when the first 1, 2 or 3 corners of a tetrahedron lie below it.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class Sheet:
    """(n, d) points, (t, 3) triangles, and the (n, N) matrix that takes nodal values to the points."""

    points: np.ndarray
    triangles: np.ndarray
    sampling: csr_array

    def thinned(self, most: int) -> Sheet:
        """The sheet on no more than `most` of its points. Neighbours in one box of a grid become one."""
        if len(self.points) <= most:
            return self
        edges = _sides(self.triangles)
        spans = self.points[self.triangles[:, 1:]] - self.points[self.triangles[:, :1]]
        area = np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1)).clip(0)).sum() / 2
        width = 0.8 * np.sqrt(area / most)
        while True:
            boxes = np.floor((self.points - self.points.min(axis=0)) / width)
            count, labels = _linked(edges[(boxes[edges[:, 0]] == boxes[edges[:, 1]]).all(axis=1)], len(boxes))
            if count <= most or not boxes.any():
                break
            width *= max(1.05, np.sqrt(count / most))
        # Each group keeps a point of the rim if it has one, and else its most outlying, to hold the outline.
        outlying = np.linalg.norm(self.points - self.points.mean(axis=0), axis=1)
        order = np.lexsort((-outlying, ~_on_rim(edges, len(labels)), labels))
        kept = order[np.searchsorted(labels[order], np.arange(count))]
        return Sheet(self.points[kept], _proper(labels[self.triangles]), self.sampling[kept])


@dataclass(frozen=True, eq=False)
class Trail:
    """Nodes in their order along a boundary, and the distance to each. A NaN parts two of its pieces."""

    nodes: np.ndarray
    distances: np.ndarray


def trail_along(space: Space, facets: np.ndarray) -> Trail:
    """Walk over these facets of a 2D mesh, each piece from one of its ends."""
    by_facet = space.nodes_by_facet(facets)
    starts = space.mesh.points[space.mesh.facets[facets, :1]]
    order = np.linalg.norm(space.nodes[by_facet] - starts, axis=2).argsort(axis=1)
    nodes, chains = np.unique(np.take_along_axis(by_facet, order, axis=1).ravel(), return_inverse=True)
    chains = chains.reshape(by_facet.shape)
    links = np.column_stack([chains[:, :-1].ravel(), chains[:, 1:].ravel()])
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(nodes),) * 2).tocsr()
    count, pieces = connected_components(graph, directed=False)
    ends_first = np.lexsort((*space.nodes[nodes].T[::-1], np.bincount(links.ravel())))
    walked = []
    distances = []
    total = 0.0
    for piece in range(count):
        start = ends_first[pieces[ends_first] == piece][0]
        walk = nodes[depth_first_order(graph, start, directed=False, return_predecessors=False)]
        strides = np.linalg.norm(np.diff(space.nodes[walk], axis=0), axis=1)
        walked += [*walk, walk[-1]]
        distances += [total, *(total + strides.cumsum()), np.nan]
        total += strides.sum()
    return Trail(np.array(walked), np.array(distances))


def skin(space: Space) -> Sheet:
    """The whole of a 2D domain, or the surface of a 3D one with its triangles facing outward."""
    mesh = space.mesh
    triangles = space.subcells
    if mesh.dimension == 3:
        faces = space.element.subcells()[:, opposite_corners(3)].reshape(-1, 3)
        on_side = np.array([faces[(space.element.lattice[faces, c] == 0).all(axis=1)] for c in range(4)])
        cells, corners = np.nonzero(mesh.neighbours < 0)
        triangles = space.cell_nodes[cells[:, None, None], on_side[corners]].reshape(-1, 3)
        outward = np.repeat(mesh.facet_normals, on_side.shape[1], axis=0)
        flipped = np.einsum("ti,ti->t", scaled_normals(space.nodes[triangles]), outward) < 0
        triangles[flipped] = triangles[flipped, ::-1]
    nodes, local = np.unique(triangles, return_inverse=True)
    sampling = csr_array(
        (np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), shape=(len(nodes), space.size)
    )
    return Sheet(space.nodes[nodes], local.reshape(-1, 3), sampling)


def cut(space: Space, axis: int, position: float) -> Sheet:
    """The slice of a 3D domain where one coordinate has this value. It is empty if the plane misses V."""
    heights = space.nodes[:, axis] - position
    heights[np.abs(heights) < 1e-9 * space.mesh.diameter] = 0
    below = heights <= 0 if heights.max() > 0 else heights < 0
    counts = below[space.subcells].sum(axis=1)
    pieces = []
    for count, pattern in _CUTS.items():
        cells = space.subcells[counts == count]
        cells = np.take_along_axis(cells, np.argsort(~below[cells], axis=1, kind="stable"), axis=1)
        pieces.append(cells[:, np.array(pattern)].reshape(-1, 2))
    ends = np.concatenate(pieces).astype(np.int64)
    for end in (0, 1):  # A node in the plane is one point of the slice, whichever edges meet in it.
        level = heights[ends[:, end]] == 0
        ends[level, 1 - end] = ends[level, end]
    keys, local = np.unique(ends[:, 0] * space.size + ends[:, 1], return_inverse=True)
    low, high = np.divmod(keys, space.size)
    share = -heights[low] / np.where(low == high, 1, heights[high] - heights[low])
    entries = (np.concatenate([1 - share, share]), (np.tile(np.arange(len(keys)), 2), np.append(low, high)))
    sampling = csr_array(entries, shape=(len(keys), space.size))
    return Sheet(sampling @ space.nodes, _proper(local.reshape(-1, 3)), sampling)


def lines_cavity(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """For each outward-facing triangle of closed surfaces, whether its surface encloses a cavity."""
    labels = _linked(_sides(triangles), len(points))[1][triangles[:, 0]]
    return np.bincount(labels, np.linalg.det((points - points.mean(axis=0))[triangles]))[labels] < 0


def _sides(triangles: np.ndarray) -> np.ndarray:
    return np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)


def _proper(triangles: np.ndarray) -> np.ndarray:
    """The triangles that have three different corners."""
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _linked(edges: np.ndarray, size: int) -> tuple[int, np.ndarray]:
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    return connected_components(graph, directed=False)


def _on_rim(edges: np.ndarray, size: int) -> np.ndarray:
    uses = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size)).tocsr()
    return np.isin(np.arange(size), np.concatenate((uses == 1).nonzero()))
