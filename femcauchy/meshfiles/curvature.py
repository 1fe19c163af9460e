"""The true midpoints of boundary edges, from the further nodes of higher-order cells.

Formats order these nodes in many ways, and writers do not always keep to their own. So the order is found
from the geometry, once for each block: the one-to-one match of columns to edges with the least misfit.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.meshfiles.cells import SHAPES, row_labels
from femcauchy.meshfiles.raw import Block

_SAMPLE = 500  # cells that decide a block's node order
_STRAIGHT = 1e-4  # an edge is straight if its midpoint is within this share of its length from the chord
_MIDPOINT_WEIGHTS = {  # of the nodes along an edge, from end to end, by order
    2: np.array([0, 1, 0]),
    3: np.array([-1, 9, 9, -1]) / 16,
    4: np.array([0, 0, 1, 0, 0]),
}


def edge_midpoints(points: np.ndarray, blocks: list[Block]) -> tuple[np.ndarray, np.ndarray]:
    """Return the (e, 2) edges whose midpoints the cells give, with repeats, and these midpoints."""
    edges, midpoints = [np.empty((0, 2), dtype=np.int64)], [points[:0]]
    for block in blocks:
        order = SHAPES[block.kind].orders.get(block.nodes.shape[1])
        if order is None:
            continue
        along = block.nodes[:, _edge_columns(points, block, order)]
        edges.append(along[:, :, [0, -1]].reshape(-1, 2))
        middle = np.einsum("j,meji->mei", _MIDPOINT_WEIGHTS[order], points[along])
        midpoints.append(middle.reshape(-1, points.shape[1]))
    return np.concatenate(edges), np.concatenate(midpoints)


def _edge_columns(points: np.ndarray, block: Block, order: int) -> np.ndarray:
    """(edges, order + 1) the block's columns that hold the nodes along each edge."""
    from scipy.optimize import linear_sum_assignment

    shape = SHAPES[block.kind]
    nodes = points[block.nodes[:: len(block.nodes) // _SAMPLE + 1]]
    nodes = nodes - nodes[:, : shape.corners].mean(axis=1, keepdims=True)
    # In each cell's principal axes, scaled to its extents, a thin cell is as telling as a plump one.
    nodes = np.linalg.svd(nodes, full_matrices=False)[0]
    starts, ends = nodes[:, shape.edges[:, :1]], nodes[:, shape.edges[:, 1:]]
    expected = starts + (np.arange(1, order) / order)[:, None] * (ends - starts)
    expected = expected.reshape(len(nodes), -1, nodes.shape[2])
    # The centres get places too, or one of them would pass for the midpoint of a bulging edge.
    centred = [*(side for side in shape.sides if len(side) == 4), range(shape.corners)] if order == 2 else []
    places = np.concatenate(
        [expected, *(nodes[:, side].mean(axis=1, keepdims=True) for side in centred)], axis=1
    )
    others = nodes[:, shape.corners :]
    misfits = ((places[:, : others.shape[1], None] - others[:, None]) ** 2).sum(axis=(0, 3))
    inner = linear_sum_assignment(misfits)[1][: expected.shape[1]] + shape.corners
    return np.column_stack([shape.edges[:, 0], inner.reshape(len(shape.edges), -1), shape.edges[:, 1]])


def curved_boundary(
    mesh: Mesh, edges: np.ndarray, midpoints: np.ndarray, quads: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    """Keep the edges of ∂V and of inner surfaces, and add the diagonals of ∂V's (q, 4) quadrilaterals.

    If all are straight, the mesher has only halved a first-order mesh's edges or the faces are flat. The
    nodes then say nothing about the surface.
    """
    if not len(edges):
        return None, None
    pairs = list(combinations(range(mesh.dimension), 2))
    facets = np.concatenate([mesh.facets, *(own.facets for own in mesh.inner_surfaces.values())])
    boundary = np.sort(facets[:, pairs].reshape(-1, 2), axis=1)
    boundary = boundary[np.unique(row_labels(boundary), return_index=True)[1]]
    if mesh.dimension == 3:
        sides = find_rows(edges, np.stack([quads, np.roll(quads, -1, axis=1)], axis=2).reshape(-1, 2))
        known = (sides.reshape(-1, 4) >= 0).all(axis=1)
        quads = quads[known]
        around = midpoints[sides.reshape(-1, 4)[known]]
        # Both diagonals pass through the centre of the eight-node surface.
        centres = around.sum(axis=1) / 2 - mesh.points[quads].sum(axis=1) / 4
        edges = np.concatenate([quads[:, 0::2], quads[:, 1::2], edges])
        midpoints = np.concatenate([centres, centres, midpoints])
    rows = find_rows(edges, boundary)
    boundary, midpoints = boundary[rows >= 0], midpoints[rows[rows >= 0]]
    return (boundary, midpoints) if _bends(mesh.points[boundary], midpoints) else (None, None)


def _bends(ends: np.ndarray, midpoints: np.ndarray) -> bool:
    chords, offsets = ends[:, 1] - ends[:, 0], midpoints - ends.mean(axis=1)
    squares = (chords**2).sum(axis=1)
    across = offsets - chords * ((offsets * chords).sum(axis=1) / squares)[:, None]
    return bool(((across**2).sum(axis=1) > _STRAIGHT**2 * squares).any())
