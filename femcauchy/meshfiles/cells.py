"""The kinds of cell. Corners go round the base, then round the top or to the apex."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    """A kind of cell.

    Attributes:
        sides: the corners of each side, all in the same sense of rotation.
        orders: the polynomial order of a cell with so many nodes, for the orders 2 to 4.
    """

    dimension: int
    corners: int
    sides: tuple[tuple[int, ...], ...]
    orders: dict[int, int]

    @property
    def edges(self) -> np.ndarray:
        """(e, 2) the corners of each edge."""
        pairs = {tuple(sorted((side[i - 1], side[i]))) for side in self.sides for i in range(len(side))}
        return np.array(sorted(pairs))


SHAPES = {
    "vertex": Shape(0, 1, (), {}),
    "line": Shape(1, 2, (), {}),
    "triangle": Shape(2, 3, ((0, 1), (1, 2), (2, 0)), {6: 2, 7: 2, 9: 3, 10: 3, 12: 4, 15: 4}),
    "quad": Shape(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0)), {8: 2, 9: 2, 12: 3, 16: 3, 25: 4}),
    "tetra": Shape(
        3, 4, ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)), {10: 2, 11: 2, 14: 2, 15: 2, 16: 3, 20: 3, 35: 4}
    ),
    "pyramid": Shape(
        3, 5, ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)), {13: 2, 14: 2, 18: 2, 19: 2, 30: 3}
    ),
    "wedge": Shape(
        3,
        6,
        ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
        {15: 2, 16: 2, 18: 2, 20: 2, 21: 2, 40: 3},
    ),
    "hexahedron": Shape(
        3,
        8,
        ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
        {20: 2, 27: 2, 32: 3, 64: 3, 125: 4},
    ),
}

BY_CORNERS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
"""The kind of a cell that is not a solid."""

FACES_BY_NODES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
SOLIDS_BY_NODES = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
SOLIDS_BY_NODES |= dict.fromkeys((8, 20, 27), "hexahedron")


def side_table(sides: str) -> dict[int, list[int]]:
    """Read sides as manuals list them: in "12 23 31", side 1 joins the corners 1 and 2."""
    return {number: [int(corner) - 1 for corner in side] for number, side in enumerate(sides.split(), 1)}


def row_labels(rows: np.ndarray) -> np.ndarray:
    """Label the rows from 0, alike if they are equal. Much faster than `np.unique` along an axis."""
    order = np.lexsort(rows.T)
    changes = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum(changes)
    return labels


def occurrences(labels: np.ndarray) -> np.ndarray:
    """How often each entry's label occurs. A side whose label occurs once belongs to one cell only."""
    return np.bincount(labels)[labels]


def has_repeats(rows: np.ndarray) -> np.ndarray:
    """Whether each row names some point twice."""
    return (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)


def padded(faces: np.ndarray, width: int) -> np.ndarray:
    """Repeat the last corner up to this width: a triangle is a collapsed quadrilateral."""
    return faces[:, np.minimum(np.arange(width), faces.shape[1] - 1)]


def sides_of(kind: str, corners: np.ndarray) -> np.ndarray:
    """(m · sides, 2 or 4) the sides of the cells, cell by cell."""
    shape = SHAPES[kind]
    width = 2 * shape.dimension - 2
    return corners[:, [(*side, side[-1])[:width] for side in shape.sides]].reshape(-1, width)


def face_labels(faces: np.ndarray) -> np.ndarray:
    """Label the faces from 0, alike if they have the same set of corners."""
    ordered = np.sort(faces, axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = -1
    return row_labels(np.sort(ordered, axis=1))
