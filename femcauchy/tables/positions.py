"""Files of positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.columns import Columns
from femcauchy.tables.flags import bad_rows
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.loading import load_table
from femcauchy.text import located


@dataclass(frozen=True, eq=False)
class Positions:
    """(n, d) points, with their directions and names where the file gives any, and which it marks as bad."""

    points: np.ndarray
    normals: np.ma.MaskedArray | None
    names: np.ndarray | None
    is_bad: np.ndarray

    @classmethod
    def of(cls, columns: Columns) -> Positions:
        is_bad = bad_rows(columns.table, columns.layout)
        return cls(columns.positions(), columns.normals(), columns.names(), is_bad)

    @property
    def labels(self) -> list[str]:
        """Each point's name, or ""."""
        return [""] * len(self.points) if self.names is None else self.names.tolist()


def read_positions(layout: Layout, conventions: Conventions) -> Positions:
    table = load_table(layout, conventions)
    with located(layout.path):
        return Positions.of(Columns(table, layout, conventions))


def read_probes(layout: Layout, conventions: Conventions) -> tuple[np.ndarray, list[str] | None]:
    """The (n, d) points of a probe file, in its order, and their names if it has any."""
    table = load_table(layout, conventions)
    with located(layout.path):
        columns = Columns(table, layout, conventions)
        names = columns.names()
        return columns.positions(), None if names is None else names.tolist()


def by_order(count: int, step: np.ndarray) -> np.ndarray:
    """The index of each row's position, among `count`, by its place among the rows of its step."""
    sizes = np.bincount(step)
    if (sizes != count).any():
        where = " at one of its frequencies or frames" * (len(sizes) > 1)
        raise InputError(
            f"it has {sizes[sizes != count][0]} rows{where}, but there are {count} positions. Without a "
            "column of labels in both files, the rows are joined in their order."
        )
    index = np.empty(len(step), int)
    index[np.argsort(step, kind="stable")] = np.arange(len(step)) % count
    return index
