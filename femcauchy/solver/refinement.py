"""A finer mesh, if the automatic one turns out to limit the accuracy."""

from __future__ import annotations

import numpy as np

from femcauchy.gp.algebra import rms
from femcauchy.solver.fitting import Fitting
from femcauchy.solver.inverse_problem import InverseProblem, Solver
from femcauchy.solver.sizing import finer_space

_SHARE_OF_NOISE = 0.2  # the problem amplifies the elements' error as it does noise
_GOOD_ENOUGH = {2: 1e-5, 3: 3e-4}  # relative to the readings


def refined(fitting: Fitting) -> Solver | None:
    """The solver on a finer mesh, with the parameters as they were fitted; None if this one will do."""
    solver, inverse = fitting.solver, fitting.solver.inverse
    if inverse.is_closed_form or inverse.settings.is_sparse:
        return None
    space, excess = inverse.helmholtz.space, _excess_at_sensors(fitting)
    finer = finer_space(inverse.problem, space, excess) if excess > 1 else None
    if finer is None:
        return None
    if inverse.progress is not None:
        inverse.progress("refining the mesh, whose error is not small beside the noise")
    other = InverseProblem(inverse.problem, finer, inverse.settings, inverse.progress)
    other.stages.add("coarser mesh", sum(inverse.stages.collect().values()))
    return other.at(solver.physics.wave.stated_k, solver.logs)


def _excess_at_sensors(fitting: Fitting) -> float:
    """The elements' error in the clearest frame's readings, over what is tolerable, in the worst channel."""
    inference, frame = fitting.inference, fitting.inference.clearest
    readings, learned = inference.readings.of_frames(np.array([frame])), inference.batch_of(frame)[0].learned
    least = _GOOD_ENOUGH[fitting.solver.sensors.points.shape[1]] * inference.estimates.sizes[frame]
    ratios = []
    for rows in readings.by_channel:
        borrowed = learned.size**2 * learned.borrowed[readings.channels[rows[0]]]
        noise = np.sqrt(np.mean(inference.estimates.noise[frame, rows] ** 2) + borrowed)
        tolerable = max(_SHARE_OF_NOISE * noise, least * readings.units[rows[0]])
        ratios.append(rms(fitting.discretization[frame, rows]) / tolerable)
    return float(max(ratios))
