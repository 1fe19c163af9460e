"""Advice before any measurement, from the priors alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.advice.design import Outlook, choose, conditioned
from femcauchy.advice.errors import ErrorFields
from femcauchy.advice.request import Advice, Request, Site
from femcauchy.errors import InputError
from femcauchy.gp.algebra import squared_norms
from femcauchy.gp.model import GaussianModel
from femcauchy.observation.measurements import gather
from femcauchy.observation.sensors import Sensors, readings_key
from femcauchy.problem import Data, Problem
from femcauchy.progress import Progress
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.sizing import discretize

NOISE = 0.01
"""The relative noise that a plan assumes, unless it is given."""


def plan(
    problem: Problem, request: Request, size: float | None, degree: int | None, progress: Progress | None
) -> Advice:
    """The problem's data, if it has any, are the sensors that are already planned."""
    planned, noise = _planned(problem), request.noise or NOISE
    space = discretize(replace(problem, data=planned or Data(g=0)), size, degree)
    site = Site.of_problem(problem, space)
    taken = [np.atleast_2d(data.points) for data in planned if data.g is not None and data.points is not None]
    datasets = [*planned, Data(request.places(site), g=0, name="the candidates")]

    # The priors are roughest where no sensor is. Here that is where none can go, so no candidate is favoured.
    inverse = InverseProblem(replace(problem, data=datasets), space, progress=progress)
    solutions = next(inverse.at(problem.k).solution_spaces())
    assert solutions is not None
    with inverse.stages("advice", "choosing the sensors"):
        model = solutions.model
        root = _prior_root(model)
        if planned:
            present = gather(inverse.sensors, datasets, problem.k).present
            traces = np.any(present, axis=0, keepdims=True).T * model.design @ model.coefficients(root)
            root = conditioned(root, _over_noise(traces, inverse.sensors, planned, noise))
        field = solutions.prior_field(root)
        modes = field.error_modes(space)
        assert modes is not None
        errors = ErrorFields(site, modes.fields, float(modes.scales[0]), field.exterior)
        candidates = request.places(site, taken)
        outlook = Outlook(errors.aim(request.probes), errors.at(candidates) / noise)
        chosen, variances = choose([outlook], request.count)
    return Advice(candidates[chosen], np.sqrt(variances))


def _planned(problem: Problem) -> list[Data]:
    """Positions alone stand for sensors of u."""
    given = problem.data if isinstance(problem.data, Sequence) else [problem.data]
    for data in given:
        if not isinstance(data, Data):
            raise InputError(
                "the data of a plan are [], or the planned sensors as femcauchy.Data(points), not "
                f"{type(data).__name__}"
            )
        if any(noise is not None for noise in (data.g_noise, data.f_noise, data.flux_noise)):
            raise InputError(
                "a plan does not know the field's size, so the planned sensors can state only the relative "
                "`noise`"
            )
    return [data if any(readings_key(data, key) for key in "gf") else replace(data, g=0) for data in given]


def _prior_root(model: GaussianModel) -> np.ndarray:
    """(r, R) a factor of the weights' covariance, for a field of rms 1, as far as that shows in V.

    All terms have the same share of it, but for one that is known beforehand to be weak.
    """
    squares = squared_norms(model.weight_metric)
    share = 1 / sum(term.expected is None for term in model.terms)
    variances = np.array([term.expected or share for term in model.terms]) / np.bincount(
        model.term_of, squares
    )
    deviations = np.sqrt(variances[model.term_of] / (squares @ variances[model.term_of]))
    return deviations[:, None] * np.linalg.qr((model.weight_metric * deviations).conj().T)[0]


def _over_noise(traces: np.ndarray, sensors: Sensors, planned: Sequence[Data], noise: float) -> np.ndarray:
    """The planned sensors' rows of the (n, r) traces, each over its noise, which for f is relative to f."""
    rows = []
    for channel in sensors.channels[:-1]:
        own = traces[channel.rows]
        size = 1.0 if channel.quantity == "g" else float(np.linalg.norm(own) / np.sqrt(len(own))) or 1.0
        rows.append(own / (size * (planned[channel.dataset].noise or noise)))
    return np.vstack(rows)
