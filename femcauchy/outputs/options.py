"""What the user asks of the outputs, in one record that travels with the problem's `Statement`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeAlias

from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.coefficients import group_name
from femcauchy.field.parts import named_facets
from femcauchy.geometry.mesh import Mesh

Aim: TypeAlias = str | int | Sequence[str | int]
"""The names or numbers of one or more boundaries."""


@dataclass(frozen=True)
class OutputOptions:
    """The choices that shape the verdict and the files.

    Attributes:
        aim: the boundaries whose flux and flow the grade follows.
        field: whether the field at the nodes is written and drawn.
        title: the report's heading, if the user has set one.
        contributions: whether the solve finds what each free boundary contributes at the probes.
    """

    aim: Aim = ()
    field: bool = True
    title: str = ""
    contributions: bool = False

    def __post_init__(self) -> None:
        if not all(isinstance(key, str | Integral) and not isinstance(key, bool) for key in self._keys):
            raise InputError(f"aim must be the name of a boundary or a list of names, not {self.aim!r:.60}")
        if not isinstance(self.field, bool):
            raise InputError(f"field must be True or False, not {self.field!r:.60}")
        if not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r:.60}")

    def updated(self, **changes: object) -> OutputOptions:
        """Return the options with those of the changes that are not None."""
        return replace(self, **{name: own for name, own in changes.items() if own is not None})  # type: ignore[arg-type]

    def aimed_names(self, mesh: Mesh, is_axisymmetric: bool) -> tuple[str, ...]:
        """Return the mesh's names for the aim, or raise an InputError if it lacks one."""
        if not self._keys:
            return ()
        known = named_facets(Medium(mesh, is_axisymmetric=is_axisymmetric))
        names = []
        for key in self._keys:
            name = group_name(key, known, mesh.boundary_numbers)
            if name is None or name not in known:
                raise InputError(f"aim: {unknown_name('boundary', key, known)}")
            names.append(name)
        return tuple(dict.fromkeys(names))

    @property
    def _keys(self) -> Sequence[object]:
        return self.aim if isinstance(self.aim, list | tuple) else [self.aim]
