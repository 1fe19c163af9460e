"""The chambers into which triangles divide space, and from them the shells that enclose a volume."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femcauchy.geometry.simplices.splitting import corner_pairs, edges_of

_NO_VOLUME = 1e-9  # as a share of the terms whose sum is a chamber's volume


def outer_shells(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(t,) the shell of each triangle, counted from 0, and (t,) whether its normal points into that shell.

    A shell is the outside of a connected set of triangles that encloses a volume. The other triangles,
    such as partitions and open sheets, get −1.
    """
    chambers = _chambers(points, triangles)
    cones = np.linalg.det(points[triangles] - points.mean(axis=0))
    volumes = np.bincount(chambers.ravel(), np.outer(cones, [-1, 1]).ravel())
    terms = np.bincount(chambers.ravel(), np.repeat(np.abs(cones), 2))
    is_outside = (volumes < -_NO_VOLUME * terms)[chambers]
    in_shell = is_outside.sum(axis=1) == 1
    shells = np.full(len(triangles), -1)
    shells[in_shell] = np.unique(chambers[in_shell][is_outside[in_shell]], return_inverse=True)[1]
    return shells, in_shell & is_outside[:, 1]


def _chambers(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(t, 2) labels for the front and the back of each triangle, shared by sides that face one chamber.

    Going round an edge, the side ahead of each triangle faces the side behind the next one.
    """
    edges, rows = edges_of(triangles)
    rows = rows.ravel()
    owners = np.repeat(np.arange(len(triangles)), 3)
    starts = triangles[:, corner_pairs(3)[:, 0]]
    # The second of a triangle's corner pairs runs against its sense of rotation.
    runs_forward = ((starts == edges[rows, 0].reshape(-1, 3)) ^ [False, True, False]).ravel()

    origins = points[edges[rows, 0]]
    along = np.diff(points[edges], axis=1)[rows, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    first_axes = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    wings = points[triangles[:, ::-1].ravel()] - origins
    angles = np.arctan2(np.vecdot(wings, np.cross(along, first_axes)), np.vecdot(wings, first_axes))

    order = np.lexsort([angles, rows])
    counts = np.bincount(rows)
    following = np.arange(1, len(order) + 1)
    following[counts.cumsum() - 1] -= counts
    ahead = 2 * owners + ~runs_forward
    behind = 2 * owners + runs_forward
    links = coo_array(
        (np.ones(len(order)), (ahead[order], behind[order[following]])), (2 * len(triangles),) * 2
    )
    return connected_components(links, directed=False)[1].reshape(-1, 2)
