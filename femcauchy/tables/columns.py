"""A file's columns by their roles, as numbers in the units of the case."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.tables import units
from femcauchy.tables.arrays import read_arrays
from femcauchy.tables.cells import decimal_mark, numbers
from femcauchy.tables.delimited import read_delimited
from femcauchy.tables.headers import VECTORS, Layout, label_rank, near_miss, split_unit
from femcauchy.tables.table import Table
from femcauchy.tables.workbook import read_workbook
from femcauchy.text import decode

_NO_LABEL = ("", "nan", "#n/a")


@dataclass
class Conventions:
    """What all the files of one case must agree on, and what was assumed in reading them.

    Attributes:
        note: tells the user of an assumption.
        metres: the mesh's unit of length, if it is known.
        is_assumed: whether that unit was taken from a header, for want of a stated one.
        field_unit: the unit of u that the headers have stated so far.
    """

    dimension: int
    note: Callable[[str], None]
    metres: float | None = None
    is_assumed: bool = False
    field_unit: str = ""


class Columns:
    """The columns of one file that have one of the wanted roles."""

    def __init__(self, raw: bytes, layout: Layout, wanted: Collection[str], conventions: Conventions) -> None:
        self.layout, self.conventions = layout, conventions
        self.table = table = _read_table(raw, layout)
        axes = VECTORS["points"][: conventions.dimension]
        if "g" not in wanted and not layout.columns and list(table.headers) == [""] * len(axes):
            self.table = replace(table, headers=axes)
        self.index = self._assign(wanted)
        self._mark = layout.decimal or decimal_mark(
            table, (i for role, i in self.index.items() if role not in ("frame", "label"))
        )

    def __contains__(self, role: str) -> bool:
        return role in self.index

    def name(self, role: str) -> str:
        return self.table.name(self.index[role])

    def unit(self, role: str) -> str:
        return split_unit(self.table.headers[self.index[role]])[1]

    def unit_size(self, role: str, known: Mapping[str, float]) -> float:
        """The size of the unit in a column's header; 1 if it states none."""
        try:
            return units.size_of(self.unit(role), known) if self.unit(role) else 1.0
        except InputError as error:
            raise InputError(f"column {self.name(role)}: {error}") from None

    def values(self, role: str, real: bool = True) -> np.ma.MaskedArray:
        if role not in self:
            raise self.missing(f"the column {role!r} is missing", role)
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
        return np.char.mod("%.15g", cells.real) if isinstance(cells, np.ndarray) else np.char.strip(cells)

    def lines(self) -> np.ndarray | None:
        """Each row's line in a text, or its row in a sheet."""
        return np.array(self.table.rows) if self.table.has_lines else None

    def refuse(self, rows: np.ndarray, role: str, cause: str) -> None:
        """Raise an error about the first of the marked rows, if any."""
        if rows.any():
            raise InputError(f"{self.table.place(int(rows.argmax()), self.index[role])}: {cause}.")

    def missing(self, cause: str, role: str) -> InputError:
        headers = ", ".join(repr(header) for header in self.table.headers[:40] if header)
        found = f"Found: {headers}" if headers else f"Its {len(self.table.headers)} columns have no headers"
        return InputError(
            f"{cause}. {found}. Name the columns in the file, or map them by header or number, as in "
            f'columns = {{{role} = "its header"}}.'
        )

    def note(self, text: str) -> None:
        self.conventions.note(f"{self.layout.path.name}: {text}")

    def positions(self) -> np.ndarray:
        """(n, d) coordinates in the mesh's unit."""
        axes = VECTORS["points"][: self.conventions.dimension]
        points = np.column_stack([self.complete(axis) * self.length_factor(axis) for axis in axes])
        if "z" in self and "z" not in axes and np.ptp(self.values("z").data) > 1e-9 * np.ptp(points):
            raise InputError(
                f"column {self.name('z')} varies, but the domain is 2D. Map the plane's two axes to x and y, "
                'and list the third as in ignore = ["z"].'
            )
        return points

    def length_factor(self, axis: str) -> float:
        """The factor from a coordinate in the file to one in the mesh."""
        # "x (mm), y" has both in millimetres.
        stated = next((a for a in (axis, *VECTORS["points"]) if a in self and self.unit(a)), None)
        scale = self.layout.scale
        if stated is None:
            return scale or 1.0
        return self.to_mesh_unit(stated, self.unit_size(stated, units.LENGTHS), scale)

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

    def _assign(self, wanted: Collection[str]) -> dict[str, int]:
        table, layout = self.table, self.layout
        numbered = {number - 1: role for role, number in layout.columns.items() if isinstance(number, int)}
        roles = [numbered.get(i) or layout.role(header) for i, header in enumerate(table.headers)]
        ranks = {
            column: rank
            for column, header in enumerate(table.headers)
            if not roles[column] and not layout.ignores(header) and (rank := label_rank(header)) is not None
        }
        if ranks and "label" not in roles:
            roles[min(ranks, key=ranks.__getitem__)] = "label"
        index: dict[str, int] = {}
        for column, role in enumerate(roles):
            if role in index:
                raise InputError(
                    f"columns {table.name(index[role])} and {table.name(column)} both stand for {role}. "
                    f"Choose one by its number, as in columns = {{{role} = {column + 1}}}."
                )
            if role is not None and role in wanted:
                index[role] = column
        for role, name in layout.columns.items():
            if VECTORS.get(role, [role])[0] not in index:
                raise InputError(f"for {role}: {unknown_name('column', name, filter(None, table.headers))}")
        others = [h for h, role in zip(table.headers, roles, strict=True) if not role and h]
        self._pass_over([header for header in others if not layout.ignores(header)], index, wanted)
        return index

    def _pass_over(self, headers: list[str], found: Collection[str], wanted: Collection[str]) -> None:
        if "g" not in wanted or not {"x", "y"} <= set(found):
            return
        for header in headers:
            if role := near_miss(header, found):
                raise self.missing(
                    f'unknown column {header!r}. Did you mean {role!r}? If not, add ignore = ["{header}"]',
                    role,
                )
        if headers:
            self.note(
                f"columns not used: {', '.join(map(repr, headers))}. List them in `ignore` to hide this."
            )


def _read_table(raw: bytes, layout: Layout) -> Table:
    suffix = layout.path.suffix.lower()
    if suffix in (".npz", ".mat"):
        return read_arrays(raw, layout)
    if suffix in (".xls", ".ods", ".npy") and b"\0" in raw[:512]:
        raise InputError(f"{suffix} files are not read. Save it as CSV, xlsx, npz or mat.")
    if suffix in (".xlsx", ".xlsm") or raw.startswith(b"PK\3\4"):
        return read_workbook(raw, layout)
    return read_delimited(decode(raw), layout)
