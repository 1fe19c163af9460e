"""The parts of a case file that state the mathematics: coefficients, conditions and regularization."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.problem import Coefficient, Condition, MeshField, Regularization

CONDITION_KEYS = tuple(field.name for field in fields(Condition))
_GRID = ("alpha0", "q", "count")
REGULARIZATION_KEYS = (*(field.name for field in fields(Regularization)), *_GRID)
_MOST_ALPHAS = 1000


def read_coefficient(equation: Section, key: str, default: float, dimension: int) -> Coefficient:
    """A number, an expression, {field = "name"}, or a table by region."""
    value = equation.values.get(key)
    if value is None:
        return default
    if not isinstance(value, dict):
        return equation.function(key, dimension)
    table = equation.table(key, None)
    if list(value) == ["field"] and isinstance(value["field"], str):
        return MeshField(value["field"])
    return {region: table.function(region, dimension) for region in value}


def read_condition(section: Section, dimension: int) -> Condition:
    section.require("boundary", "type")
    kind = section.text("type", ("dirichlet", "neumann", "robin"))
    if ("coefficient" in section) != (kind == "robin"):
        raise InputError(f'{section.name}: the type "robin", and no other, needs a `coefficient`')
    value = section.function("value", dimension) if "value" in section else 0
    return Condition(section.boundary("boundary"), kind, value, section.function("coefficient", dimension))


def read_regularization(section: Section) -> Regularization:
    settings: dict[str, Any] = {
        **{key: section.text(key) for key in ("method", "rule", "extension", "solver")},
        **{key: section.integer(key) for key in ("order", "power")},
        **{key: section.number(key) for key in ("alpha", "weight", "equation_weight")},
        "alphas": _alphas(section),
    }
    return Regularization(**{key: value for key, value in settings.items() if value is not None})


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
