"""The warnings: what in a finished solve gives reason to doubt it, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.diagnostics.conventions import convention_doubts
from femcauchy.diagnostics.outlets import outlet_doubts
from femcauchy.diagnostics.readings import bad_readings
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.errors import CONTRADICTED, SUSPECT
from femcauchy.observation.residuals import neighbour_correlation
from femcauchy.solution import UNIFORM, Choice, Fit, Solution

DETERMINED = 0.2  # a deviation below this share of the field's rms
_CROWDED = 3.0  # sensors for each node
_MISFIT_PER_ERROR = {"g": 10, "f": 50}  # the most that the elements' own error can explain
_TYPICAL_SHARE, _MORE_IN_F = 0.3, 1.5  # of that most; and the least ratio of its misfit in f to that in g
_TOO_COARSE, _NOTABLE_MISFIT = 0.05, 0.01
_FEW_READINGS = 4
_PATTERN = 0.25  # the correlation of neighbours' residuals, beyond chance
_MOST_EXPLAINED, _MOSTLY_NOISE = 0.1, 0.35  # relative misfits
_WILD_GROWTH = 30.0  # from the sensors into the domain
_CAUSES = "Check k, eta, the source, the known conditions, the units and the sign of f."


def doubts(solution: Solution, helmholtz: Helmholtz, equation: Equation) -> Iterator[str]:
    yield from bad_readings(solution.fits)
    yield from _coarseness(solution)
    if len(cut := helmholtz.medium.cut_cells(solution.k)):
        yield (
            f"The conductivity jumps within {len(cut)} cells, which cannot follow the kink that this "
            "gives the field. The standard deviation leaves that error out. Give each material a region of "
            "the mesh."
        )
    if (share := float(np.mean(solution.determined))) < 0.5:
        size = "variation" if solution.is_levelled else "rms"
        yield (
            f"The data determine only {whole_percent(share)} of the domain: elsewhere the standard deviation "
            f"exceeds a fifth of the field's {size}. Measure more of the boundary, or state its known "
            "conditions."
        )
    if (count := np.hstack([fit.used for fit in solution.fits]).sum(axis=1).min()) <= _FEW_READINGS:
        yield (
            f"With only {count} reading(s), neither the noise nor the field's variation can be estimated, so "
            "the standard deviation may be far too small. Measure at more points."
        )
    yield from _contradictions(solution)
    yield from convention_doubts(solution, helmholtz, equation)
    yield from outlet_doubts(solution, helmholtz)
    if ends := [choice for choice in solution.choices if _is_at_end(choice)]:
        frames = f" in {len(ends)} of {len(solution.choices)} frames" if solution.has_frames else ""
        yield (
            f"The rule {ends[0].rule!r} chose the {ends[0].parameter} "
            f"{getattr(ends[0], ends[0].parameter):.3g}, at the end of its range{frames}: it found no "
            "optimum. Compare with another rule."
        )


def determined_shares(deviations: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frames,) the share of n weighted points whose (frames, n) deviations are small beside the field."""
    return np.minimum(is_determined(deviations, sizes[:, None]) @ weights / weights.sum(), 1)


def is_determined(deviations: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return deviations <= DETERMINED * sizes + 1e-100


def percent(fraction: float) -> str:
    """Two significant digits, without an exponent."""
    if fraction < 1e-6:
        return "below 0.0001%"
    return np.format_float_positional(100 * fraction, precision=2, fractional=False, trim="-") + "%"


def whole_percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(100 * share + 1e-6)}%"


def _coarseness(solution: Solution) -> Iterator[str]:
    mesh, degree, error = solution.space.mesh, solution.space.degree, solution.discretization_error
    wave_numbers, needed = solution.k * np.sqrt(np.abs(solution.eta)), {1: 16, 2: 8}.get(degree, 5.5)
    phase = float(np.quantile(wave_numbers * mesh.sizes, 0.95, weights=mesh.volumes, method="inverted_cdf"))
    if 2 * np.pi * degree < needed * phase:
        size = np.pi * degree / needed / wave_numbers.max()
        yield (
            f"The mesh is too coarse for the wavelength: it has {2 * np.pi * degree / phase:.1f} nodes on "
            f"each, and degree {degree} needs {needed:g} at the very least. Set size = {size:.2g}, or raise "
            "the degree."
        )
    elif error > _TOO_COARSE or any(_is_limited_by_mesh(fit, solution) for fit in solution.fits):
        yield (
            f"The mesh is too coarse for these data: its own error, about {error:.1%}, limits the fit more "
            "than the noise does. Lower the size, or raise the degree."
        )
    elif resolves_the_elements(solution):
        yield (
            f"The mesh is too coarse for so many sensors, about {solution.crowding:.0f} for each node: they "
            "see its own error, and the fit can mistake that for a field. Lower the size, or raise the "
            "degree."
        )


def resolves_the_elements(solution: Solution) -> bool:
    """Whether the sensors are so many that the elements' error stands out from their averaged noise."""
    error = solution.discretization_error * np.sqrt(solution.crowding)
    return solution.crowding > _CROWDED and any(
        _MISFIT_PER_ERROR[fit.quantity] * error > fit.relative_noise for fit in solution.fits
    )


def _is_limited_by_mesh(fit: Fit, solution: Solution) -> bool:
    """The elements' error shows more in f than in g. A misfit that both have alike is noise."""
    of_g = [other.misfit for other in solution.fits if fit.quantity == "f" and other.quantity == "g"]
    typical = _TYPICAL_SHARE * _MISFIT_PER_ERROR[fit.quantity] * solution.discretization_error
    return max(_NOTABLE_MISFIT, _MORE_IN_F * min(of_g, default=0)) < fit.misfit < typical


def _contradictions(solution: Solution) -> Iterator[str]:
    # Other rules may smooth too much, which also leaves a pattern.
    least = 1e-3 if solution.choices[0].rule == "evidence" else 0.05
    seen = _seen(solution)
    noises = [_as_field(solution, fit) * float(np.linalg.norm(fit.noise)) for fit in solution.fits]
    for index, fit in enumerate(solution.fits):
        residuals = np.where(fit.used, fit.measured.data - fit.fitted, 0)
        squares = (abs(residuals) ** 2).mean(axis=1)
        others = max(noises[:index] + noises[index + 1 :], default=0)
        if _as_field(solution, fit) * np.sqrt(squares.sum()) < others:
            continue  # it is fitted as closely as the other readings can tell
        # Readings that are all but zero, such as f on a rigid wall, may well be missed entirely.
        misfit = min(
            fit.misfit, 5 * _as_field(solution, fit) * np.sqrt(squares.sum()) / (np.linalg.norm(seen) or 1)
        )
        shared = np.average(neighbour_correlation(fit.points, residuals), weights=squares + 1e-300)
        explained = min(_MISFIT_PER_ERROR[fit.quantity] * solution.discretization_error, _MOST_EXPLAINED)
        missed = f"{fit.quantity} of {fit.name} is missed by {percent(fit.misfit)}"
        if shared > _PATTERN and misfit > least and misfit * np.sqrt(shared) > explained:
            yield f"{CONTRADICTED}: {missed}, in a pattern that independent noise does not have. {_CAUSES}"
        elif misfit > _MOSTLY_NOISE:
            yield f"{CONTRADICTED}, or are mostly noise: {missed}. {_CAUSES}"
    if (growth := np.median(solution.sizes / np.where(seen, seen, np.inf))) > _WILD_GROWTH:
        yield (
            f"{SUSPECT}: to fit them, the field must be {growth:.2g} times as large "
            f"in the domain as at the sensors. {_CAUSES}"
        )


def _is_at_end(choice: Choice) -> bool:
    """Either end is a true optimum of the evidence's weight: all is noise, or none of it."""
    if choice.rule == "fixed" or (choice.rule == "evidence" and choice.parameter == "weight"):
        return False
    if choice.rule == "evidence" and not choice.has_cutoff and choice.alpha == choice.grid[0]:
        return False  # without the cut-off a field can have next to no penalty, and then none is too strong
    return getattr(choice, choice.parameter) in (choice.grid[0], choice.grid[-1])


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
