"""A whole solve, in two steps that can each be reused: the `InverseProblem`, and its `Solver` at one k."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.diagnostics.defaults import assumed_inputs
from femcauchy.diagnostics.doubts import doubts
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.observation.measurements import frame_groups, gather
from femcauchy.observation.sensors import Sensors
from femcauchy.problem import TIME_SIGNS, Data, Problem, Regularization
from femcauchy.progress import Progress, Stages
from femcauchy.solution import Solution
from femcauchy.solver.boundaries import Boundaries
from femcauchy.solver.checks import (
    check_components,
    check_number,
    check_on_mesh,
    check_problem,
    check_settings,
)
from femcauchy.solver.memory import Footprint
from femcauchy.solver.methods import Method, method_for
from femcauchy.solver.result import solution_from
from femcauchy.threads import own_threads


class InverseProblem:
    """All that depends neither on k nor on the readings: the equation's terms, the sensors and the method."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        regularization: Regularization | None = None,
        progress: Progress | None = None,
    ) -> None:
        settings, self.problem, self.stages = regularization or Regularization(), problem, Stages(progress)
        check_problem(problem)
        check_settings(settings)
        replace(Footprint.on(space, problem.k), is_sparse=settings.is_sparse).check()
        with self.stages("sensors", "placing the sensors"):
            medium = Medium.of(problem, space.mesh)
            time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
            self.helmholtz = Helmholtz(space, medium, problem.known_conditions, time_sign)
            check_on_mesh(problem, settings, self.helmholtz)
            self.sensors = Sensors(space, problem.datasets, lambda places: medium.sigma_at(places, problem.k))
            present = gather(self.sensors, problem.datasets, problem.k).present
            check_components(self.helmholtz, self.sensors, np.logical_or.reduce(present))
        self.boundaries = Boundaries(self.helmholtz)
        self.method: Method = method_for(problem, settings, self.helmholtz, self.sensors, self.stages)

    def at(self, k: float, nominal_k: float | None = None) -> Solver:
        """A fitted k comes with the stated `nominal_k`."""
        check_number(k, "the wave number k", may_be_zero=True)
        return Solver(self, float(k), nominal_k)


class Solver:
    """The problem at one k, ready for any readings at its sensors."""

    def __init__(self, inverse: InverseProblem, k: float, nominal_k: float | None) -> None:
        self._helmholtz, self._sensors, self._stages = inverse.helmholtz, inverse.sensors, inverse.stages
        with self._stages("assembly", f"assembling {self._helmholtz.space.size:,} unknowns"):
            self._equation = self._helmholtz.at(k, nominal_k)
        self._boundaries = inverse.boundaries
        self._assumed = assumed_inputs(inverse.problem)
        self._estimator = inverse.method.at(self._equation)

    def solve(
        self,
        datasets: Sequence[Data],
        k_std: float = 0.0,
        aside: np.ndarray | None = None,
        examines_k: bool = False,
    ) -> Solution:
        """`k_std` is what is left of k's tolerance. `aside` marks readings that are known to be bad.

        The solution has a `k_evidence` if there is a `k_std`, or if it `examines_k`.
        """
        measurements = gather(self._sensors, datasets, self._equation.k, aside)
        groups = frame_groups(measurements)
        for frames in groups:
            check_components(self._helmholtz, self._sensors, measurements.present[frames[0]])
        estimate = self._estimator.estimate(measurements, groups, k_std if k_std or examines_k else None)
        with self._stages("field", "checking the result"), own_threads():
            solution = solution_from(
                estimate,
                measurements,
                self._sensors,
                self._helmholtz,
                self._equation,
                self._boundaries,
                k_std,
            )
            warnings = [
                *self._helmholtz.space.mesh.doubts,
                *self._assumed,
                *self._sensors.warnings,
                *estimate.warnings,
                *doubts(solution, self._helmholtz, self._equation),
            ]
        return replace(solution, warnings=tuple(dict.fromkeys(warnings)), timings=self._stages.collect())

    def cost(self, datasets: Sequence[Data]) -> float:
        """That of a solution's `k_evidence`, without the work on the field."""
        measurements = gather(self._sensors, datasets, self._equation.k)
        return self._estimator.cost(measurements, frame_groups(measurements)[0])
