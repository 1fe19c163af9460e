"""The methods behind one interface: the average over priors, and the paper's problem (P)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.inference.estimate import Estimate, joined
from femcauchy.least_squares.paper_problem import PaperProblem, PaperSolver
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.family import Family
from femcauchy.problem import Problem, Regularization
from femcauchy.progress import Stages
from femcauchy.solver.averaging import Averaging
from femcauchy.solver.expansion import Expansion


class Estimator(Protocol):
    """A method at one k."""

    def estimate(
        self, measurements: Measurements, groups: Sequence[np.ndarray], k_std: float | None
    ) -> Estimate:
        """With a `k_std`, even one of 0, it also finds what the data say about k."""

    def cost(self, measurements: Measurements, frames: np.ndarray) -> float:
        """Minus the log evidence of a group of frames; NaN if the method has none."""


class Method(Protocol):
    def at(self, equation: Equation) -> Estimator: ...


def method_for(
    problem: Problem, settings: Regularization, helmholtz: Helmholtz, sensors: Sensors, stages: Stages
) -> Method:
    if settings.method == "paper":
        return Paper(PaperProblem(helmholtz, sensors, settings, stages))
    family, expansion = Family(helmholtz, settings, problem.k), Expansion(helmholtz, sensors, settings)
    return Averaging(problem, settings, helmholtz, sensors, stages, family, expansion)


@dataclass(frozen=True, eq=False)
class Paper:
    problem: PaperProblem

    def at(self, equation: Equation) -> Estimator:
        return _GroupByGroup(self.problem.at(equation))


@dataclass(frozen=True, eq=False)
class _GroupByGroup:
    solver: PaperSolver

    def estimate(
        self, measurements: Measurements, groups: Sequence[np.ndarray], k_std: float | None
    ) -> Estimate:
        return joined([self.solver.estimate(measurements, frames) for frames in groups], groups)

    def cost(self, measurements: Measurements, frames: np.ndarray) -> float:
        return np.nan
