"""The faces of a structured CGNS zone that a boundary names by their centres."""

from __future__ import annotations

import numpy as np

from femcauchy.meshfiles.formats.cgns_tree import Node

_NORMAL_AXES = {"IFaceCenter": 0, "JFaceCenter": 1, "KFaceCenter": 2}
_STEPS = {2: [[0], [1]], 3: [[0, 0], [1, 0], [1, 1], [0, 1]]}  # from a face's first corner to each


def face_corners(grid: np.ndarray, location: str, box: Node | None, listed: Node | None) -> np.ndarray:
    """The (f, 2) or (f, 4) corners of the faces in a range or a list; none if their direction is unknown.

    `grid` holds the zone's points by their indices (i, j, k). A face has the indices of its first corner.
    """
    shape = np.array(grid.shape)
    if box:
        low, high = np.sort(box.data, axis=0)
        firsts = np.indices(high - low + 1).reshape(grid.ndim, -1).T + low - 1
    elif listed:
        firsts = listed.data.reshape(-1, grid.ndim) - 1
    else:
        return np.empty(0)
    axis = _NORMAL_AXES.get(location)
    if axis is None:
        axis = _side_axis(firsts, shape)
        if axis is None:
            return np.empty(0)
        firsts[firsts[:, axis] > 0, axis] = shape[axis] - 1
    corners = firsts[:, None] + np.insert(_STEPS[grid.ndim], axis, 0, axis=1)
    corners = corners[(corners < shape).all(axis=(1, 2))]  # some writers give the range of the vertices
    return grid[tuple(np.moveaxis(corners, 2, 0))]


def _side_axis(firsts: np.ndarray, shape: np.ndarray) -> int | None:
    """The axis across the zone's side on which faces lie whose location does not tell it.

    The far side goes by the last index of the vertices or of the cells. A row of faces along an edge of the
    zone fits two sides, and is taken for the one of which it covers more.
    """
    level = firsts[0]
    is_side = (firsts == level).all(axis=0) & ((level == 0) | (level >= shape - 2))
    is_beyond_cells = is_side & (level == shape - 1)
    candidates = np.flatnonzero(is_beyond_cells if is_beyond_cells.any() else is_side)
    if not len(candidates):
        return None
    longest = candidates[shape[candidates] == shape[candidates].max()]
    return int(longest[0]) if len(longest) == 1 else None
