"""The findings that a finished solution shows, whatever its method."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.diagnostics.conventions import convention_findings
from femcauchy.diagnostics.misfits import misfit_findings
from femcauchy.diagnostics.readings import bad_readings, coverage_findings
from femcauchy.findings import Finding, finding
from femcauchy.forward.interface import Physics
from femcauchy.solution import Choice, Solution

_TOO_COARSE = 0.05  # the elements' own error, relative to the field
_FEW_READINGS = 4
_NO_DECAY = 0.1  # a logarithm's factor, relative to the field, that is no longer an error of the fit


def doubts(solution: Solution, physics: Physics) -> Iterator[Finding]:
    yield from bad_readings(solution.fits)
    if not solution.is_closed_form:
        yield from _coarseness(solution)
    if len(cut := physics.helmholtz.medium.cut_cells(solution.k)):
        yield finding("conductivity-jumps", count=len(cut))
    if (share := float(np.mean(solution.determined))) < 0.5:
        yield finding("domain-undetermined", share=share, size="variation" if solution.is_levelled else "rms")
    if (count := np.hstack([fit.used for fit in solution.fits]).sum(axis=1).min()) <= _FEW_READINGS:
        yield finding("readings-few", count=count)
    else:
        yield from coverage_findings(solution)
    yield from misfit_findings(solution)
    yield from convention_findings(solution, physics)
    if solution.exterior and (np.abs(solution.exterior.logarithm) > _NO_DECAY * solution.sizes).any():
        yield Finding("net-flux-unknown")
    if ends := [choice for choice in solution.choices if _is_at_end(choice)]:
        where = f" in {len(ends)} of {len(solution.choices)} frames" if solution.has_frames else ""
        rule, parameter = ends[0].rule, ends[0].parameter
        yield finding(
            "rule-at-end", rule=rule, parameter=parameter, value=getattr(ends[0], parameter), where=where
        )


def _coarseness(solution: Solution) -> Iterator[Finding]:
    mesh, degree, error = solution.space.mesh, solution.space.degree, solution.discretization_error
    wave_numbers, needed = solution.k * np.sqrt(np.abs(solution.eta)), {1: 16, 2: 8}.get(degree, 5.5)
    phase = float(np.quantile(wave_numbers * mesh.sizes, 0.95, weights=mesh.volumes, method="inverted_cdf"))
    if 2 * np.pi * degree < needed * phase:
        size = np.pi * degree / needed / wave_numbers.max()
        yield finding(
            "mesh-wavelength", nodes=2 * np.pi * degree / phase, degree=degree, needed=needed, size=size
        )
    elif error > _TOO_COARSE:
        yield finding("mesh-limits-fit", error=error)


def _is_at_end(choice: Choice) -> bool:
    """Either end is a true optimum of the evidence's weight: all is noise, or none of it."""
    if choice.rule == "fixed" or (choice.rule == "evidence" and choice.parameter == "weight"):
        return False
    if choice.rule == "evidence" and not choice.has_cutoff and choice.alpha == choice.grid[0]:
        return False  # without the cut-off a field can have next to no penalty, and then none is too strong
    return getattr(choice, choice.parameter) in (choice.grid[0], choice.grid[-1])
