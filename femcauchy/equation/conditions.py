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
from femcauchy.fem.boundary import facet_quadrature, select_facets
from femcauchy.fem.coefficients import evaluate
from femcauchy.fem.space import Space
from femcauchy.problem import Condition, ConditionType

TYPES: tuple[str, ...] = get_args(ConditionType)
WITH_COEFFICIENT = ("robin", "convection")
ACOUSTIC = ("impedance", "admittance")


@dataclass(frozen=True)
class Wave:
    """The wave number k, which may have been fitted, and the sign in the time factor e^{±iωt}, or 0.

    The `stated_k` stands for the frequency, at which tables are read.
    """

    k: float
    stated_k: float
    time_sign: int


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
    """One condition on its facets. Its impedance, admittance or coefficient is `factor` times the stated one.

    Attributes:
        index: the condition's place among the problem's.
    """

    def __init__(self, space: Space, condition: Condition, facets: np.ndarray, index: int) -> None:
        self._space, self.condition, self.facets, self.index = space, condition, facets, index
        self.name = f"condition {index + 1}"
        self.factor: complex = 1.0
        self._rule = rule = facet_quadrature(space, facets, 2 * space.degree + 1)
        self._tests = space.evaluation(rule.places).T
        self._values = space.evaluation(rule.true_places)
        true_slopes = space.evaluation(rule.true_places, rule.true_normals)
        self._shift = true_slopes - space.evaluation(rule.places, rule.normals)

    @property
    def is_dirichlet(self) -> bool:
        return self.condition.type == "dirichlet"

    @property
    def is_homogeneous(self) -> bool:
        """Whether u = 0 satisfies it, however its value is written."""
        value = self.condition.value
        if self.condition.type in ACOUSTIC:
            return True
        if isinstance(value, Mapping):
            return not any(value.values())
        return not evaluate(value, self._rule.true_points, 1.0, f"the value of {self.name}").any()

    def terms(self, medium: Medium, wave: Wave) -> WallTerms:
        space, rule = self._space, self._rule
        sigma = medium.sigma_at(rule.places, wave.k)
        weights = rule.weights * medium.measure(rule.points)
        if self.is_dirichlet:
            scale = space.degree**2 / np.median(space.mesh.sizes)  # as large as the other rows
            tests = self._tests @ diags_array(scale * sigma * weights)
            value = self._value(rule.true_points, wave)
            return WallTerms(tests @ self._values, tests @ value, np.zeros(len(value)))
        transfer, supply = self.flux_law(rule.true_points, sigma, wave)
        tests = self._tests @ diags_array(weights)
        matrix = tests @ (diags_array(sigma) @ self._shift + diags_array(transfer) @ self._values)
        return WallTerms(matrix, tests @ supply, transfer / sigma)

    def flux_law(self, points: np.ndarray, sigma: np.ndarray, wave: Wave) -> tuple[np.ndarray, np.ndarray]:
        """The a and the b in −σ ∂u/∂ν = au − b, at points of a wall that is no Dirichlet one."""
        kind, value = self.condition.type, self._value(points, wave)
        zero = np.zeros(len(value))
        if kind in ACOUSTIC:
            if kind == "impedance" and not value.all():
                raise InputError(f'{self.name}: the impedance needs a value other than 0; 0 is "dirichlet"')
            if (value.real < 0).any():
                raise InputError(f"{self.name}: the {kind} of a passive wall has no negative real part")
            admittance = self.factor * value if kind == "admittance" else 1 / (self.factor * value)
            return wave.time_sign * 1j * wave.k * admittance, zero
        if kind not in WITH_COEFFICIENT:
            return zero, -value if kind == "flux" else sigma * value
        what = f"the coefficient of {self.name}"
        coefficient = evaluate(self.condition.coefficient, points, wave.k, what)
        if kind == "robin":
            return sigma * self.factor * coefficient, sigma * value
        if (coefficient.real < 0).any():
            raise InputError(f"{what} is one of heat transfer, and cannot be negative")
        return self.factor * coefficient, self.factor * coefficient * value

    def has_phase(self, k: float) -> bool:
        """Whether the stated impedance, admittance or coefficient is complex."""
        stated = self.condition.value if self.condition.type in ACOUSTIC else self.condition.coefficient
        if isinstance(stated, Mapping):
            return bool(np.imag(list(stated.values())).any())
        return np.iscomplexobj(evaluate(stated, self._rule.true_points, k, self.name))

    def _value(self, points: np.ndarray, wave: Wave) -> np.ndarray:
        value, what = self.condition.value, f"the value of {self.name}"
        if isinstance(value, Mapping):
            value = _interpolated(value, wave.stated_k, what)
        return evaluate(value, points, wave.k, what)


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
        if condition.type == "open" and not _is_zero(space, condition.value, what):
            raise InputError(f"{what}: an open boundary takes no value")
        facets = select_facets(space, condition.boundary, what)
        for other, earlier in enumerate(found, 1):
            if shared := len(np.intersect1d(facets, earlier)):
                raise InputError(
                    f"conditions {other} and {number} share {shared} facets; give each part only one"
                )
        found.append(facets)
    return found


def _is_zero(space: Space, value: object, what: str) -> bool:
    return not isinstance(value, Mapping) and not evaluate(value, space.mesh.points, 1.0, what).any()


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
