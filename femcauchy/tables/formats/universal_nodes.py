"""The nodes of a Universal File of measurements, and the coordinate systems in which they are stated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import isclose
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.table import Table

_GLOBAL = np.eye(4, 3)  # the rows are the three axes and the origin


class Nodes:
    """Positions and directions in the global axes. `metres` is the file's unit of length, or None."""

    def __init__(self, datasets: Sequence[Mapping[str, Any]], metres: float | None) -> None:
        named = [name for name, size in units.LENGTHS.items() if isclose(size, metres or 0, rel_tol=1e-5)]
        self.unit = named[0] if named else "m" if metres else ""
        self._factor = 1.0 if named else metres or 1.0
        self._systems = _systems(datasets)
        self._points: dict[int, np.ndarray] = {}
        self._defined_in: dict[int, float | None] = {}
        self._measured_in: dict[int, float] = {}
        for own in (dataset for dataset in datasets if dataset["type"] in (15, 2411)):
            if len(own["z"]) != len(own["node_nums"]):
                raise InputError(f"its nodes (dataset {own['type']}) are not complete. Export it again.")
            numbers = [int(number) for number in own["node_nums"]]
            self._points |= zip(numbers, np.column_stack([own[axis] for axis in "xyz"]), strict=True)
            self._measured_in |= zip(numbers, own["disp_cs"], strict=True)
            # Dataset 2411 always has global coordinates.
            systems = own["def_cs"] if own["type"] == 15 else [None] * len(numbers)
            self._defined_in |= zip(numbers, systems, strict=True)

    def point(self, node: int) -> np.ndarray | None:
        if node not in self._points:
            return None
        system = self._system(self._defined_in[node], node)
        return (self._points[node] @ system[:3] + system[3]) * self._factor

    def direction(self, node: int, code: int) -> np.ndarray:
        """The axis ±1, ±2 or ±3 of the node's own system."""
        return np.sign(code) * self._system(self._measured_in.get(node), node)[abs(code) - 1]

    def table(self) -> Table:
        if not self._points:
            raise InputError("it holds no nodes (dataset 15 or 2411).")
        points = np.array([self.point(node) for node in self._points])
        numbers = list(self._points)
        columns = [list(map(str, numbers)), *points.T]
        return Table(["label", "x", "y", "z"], columns, numbers, "node", length_unit=self.unit)

    def _system(self, number: float | None, node: int) -> np.ndarray:
        system = self._systems.get(number, _GLOBAL)
        if system is None:
            raise InputError(
                f"node {node} uses the coordinate system {number:g}, of a kind that is not read. Export it "
                "in the global Cartesian system."
            )
        return system


def _systems(datasets: Sequence[Mapping[str, Any]]) -> dict[float | None, np.ndarray | None]:
    """Each system that the file defines; None for a curved or a nested one, or a general matrix."""
    systems: dict[float | None, np.ndarray | None] = {}
    for own in datasets:
        if own["type"] == 2420:
            for number, kind, matrix in zip(
                own["CS_sys_labels"], own["CS_types"], own["CS_matrices"], strict=False
            ):
                systems[number] = _GLOBAL if kind == 0 and np.allclose(matrix, _GLOBAL) else None
        if own["type"] == 18:
            keys = ("cs_num", "cs_type", "ref_cs_num", "ref_o", "x_point", "xz_point")
            for number, kind, parent, origin, on_x, in_xz in zip(*(own[key] for key in keys), strict=False):
                x = on_x - origin
                y = np.cross(in_xz - origin, x)
                axes = [axis / np.linalg.norm(axis) for axis in (x, y, np.cross(x, y))] if y.any() else None
                systems[number] = np.array([*axes, origin]) if axes and kind == 0 and parent == 0 else None
    return systems
