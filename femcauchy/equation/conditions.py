"""The known conditions: where each holds, and its terms in the weak form.

A condition holds on the true surface, at x*, and not on the flat facet at x: a Robin condition replaces
∂u/∂n(x) by ∂u/∂n(x) − [∂u/∂ν + cu − value](x*). So straight-sided cells keep their order on curved walls.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.boundary import FacetQuadrature, facet_quadrature, select_facets
from femcauchy.fem.coefficients import evaluate
from femcauchy.fem.space import Space
from femcauchy.problem import Condition, ConditionType

TYPES: tuple[str, ...] = get_args(ConditionType)
WITH_COEFFICIENT = ("robin", "convection")
ACOUSTIC = ("impedance", "admittance")


@dataclass(frozen=True, eq=False)
class WallTerms:
    """A condition's part of the matrix and of the load, and its Robin coefficient c at quadrature points."""

    matrix: csr_array
    load: np.ndarray
    coefficient: np.ndarray

    def by_facet(self, wall: Wall) -> np.ndarray:
        """The mean of c on each of the wall's facets."""
        return self.coefficient.reshape(len(wall.facets), -1).mean(axis=1)


class Wall:
    """One condition on its facets."""

    def __init__(self, space: Space, condition: Condition, facets: np.ndarray, name: str) -> None:
        self._space, self.condition, self.facets, self.name = space, condition, facets, name
        self._rule = rule = facet_quadrature(space, facets, 2 * space.degree + 1)
        self._tests, self._values = space.evaluation(rule.places).T, space.evaluation(rule.true_places)
        self._shift = space.evaluation(rule.true_places, rule.true_normals) - space.evaluation(
            rule.places, rule.normals
        )

    @property
    def is_homogeneous(self) -> bool:
        """Whether u = 0 satisfies it."""
        return self.condition.type in ACOUSTIC or self.condition.value in (0, "0")

    def terms(self, medium: Medium, k: float, nominal_k: float, time_sign: int) -> WallTerms:
        """`nominal_k` stands for the frequency, at which tables are read; `k` may have been fitted."""
        space, rule = self._space, self._rule
        sigma = medium.sigma_at(rule.places, k)
        weights = rule.weights * sigma * medium.measure(rule.points)
        value = self._value(rule, k, nominal_k)
        if self.condition.type == "dirichlet":
            scale = space.degree**2 / np.median(space.mesh.sizes)  # as large as the other rows
            tests = self._tests @ diags_array(scale * weights)
            return WallTerms(tests @ self._values, tests @ value, np.zeros(len(value)))
        coefficient, value = self._as_robin(value, sigma, k, time_sign)
        tests = self._tests @ diags_array(weights)
        return WallTerms(
            tests @ (self._shift + diags_array(coefficient) @ self._values), tests @ value, coefficient
        )

    def _as_robin(
        self, value: np.ndarray, sigma: np.ndarray, k: float, time_sign: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The c and the value in ∂u/∂ν + cu = value."""
        kind, zero = self.condition.type, np.zeros(len(value))
        if kind in ACOUSTIC:
            if kind == "impedance" and not value.all():
                raise InputError(f'{self.name}: the impedance needs a value other than 0; 0 is "dirichlet"')
            if (value.real < 0).any():
                raise InputError(f"{self.name}: the {kind} of a passive wall has no negative real part")
            admittance = value if kind == "admittance" else 1 / value
            return time_sign * 1j * k * admittance / sigma, zero
        if kind not in WITH_COEFFICIENT:
            return zero, -value / sigma if kind == "flux" else value
        what = f"the coefficient of {self.name}"
        coefficient = evaluate(self.condition.coefficient, self._rule.true_points, k, what)
        if kind == "robin":
            return coefficient, value
        if (coefficient.real < 0).any():
            raise InputError(f"{what} is one of heat transfer, and cannot be negative")
        return coefficient / sigma, coefficient * value / sigma

    def _value(self, rule: FacetQuadrature, k: float, nominal_k: float) -> np.ndarray:
        value, what = self.condition.value, f"the value of {self.name}"
        if isinstance(value, Mapping):
            value = _interpolated(value, nominal_k, what)
        return evaluate(value, rule.true_points, k, what)


def condition_facets(space: Space, conditions: Sequence[Condition], time_sign: int) -> list[np.ndarray]:
    """Check the conditions, and return the facets of each."""
    found: list[np.ndarray] = []
    for number, condition in enumerate(conditions, 1):
        what = f"condition {number}"
        if condition.type not in TYPES:
            raise InputError(f"{what}: {unknown_name('type', condition.type, TYPES)}")
        if (condition.type in WITH_COEFFICIENT) != (condition.coefficient is not None):
            raise InputError(
                f"{what}: a robin or convection condition needs a coefficient, and no other type takes one"
            )
        if condition.type in ACOUSTIC and not time_sign:
            raise InputError(f'{what}: an {condition.type} needs the time_convention, "+iwt" or "-iwt"')
        if condition.type == "open" and condition.value != 0:
            raise InputError(f"{what}: an open boundary takes no value")
        facets = select_facets(space, condition.boundary, what)
        for other, earlier in enumerate(found, 1):
            if shared := len(np.intersect1d(facets, earlier)):
                raise InputError(
                    f"conditions {other} and {number} share {shared} facets; give each part only one"
                )
        found.append(facets)
    return found


def _interpolated(table: Mapping[float, complex], k: float, what: str) -> complex:
    try:
        wave_numbers, values = (
            np.array(sorted(table), float),
            np.array([table[key] for key in sorted(table)], complex),
        )
    except (TypeError, ValueError):
        raise InputError(f"{what} is a table, so it must give a number for each wave number") from None
    if not len(table) or not wave_numbers[0] * (1 - 1e-9) <= k <= wave_numbers[-1] * (1 + 1e-9):
        raise InputError(f"{what} is a table that does not reach this frequency (k = {k:.6g}); extend it")
    return complex(np.interp(k, wave_numbers, values))
