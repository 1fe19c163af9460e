"""Split cells of any kind into simplices that meet face to face.

A quadrilateral is cut along the diagonal from its lowest-numbered corner, so that the cells on both sides
agree. A solid is then the cone from its own lowest-numbered corner over its sides. Where that would leave a
flat or inverted piece, the other diagonal is taken, or the cone starts from a new point at the cell's centre.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from femcauchy.geometry.mesh import find_rows
from femcauchy.meshfiles.cells import SHAPES, has_repeats, padded, sides_of
from femcauchy.meshfiles.raw import Block, joined

_POORER = 0.4  # the usual diagonal gives way when its triangles' quality is below this share of the other's
_THIN = 0.02  # a piece below this share of the mean piece's volume is too thin


class Pieces(NamedTuple):
    """Simplices, the raw cell that each is part of, and the corners of the cells that got a centre point.

    The centres are numbered after the existing points, in the order of `centred`.
    """

    simplices: np.ndarray
    owners: np.ndarray
    centred: list[np.ndarray]


class Splitter:
    """Splits the cells of one mesh, and their faces in the same way."""

    def __init__(self, points: np.ndarray, blocks: list[Block]) -> None:
        self._points = points
        self._blocks = blocks
        # Some meshers put two tetrahedra against one side of a hexahedron, and so prescribe its diagonal.
        tetrahedra = joined((block.corners for block in blocks if block.kind == "tetra"), 4)
        on_others = np.zeros(len(points), dtype=bool)
        for block in blocks:
            on_others[block.corners] |= block.kind != "tetra"
        edges = tetrahedra[on_others[tetrahedra].any(axis=1)][:, SHAPES["tetra"].edges].reshape(-1, 2)
        self._fixed_edges = edges[on_others[edges].all(axis=1)]

    def cells(self) -> Pieces:
        simplices, owners, centred = [], [], []
        next_point = len(self._points)
        for block in self._blocks:
            if block.kind == "tetra":
                pieces = block.corners[:, None]
            elif block.dimension == 2:
                pieces = self._halves(padded(block.corners, 4))
            else:
                pieces, needs_centre = self._cones(block, next_point)
                centred.append(block.corners[needs_centre])
                next_point += int(needs_centre.sum())
            proper, rows = _proper(pieces)
            simplices.append(proper)
            owners.append(block.indices[rows])
        return Pieces(np.concatenate(simplices), np.concatenate(owners), centred)

    def faces(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split (k, 2) segments or (k, 4) faces; return the simplices and the face of each."""
        return _proper(faces[:, None] if faces.shape[1] == 2 else self._halves(faces))

    def _halves(self, quads: np.ndarray) -> np.ndarray:
        """(k, 2, 3) the triangles of each quadrilateral, in its sense of rotation."""
        first = quads.argmin(axis=1)
        proper = np.flatnonzero(~has_repeats(quads))
        loops = _starting_at(quads[proper], first[proper])
        # Both neighbours must round alike, so both go round the face in the same sense.
        loops = np.where(loops[:, 1:2] < loops[:, 3:4], loops, loops[:, [0, 3, 2, 1]])
        usual, other = _diagonal_qualities(self._points[loops])
        turn = usual < _POORER * other
        if len(self._fixed_edges):
            turn |= find_rows(self._fixed_edges, loops[:, 1::2]) >= 0
            turn &= find_rows(self._fixed_edges, loops[:, 0::2]) < 0
        first[proper] += turn
        return _starting_at(quads, first)[:, [[0, 1, 2], [0, 2, 3]]]

    def _cones(self, block: Block, next_point: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the (m, t, 4) tetrahedra of each cell, some collapsed, and which cells need a centre."""
        count = len(block.nodes)
        triangles = self._halves(sides_of(block.kind, block.corners)).reshape(count, -1, 3)
        apex = block.corners.min(axis=1)
        collapsed = has_repeats(triangles.reshape(-1, 3)).reshape(count, -1)
        # A side that touches the apex but is not cut through it gives a flat piece here, or overlaps itself.
        touches = (triangles == apex[:, None, None]).any(axis=2)
        miscut = np.repeat(touches.reshape(count, -1, 2).any(axis=2), 2, axis=1) & ~touches & ~collapsed
        edges = self._points[triangles] - self._points[apex][:, None, None]
        volumes = np.einsum("mti,mti->mt", edges[:, :, 0], np.cross(edges[:, :, 1], edges[:, :, 2]))
        used = ~touches & ~collapsed
        total = volumes.sum(axis=1, keepdims=True)
        thin = volumes * np.sign(total) * used.sum(axis=1, keepdims=True) < _THIN * np.abs(total)
        needs_centre = (miscut | (used & thin)).any(axis=1)
        apex[needs_centre] = next_point + np.arange(needs_centre.sum())
        apexes = np.broadcast_to(apex[:, None, None], (*triangles.shape[:2], 1))
        return np.concatenate([apexes, triangles], axis=2), needs_centre


def _starting_at(quads: np.ndarray, first: np.ndarray) -> np.ndarray:
    return np.take_along_axis(quads, (first[:, None] + np.arange(4)) % 4, axis=1)


def _diagonal_qualities(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the diagonals 0–2 and 1–3: the smaller triangle's signed area over the squared diagonal."""
    corners = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
    diagonals = corners[:, 2:] - corners[:, :2]
    normals = np.cross(diagonals[:, 0], diagonals[:, 1])
    ears = np.cross(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners)
    areas = np.einsum("kci,ki->kc", ears, normals)
    lengths = (diagonals**2).sum(axis=2)
    return areas[:, 1::2].min(axis=1) * lengths[:, 1], areas[:, 0::2].min(axis=1) * lengths[:, 0]


def _proper(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of (m, t, c) simplices, return those with distinct corners, and the row m of each."""
    flat = pieces.reshape(-1, pieces.shape[2])
    kept = np.flatnonzero(~has_repeats(flat))
    return flat[kept], kept // pieces.shape[1]
