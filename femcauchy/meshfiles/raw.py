"""What a mesh file holds, as the file has it. Every reader fills one `RawMesh`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS, SHAPES

SideTables = Mapping[str, Mapping[int, Sequence[int]]]
"""For each kind of cell, the corners of each side, by the side's number in some format."""


class Block(NamedTuple):
    """Cells of one kind. A row of `nodes` has the corners in the order of `SHAPES`, then any other nodes."""

    kind: str
    nodes: np.ndarray
    start: int

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : SHAPES[self.kind].corners]

    @property
    def indices(self) -> np.ndarray:
        return self.start + np.arange(len(self.nodes))

    @property
    def dimension(self) -> int:
        return SHAPES[self.kind].dimension


class Group(NamedTuple):
    """A named or numbered set of cells of any dimension, or of points."""

    name: str
    number: int | None
    members: np.ndarray


@dataclass
class RawMesh:
    """Points, and cells of all dimensions, counted from 0 in the order in which they are added.

    `point_tags` are node sets that are only guessed from an integer array: those that hold no facet go
    unmentioned. `has_volume` is set if the file says that its model is a solid, whatever cells it holds.
    `seams` are points at which the file says that its zones are joined. `surplus_facets` counts, for each
    group, the facets that a reader added by splitting faces. `walls` are the groups that the file marks as
    walls, which are cut open where they lie between cells.
    `rings` are the 2D cells that the file calls axisymmetric. Their axis is z if they extend along it, and
    else y, unless `axis_is_x`. `notes` are facts for `inspect`; `doubts` are also issued as warnings;
    `faults` forbid a solve, though the mesh can still be described.
    """

    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    node_sets: list[Group] = field(default_factory=list)
    point_tags: list[Group] = field(default_factory=list)
    point_fields: dict[str, np.ndarray] = field(default_factory=dict)
    cell_fields: dict[str, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)
    has_volume: bool = False
    seams: list[np.ndarray] = field(default_factory=list)
    walls: list[str] = field(default_factory=list)
    surplus_facets: Counter[str] = field(default_factory=Counter)
    rings: list[np.ndarray] = field(default_factory=list)
    axis_is_x: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def cell_count(self) -> int:
        return self.blocks[-1].start + len(self.blocks[-1].nodes) if self.blocks else 0

    @property
    def dimension(self) -> int:
        """The highest dimension of any cell."""
        return max((block.dimension for block in self.blocks), default=0)

    def note(self, text: str, names: Sequence[str]) -> None:
        """Note something about these groups, if there are any."""
        if names:
            self.notes.append(f"{text}: {', '.join(map(repr, names))}.")

    def blocks_of(self, dimension: int) -> list[Block]:
        return [block for block in self.blocks if block.dimension == dimension]

    def add_cells(self, kind: str, nodes: ArrayLike) -> np.ndarray:
        """Add cells of one kind, and return their indices."""
        block = Block(kind, np.asarray(nodes, dtype=np.int64), self.cell_count)
        if len(block.nodes):
            if block.nodes.shape[1] < SHAPES[kind].corners:
                raise InputError(f"a {kind} has only {block.nodes.shape[1]} nodes. Export the mesh again.")
            self.blocks.append(block)
        return block.indices

    def add_rows(self, rows: Sequence[tuple[str, Sequence[int]]], labels: Labels | None = None) -> np.ndarray:
        """Add cells given as (kind, nodes), the nodes by their `labels` if any; return their indices."""
        alike: dict[tuple[str, int], list[int]] = {}
        for position, (kind, row) in enumerate(rows):
            alike.setdefault((kind, len(row)), []).append(position)
        indices = np.empty(len(rows), dtype=np.int64)
        for (kind, _), positions in alike.items():
            nodes = np.array([rows[position][1] for position in positions], dtype=np.int64)
            indices[positions] = self.add_cells(kind, nodes if labels is None else labels.find(nodes))
        return indices

    def add_sides(self, cells: np.ndarray, sides: np.ndarray, tables: SideTables) -> np.ndarray:
        """Add the given side of each cell as a cell of its own, and return their indices."""
        added = []
        owners = np.searchsorted([block.start for block in self.blocks], cells, side="right") - 1
        for owner, side in np.unique(np.column_stack([owners, sides]), axis=0).tolist():
            block = self.blocks[owner]
            corners = tables.get(block.kind, {}).get(side)
            if corners is None:
                raise InputError(f"a group names side {side} of a {block.kind}, which has no such side.")
            nodes = block.nodes[cells[(owners == owner) & (sides == side)] - block.start][:, corners]
            added.append(self.add_cells(BY_CORNERS[len(corners)], nodes))
        return joined(added)

    def mark_rings(self, cells: np.ndarray) -> None:
        if len(cells):
            self.rings.append(cells)

    def add_group(self, name: str, cells: ArrayLike, number: int | None = None) -> None:
        self.groups.append(Group(name or str(number), number, np.asarray(cells, dtype=np.int64)))

    def add_node_set(self, name: str, points: ArrayLike, number: int | None = None) -> None:
        self.node_sets.append(Group(name or str(number), number, np.asarray(points, dtype=np.int64)))

    def add_tags(self, cells: np.ndarray, tags: ArrayLike, names: Mapping[int, str] | None = None) -> None:
        """Add a group for each distinct tag of the cells."""
        for tag, members in by_tag(cells, tags):
            self.add_group((names or {}).get(tag, ""), members, tag)

    def add_cell_field(self, name: str, cells: np.ndarray, values: ArrayLike) -> None:
        self.cell_fields.setdefault(name, []).append((cells, np.reshape(values, len(cells))))


class Labels:
    """Finds nodes or elements by the numbers that a file gives them, which may have gaps and any order."""

    def __init__(self, what: str, labels: ArrayLike, indices: np.ndarray | None = None) -> None:
        numbers = np.asarray(labels, dtype=np.int64)
        order = np.argsort(numbers, kind="stable")
        self._what = what
        self._sorted = numbers[order]
        self._indices = order if indices is None else indices[order]

    def find(self, labels: ArrayLike) -> np.ndarray:
        """Return the index of each label. Of a label defined twice, the last definition counts."""
        wanted = np.asarray(labels, dtype=np.int64)
        places = np.searchsorted(self._sorted, wanted, side="right") - 1
        missing = wanted[self._sorted[places] != wanted] if len(self._sorted) else wanted.ravel()
        if len(missing):
            raise InputError(
                f"{self._what} {missing[0]} is used but not defined: the file is cut short or damaged. "
                "Export the mesh again."
            )
        return self._indices[places]

    def knows(self, labels: ArrayLike) -> np.ndarray:
        return np.searchsorted(self._sorted, labels, "right") > np.searchsorted(self._sorted, labels)

    def find_range(self, first: int, last: int, step: int = 1) -> np.ndarray:
        """Return the indices of the labels that exist from `first` to `last`, in these steps."""
        places = np.arange(*np.searchsorted(self._sorted, [first, last + 1]))
        return self._indices[places[(self._sorted[places] - first) % max(step, 1) == 0]]

    def find_known(self, labels: ArrayLike) -> np.ndarray:
        """Return the indices of those labels that exist."""
        return self.find(np.asarray(labels, dtype=np.int64)[self.knows(labels)])


def by_tag(members: np.ndarray, tags: ArrayLike) -> list[tuple[int, np.ndarray]]:
    """Return each distinct tag with the members that carry it."""
    numbers = np.asarray(tags, dtype=np.int64).reshape(len(members))
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(members[order], starts[1:]), strict=False))


def joined(arrays: Iterable[np.ndarray], *shape: int) -> np.ndarray:
    """Concatenate index arrays whose rows have this shape; there may be none."""
    return np.concatenate([np.empty((0, *shape), dtype=np.int64), *arrays])
