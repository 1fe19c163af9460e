"""The first solve of a problem, on a finer mesh if the automatic one turns out to limit its accuracy."""

from __future__ import annotations

from dataclasses import replace

from femcauchy.fem.space import Space
from femcauchy.problem import Problem, Regularization
from femcauchy.progress import Progress
from femcauchy.solution import Solution
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.sizing import finer_space
from femcauchy.solver.wave_speed import Tuned, solve_near, with_trial

# The problem amplifies the elements' error as it does noise, and its error in f is some 30 times that in u.
_SHARE_OF_NOISE = {"g": 0.1, "f": 0.01}
_GOOD_ENOUGH = {2: 3e-7, 3: 1e-5}


def first_solve(
    problem: Problem,
    space: Space,
    may_refine: bool,
    regularization: Regularization | None = None,
    progress: Progress | None = None,
) -> tuple[Tuned, Solution]:
    """Return the solution for the problem's own data, and the solver that is ready for more."""
    may_refine = may_refine and not (regularization and regularization.is_sparse)
    spent: dict[str, float] = {}
    while True:
        inverse = InverseProblem(problem, space, regularization, progress)
        solver, solution = solve_near(inverse, problem.k, problem.datasets)
        tolerable = min(_SHARE_OF_NOISE[fit.quantity] * fit.relative_noise for fit in solution.fits)
        tolerable /= max(solution.crowding, 1) ** 0.5  # noise averages out within a cell, but that error not
        excess = solution.discretization_error / max(tolerable, _GOOD_ENOUGH[space.mesh.dimension])
        finer = finer_space(problem, space, excess) if may_refine and excess > 1 and not spent else None
        if finer is None:
            solution = with_trial(inverse, solution, problem.datasets)
            return solver, replace(solution, timings=spent | dict(solution.timings))
        if progress is not None:
            progress("refining the mesh, whose error is not small beside the noise")
        space, spent = finer, {"coarser mesh": sum(solution.timings.values())}
        del inverse, solver, solution
