"""Findings on what users get wrong about phases: the time convention, and magnitudes without a phase."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.findings import Finding, finding
from femcauchy.forward.interface import Physics
from femcauchy.observation.bad_readings import FEWEST
from femcauchy.problem import TIME_SIGNS
from femcauchy.solution import Solution

_ONE_WAY = 0.5  # the net power's share of all that crosses Γ
_ACTIVE = 0.1  # that share of the power that waves of this size would carry


def convention_findings(solution: Solution, physics: Physics) -> Iterator[Finding]:
    if not solution.k:
        return
    if not physics.is_driven:
        yield from _missing_phase(solution, physics.wave_number)
    if not solution.time_sign:
        return
    stated, other = sorted(TIME_SIGNS, key=lambda name: TIME_SIGNS[name] != solution.time_sign)
    if physics.lossy_sign == -solution.time_sign:
        yield finding("material-active", stated=stated, other=other)
    elif not physics.lossy_sign and not physics.is_driven and _power_enters(solution, physics.helmholtz):
        yield finding("power-enters", stated=stated, other=other)


def _missing_phase(solution: Solution, wave_number: complex) -> Iterator[Finding]:
    """A real field without a sign change is possible, but not over more than a wavelength or so."""
    for fit in solution.fits:
        values = fit.measured.data[fit.used]
        if fit.quantity != "g" or len(values) < FEWEST or np.imag(values).any() or (values.real < 0).any():
            continue
        phase = abs(wave_number.real) * np.linalg.norm(np.ptp(fit.points, axis=0))
        if values.any() and (solution.time_sign or phase > 2 * np.pi):
            yield finding("phase-missing", data=fit.name)


def _power_enters(solution: Solution, helmholtz: Helmholtz) -> bool:
    """Whether the measured waves clearly travel inward across the part of Γ that has no condition.

    Across a duct they may well: it is often measured between its source and its load. And what
    leaves through an open boundary must have come in.
    """
    space = helmholtz.space
    facets = np.setdiff1d(solution.gamma, helmholtz.known)
    if len(helmholtz.outlets) or not len(facets) or {fit.quantity for fit in solution.fits} != {"g", "f"}:
        return False
    walls = np.setdiff1d(helmholtz.known, helmholtz.medium.axis)
    if len(np.intersect1d(space.mesh.facets[facets], space.mesh.facets[walls])):
        return False
    rule = facet_quadrature(space, facets, space.degree)
    weights = rule.weights * helmholtz.medium.measure(rule.points)
    field = space.evaluation(rule.places) @ solution.values.T
    slope = space.evaluation(rule.places, rule.normals) @ solution.values.T
    inward = helmholtz.time_sign * (field.conj() * slope).imag.sum(axis=1)
    apparent = np.abs(field * slope).sum(axis=1)
    return bool(weights @ inward > max(_ONE_WAY * weights @ np.abs(inward), _ACTIVE * weights @ apparent))
