"""Findings from the misfit: whether it looks like noise, and whether the fitted field is plausible."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.field.nodal import UNIFORM
from femcauchy.findings import Finding, finding
from femcauchy.observation.residuals import neighbour_correlation
from femcauchy.solution import Fit, Solution

_PATTERN = 0.25  # the correlation of neighbours' residuals, beyond chance
_NOTABLE, _MOSTLY_NOISE = 0.01, 0.35  # relative misfits
_MOST_EXPLAINED = 0.1  # by the elements' error, which a wrong model inflates with a wild field
_WILD_GROWTH = 30.0  # from the sensors into the domain


def misfit_findings(solution: Solution) -> Iterator[Finding]:
    # Other rules may smooth too much, which also leaves a pattern.
    least = 1e-3 if solution.choices[0].rule == "evidence" else 0.05
    seen = _seen(solution)
    noises = [_as_field(solution, fit) * float(np.linalg.norm(fit.noise)) for fit in solution.fits]
    for index, fit in enumerate(solution.fits):
        residuals = np.where(fit.used, fit.measured.data - fit.fitted, 0)
        squares = (abs(residuals) ** 2).mean(axis=1)
        size = _as_field(solution, fit) * np.sqrt(squares.sum())
        if size < max(noises[:index] + noises[index + 1 :], default=0):
            continue  # it is fitted as closely as the other readings can tell
        # Readings that are all but zero, such as f on a rigid wall, may well be missed entirely.
        misfit = min(fit.misfit, 5 * size / (np.linalg.norm(seen) or 1))
        shared = np.average(neighbour_correlation(fit.points, residuals), weights=squares + 1e-300)
        facts = {"data": fit.name, "quantity": fit.quantity, "misfit": fit.misfit}
        explained = min(fit.relative_discretization, _MOST_EXPLAINED)
        if _NOTABLE < misfit <= fit.misfit < explained:
            yield finding("mesh-limits-fit", error=misfit)
        elif shared > _PATTERN and misfit > max(least, explained):
            yield finding("misfit-pattern", **facts)
        elif misfit > _MOSTLY_NOISE:
            yield finding("misfit-large", **facts)
    if (growth := np.median(solution.sizes / np.where(seen, seen, np.inf))) > _WILD_GROWTH:
        yield finding("field-grows", ratio=growth)


def _seen(solution: Solution) -> np.ndarray:
    """(frames,) the largest size of the field that the readings suggest."""
    peaks = [
        _as_field(solution, fit) * np.abs(np.where(fit.used, fit.measured.data - fit.level, 0)).max(axis=1)
        for fit in solution.fits
    ]
    return np.max([*peaks, *(UNIFORM * np.abs(fit.level[:, 0]) for fit in solution.fits)], axis=0)


def _as_field(solution: Solution, fit: Fit) -> float:
    """The factor that turns a reading into the size of a field that would give it."""
    wave_number = solution.k * np.sqrt(np.abs(solution.eta).mean())
    return 1.0 if fit.quantity == "g" else float(1 / (wave_number + 1 / solution.space.mesh.diameter))
