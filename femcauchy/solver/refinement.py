"""A finer mesh, if the automatic one turns out to limit the fit or the answers on the free boundary."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.resolution import squared_errors
from femcauchy.forward.elements import ElementSolutions
from femcauchy.gp.algebra import rms
from femcauchy.solver.fitting import Fitting
from femcauchy.solver.grading import halved_space
from femcauchy.solver.inverse_problem import InverseProblem, Solver
from femcauchy.solver.sizing import finer_space

_SHARE_OF_NOISE = {2: 0.07, 3: 0.2}  # the problem amplifies the elements' error as it does noise
_GOOD_ENOUGH = {2: 1e-5, 3: 3e-4}  # relative to the readings
_SHARE_OF_SLOPE = 0.2  # of the rms slope on the free boundary, for the estimate of the elements' error in it


def refined(fitting: Fitting, is_first: bool) -> Solver | None:
    """The solver on a finer mesh, with the parameters as they were fitted; None if this one will do.

    The first mesh is made anew if most sensors see its error, or detail that it lacks. Otherwise only the
    cells at fault are halved.
    """
    solver, inverse, solutions = fitting.solver, fitting.solver.inverse, fitting.solutions
    if not isinstance(solutions, ElementSolutions) or inverse.settings.is_sparse:
        return None
    space, excess = inverse.helmholtz.space, _excess_at_sensors(fitting)
    typical = max(float(np.median(excess[channel.rows])) for channel in solver.sensors.channels)
    if is_first:
        typical = max(typical, fitting.lacking_detail ** (space.degree + 1))
    if typical > 1:
        finer = finer_space(inverse.problem, space, typical) if is_first else None
    else:
        exceeds_noise = excess > 1 / _SHARE_OF_NOISE[space.mesh.dimension]
        at_sensors = solver.sensors.cells[exceeds_noise]
        finer = halved_space(space, np.union1d(at_sensors, _rough_cells(fitting, solutions)))
    if finer is None:
        return None
    if inverse.progress is not None:
        inverse.progress("refining the mesh, whose error is not small beside the noise")
    other = InverseProblem(inverse.problem, finer, inverse.settings, inverse.progress)
    other.stages.add("coarser mesh", sum(inverse.stages.collect().values()))
    return other.at(solver.physics.wave.stated_k, solver.logs)


def _excess_at_sensors(fitting: Fitting) -> np.ndarray:
    """(n,) the elements' error in each reading of the clearest frame, over what is tolerable."""
    inference, frame = fitting.inference, fitting.inference.clearest
    readings, learned = inference.readings.of_frames(np.array([frame])), inference.batch_of(frame)[0].learned
    dimension = fitting.solver.sensors.points.shape[1]
    least = _GOOD_ENOUGH[dimension] * inference.estimates.sizes[frame]
    excess = np.zeros(len(readings.units))
    for rows in readings.by_channel:
        borrowed = learned.size**2 * learned.borrowed[readings.channels[rows[0]]]
        noise = np.sqrt(rms(inference.estimates.noise[frame, rows]) ** 2 + borrowed)
        excess[rows] = fitting.discretization[frame, rows] / max(
            _SHARE_OF_NOISE[dimension] * noise, least * readings.units[rows[0]]
        )
    return excess


def _rough_cells(fitting: Fitting, solutions: ElementSolutions) -> np.ndarray:
    """The cells on the free boundary, open parts aside, whose own error is large beside the flux there."""
    basis, inference = solutions.basis, fitting.inference
    space, boundary, frame = basis.helmholtz.space, basis.layout.boundary, inference.clearest
    values = solutions.values(inference.estimates.coefficients[[frame]].T)
    cells = np.unique(boundary.places.cells[~boundary.is_open])
    errors = np.sqrt(
        squared_errors(space, values, values.mean(axis=1))[0, space.cell_nodes[cells]].mean(axis=1)
    )
    slopes = np.abs(boundary.slopes @ values[0])[~boundary.is_open]
    typical = np.sqrt(np.average(slopes**2, weights=boundary.areas[~boundary.is_open]))
    typical = max(typical, inference.estimates.sizes[frame] / space.mesh.diameter)
    return cells[errors * space.degree**2 / space.mesh.sizes[cells] > _SHARE_OF_SLOPE * typical]
