"""A solve whose k is known only to within a tolerance: Gauss–Newton steps in log k."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.diagnostics.doubts import resolves_the_elements
from femcauchy.diagnostics.rivals import other_k
from femcauchy.errors import SUSPECT
from femcauchy.problem import Data
from femcauchy.solution import Solution, WaveNumber
from femcauchy.solver.inverse_problem import InverseProblem, Solver
from femcauchy.solver.machine import available_bytes
from femcauchy.solver.memory import Footprint

_MOST_STEPS = 8
_SETTLED = 0.3  # a step of this many standard deviations is not worth another factorization
_SLACK = 0.5  # in log evidence: how exactly it is known
_LONGEST_TRIAL = 0.3  # in log k
_WITH_TRIAL = 1.5  # times the estimated memory, as the first solver is kept meanwhile
_SURPRISING = 3.0  # tolerances from the stated k


@dataclass(frozen=True, eq=False)
class Tuned:
    """A solver at the fitted k, and the deviation that is left."""

    solver: Solver
    k_std: float = 0.0

    def solve(self, datasets: Sequence[Data]) -> Solution:
        return self.solver.solve(datasets, self.k_std)


def solve_near(inverse: InverseProblem, k: float, datasets: Sequence[Data]) -> tuple[Tuned, Solution]:
    """Solve at k, or at the best k within the problem's tolerance of it."""
    if inverse.problem.k_tolerance and k:
        return _fit(inverse, k, datasets)
    solver = inverse.at(k)
    return Tuned(solver), solver.solve(datasets, examines_k=True)


def with_trial(inverse: InverseProblem, solution: Solution, datasets: Sequence[Data]) -> Solution:
    """If the data hint at another k than one that is stated exactly, solve there too, and compare."""
    here = solution.k_evidence
    if inverse.problem.k_tolerance or here is None or not here.hint or resolves_the_elements(solution):
        return solution
    if _WITH_TRIAL * Footprint.on(solution.space).peak_bytes > available_bytes():
        return solution  # a mere test must not cost the result
    ratio = float(np.exp(np.clip(here.hint, -_LONGEST_TRIAL, _LONGEST_TRIAL)))
    gain = here.cost - inverse.at(ratio * solution.k, solution.k).cost(datasets)
    timings = {**solution.timings, "trial of another k": sum(inverse.stages.collect().values())}
    return replace(solution, warnings=(*solution.warnings, *other_k(ratio, gain)), timings=timings)


def _fit(inverse: InverseProblem, k: float, datasets: Sequence[Data]) -> tuple[Tuned, Solution]:
    """Each step is kept only if it raises the evidence, times the prior of k."""
    tolerance, solver = inverse.problem.k_tolerance, inverse.at(k)
    best, timings, may_leap = solver.solve(datasets, examines_k=True), Counter[str](), True
    timings.update(best.timings)

    def cost(solution: Solution) -> float:
        assert solution.k_evidence is not None
        return solution.k_evidence.cost + float(np.log(solution.k / k) / tolerance) ** 2 / 2

    for steps in range(_MOST_STEPS + 1):
        assert best.k_evidence is not None
        ratio, deviation = pooled_ratio([best.k_evidence], [best.k / k], tolerance)
        step, leap = float(np.log(ratio * k / best.k)), best.k_evidence.hint * may_leap
        if (abs(step) < _SETTLED * deviation and not leap) or steps == _MOST_STEPS:
            break
        other = inverse.at(best.k * float(np.exp(np.clip(leap or step, -2 * tolerance, 2 * tolerance))), k)
        trial = other.solve(datasets, examines_k=True)
        timings.update(trial.timings)
        if cost(trial) < cost(best) + _SLACK:
            solver, best = other, trial
        elif leap:
            may_leap = False
        else:
            break
    tuned = Tuned(solver, best.k * float(np.hypot(deviation, step)))
    solution = tuned.solve(datasets)
    timings.update(solution.timings)
    warnings = (*solution.warnings, *far_from_stated(solution.k / k, tolerance))
    return tuned, replace(solution, warnings=warnings, timings=dict(timings))


def pooled_ratio(
    evidence: Sequence[WaveNumber | None], ratios: Sequence[float], tolerance: float
) -> tuple[float, float]:
    """The likeliest ratio of the true k to the stated one, and its relative deviation.

    Each piece of `evidence` was found by a solve at its own ratio. Where they disagree more than their
    errors allow, the deviation grows with their scatter.
    """
    known = [
        (np.log(ratio) + own.change, own.information)
        for own, ratio in zip(evidence, ratios, strict=True)
        if own
    ]
    logs, weights = np.array([*known, (0.0, tolerance**-2)]).T
    mean = np.average(logs, weights=weights)
    scatter = weights[:-1] @ (logs[:-1] - mean) ** 2 / len(known) if len(known) > 1 else 1.0
    return float(np.exp(mean)), float(min(np.sqrt(max(scatter, 1) / weights.sum()), tolerance))


def far_from_stated(ratio: float, tolerance: float) -> list[str]:
    if abs(np.log(ratio)) <= _SURPRISING * tolerance:
        return []
    return [
        f"{SUSPECT}: the fitted k is {ratio - 1:+.1%} from the stated one, far "
        f"beyond k_tolerance = {tolerance:g}. Check k or the wave speed, eta, and their units."
    ]
