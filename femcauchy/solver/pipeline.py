"""A whole solve. `reconstruct` shows all its loops; start reading there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.fem.space import Space
from femcauchy.findings import finding
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.progress import Progress
from femcauchy.solution import Solution
from femcauchy.solver.contributions import check_contributions, contributions
from femcauchy.solver.fitting import Fitting, first_weighting
from femcauchy.solver.inverse_problem import InverseProblem, Solver
from femcauchy.solver.paper import paper_solution
from femcauchy.solver.parameters import ParameterValues
from femcauchy.solver.refinement import refined
from femcauchy.solver.result import solution_of
from femcauchy.solver.search import Search, other_k

_MOST_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A solution, with the solver and the values of the parameters that are ready for more readings."""

    solution: Solution
    solver: Solver
    parameters: ParameterValues
    fitting: Fitting | None = None


def first_solve(
    problem: Problem,
    space: Space,
    may_refine: bool,
    regularization: Regularization | None = None,
    progress: Progress | None = None,
    listeners: ArrayLike | None = None,
) -> Reconstruction:
    """Solve for the problem's own data."""
    solver = InverseProblem(problem, space, regularization, progress).at(problem.k)
    return reconstruct(solver, problem.datasets, may_refine=may_refine, listeners=listeners)


def reconstruct(
    solver: Solver,
    datasets: Sequence[Data],
    known: ParameterValues | None = None,
    aside: np.ndarray | None = None,
    may_refine: bool = False,
    listeners: ArrayLike | None = None,
) -> Reconstruction:
    """Fit the readings, and work out the field and the findings.

    Args:
        known: the solver's values of the parameters, if settled. Else they are fitted, and k is tested.
        aside: (n,) marks the readings that are known to be bad.
        may_refine: whether the mesh is the automatic one.
        listeners: (n, d) points at which each free boundary's contribution is wanted.
    """
    if listeners is not None:
        check_contributions(solver)
    if solver.inverse.settings.method == "paper":
        solution = paper_solution(solver, first_weighting(solver, datasets, aside).measurements)
        return Reconstruction(solution, solver, solver.inverse.parameters.stated)

    for refinements in count():  # over the mesh: until its error is small beside the noise and the flux
        search = Search(known)
        while not search.is_over:  # over the parameters that have a tolerance: Gauss–Newton steps
            if search.next_logs is not None:
                solver = solver.inverse.at(solver.physics.wave.stated_k, search.next_logs)
            weighting = first_weighting(solver, datasets, aside)
            is_memory_short = False
            fitting: Fitting | None = None
            for solutions in solver.solution_spaces(len(weighting.used)):  # over the modes: doubling them
                if solutions is None:
                    is_memory_short = True
                    break
                with_fewer, fitting = fitting, Fitting.of(solver, solutions, weighting, None)
                # Over the weights: the elements' error in the noise model, and the bad readings.
                while revised := fitting.weighting.revised(fitting.inference, fitting.discretization):
                    fitting = Fitting.of(solver, solutions, revised, fitting)
                if not fitting.wants_more_modes(with_fewer):
                    break
            assert fitting is not None
            search = search.after(fitting)
        may_go_on = may_refine and refinements < _MOST_REFINEMENTS
        finer = refined(search.result[0], not refinements) if may_go_on else None
        if finer is None:
            break
        solver = finer
        fitting = with_fewer = solutions = None  # they hold the coarser mesh's large arrays

    best, parameters = search.result
    findings = list(other_k(best)) if known is None else []
    if is_memory_short:
        findings.append(finding("memory-short", step="give the field more detail, as the misfit asks"))
    solution = solution_of(best, parameters, findings)
    if listeners is not None:
        steps = np.linalg.cholesky(parameters.covariance).T
        others = (solver.inverse.at(solver.physics.wave.stated_k, parameters.logs + own) for own in steps)
        moved = (best.repeated_by(own, first_weighting(own, datasets, aside)) for own in others)
        solution = replace(solution, at_listeners=contributions(best, moved, listeners))
    return Reconstruction(solution, best.solver, parameters, best)
