"""Files of positions, and how the readings of another file find theirs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.columns import Columns
from femcauchy.tables.headers import label_key
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.loading import load_table
from femcauchy.tables.table import listing
from femcauchy.text import located


@dataclass(frozen=True, eq=False)
class Positions:
    """(n, d) points, with their directions and names where the file gives any."""

    points: np.ndarray
    normals: np.ma.MaskedArray | None
    names: np.ndarray | None

    @classmethod
    def of(cls, columns: Columns) -> Positions:
        return cls(columns.positions(), columns.normals(), columns.names())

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


def join(columns: Columns, sensors: Positions, step: np.ndarray) -> Positions:
    """The sensor of each row of readings: by its label, or else by its place among the rows of its step."""
    if "x" in columns:
        columns.note("its own positions are not used, as `positions` names a file of them.")
    names = columns.names()
    if names is None:
        index = _by_order(len(sensors.points), step)
    else:
        distinct, firsts, rows = np.unique(names, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        places = np.empty(len(distinct), int)
        places[order] = _by_label(columns, distinct[order].tolist(), sensors.labels)
        index = places[rows]
    normals = columns.normals()
    if normals is None and sensors.normals is not None:
        normals = sensors.normals[index]
    return Positions(sensors.points[index], normals, names if sensors.names is None else sensors.names[index])


def _by_order(count: int, step: np.ndarray) -> np.ndarray:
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


def _by_label(columns: Columns, labels: Sequence[str], known: Sequence[str]) -> list[int]:
    """For each label of the readings, in their order, the index of its position."""
    keys = [label_key(label) for label in known]
    places = {key: index for index, key in enumerate(keys) if key}
    lost = [label for label in labels if label_key(label) not in places]
    if len(lost) < len(labels):
        uses = Counter(keys)
        if twice := [label for label in labels if uses[label_key(label)] > 1]:
            raise InputError(f"two positions have the label {twice[0]!r}. Give each its own.")
        if not lost:
            return [places[label_key(label)] for label in labels]
    else:
        counted = [str(number) for number in range(1, len(known) + 1)]
        is_counted = not any(known) and len(labels) == len(known)
        index, way = _by_number(labels, counted if is_counted else known), "the numbers in their labels"
        if index is None and len(labels) == len(known):
            index, way = list(range(len(known))), "their order"
        if index is not None:
            last = known[index[-1]] or f"position {index[-1] + 1}"
            columns.note(f"its readings are joined to the positions by {way}, as {labels[-1]!r} to {last!r}.")
            return index
    have = f"are labelled {listing(known)}" if any(known) else "have no labels"
    raise InputError(
        f"of its {len(labels)} sensors, there is no position for {listing(lost)}. The {len(known)} positions "
        f'{have}. Add those that are missing, or pass a sensor over with ignore = ["{lost[-1]}"].'
    )


def _by_number(labels: Sequence[str], known: Sequence[str]) -> list[int] | None:
    """Join "channel 2" to "M2". Of two files of one length, either may count from 0."""
    own, theirs = _numbers(labels), _numbers(known)
    if own is None or theirs is None:
        return None
    places = {number: index for index, number in enumerate(theirs)}
    for shift in (0, 1, -1) if len(own) == len(theirs) else (0,):
        if all(number + shift in places for number in own) and (shift or min(theirs) > 0 or 0 in own):
            return [places[number + shift] for number in own]
    return None


def _numbers(labels: Sequence[str]) -> list[int] | None:
    """The number that ends each label, if all have one and no two the same."""
    numbers = [
        int(match[1]) for label in labels if (match := re.search(r"(?<!\d)(?<!\d\.)(\d{1,9})$", label))
    ]
    return numbers if len(set(numbers)) == len(labels) else None
