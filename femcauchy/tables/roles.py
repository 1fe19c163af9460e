"""Which column plays which role: by the mapping, by its name, or by what the others leave open."""

from __future__ import annotations

import re
from collections.abc import Collection

from femcauchy.errors import InputError, unknown_name
from femcauchy.tables import units
from femcauchy.tables.cells import is_complex
from femcauchy.tables.flags import flag_columns
from femcauchy.tables.headers import (
    QUANTITIES,
    ROLES,
    VECTORS,
    is_remark,
    label_rank,
    names_sound_level,
    near_miss,
    own_role,
    quantity_of,
    spelled_stem,
    split_part,
    split_unit,
    words,
)
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.table import Table, listing

_OF_POSITIONS = (*VECTORS["points"], *VECTORS["normals"], "label")
_PAIRS = (("re", "im"), ("abs", "phase"))

Parts = dict[str, int]
"""The columns of one quantity by their parts, such as "re" and "im". The whole of it is ""."""


def assign_roles(table: Table, layout: Layout, conventions: Conventions) -> dict[str, int]:
    """The column of each role that the table has."""
    casting = _Casting(table, layout, conventions)
    casting.find_label()
    if layout.has_readings:
        casting.find_mapped_parts()
    casting.check_mapping()
    if layout.has_readings and (layout.positions or {"x", "y"} <= set(casting.index)):
        casting.tell_flux_from_derivative()
        casting.find_field()
        casting.find_phases()
        casting.pass_over()
    return casting.index


def missing(table: Table, cause: str, role: str) -> InputError:
    """An error about a role that no column has, with the way to give it one."""
    headers = [header for header in table.headers if header]
    found = (
        f"Found: {listing(headers, 40)}" if headers else f"Its {len(table.headers)} columns have no headers"
    )
    return InputError(
        f"{cause}. {found}. Name the columns in the file, or map them by header or number, as in "
        f'columns = {{{role} = "its header"}}.'
    )


def field_name(header: str) -> str:
    """What to call readings of u: "p" if their header shows them to be a pressure, or else "g"."""
    name, unit = split_unit(header)
    is_sound = names_sound_level(header) and (not unit or units.is_level(unit))
    is_sound |= units.is_level(unit) and re.search(r"Pa$|\b(?i:sound)(\b|_)", f"{name} {unit}") is not None
    return "p" if is_sound or units.lookup(unit, units.PRESSURES) else "g"


def group_parts(table: Table, columns: Collection[int]) -> dict[str, Parts]:
    """Columns by what they are about, so that "Re(Ez)" and "Im(Ez)" are the parts of "ez"."""
    groups: dict[str, Parts] = {}
    for column in columns:
        stem, part = split_part(table.headers[column])
        if part in groups.get(stem, {}):
            stem = f"{stem} {column}"
        groups.setdefault(stem, {})[part] = column
    return groups


def _is_phase(header: str, has_magnitude: bool) -> bool:
    """An "angle" may be that of the sensor, so it counts only beside a magnitude."""
    is_part = split_part(header)[1] == "phase"
    if "phase" in header.casefold():
        return is_part or units.lookup(split_unit(header)[1], units.ANGLES) is not None
    return is_part and has_magnitude


class _Casting:
    """The roles that are found so far. What it infers, it tells."""

    def __init__(self, table: Table, layout: Layout, conventions: Conventions) -> None:
        self.table, self.layout, self.conventions = table, layout, conventions
        self.note = conventions.notes_on(layout)
        self.flags = flag_columns(table, layout)
        self.index: dict[str, int] = {}
        for column, role in enumerate(layout.roles(table.headers)):
            if role in self.index:
                raise InputError(
                    f"columns {table.name(self.index[role])} and {table.name(column)} both stand for {role}. "
                    f"Choose one by its number, as in columns = {{{role} = {column + 1}}}."
                )
            if role is not None and role in (ROLES if layout.has_readings else _OF_POSITIONS):
                self.index[role] = column

    @property
    def unassigned(self) -> list[int]:
        """The columns that have a header, but no role."""
        taken = {*self.index.values(), *self.flags}
        return [
            column
            for column, header in enumerate(self.table.headers)
            if header and column not in taken and not self.layout.ignores(header)
        ]

    @property
    def quantities(self) -> set[str]:
        return {quantity for role in self.index if (quantity := quantity_of(role))}

    def find_label(self) -> None:
        ranks = {column: label_rank(self.table.headers[column]) for column in self.unassigned}
        ranked = [(rank, column) for column, rank in ranks.items() if rank is not None]
        if ranked and "label" not in self.index:
            self.index["label"] = min(ranked)[1]

    def find_mapped_parts(self) -> None:
        """columns = {g = "Ez"} stands for "Re(Ez)" and "Im(Ez)"."""
        for quantity, name in self.layout.columns.items():
            if quantity in QUANTITIES and quantity not in self.index and isinstance(name, str):
                self._cast(quantity, group_parts(self.table, self.unassigned).get(words(name), {}))

    def check_mapping(self) -> None:
        for role, name in self.layout.columns.items():
            if VECTORS.get(role, [role])[0] not in self.index and role not in self.quantities:
                known = filter(None, self.table.headers)
                raise InputError(f"for {role}: {unknown_name('column', name, known)}")

    def find_field(self) -> None:
        """In a file without g, f, p or v, take the only quantity that can be the field."""
        if self.quantities - {"flux"}:
            return
        columns = [c for c in self.unassigned if not is_remark(self.table.headers[c]) and self._is_filled(c)]
        groups = group_parts(self.table, columns)
        complex_ones = [parts for parts in groups.values() if self._is_complex(parts)]
        if len(complex_ones) > 1:
            stems = [spelled_stem(self.table.headers[self._leading(parts)]) for parts in complex_ones]
            raise InputError(
                f"it holds several fields: {listing(stems)}. Choose the one to reconstruct, as in "
                f'columns = {{g = "{stems[-1]}"}}.'
            )
        others = [parts for parts in groups.values() if list(parts) != ["phase"]]
        for parts in complex_ones or (others if len(others) == 1 and self._is_field(others[0]) else []):
            quantity = field_name(self.table.headers[self._leading(parts)])
            self._cast(quantity, parts)
            names = " and ".join(self.table.name(c) for r, c in self.index.items() if c in parts.values())
            self.note(
                f"the readings of {quantity} are taken from {names}. Map them in `columns` to hide this."
            )

    def tell_flux_from_derivative(self) -> None:
        """A heat flux is −σ ∂u/∂ν, so one that is read as f has the wrong size and sign."""
        own = [role for role in self.index if role.partition("_")[0] == "f"]
        if self._has_flux_as_f():
            self.index |= {"flux" + role[1:]: self.index.pop(role) for role in own}
        elif own and quantity_of(own_role(self.table.headers[self.index[own[0]]])) == "flux":
            self.note(
                f"column {self.table.name(self.index[own[0]])} is mapped to f, so it is taken as ∂u/∂ν. "
                "If it is a heat flux, map it to `flux`."
            )
        fluxes = [role for role in self.index if role.startswith("flux")]
        is_mapped = any(role.startswith("flux") for role in self.layout.columns)
        # Beside a derivative or a pressure, or in litres per second, a "q" is something else.
        is_other = self.quantities & {"f", "v", "p"} or not units.is_power(self._unit("flux") or "W")
        if (is_other or self._is_idle_q(fluxes)) and not is_mapped:
            for role in fluxes:
                del self.index[role]
        elif "flux" in self.quantities and not is_mapped:
            self.note(
                f"column {self.table.name(self.index[fluxes[0]])} is taken as the flux out of the domain, "
                "−σ ∂u/∂ν, with the conductivity σ of [equation]. Map it to `flux` in `columns` to hide this."
            )

    def find_phases(self) -> None:
        """Give readings without a phase the columns that are called one, in their order."""
        for quantity in self.quantities:
            if f"{quantity}_phase" in self.index and self._lacks_phase(quantity, quantity):
                self.index[f"{quantity}_abs"] = self.index.pop(quantity)
        lacking = {
            role: own
            for role in sorted(self.index, key=self.index.__getitem__)
            if (own := quantity_of(role))
            and f"{own}_phase" not in self.index
            and self._lacks_phase(own, role)
        }
        has_magnitudes = all(role.endswith("_abs") for role in lacking)
        phases = [
            column for column in self.unassigned if _is_phase(self.table.headers[column], has_magnitudes)
        ]
        phases = [column for column in phases if has_magnitudes or self._may_be_angles(column)]
        if not lacking or not phases:
            return
        if len(phases) != len(lacking):
            raise InputError(
                f"it is not clear to which readings the phase in {self.table.name(phases[0])} belongs. Map "
                f"it, as in columns = {{{next(iter(lacking.values()))}_phase = {phases[0] + 1}}}, or list "
                "it in `ignore`."
            )
        for (role, quantity), phase in zip(lacking.items(), phases, strict=True):
            magnitude = self.index.pop(role)
            self.index |= {f"{quantity}_abs": magnitude, f"{quantity}_phase": phase}
            self.note(
                f"column {self.table.name(phase)} is taken as the phase of {self.table.name(magnitude)}."
            )

    def pass_over(self) -> None:
        headers = [self.table.headers[column] for column in self.unassigned if self._is_filled(column)]
        is_real = bool(self.quantities & set(self.index))
        for header in [] if self.table.simulator else headers:
            role = near_miss(header, self.index)
            if is_real and split_part(header) == ("", "im"):
                role = f"{min(self.quantities & set(self.index))}_im"
            if role:
                cause = f'unknown column {header!r}. Did you mean {role!r}? If not, add ignore = ["{header}"]'
                raise missing(self.table, cause, role)
        if headers:
            self.note(f"columns not used: {listing(headers, 20)}. List them in `ignore` to hide this.")

    def _cast(self, quantity: str, parts: Parts) -> None:
        """Give the quantity its best form: whole, then real and imaginary, then magnitude and phase."""
        if "" in parts and "phase" not in parts:
            self.index[quantity] = parts[""]
            return
        parts = {part or "abs": column for part, column in parts.items()}
        pair = next((pair for pair in _PAIRS if set(pair) <= set(parts)), tuple(parts))
        self.index |= {f"{quantity}_{part}": parts[part] for part in pair}

    def _has_flux_as_f(self) -> bool:
        """The derivative of a field that is itself a power has such a unit too."""
        return units.is_power(self._unit("f")) and not units.is_power(self._unit("g"))

    def _is_idle_q(self, fluxes: list[str]) -> bool:
        """Beside other readings, a "q" counts only if it holds numbers and the case has a conductivity."""
        columns = [self.index[role] for role in fluxes]
        is_q = all(split_part(self.table.headers[column])[0] == "q" for column in columns[:1])
        is_wanted = self.conventions.has_conductivity and all(map(self._has_numbers, columns))
        return is_q and "g" in self.quantities and not is_wanted

    def _may_be_angles(self, column: int) -> bool:
        """A "phase" without a unit may be that of an experiment, or of a material."""
        has_unit = self.layout.phase_unit or split_unit(self.table.headers[column])[1]
        return self._has_numbers(column) and bool(has_unit or not self.conventions.is_static)

    def _has_numbers(self, column: int) -> bool:
        cells = self.table.columns[column]
        return not isinstance(cells, list) or any(re.match(r"[\s(+−-]*[.,]?\d", cell) for cell in cells)

    def _unit(self, quantity: str) -> str:
        own = (column for role, column in self.index.items() if quantity_of(role) == quantity)
        return next((split_unit(self.table.headers[column])[1] for column in own), "")

    def _lacks_phase(self, quantity: str, role: str) -> bool:
        if role == f"{quantity}_abs":
            return f"{quantity}_re" not in self.index
        return (
            role == quantity and role in self.index and not is_complex(self.table.columns[self.index[role]])
        )

    def _is_filled(self, column: int) -> bool:
        cells = self.table.columns[column]
        return not isinstance(cells, list) or any(cells)

    def _is_complex(self, parts: Parts) -> bool:
        is_whole = "" in parts and is_complex(self.table.columns[parts[""]])
        return is_whole or any(set(pair) <= set(parts) for pair in _PAIRS)

    def _is_field(self, parts: Parts) -> bool:
        """Whether real columns are more likely readings than anything else."""
        header = self.table.headers[self._leading(parts)]
        unit = split_unit(header)[1]
        is_physical = field_name(header) == "p" or units.is_temperature(unit)
        return is_physical or "abs" in parts or bool(self.table.simulator)

    def _leading(self, parts: Parts) -> int:
        return next(parts[part] for part in ("", "re", "abs", "im", "phase") if part in parts)
