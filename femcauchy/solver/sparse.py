"""The sparse system in place of the modes, with the penalty and the weight λ that were chosen on those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from femcauchy.inference.estimate import Estimate
from femcauchy.inference.posterior import Posterior
from femcauchy.least_squares.sparse_problem import SparseProblem
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.priors.basis import Basis


def solved_sparsely(
    estimate: Estimate,
    system: SparseProblem,
    penalty: SparsePenalty,
    traces: csr_array,
    basis: Basis,
    posterior: Posterior,
) -> Estimate:
    """The estimate with the system's fields and variances. `traces` gives all the sensors' readings."""
    readings, (prior,) = posterior.readings, posterior.model.priors
    weights, chosen = (
        readings.spread(posterior.weights),
        np.array([choice.weight for choice in estimate.choices]),
    )
    noises = posterior.redundancy * posterior.noise**2
    # The system knows no level, so that part of the field stays as the modes give it.
    shift = _level_fields(basis, posterior)
    data = readings.spread(readings.values) - (traces @ shift.T).T
    values, variances = np.empty_like(estimate.values), np.empty_like(estimate.variances)
    warnings = list(estimate.warnings)
    for weight in np.unique(chosen).tolist():
        frames = np.flatnonzero(chosen == weight)
        fields, unit_variances, doubts = system.solve(penalty, prior.root, weight, weights, data[frames])
        values[frames], variances[frames] = fields + shift[frames], np.outer(noises[frames], unit_variances)
        warnings += doubts
    return replace(estimate, values=values, variances=variances, warnings=warnings)


def _level_fields(basis: Basis, posterior: Posterior) -> np.ndarray:
    """(frames, N) the part of the prior's mean that follows each frame's level."""
    readings = posterior.readings
    if readings.level is None:
        return np.zeros((len(readings.values), len(basis.fields)))
    return np.outer(
        readings.particular[1], 1 + basis.fields @ np.append(posterior.learned.means[:, 1], [0, 1])
    )
