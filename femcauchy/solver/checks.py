"""Checks on a problem and its settings that need no mesh."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from numbers import Integral, Real

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.geometry.domain import Domain
from femcauchy.inference.rules import RULES
from femcauchy.problem import Condition, Data, Problem, Regularization

_HIGHEST_ORDER, _HIGHEST_POWER = 12, 4
# The settings that each method has no use for.
_FOREIGN = {
    "mollifier": ("alphas",),
    "paper": ("extension", "order", "power", "weight", "equation_weight"),
    "tikhonov": ("extension", "alpha", "alphas", "power"),
}


def check_number(value: object, what: str, may_be_zero: bool = False) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not (is_number and isinstance(value, Real) and (float(value) > 0 or (may_be_zero and value == 0))):
        raise InputError(f"{what} must be {'zero or ' * may_be_zero}a positive real number, not {value!r}")


def check_problem(problem: Problem) -> None:
    if not isinstance(problem.domain, Domain):
        raise InputError(
            "the domain must come from femcauchy.shapes or femcauchy.load_domain, not be a "
            f"{type(problem.domain).__name__}"
        )
    check_number(problem.k, "the wave number k (losses belong in a complex eta)", may_be_zero=True)
    for given, kind in ((problem.data, Data), (problem.conditions, Condition)):
        items = given if isinstance(given, Sequence) else [given]
        if not all(isinstance(item, kind) for item in items):
            raise InputError(
                f"expected a femcauchy.{kind.__name__} or a list of them, not {type(given).__name__}"
            )
    if not problem.datasets:
        raise InputError("there are no data; give at least one set of measurements")


def check_settings(settings: Regularization) -> None:
    s = settings
    _check_name("method", s.method, _FOREIGN)
    _check_name("rule", s.rule, RULES)
    _check_name("extension", s.extension, ("reflection", "minimal", "wave"))
    _check_name("solver", s.solver, ("sparse",) if s.method == "paper" else ("full", "reduced", "sparse"))
    _refuse(s, _FOREIGN[s.method], f"the method {s.method!r}")
    if s.extension in ("minimal", "wave"):
        _refuse(s, ("order", "power", "equation_weight"), f"the extension {s.extension!r}")
        if s.solver == "sparse":
            raise InputError("regularization: the sparse solver needs the extension 'reflection'")
    if s.equation_weight is not None and s.solver in ("full", "reduced"):
        raise InputError("regularization: a finite equation_weight needs the sparse solver")
    if (s.alpha if s.method == "paper" else s.weight) is not None:
        _refuse(s, ("rule", "alphas"), f"a fixed {'alpha' if s.method == 'paper' else 'weight'}")

    for key in ("alpha", "weight", "equation_weight"):
        if getattr(s, key) is not None:
            check_number(getattr(s, key), f"regularization: {key}")
    orders = range(3) if s.method == "tikhonov" else range(1, _HIGHEST_ORDER + 1)
    for key, allowed in (("order", orders), ("power", range(1, _HIGHEST_POWER + 1))):
        value = getattr(s, key)
        if value is not None and not (isinstance(value, Integral) and value in allowed):
            raise InputError(
                f"regularization: {key} must be a whole number from {allowed[0]} to {allowed[-1]}, not "
                f"{value!r}"
            )
    if s.alphas is not None:
        for alpha in s.alphas:
            check_number(alpha, "regularization: each of the alphas")
        if len(s.alphas) < 3 or (np.diff(s.alphas) >= 0).any():
            raise InputError("regularization: the alphas must be three or more falling widths")


def _check_name(kind: str, name: str | None, known: Collection[str]) -> None:
    if (name is not None or kind == "method") and name not in known:
        raise InputError(f"regularization: {unknown_name(kind, name, known)}")


def _refuse(settings: Regularization, keys: Sequence[str], reason: str) -> None:
    for key in keys:
        if getattr(settings, key) is not None:
            raise InputError(f"regularization: {key} has no meaning with {reason}; leave one of them out")
