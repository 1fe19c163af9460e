"""Warnings on what users get wrong about phases: the time convention, and magnitudes without a phase."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.diagnostics.rivals import SUSPECT
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.problem import TIME_SIGNS
from femcauchy.solution import Solution

_ONE_WAY = 0.5  # the net power's share of all that crosses Γ
_ACTIVE = 0.1  # that share of the power that waves of this size would carry
_FEWEST = 8


def convention_doubts(solution: Solution, helmholtz: Helmholtz, equation: Equation) -> Iterator[str]:
    if not equation.k:
        return
    yield from _missing_phase(solution, equation)
    if not helmholtz.time_sign:
        return
    stated, other = sorted(TIME_SIGNS, key=lambda name: TIME_SIGNS[name] != helmholtz.time_sign)
    remedy = f'If the phases were taken with the time factor "{other}", set time_convention to that.'
    if equation.lossy_sign == -helmholtz.time_sign:
        yield (
            f'{SUSPECT}: with time_convention = "{stated}", the imaginary parts of eta or of a wall\'s '
            f"coefficient make it give off energy, which a passive one cannot. {remedy}"
        )
    elif not equation.lossy_sign and not equation.load.any() and _power_enters(solution, helmholtz):
        yield (
            f'With time_convention = "{stated}", the net power enters through the measured boundary, and the '
            f"hidden one absorbs it. If the sources lie on the hidden side, that is the wrong way. {remedy}"
        )


def _missing_phase(solution: Solution, equation: Equation) -> Iterator[str]:
    """A real field without a sign change is possible, but not over more than a wavelength or so."""
    for fit in solution.fits:
        values = fit.measured.data[fit.used]
        if fit.quantity != "g" or len(values) < _FEWEST or np.imag(values).any() or (values.real < 0).any():
            continue
        phase = abs(equation.wave_number.real) * np.linalg.norm(np.ptp(fit.points, axis=0))
        if values.any() and not equation.load.any() and (solution.time_sign or phase > 2 * np.pi):
            yield (
                f"{SUSPECT}: all readings of g in {fit.name} are real and positive, so their phase "
                "seems to be missing. Magnitudes alone cannot give the field: give g_re and g_im, or a "
                "magnitude and a phase."
            )


def _power_enters(solution: Solution, helmholtz: Helmholtz) -> bool:
    """Whether the measured waves clearly travel inward across the part of Γ that has no condition.

    Across a duct they may well: it is often measured between its source and its load.
    """
    space = helmholtz.space
    facets = np.setdiff1d(solution.gamma, np.union1d(helmholtz.known, helmholtz.outlets))
    if not len(facets) or {fit.quantity for fit in solution.fits} != {"g", "f"}:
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
