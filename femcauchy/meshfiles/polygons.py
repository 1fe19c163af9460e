"""Faces and lines with any number of corners."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.geometry.simplices.polygons import clip_ears
from femcauchy.meshfiles.raw import RawMesh


def add_polygons(raw: RawMesh, polygons: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Add the polygons, cut into triangles if they have over four corners.

    Returns the new cells' indices, and the polygon that each came from.
    """
    rows: list[tuple[str, Sequence[int]]] = []
    origins = []
    for origin, polygon in enumerate(polygons):
        pieces = [polygon] if len(polygon) <= 4 else clip_ears(raw.points, polygon)
        rows += [("quad" if len(piece) == 4 else "triangle", piece) for piece in pieces]
        origins += [origin] * len(pieces)
    return raw.add_rows(rows), np.array(origins, dtype=np.int64)


def add_polylines(raw: RawMesh, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the segments of (m, n) lines. Returns the new cells' indices, and the line that each came from."""
    segments = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2)
    return raw.add_cells("line", segments), np.repeat(np.arange(len(lines)), lines.shape[1] - 1)
