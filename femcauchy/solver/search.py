"""The search for the parameters that have a tolerance, and the test of a k that has none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.diagnostics.rivals import LIKELIER
from femcauchy.findings import Finding, finding
from femcauchy.solver.fitting import Fitting
from femcauchy.solver.memory import Footprint
from femcauchy.solver.parameters import ParameterValues, pooled
from femcauchy.solver.sensitivity import k_hint, parameter_evidence

_MOST_STEPS = 8
_SETTLED = 0.3  # a step of this many standard deviations is not worth another factorization
_SLACK = 0.5  # in log evidence: how exactly it is known
_LONGEST_TRIAL = 0.3  # in log k


@dataclass(frozen=True, eq=False)
class Search:
    """Gauss–Newton steps, each of which is kept only if it raises the evidence times the parameters' prior.

    Attributes:
        values: those of the parameters. If they are given from the start, there is no search.
        best: the fit that belongs to them.
        next_logs: where to fit next; None at the end.
        leaps: whether that step follows a hint at a far better k, and `may_leap` whether another may.
    """

    values: ParameterValues | None
    best: Fitting | None = None
    next_logs: np.ndarray | None = None
    steps: int = 0
    leaps: bool = False
    may_leap: bool = True

    @property
    def is_over(self) -> bool:
        return self.best is not None and self.next_logs is None

    @property
    def result(self) -> tuple[Fitting, ParameterValues]:
        assert self.best is not None and self.values is not None
        return self.best, self.values

    def after(self, fitting: Fitting) -> Search:
        parameters = fitting.solver.inverse.parameters
        if self.best is None and (self.values is not None or not parameters):
            return Search(self.values or parameters.stated, fitting)

        def cost(own: Fitting) -> float:
            return own.cost + parameters.cost(own.solver.logs)

        is_worse = self.best is not None and cost(fitting) > cost(self.best) + _SLACK
        if is_worse and not self.leaps:
            return replace(self, next_logs=None)
        best = self.best if is_worse and self.best else fitting
        may_leap = self.may_leap and not is_worse
        logs, found = best.solver.logs, pooled([parameter_evidence(best)])
        step = found.logs - logs
        # Wherever the search ends, the step that it has not taken is an error too.
        values = ParameterValues(logs, found.covariance + np.outer(step, step))
        leap = k_hint(best) if may_leap and parameters.has_k and best.solver.physics.wave.k else 0.0
        is_settled = not leap and step @ np.linalg.solve(found.covariance, step) < _SETTLED**2
        if is_settled or self.steps == _MOST_STEPS:
            return Search(values, best)
        step = np.append(leap, step[1:]) if leap else step
        step = step / max(1, np.abs(step / parameters.tolerances).max() / 2)
        return Search(values, best, logs + step, self.steps + 1, bool(leap), may_leap)


def other_k(fitting: Fitting) -> Iterator[Finding]:
    """If the data hint at another k than one that is stated exactly, fit them there too, and compare."""
    solver, inverse = fitting.solver, fitting.solver.inverse
    if inverse.parameters.has_k or not solver.physics.wave.k or not (hint := k_hint(fitting)):
        return
    if not (inverse.is_closed_form or Footprint.on(inverse.helmholtz.space).fits_twice):
        yield finding("memory-short", step="try another k, which the data hint at")
        return
    ratio = float(np.exp(np.clip(hint, -_LONGEST_TRIAL, _LONGEST_TRIAL)))
    other = inverse.at(solver.physics.wave.stated_k, solver.logs, ratio)
    if fitting.cost - fitting.repeated_by(other, fitting.weighting).cost > LIKELIER:
        yield finding("other-k", direction="larger" if ratio > 1 else "smaller", ratio=ratio)
