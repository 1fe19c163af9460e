"""A file's columns by their roles, as numbers in the units of the case."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from math import isclose

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.cells import decimal_mark, numbers
from femcauchy.tables.headers import VECTORS, quantity_of, split_unit
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.roles import assign_roles, missing
from femcauchy.tables.table import Table

_NO_LABEL = ("", "nan", "#n/a")


class Columns:
    """The columns of one file that have a role."""

    def __init__(self, table: Table, layout: Layout, conventions: Conventions) -> None:
        self.layout, self.conventions, self.note = layout, conventions, conventions.notes_on(layout)
        is_bare = not (layout.has_readings or layout.columns or any(table.headers))
        if is_bare and len(table.headers) == conventions.dimension:
            table = replace(table, headers=VECTORS["points"][: conventions.dimension])
        self.table = table
        self.index = assign_roles(table, layout, conventions)
        self._mark = layout.decimal or decimal_mark(
            table, (i for role, i in self.index.items() if role not in ("frame", "label"))
        )
        if layout.has_readings:
            self._drop_void_rows()

    def __contains__(self, role: str) -> bool:
        return role in self.index

    def name(self, role: str) -> str:
        return self.table.name(self.index[role])

    def header(self, role: str) -> str:
        return self.table.headers[self.index[role]]

    def unit(self, role: str) -> str:
        return split_unit(self.header(role))[1]

    def unit_size(self, role: str, known: Mapping[str, float], unit: str | None = None) -> float:
        """The size of a column's unit, by default that of its header; 1 if it has none."""
        unit = self.unit(role) if unit is None else unit
        try:
            return units.size_of(unit, known) if unit else 1.0
        except InputError as error:
            raise InputError(f"column {self.name(role)}: {error}") from None

    def values(self, role: str, real: bool = True) -> np.ma.MaskedArray:
        if role not in self:
            raise missing(self.table, f"the column {role!r} is missing", role)
        values = numbers(self.table, self.index[role], self._mark, self.layout.decimal is not None)
        if real:
            self.refuse(values.data.imag != 0, role, "the value must be real")
        return values

    def complete(self, role: str) -> np.ndarray:
        """The real values of a column in which no cell may be empty."""
        values = self.values(role)
        self.refuse(np.ma.getmaskarray(values), role, "the cell is empty. Fill it, or remove the row")
        return values.data

    def labels(self, role: str) -> np.ndarray:
        """A column's numbers, or its texts if some are not numbers."""
        try:
            return self.complete(role)
        except InputError:
            cells = self.table.columns[self.index[role]]
            if not isinstance(cells, list):
                raise
        texts = np.char.strip(cells)
        self.refuse(
            np.isin(np.char.lower(texts), _NO_LABEL), role, "it has no label. Give one, or remove the row"
        )
        return texts

    def names(self) -> np.ndarray | None:
        """Each row's label for its sensor, as text, if the file has such a column."""
        cells = self.table.columns[self.index["label"]] if "label" in self else None
        if cells is None:
            return None
        texts = np.char.mod("%.15g", cells.real).tolist() if isinstance(cells, np.ndarray) else cells
        # A label goes into messages, so it must stay on one line and not steer the terminal.
        clean = {text: " ".join(re.sub(r"[\0-\x1f\x7f-\x9f]", " ", text).split()) for text in set(texts)}
        return np.array([clean[text] for text in texts]) if any(clean.values()) else None

    def lines(self) -> np.ndarray | None:
        """Each row's line in a text, or its row in a sheet."""
        return np.array(self.table.rows) if self.table.has_lines else None

    def keep(self, rows: np.ndarray) -> None:
        """Pass over all but the marked rows."""
        if not rows.any():
            raise InputError("none of its rows is left to read.")
        if not rows.all():
            self.table = self.table.take(np.flatnonzero(rows))

    def refuse(self, rows: np.ndarray, role: str, cause: str) -> None:
        """Raise an error about the first of the marked rows, if any."""
        if rows.any():
            raise InputError(f"{self.table.place(int(rows.argmax()), self.index[role])}: {cause}.")

    def positions(self) -> np.ndarray:
        """(n, d) coordinates in the mesh's unit."""
        axes = VECTORS["points"][: self.conventions.dimension]
        if self.layout.has_readings and not any(axis in self for axis in axes):
            cause = (
                "it has no positions in columns 'x' and 'y'. If another file has them, name it as `positions`"
            )
            raise missing(self.table, cause, "x")
        points = np.column_stack([self.complete(axis) * self.length_factor(axis) for axis in axes])
        if "z" in self and "z" not in axes and np.ptp(self.values("z").data) > 1e-9 * np.ptp(points):
            raise InputError(
                f"column {self.name('z')} varies, but the domain is 2D. Map the plane's two axes to x and y, "
                'and list the third as in ignore = ["z"].'
            )
        return points

    def normals(self) -> np.ma.MaskedArray | None:
        """(n, d) directions, masked in the rows that state none."""
        if not any(role in self for role in VECTORS["normals"]):
            return None
        roles = VECTORS["normals"][: self.conventions.dimension]
        normals = np.ma.column_stack([self.values(role) for role in roles])
        empty = np.ma.getmaskarray(normals)
        for role, own in zip(roles, empty.T, strict=True):
            self.refuse(own & ~empty.all(axis=1), role, "only part of the direction is given")
        if "nz" in self and "nz" not in roles:
            self.refuse(abs(self.values("nz").filled(0)) > 1e-9, "nz", "the direction leaves the 2D domain")
        return np.ma.MaskedArray(normals.data, empty)

    def length_factor(self, axis: str) -> float:
        """The factor from a coordinate in the file to one in the mesh."""
        # "x (mm), y" has both in millimetres.
        stated = next((a for a in (axis, *VECTORS["points"]) if a in self and self.unit(a)), None)
        scale = self.layout.scale
        if stated is not None:
            return self.to_mesh_unit(stated, self.unit_size(stated, units.LENGTHS), scale)
        # A unit from a title, or from a format's habit, does not settle that of the mesh.
        unit = self.table.length_unit
        if unit and self.conventions.metres is not None:
            return self.to_mesh_unit(axis, units.size_of(unit, units.LENGTHS), scale)
        if unit and scale is None and units.size_of(unit, units.LENGTHS) != 1:
            self.note(
                f"its positions are in {unit}, and so the mesh is taken to be. If it has another unit, state "
                'it, as in [mesh] unit = "m", and the file is converted.'
            )
        return scale or 1.0

    def to_mesh_unit(self, role: str, metres: float, scale: float | None = None) -> float:
        """A length from a column's header, in the mesh's unit; it must match a scale that is also given."""
        conventions = self.conventions
        if conventions.metres is None:
            conventions.metres, conventions.is_assumed = metres / (scale or 1), scale is None
            if scale is None:
                self.note(
                    f"the mesh is taken to have the unit of length of column {self.name(role)}. If it has "
                    'another, state it, as in [mesh] unit = "m", and the file is converted.'
                )
        factor = metres / conventions.metres
        if not isclose(factor, scale or 1) and (scale or conventions.is_assumed):
            cause = (
                f"scale = {scale:g}. Remove the scale"
                if scale
                else "that of other columns. State [mesh] unit"
            )
            raise InputError(f"the unit of column {self.name(role)} disagrees with {cause}.")
        return factor

    def _drop_void_rows(self) -> None:
        """Pass over channels of other quantities, and a simulator's points outside its model."""
        readings = [self.table.columns[column] for role, column in self.index.items() if quantity_of(role)]
        if readings and all(isinstance(cells, np.ma.MaskedArray) for cells in readings):
            self.keep(~np.all([np.ma.getmaskarray(np.ma.asarray(cells)) for cells in readings], axis=0))
        if not self.table.simulator:
            return
        texts = [cells for cells in readings if isinstance(cells, list)]
        outside = np.array([all("nan" in cell.lower() for cell in row) for row in zip(*texts, strict=True)])
        if outside.any() and not outside.all():
            self.note(f"{outside.sum()} of its rows hold NaN, as outside the model, and are passed over.")
            self.keep(~outside)
