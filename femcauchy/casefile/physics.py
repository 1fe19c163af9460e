"""The parts of a case file that state the mathematics: coefficients and regularization."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.fem.coefficients import stored_name
from femcauchy.geometry.mesh import Mesh
from femcauchy.problem import Coefficient, MeshField, Regularization

_SETTINGS: dict[str, Callable[[Section, str], Any]] = {
    **dict.fromkeys(("method", "rule", "extension", "solver"), Section.text),
    **dict.fromkeys(("order", "power"), Section.integer),
    **dict.fromkeys(("alpha", "weight", "equation_weight", "collar_width"), Section.number),
    "cutoff": lambda section, key: section.flag(key, True),
}
_GRID = ("alpha0", "q", "count")
REGULARIZATION_KEYS = (*_SETTINGS, "alphas", *_GRID)
_MOST_ALPHAS = 1000


def read_coefficient(equation: Section, key: str, default: Coefficient, mesh: Mesh) -> Coefficient:
    """A number, an expression, a table by region, or a stored field: {field = "name"}, or its bare name."""
    value = equation.values.get(key)
    if value is None:
        return default
    if not isinstance(value, dict):
        try:
            return equation.function(key, mesh.dimension)
        except InputError as error:
            stored = [*mesh.point_fields, *mesh.cell_fields]
            if isinstance(value, str) and stored_name(value, mesh) in stored:
                return MeshField(value)
            hint = f" (The mesh stores the fields {', '.join(map(repr, stored))}.)" if stored else ""
            raise InputError(f"{error}{hint}") from None
    table = equation.table(key, None)
    if list(value) == ["field"] and isinstance(value["field"], str):
        return MeshField(value["field"])
    return {region: table.function(region, mesh.dimension) for region in value}


def read_tolerance(section: Section, key: str) -> float | dict[str | int, float]:
    """One relative standard deviation, or a table of them by region."""
    if not isinstance(section.values.get(key), dict):
        return section.number(key, zero=True) or 0
    table = section.table(key, None)
    return {region: table.number(region, zero=True) for region in table.values}


def read_regularization(section: Section) -> Regularization:
    settings = {key: read(section, key) for key, read in _SETTINGS.items() if key in section}
    return Regularization(**settings, alphas=_alphas(section))


def _alphas(section: Section) -> list[float] | None:
    """The listed widths, or the paper's grid α₀qⁿ."""
    has_grid = any(key in section for key in _GRID)
    if "alphas" in section:
        if has_grid:
            raise InputError(f"{section.name}: give either `alphas`, or `alpha0`, `q` and `count`")
        section.typed("alphas", (int, float), "a list of numbers", many=True)
        return section.as_list("alphas")
    if not has_grid:
        return None
    section.require(*_GRID)
    first, ratio, count = section.number("alpha0"), section.number("q"), section.integer("count")
    if ratio >= 1 or not 1 <= count <= _MOST_ALPHAS:
        raise InputError(f"{section.name}: `q` must be below 1, and `count` from 1 to {_MOST_ALPHAS}")
    return [first * ratio**n for n in range(count)]
