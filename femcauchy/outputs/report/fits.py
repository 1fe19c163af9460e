"""The readings beside their fit, in the quantity that was measured."""

from __future__ import annotations

from typing import Any

import numpy as np

from femcauchy.gp.algebra import rms
from femcauchy.outputs import parts
from femcauchy.outputs.report.packing import evenly_spaced, packed, packed_indices
from femcauchy.outputs.series import Step
from femcauchy.outputs.statement import with_unit
from femcauchy.outputs.words.answers import names_of, reading_name, shows_flux
from femcauchy.solution import Fit, Solution

_FEWEST_READINGS = 20  # that are drawn, however many steps share the page


def fit_charts(step: Step, fit: Fit, most: int, is_complex: bool) -> dict[str, Any]:
    """The content of one fit's two charts, with about `most` readings."""
    sensors, measured, fitted = parts.readings(fit, step.index)
    unit, difference_unit, factors = _as_measured(step, fit)
    measured, residual = factors[sensors] * measured, factors[sensors] * (measured - fitted)
    has_two_parts = np.iscomplexobj(residual) and (is_complex or np.iscomplexobj(factors))
    split = (np.real, np.imag) if has_two_parts else (np.real,)
    noise = fit.noise[step.index] / rms(1 / factors) / np.sqrt(len(split))
    rows = evenly_spaced(len(sensors), max(most, _FEWEST_READINGS))
    aside = np.flatnonzero(fit.suspect[step.index])
    return {
        "name": reading_name(step, fit.quantity, fit.name),
        "labels": [
            with_unit("measured", unit),
            with_unit("fitted", unit),
            with_unit("difference", difference_unit),
        ],
        "sensors": packed_indices(sensors[rows] + 1),
        "measured": [packed(part(measured[rows])) for part in split],
        "residual": [packed(part(residual[rows])) for part in split],
        "noise": float(np.nan_to_num(noise)),
        "aside": [[index + 1, parts.sensor_mark(fit, index)] for index in aside[:most].tolist()],
    }


def _as_measured(step: Step, fit: Fit) -> tuple[str, str, np.ndarray]:
    """The unit of the readings and that of their differences, and each sensor's factor from g or f."""
    statement = step.statement
    ones = np.ones(len(fit.points))
    if fit.quantity == "g":
        return statement.unit, statement.difference_unit, ones
    if not shows_flux(step):
        return parts.slope_unit(statement), parts.slope_unit(statement), ones
    unit = names_of(step).flux_unit
    per_gradient = step.acoustics.velocity_per_gradient if step.acoustics else -1 / statement.metres
    return unit, unit, per_gradient * _conductivity_at(step.solution, fit.points)


def _conductivity_at(solution: Solution, points: np.ndarray) -> np.ndarray:
    if not isinstance(solution.conductivity, np.ndarray):
        return np.full(len(points), solution.conductivity)
    places = solution.space.locator.locate(points)
    return np.sum(solution.space.shapes(places) * solution.conductivity[places.cells], axis=1)
