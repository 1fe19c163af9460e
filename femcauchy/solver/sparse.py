"""The sparse system in place of the modes, with the penalty and the weight λ that were chosen on those."""

from __future__ import annotations

import numpy as np

from femcauchy.findings import Finding, finding
from femcauchy.forward.elements import ElementSolutions
from femcauchy.observation.readings import as_measured
from femcauchy.priors.prior import Prior
from femcauchy.solver.fitting import Fitting


def solved_sparsely(fitting: Fitting) -> tuple[np.ndarray, np.ndarray, list[Finding]]:
    """The system's (frames, N) minimizers and their variances."""
    solver, solutions, inference = fitting.solver, fitting.solutions, fitting.inference
    assert isinstance(solutions, ElementSolutions)
    basis, readings = solutions.basis, inference.readings
    system = solver.sparse_problem(basis)
    shape = len(readings.values), len(basis.fields)
    values, variances, findings = np.empty(shape, inference.estimates.coefficients.dtype), np.empty(shape), []
    for batch in inference.batches:
        posterior, (prior,) = inference.conditioned(batch).posterior, batch.learned.model.terms
        assert isinstance(prior, Prior) and prior.root is not None
        whitening = np.zeros(readings.used.shape[1])
        whitening[posterior.rows] = posterior.whitening
        # The system knows no level, so that part of the field stays as the modes give it.
        levels = readings.particular[batch.frames].T * np.c_[[0, 1][: readings.particular.shape[1]]]
        shift = solutions.values(np.vstack([batch.learned.means @ levels, levels]))
        data = as_measured(readings, readings.values)[batch.frames] - (solver.sensors.matrix @ shift.T).T
        for weight in np.unique(batch.estimates.weights).tolist():
            own = np.flatnonzero(batch.estimates.weights == weight)
            penalty = solver.inverse.family.penalties.penalty(prior.label)
            fields, unit_variances, doubts = system.solve(penalty, prior.root, weight, whitening, data[own])
            values[batch.frames[own]] = fields + shift[own]
            variances[batch.frames[own]] = np.outer(posterior.filter.noise[own] ** 2, unit_variances)
            findings += [finding("solver", text=text) for text in doubts]
    return values, variances, findings
