"""Cutting a polygon into triangles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.errors import InputError


def clip_ears(points: np.ndarray, polygon: Sequence[int]) -> list[Sequence[int]]:
    """Cut a polygon, convex or not, into triangles: each time the bluntest that holds no other corner."""
    ring = list(polygon)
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
            ear = corners[around]
            others = np.delete(corners, around, axis=0)
            depths = np.cross(np.roll(ear, -1, axis=0) - ear, others[:, None] - ear) @ normal
            if areas[tip] > tolerance and not (depths >= -tolerance).all(axis=1).any():
                break
        else:
            raise InputError("a polygon crosses itself or has no area. Export the mesh as triangles.")
        triangles.append([ring[corner] for corner in around])
        corners = np.delete(corners, tip, axis=0)
        del ring[tip]
    return [*triangles, ring]
