"""Advice after a solve, from the spread of its errors."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from femcauchy.advice.design import Outlook, choose
from femcauchy.advice.errors import ErrorFields
from femcauchy.advice.request import Advice, Request, Site
from femcauchy.errors import InputError
from femcauchy.gp.algebra import rms
from femcauchy.solution import Solution


def advise(solutions: Iterable[Solution], request: Request) -> Advice:
    """For one solution, or for several with the same space and sensors, each relative to its own field."""
    outlooks, candidates = [], None
    for solution in solutions:
        if candidates is None:
            taken = [fit.points[fit.used.any(axis=0)] for fit in solution.fits if fit.quantity == "g"]
            candidates = request.places(Site.of_solution(solution), taken)
        outlooks.append(_outlook(solution, candidates, request))
    assert candidates is not None
    chosen, variances = choose(outlooks, request.count)
    return Advice(candidates[chosen], np.sqrt(variances))


def check_method(method: str) -> None:
    if method == "paper":
        raise InputError(
            "the paper's problem (P) does not tell how the errors at different places go together, so it "
            "gives no advice on sensors; use the default method"
        )


def _outlook(solution: Solution, candidates: np.ndarray, request: Request) -> Outlook:
    """The frames count as one, with their mean variance and their mean noise."""
    check_method(solution.choices[0].method)
    if solution.error_modes is None:
        raise InputError(
            "one result of a sweep does not keep what advice on sensors needs; ask the sweep itself, or "
            "solve this frequency alone"
        )
    modes, size = solution.error_modes, rms(solution.sizes) or 1.0
    errors = ErrorFields(Site.of_solution(solution), modes.fields, rms(modes.scales), solution.exterior)
    aim = errors.aim(request.probes)
    if request.probes is None:
        volumes = solution.space.node_volumes
        variance = np.mean(solution.deviations**2 @ volumes) / volumes.sum()
    else:
        variance = np.mean(solution.deviations_at(request.probes) ** 2)
    # The standard deviation also holds the finite elements' own error, which sensors do not lessen.
    floor = max(float(variance - np.linalg.norm(aim) ** 2), 0)
    noise = np.hypot(_noise(solution, request, size), solution.discretization_error * size) or size
    return Outlook(aim / size, errors.at(candidates) / noise, floor / size**2)


def _noise(solution: Solution, request: Request, size: float) -> float:
    """That of a new reading. By default it is as large as in those of u, or relatively as in those of f."""
    if request.g_noise is not None:
        return request.g_noise
    if request.noise is not None:
        return request.noise * size
    levels = [
        np.broadcast_to(fit.noise[:, None], fit.used.shape)[fit.used]
        for fit in solution.fits
        if fit.quantity == "g" and fit.used.any()
    ]
    return rms(np.concatenate(levels)) if levels else size * min(fit.relative_noise for fit in solution.fits)
