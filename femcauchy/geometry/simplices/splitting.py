"""Operations on bare simplices: their edges and quality, splitting them, and moving their points safely."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcauchy.geometry.mesh import scaled_normals

# The children of a simplex, by its corners followed by its edges' midpoints in the order of `corner_pairs`.
_CHILDREN: dict[int, list] = {
    2: [(0, 2), (2, 1)],
    3: [(0, 3, 4), (3, 1, 5), (4, 5, 2), (3, 5, 4)],
    4: [(0, 4, 5, 6), (4, 1, 7, 8), (5, 7, 2, 9), (6, 8, 9, 3)],
}
# The octahedron that a tetrahedron's corners leave is split around one of its three diagonals.
_DIAGONALS = np.array([(4, 9), (5, 8), (6, 7)])
_RINGS = np.array([(5, 6, 8, 7), (4, 6, 9, 7), (4, 5, 9, 8)])
_RETREAT = 1 / 8  # the share of its move that a point gives up each time that it crushes a cell


def corner_pairs(corners: int) -> np.ndarray:
    """The (e, 2) edges of a simplex with so many corners."""
    return np.array(list(combinations(range(corners), 2)))


def edges_of(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (e, 2) distinct edges, and for each simplex the rows of its own."""
    ends = np.sort(simplices[:, corner_pairs(simplices.shape[1])], axis=2).astype(np.int64)
    base = int(simplices.max(initial=0)) + 1
    keys, rows = np.unique(ends @ [base, 1], return_inverse=True)
    return np.column_stack(np.divmod(keys, base)), rows.reshape(ends.shape[:2])


def merge_points(points: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """One row for each cluster of points within `tolerance` of one another, and each point's cluster."""
    pairs = KDTree(points).query_pairs(tolerance, output_type="ndarray")
    labels = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(points),) * 2), False)[1]
    return np.unique(labels, return_index=True)[1], labels


def signed_volumes(corners: np.ndarray) -> np.ndarray:
    """d! times the volumes of (m, d + 1, d) simplices."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1])


def quality(corners: np.ndarray) -> np.ndarray:
    """The measure of triangles or tetrahedra over that of regular ones with the same mean squared edge."""
    order = corners.shape[1] - 1
    spans = corners[:, 1:] - corners[:, :1]
    measures = np.sqrt(np.abs(np.linalg.det(spans @ spans.transpose(0, 2, 1))))
    squares = (np.diff(corners[:, corner_pairs(order + 1)], axis=2) ** 2).sum(axis=(2, 3)).mean(axis=1)
    return measures / np.sqrt((order + 1) * (squares / 2) ** order)


def split_uniformly(simplices: np.ndarray, middles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Split each simplex at all of its edges' `middles`. Its 2, 4 or 8 children are consecutive."""
    nodes = np.column_stack([simplices, middles])
    children = nodes[:, _CHILDREN[simplices.shape[1]]]
    if simplices.shape[1] == 4:
        shortest = (np.diff(points[nodes[:, _DIAGONALS]], axis=2) ** 2).sum(axis=(2, 3)).argmin(axis=1)
        axis = np.take_along_axis(nodes, _DIAGONALS[shortest], 1)
        ring = np.take_along_axis(nodes, _RINGS[shortest], 1)
        inner = np.dstack([np.repeat(axis[:, None], 4, axis=1), ring, np.roll(ring, 1, axis=1)])
        children = np.concatenate([children, inner], axis=1)
    return children.reshape(-1, simplices.shape[1])


def split_edges(
    points: np.ndarray, cells: np.ndarray, edges: np.ndarray, shares: np.ndarray | float = 0.5, tags: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Append a point at the given share of each of the edges, which are in the order of `edges_of`.

    Every cell splits its longest edge first. That all agree on this order keeps the pieces conforming.
    The last `tags` columns of `cells` are no corners, and pass on to the pieces.
    """
    spans = points[edges[:, 1]] - points[edges[:, 0]]
    lengths = np.append(np.linalg.norm(spans, axis=1), 0)
    ranks = np.argsort(np.argsort(-lengths, kind="stable"))
    pairs = corner_pairs(cells.shape[1] - tags)
    base = len(points) + len(edges)
    keys = np.append(edges @ [base, 1], base**2)
    done = []
    while len(cells):
        own = np.sort(cells[:, pairs], axis=2) @ [base, 1]
        rows = np.searchsorted(keys, own)
        rows[keys[rows] != own] = len(edges)
        cut = np.asarray(rows.min(axis=1) < len(edges))
        done.append(cells[~cut])
        rows = rows[cut]
        halves = np.stack([cells[cut]] * 2)
        each = np.arange(cut.sum())
        first = ranks[rows].argmin(axis=1)
        halves[[[0], [1]], each, pairs[first].T] = len(points) + rows[each, first]
        cells = np.concatenate(halves)
    added = points[edges[:, 0]] + np.reshape(shares, (-1, 1)) * spans
    return np.concatenate([points, added]), np.concatenate(done)


def move_safely(points: np.ndarray, cells: np.ndarray, moves: np.ndarray, keep: float = 0.25) -> np.ndarray:
    """Move the points, each only so far that all cells retain the share `keep` of their volume.

    For triangles in space, that is their area as seen along their old normals.
    """
    cells = cells[moves[cells].any(axis=(1, 2))]
    corners = points[cells]
    is_surface = cells.shape[1] == points.shape[1]
    normals = scaled_normals(corners) if is_surface else None

    def measures(corners: np.ndarray) -> np.ndarray:
        return signed_volumes(corners) if normals is None else np.vecdot(scaled_normals(corners), normals)

    before = measures(corners)
    shares = np.ones(len(points))
    while True:
        moved = points + shares[:, None] * moves
        crushed = np.unique(cells[measures(moved[cells]) / before < keep])
        if not len(crushed):
            return moved
        shares[crushed] = np.maximum(shares[crushed] - _RETREAT, 0)
