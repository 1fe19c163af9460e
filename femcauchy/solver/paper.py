"""The paper's problem (P) as a whole solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.findings import finding
from femcauchy.forward.element_field import with_own_errors
from femcauchy.observation.measurements import Measurements, frame_groups
from femcauchy.solution import Solution
from femcauchy.solver.inverse_problem import Solver
from femcauchy.solver.result import assembled, fits_of


def paper_solution(solver: Solver, measurements: Measurements) -> Solution:
    equation, sensors, groups = solver.physics.equation, solver.sensors, frame_groups(measurements)
    parts = [solver.paper.estimate(measurements, frames) for frames in groups]
    order = np.argsort(np.concatenate(groups))
    values, variances, noise = (
        np.concatenate([getattr(part, name) for part in parts])[order]
        for name in ("values", "variances", "noise")
    )
    choices = [choice for part in parts for choice in part.choices]
    findings = [finding("solver", text=text) for part in parts for text in part.warnings]
    with solver.inverse.stages("field", "checking the result"):
        maps = solver.boundaries.at(equation)
        field = with_own_errors(solver.physics.helmholtz, equation, sensors, maps, values, variances)
        fits = fits_of(solver, measurements, (sensors.matrix @ values.T).T, noise)
        solution = assembled(
            solver, measurements, field, fits.values(), [choices[at] for at in order], findings
        )
    return replace(solution, timings=solver.inverse.stages.collect())
