"""New readings with the scales of an earlier solve. The reconstruction is then one linear filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.findings import finding
from femcauchy.gp.inference import apply, filtered
from femcauchy.problem import Data
from femcauchy.solution import Solution
from femcauchy.solver.fitting import first_weighting, readings_for
from femcauchy.solver.pipeline import Reconstruction
from femcauchy.solver.result import solution_of

_OUTDATED = 2.0  # readings that are this many times larger or noisier than the scales expect


def with_kept_scales(first: Reconstruction, datasets: Sequence[Data]) -> Solution:
    """Sensors that the first solve set aside in its clearest frame stay aside. No others are sought."""
    before = first.fitting
    if before is None or before.solver.inverse.settings.is_sparse:
        raise InputError("keep_scales is for the default solver; the sparse system is solved anew each time")
    inference, frame = before.inference, before.inference.clearest
    weighting = first_weighting(first.solver, datasets, before.weighting.suspect[frame])
    discretization = np.broadcast_to(before.weighting.noise.discretization[frame], weighting.used.shape)
    weighting = replace(weighting, noise=replace(weighting.noise, discretization=discretization))
    readings = readings_for(first.solver, before.solutions, weighting)

    is_alike = (readings.used == inference.readings.used[frame]).all()
    is_alike &= np.allclose(readings.noise.stated, inference.readings.noise.stated[frame], rtol=0.5, atol=0)
    if not is_alike or len(first.parameters.logs):
        learned = inference.batch_of(frame)[0].learned
        if not set(readings.channels[readings.used.any(axis=0)]) <= set(learned.excess):
            raise InputError("keep_scales needs the same data sets and quantities as the first solve had")
        fitting = replace(
            before, weighting=weighting, inference=apply(learned, readings, inference.selection)
        )
        return solution_of(fitting, first.parameters, [])

    fitting = replace(before, weighting=weighting, inference=filtered(inference, readings))
    posterior = fitting.clearest[0]
    field = before.solutions.refitted(
        first.solution.field, frame, posterior.weights, fitting.inference.estimates.coefficients
    )
    # dᴴC⁻¹d is near the number of readings, as long as the prior and the noise suit them.
    squares = np.vecdot(posterior.data.T, posterior.residuals(posterior.data).T).real
    ratio = float(np.max(np.sqrt(squares / len(posterior.rows)) / posterior.filter.noise))
    findings = [finding("scales-outdated", ratio=ratio)] if ratio > _OUTDATED else []
    return solution_of(fitting, first.parameters, findings, field, before.discretization[frame])
