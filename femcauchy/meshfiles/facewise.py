"""Cells that a file gives only through their faces, as Fluent and CGNS's polyhedra do.

A cell with the faces of a usual shape gets that shape. Any other becomes the cones from its centre over its
faces, and a face of over four corners becomes the triangles around its own centre.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS, occurrences, row_labels
from femcauchy.meshfiles.raw import RawMesh, by_tag, joined

_FACE_COUNTS = {  # how many faces of 2, 3 and 4 corners each has, and the corners of its base
    "triangle": ((3, 0, 0), 2),
    "quad": ((4, 0, 0), 2),
    "tetra": ((0, 4, 0), 3),
    "pyramid": ((0, 4, 1), 4),
    "wedge": ((0, 2, 3), 3),
    "hexahedron": ((0, 0, 6), 4),
}
_CONES = {2: "triangle", 3: "tetra", 4: "pyramid"}


class Lists(NamedTuple):
    """Lists of any lengths, one after another."""

    sizes: np.ndarray
    entries: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        """The list that each entry is in."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def take(self, rows: np.ndarray) -> Lists:
        sizes = self.sizes[rows]
        shifts = self.sizes.cumsum()[rows] - sizes.cumsum()
        return Lists(sizes, self.entries[np.repeat(shifts, sizes) + np.arange(sizes.sum())])

    def following(self) -> np.ndarray:
        """The next entry after each, going round its list."""
        places = np.arange(1, len(self.entries) + 1)
        ends = self.sizes.cumsum()
        places[ends - 1] = ends - self.sizes
        return self.entries[places]


def counted_lists(numbers: np.ndarray, count: int, extra: int = 0) -> Lists:
    """Read lists that each follow their length, and have `extra` entries beyond it."""
    listed = numbers.tolist()
    heads = [0]
    for _ in range(count):
        heads.append(heads[-1] + 1 + max(listed[heads[-1]], 0) + extra)
    if heads[-1] != len(listed):
        raise ValueError("the lists are not as long as announced")
    return Lists(np.diff(heads) - 1, np.delete(numbers, heads[:-1]))


class Faces:
    """A file's faces, or in 2D its edges, as lists of the points of `raw`."""

    def __init__(self, raw: RawMesh, corners: Lists) -> None:
        nodes = corners.entries
        if corners.sizes.min() < 2 or not 0 <= nodes.min() <= nodes.max() < len(raw.points):
            raise InputError("a face lacks some of its nodes: the file is damaged. Export the mesh again.")
        self._raw = raw
        self._corners = corners
        self._cell_counts = np.zeros(len(corners.sizes), dtype=np.int64)
        self._centres = np.full(len(corners.sizes), -1)
        large = np.flatnonzero(corners.sizes > max(BY_CORNERS))
        self._centres[large] = self._add_centres(corners.take(large))

    def add_cells(self, cells: Lists) -> tuple[np.ndarray, np.ndarray]:
        """Add the cells that have these faces. Return the new cells, and the list that each came from."""
        self._cell_counts += np.bincount(cells.entries, minlength=len(self._cell_counts))
        sizes = self._corners.sizes[cells.entries]
        count = len(cells.sizes)
        census = np.column_stack([np.bincount(cells.owners[sizes == n], minlength=count) for n in _CONES])
        is_open = self._are_open(cells)
        if is_open.any():
            self._raw.faults.append(
                f"the faces of {is_open.sum()} cells do not close them, as happens at hanging nodes. Export "
                "the mesh before it is adapted, or mesh with tetrahedra."
            )
        shaped = np.zeros(count, dtype=bool)
        added, origins = [], []
        for kind, (faces, base) in _FACE_COUNTS.items():
            rows = np.flatnonzero((census == faces).all(axis=1) & (cells.sizes == sum(faces)) & ~is_open)
            if len(rows):
                shaped[rows] = True
                table = cells.take(rows).entries.reshape(len(rows), -1)
                added.append(self._raw.add_cells(kind, self._shaped(kind, table, base)))
                origins.append(rows)
        rows = np.flatnonzero(~shaped)
        others = cells.take(rows)
        nodes = self._corners.take(others.entries)
        apexes = self._add_centres(Lists(np.bincount(others.owners[nodes.owners]), nodes.entries))
        for pieces, places in self._pieces(others.entries):
            owners = others.owners[places]
            cones = np.column_stack([pieces, apexes[owners]])
            added.append(self._raw.add_cells(_CONES[pieces.shape[1]], cones))
            origins.append(rows[owners])
        return joined(added), joined(origins)

    def add_group(self, name: str, faces: np.ndarray, number: int | None = None) -> None:
        """Add these faces as a group, after the cells."""
        added = [self._raw.add_cells(BY_CORNERS[table.shape[1]], table) for table, _ in self._pieces(faces)]
        self._raw.add_group(name, joined(added), number)
        outer = faces[self._cell_counts[faces] < 2]
        large = outer[self._centres[outer] >= 0]
        self._raw.surplus_facets[name or str(number)] += int((self._corners.sizes[large] - 1).sum())

    def _pieces(self, faces: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Tables of two, three or four corners that cover the faces, with the place of each row's face."""
        tables = []
        for size, places in by_tag(np.arange(len(faces)), self._corners.sizes[faces]):
            own = self._corners.take(faces[places])
            if size in BY_CORNERS:
                tables.append((own.entries.reshape(-1, size), places))
            else:
                places = places[own.owners]
                tables.append(
                    (np.column_stack([own.entries, own.following(), self._centres[faces[places]]]), places)
                )
        return tables

    def _are_open(self, cells: Lists) -> np.ndarray:
        """Whether some edge of each cell, or in 2D some corner, is not in exactly two of its faces."""
        nodes = self._corners.take(cells.entries)
        owners = cells.owners[nodes.owners]
        ends = [nodes.entries] if nodes.sizes.max() == 2 else [nodes.entries, nodes.following()]
        labels = row_labels(np.column_stack([owners, np.sort(np.column_stack(ends), axis=1)]))
        return np.bincount(owners[occurrences(labels) != 2], minlength=len(cells.sizes)) > 0

    def _shaped(self, kind: str, faces: np.ndarray, size: int) -> np.ndarray:
        """The corners of cells with these (m, f) faces: a base of this size, then the ends of its edges."""
        count, rows = len(faces), np.arange(len(faces))
        first = faces[rows, (self._corners.sizes[faces] == size).argmax(axis=1)]
        base = self._corners.take(first).entries.reshape(count, size)
        nodes = self._corners.take(faces.ravel())
        here, there = nodes.entries.reshape(count, -1), nodes.following().reshape(count, -1)
        here, there = np.hstack([here, there]), np.hstack([there, here])
        leaves = (there[:, :, None] != base[:, None]).all(axis=2)
        top = np.column_stack(
            [there[rows, (leaves & (here == end[:, None])).argmax(axis=1)] for end in base.T]
        )
        if kind in _CONES.values():
            return np.column_stack([base, top[:, 0]])
        return np.hstack([base, top[:, ::-1] if kind == "quad" else top])

    def _add_centres(self, nodes: Lists) -> np.ndarray:
        """Add the mean of each list of points as a point, and return their indices."""
        raw = self._raw
        starts = nodes.sizes.cumsum() - nodes.sizes

        def extended(values: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [values, (np.add.reduceat(values[nodes.entries], starts).T / nodes.sizes).T]
            )

        first = len(raw.points)
        raw.points = extended(raw.points)
        raw.point_fields = {name: extended(values) for name, values in raw.point_fields.items()}
        return np.arange(first, len(raw.points))


def faces_of_cells(sides: np.ndarray) -> tuple[Lists, np.ndarray]:
    """From the (f, 2) cells beside each face, 0 for none: each cell's faces, and its number."""
    faces, columns = np.nonzero(sides > 0)
    cells = sides[faces, columns]
    numbers, sizes = np.unique(cells, return_counts=True)
    return Lists(sizes, faces[np.argsort(cells, kind="stable")]), numbers
