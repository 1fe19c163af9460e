"""Local coordinate systems, in which some formats give their nodes. Angles are in degrees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Frame(NamedTuple):
    """An origin, and the unit vectors of x, y and z as rows."""

    origin: np.ndarray
    axes: np.ndarray

    def to_global(self, points: np.ndarray) -> np.ndarray:
        return self.origin + points @ self.axes


GLOBAL = Frame(np.zeros(3), np.eye(3))


def frame_along(origin: np.ndarray, z: np.ndarray, towards_x: np.ndarray) -> Frame:
    """The frame with this direction of z, whose xz plane holds the direction `towards_x`."""
    y = np.cross(z, towards_x)
    axes = np.array([np.cross(y, z), y, z])
    return Frame(origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))


def from_cylindrical(points: np.ndarray) -> np.ndarray:
    """Convert rows (r, azimuth, z)."""
    radius, azimuth = points[:, 0], np.radians(points[:, 1])
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), points[:, 2]])


def from_spherical(radius: np.ndarray, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    angle = np.radians(elevation)
    return from_cylindrical(np.column_stack([radius * np.cos(angle), azimuth, radius * np.sin(angle)]))


def rotated(points: np.ndarray, start: np.ndarray, end: np.ndarray, degrees: float) -> np.ndarray:
    """Turn the points about the axis from `start` to `end`, by the right-hand rule."""
    axis = (end - start) / np.linalg.norm(end - start)
    arms = points - start
    angle = np.radians(degrees)
    along = np.outer(arms @ axis, axis)
    return start + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)
