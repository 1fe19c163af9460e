"""The parameters of the equation that are known only to within a tolerance: k, and factors on materials.

Each is the logarithm of a factor on the stated value, with a Gaussian prior. A complex factor makes two
parameters, its modulus and its phase.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number

import numpy as np

from femcauchy.equation.conditions import ACOUSTIC, WITH_COEFFICIENT
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.coefficients import evaluate_in_cells, group_name
from femcauchy.findings import Finding, finding
from femcauchy.forward.interface import Physics
from femcauchy.problem import Problem
from femcauchy.solution import ParameterEvidence

_SURPRISING = 3.0  # tolerances from the stated value


@dataclass(frozen=True)
class Parameter:
    """One real unknown. The `key` is a condition's index, a region's name, or None for k."""

    key: int | str | None
    tolerance: float
    is_phase: bool = False


@dataclass(frozen=True, eq=False)
class ParameterValues:
    """The (P,) logarithms, and their (P, P) covariance."""

    logs: np.ndarray
    covariance: np.ndarray


class Parameters:
    """Those of one problem.

    Attributes:
        exact_materials: the names of the stated materials that have no tolerance.
    """

    def __init__(self, problem: Problem, helmholtz: Helmholtz) -> None:
        self._helmholtz = helmholtz
        self.items = [Parameter(None, problem.k_tolerance)] if problem.k_tolerance and problem.k else []
        self._names: dict[int | str | None, str] = {}
        for wall in helmholtz.walls:
            kind, tolerance = wall.condition.type, wall.condition.tolerance
            if kind in (*ACOUSTIC, *WITH_COEFFICIENT):
                self._names[wall.index] = (
                    f"{kind if kind in ACOUSTIC else f'{kind} coefficient'} of {wall.name}"
                )
            if tolerance and wall.has_phase(problem.k):
                self.items += [
                    Parameter(wall.index, tolerance / 2**0.5, is_phase) for is_phase in (False, True)
                ]
            elif tolerance:
                self.items.append(Parameter(wall.index, tolerance))
        self._regions = _by_region(problem, helmholtz)
        self.items += [Parameter(name, tolerance) for name, tolerance in self._regions.items() if tolerance]
        self._names |= {name: f"conductivity of {name!r}" for name in self._regions if name != "default"}
        if "default" in self._regions and (
            len(self._regions) > 1
            or self._regions["default"]
            or not isinstance(problem.conductivity, Number)
            or problem.conductivity != 1
        ):
            self._names["default"] = "conductivity" + " of the other regions" * (len(self._regions) > 1)
        fitted = {own.key for own in self.items}
        self.exact_materials = tuple(name for key, name in self._names.items() if key not in fitted)
        self.tolerances = np.array([own.tolerance for own in self.items])

    def __len__(self) -> int:
        return len(self.items)

    @property
    def has_k(self) -> bool:
        """Whether the first parameter is that of k."""
        return bool(self.items) and self.items[0].key is None

    @property
    def stated(self) -> ParameterValues:
        return ParameterValues(np.zeros(len(self)), np.diag(self.tolerances**2))

    def physics(self, stated_k: float, logs: np.ndarray, k_ratio: float = 1.0) -> Physics:
        """The equation for these values of the parameters, and a further ratio of k to the stated one."""
        factors, helmholtz = self._factors(logs), self._helmholtz
        k = stated_k * k_ratio * factors.pop(None, 1.0).real
        if any(factor != 1 for factor in factors.values()):
            medium = helmholtz.medium
            if any(factors.get(name, 1) != 1 for name in self._regions):
                table: dict = {"default": 1.0} | {name: factors.get(name, 1.0) for name in self._regions}
                mesh, corner = medium.mesh, np.eye(1, medium.mesh.dimension + 1)
                by_cell = evaluate_in_cells(
                    table, mesh, np.arange(len(mesh.cells)), corner, k, "conductivity_tolerance"
                )
                medium = replace(medium, factors=by_cell[:, 0])
            helmholtz = helmholtz.with_factors(
                medium, {key: own for key, own in factors.items() if isinstance(key, int)}
            )
        return Physics(helmholtz, helmholtz.wave(k, stated_k))

    def cost(self, logs: np.ndarray) -> float:
        """Minus the logarithm of the prior's density."""
        return float(np.sum((logs / self.tolerances) ** 2) / 2)

    def factors(self, values: ParameterValues) -> dict[int | str | None, tuple[complex, float]]:
        """Each fitted value over the stated one, and the root mean square of the error of that."""
        variances = values.covariance.diagonal()
        return {
            key: (
                factor,
                abs(factor) * float(np.sqrt(variances[[own.key == key for own in self.items]].sum())),
            )
            for key, factor in self._factors(values.logs).items()
        }

    def findings(self, logs: np.ndarray) -> Iterator[Finding]:
        for key, factor in self._factors(logs).items():
            tolerance = float(np.linalg.norm(self.tolerances[[own.key == key for own in self.items]]))
            if abs(np.log(factor)) <= _SURPRISING * tolerance:
                continue
            if key is None:
                yield finding("k-beyond-tolerance", change=factor.real - 1, tolerance=tolerance)
            else:
                yield finding(
                    "material-beyond-tolerance",
                    what=self._names[key],
                    change=abs(factor - 1),
                    tolerance=tolerance,
                )

    def _factors(self, logs: np.ndarray) -> dict[int | str | None, complex]:
        sums: dict[int | str | None, complex] = {}
        for own, log in zip(self.items, logs.tolist(), strict=True):
            sums[own.key] = sums.get(own.key, 0) + (1j * log if own.is_phase else log)
        return {key: np.exp(log).item() for key, log in sums.items()}


def pooled(evidence: Sequence[ParameterEvidence]) -> ParameterValues:
    """The posterior by Gauss–Newton's model of each solve's evidence.

    Where the solves disagree more than their errors allow, the covariance grows with their scatter.
    """
    prior = np.diag(evidence[0].tolerances ** -2.0)
    information = np.sum([own.information for own in evidence], axis=0)
    logs = np.linalg.solve(
        prior + information, sum(own.score + own.information @ own.logs for own in evidence)
    )
    if len(evidence) > 1:
        pulls = [own.score - own.information @ (logs - own.logs) for own in evidence]
        squares = [
            pull @ np.linalg.solve(own.information + prior, pull)
            for own, pull in zip(evidence, pulls, strict=True)
        ]
        information = information / max(float(np.mean(squares)) / len(logs), 1)
    return ParameterValues(logs, np.linalg.inv(prior + information))


def _by_region(problem: Problem, helmholtz: Helmholtz) -> dict[str, float]:
    """The conductivity's tolerance in each region that either names; "default" is the rest."""
    mesh, given = helmholtz.space.mesh, problem.conductivity_tolerance

    def name(key: object) -> str:
        return group_name(key, mesh.regions, mesh.region_numbers) or str(key)

    regions = [*map(name, problem.conductivity)] if isinstance(problem.conductivity, Mapping) else ["default"]
    if not isinstance(given, Mapping):
        return dict.fromkeys(regions, given)
    tolerances = {name(key): tolerance for key, tolerance in given.items()}
    return dict.fromkeys(regions, tolerances.get("default", 0.0)) | tolerances
