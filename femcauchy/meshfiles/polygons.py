"""Faces and lines with any number of corners."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.raw import RawMesh


def add_polygons(raw: RawMesh, polygons: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Add the polygons, cut into triangles if they have over four corners.

    Returns the new cells' indices, and the polygon that each came from.
    """
    rows: list[tuple[str, Sequence[int]]] = []
    origins = []
    for origin, ring in enumerate(polygons):
        pieces = [ring] if len(ring) <= 4 else _clip_ears(raw.points, list(ring))
        rows += [("quad" if len(piece) == 4 else "triangle", piece) for piece in pieces]
        origins += [origin] * len(pieces)
    return raw.add_rows(rows), np.array(origins, dtype=np.int64)


def add_polylines(raw: RawMesh, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the segments of (m, n) lines. Returns the new cells' indices, and the line that each came from."""
    segments = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2)
    return raw.add_cells("line", segments), np.repeat(np.arange(len(lines)), lines.shape[1] - 1)


def _clip_ears(points: np.ndarray, ring: list[int]) -> list[Sequence[int]]:
    """Cut a polygon, convex or not, into triangles: each time the bluntest that holds no other corner."""
    corners = np.pad(points[ring], ((0, 0), (0, 3 - points.shape[1])))
    corners = corners - corners.mean(axis=0)
    normal = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    tolerance = 1e-10 * normal @ normal
    triangles: list[Sequence[int]] = []
    while len(ring) > 3:
        before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
        areas = np.cross(corners - before, after - corners) @ normal
        for tip in np.argsort(-areas / ((after - before) ** 2).sum(axis=1)):
            around = [tip - 1, tip, (tip + 1) % len(ring)]
            ear, others = corners[around], np.delete(corners, around, axis=0)
            depths = np.cross(np.roll(ear, -1, axis=0) - ear, others[:, None] - ear) @ normal
            if areas[tip] > tolerance and not (depths >= -tolerance).all(axis=1).any():
                break
        else:
            raise InputError("a polygon crosses itself or has no area. Export the mesh as triangles.")
        triangles.append([ring[corner] for corner in around])
        corners = np.delete(corners, tip, axis=0)
        del ring[tip]
    return [*triangles, ring]
