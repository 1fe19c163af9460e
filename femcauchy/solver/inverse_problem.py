"""The two parts of a solve that can be reused: the `InverseProblem` for any k, and its `Solver` at one k."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.dissection import Dissection
from femcauchy.fem.space import Space
from femcauchy.forward.boundaries import Boundaries
from femcauchy.forward.closed_form import SourcePlaces
from femcauchy.forward.elements import ElementSolutions
from femcauchy.forward.expansion import Counts, Expansion
from femcauchy.forward.interface import Physics, SolutionSpace
from femcauchy.least_squares.paper_problem import PaperProblem, PaperSolver
from femcauchy.least_squares.sparse_problem import SparseProblem
from femcauchy.observation.measurements import gather
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.family import Family
from femcauchy.problem import TIME_SIGNS, Problem, Regularization
from femcauchy.progress import Progress, Stages
from femcauchy.solver.checks import (
    check_components,
    check_number,
    check_on_mesh,
    check_problem,
    check_settings,
)
from femcauchy.solver.exactness import room_for_sources
from femcauchy.solver.memory import Footprint
from femcauchy.solver.parameters import Parameters
from femcauchy.threads import meanwhile, own_threads


class InverseProblem:
    """All that depends neither on k nor on the readings. Each part is built when it is first needed."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        regularization: Regularization | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.problem, self.settings = problem, regularization or Regularization()
        self.progress, self.stages = progress, Stages(progress)
        check_problem(problem)
        check_settings(self.settings)
        self._room = room_for_sources(problem, self.settings)
        self.is_closed_form = self._room is not None
        footprint = Footprint.on(space, problem.k)
        replace(footprint, is_sparse=self.settings.is_sparse, is_closed_form=self.is_closed_form).check()
        with self.stages("sensors", "placing the sensors"):
            time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
            self.helmholtz = Helmholtz(
                space, Medium.of(problem, space.mesh), problem.known_conditions, time_sign
            )
            check_on_mesh(problem, self.settings, self.helmholtz)
            self.sensors = self.sensors_in(self.helmholtz.medium)
            present = gather(self.sensors, problem.datasets, problem.k).present
            check_components(self.helmholtz, self.sensors, np.logical_or.reduce(present))
        self.parameters = Parameters(problem, self.helmholtz)
        self.boundaries = Boundaries(self.helmholtz)
        if self.settings.method == "paper":
            self.paper = PaperProblem(self.helmholtz, self.sensors, self.settings, self.stages)
        elif not self.is_closed_form:
            self.family = Family(self.helmholtz, self.settings, problem.k)

    def at(self, k: float, logs: np.ndarray | None = None, k_ratio: float = 1.0) -> Solver:
        """The solver for the stated k, these values of the `parameters`, and a further factor on k."""
        check_number(k, "the wave number k", may_be_zero=True)
        logs = self.parameters.stated.logs if logs is None else logs
        return Solver(self, self.parameters.physics(float(k), logs, k_ratio), logs)

    def sensors_in(self, medium: Medium) -> Sensors:
        """The sensors, whose readings of a flux depend on the medium's conductivity."""
        return Sensors(
            self.helmholtz.space, self.problem.datasets, partial(medium.sigma_at, k=self.problem.k)
        )

    @cached_property
    def dissection(self) -> Dissection:
        return Dissection(self.helmholtz.space)

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.helmholtz, self.sensors, self.settings)

    @cached_property
    def source_places(self) -> SourcePlaces:
        assert self._room is not None
        return SourcePlaces(self.helmholtz, self.sensors, self._room)


class Solver:
    """The problem in one `physics`, for the parameters' `logs`. What it keeps depends on no readings."""

    def __init__(self, inverse: InverseProblem, physics: Physics, logs: np.ndarray) -> None:
        self.inverse, self.physics, self.logs = inverse, physics, logs
        helmholtz = physics.helmholtz
        has_other_medium = helmholtz.medium is not inverse.helmholtz.medium
        self.sensors = inverse.sensors_in(helmholtz.medium) if has_other_medium else inverse.sensors
        self.boundaries = inverse.boundaries if helmholtz is inverse.helmholtz else Boundaries(helmholtz)
        self._spaces: dict[Counts | None, SolutionSpace] = {}
        self._sparse: dict[Basis, SparseProblem] = {}

    def solution_spaces(self, frames: int = 1) -> Iterator[SolutionSpace | None]:
        """Ever richer spaces of solutions, while there are any. None stands for one that has no room."""
        inverse = self.inverse
        if inverse.is_closed_form:
            if None not in self._spaces:
                with inverse.stages("penalties", "placing the sources"), own_threads():
                    self._spaces[None] = inverse.source_places.solutions(self.physics, self.sensors)
            yield self._spaces[None]
            return
        equation = self._equation
        footprint = replace(
            Footprint.on(inverse.helmholtz.space, abs(equation.wave_number)),
            frames=frames,
            readings=len(self.sensors.points),
            is_complex=np.iscomplexobj(equation.load) or equation.matrix.dtype.kind == "c",
        )
        for doublings, counts in enumerate(inverse.expansion.ladder(equation.wave_number)):
            if doublings and not replace(footprint, modes=counts.total).fits:
                yield None
                return
            replace(footprint, modes=counts.total).check()
            if counts not in self._spaces:
                self._spaces[counts] = self._elements(counts)
            yield self._spaces[counts]

    @cached_property
    def _equation(self) -> Equation:
        inverse = self.inverse
        assembling = inverse.stages("assembly", f"assembling {inverse.helmholtz.space.size:,} unknowns")
        with assembling, meanwhile(lambda: inverse.dissection):
            return self.physics.equation

    @cached_property
    def paper(self) -> PaperSolver:
        return self.inverse.paper.at(self._equation)

    def sparse_problem(self, basis: Basis) -> SparseProblem:
        """The sparse system that this basis preconditions."""
        inverse = self.inverse
        if basis not in self._sparse:
            self._sparse[basis] = SparseProblem(
                basis.helmholtz,
                basis.equation,
                self.sensors,
                inverse.settings.equation_weight,
                inverse.dissection,
                basis.fields[:, : basis.modes + 1],
                inverse.stages,
            )
        return self._sparse[basis]

    @cached_property
    def _factorization(self) -> Solutions:
        inverse, helmholtz = self.inverse, self.physics.helmholtz
        with inverse.stages("factorization", "factorizing the equation"):
            anchors = inverse.expansion.anchors
            return Solutions(
                helmholtz.space, self.physics.equation, helmholtz.free, inverse.dissection, anchors
            )

    @own_threads()
    def _elements(self, counts: Counts) -> ElementSolutions:
        inverse, expansion = self.inverse, self.inverse.expansion
        with meanwhile(partial(expansion.modes, counts)):
            factorization = self._factorization
        with inverse.stages("modes", f"solving for {counts.total} boundary modes"):
            basis = expansion.basis(self.physics, factorization, counts)
        with inverse.stages("penalties", "building the priors"):
            priors = inverse.family.on(basis)
            if inverse.settings.is_one_penalty:  # its functional is also that of the sparse system
                readings = self.sensors.matrix @ basis.fields
            else:
                readings = self.boundaries.readings(basis.equation, self.sensors, basis.fields, basis.modes)
            model = expansion.model(basis, priors, readings)
        return ElementSolutions(basis, factorization, priors, model, self.sensors, self.boundaries)
