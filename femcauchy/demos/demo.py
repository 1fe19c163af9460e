"""What a demo is made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

Table: TypeAlias = dict[str, np.ndarray]
"""Columns by their headers."""


@dataclass(frozen=True, eq=False)
class Demo:
    """What a demo adds to its case file.

    Attributes:
        exact: u at (n, d) points, for a wave number.
        normals: the outward normal at each sensor, if f is measured.
        probes: (m, d) points, or points by their names.
        noise: relative to the size of g, and of f.
        frequencies: those of an acoustic sweep.
        table: the readings of g as an instrument would export them, if f is not measured.
        geometry: the file beside the case file that it names as its mesh.
    """

    exact: Callable[[np.ndarray, float], np.ndarray]
    sensors: np.ndarray
    normals: np.ndarray | None
    probes: np.ndarray | Mapping[str, tuple[float, ...]]
    noise: float
    frequencies: tuple[float, ...] = ()
    table: Callable[[np.ndarray], Table] | None = None
    geometry: str | None = None


def side(start: tuple[float, float], end: tuple[float, float], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sensors and their normals on a side that has the domain on its left."""
    along = np.subtract(end, start)
    normal = np.array([along[1], -along[0]]) / np.linalg.norm(along)
    return np.linspace(start, end, 2 * count + 1)[1::2], np.tile(normal, (count, 1))
