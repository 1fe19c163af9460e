"""The figures by which a result is judged, and the readings that count in none of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from femcauchy.findings import Finding
from femcauchy.outputs.parts import used_sensors
from femcauchy.outputs.series import Step, solutions_of
from femcauchy.solution import Fit

_CONSTANT = 2e-3  # readings that vary by less than this share of all readings count as constant
_ERRORS, _MEASURED, _FITTED = slice(3), 3, 4  # the entries of `_squares`


@dataclass(frozen=True)
class Quality:
    """A result's figures. The first three are relative to the data's size, which at k = 0 is their variation.

    Attributes:
        prediction_error: how far each reading lies from what the others predict; None if that is not known.
        noise_stated: whether the user stated the noise of all these data; None if only of some.
        determined, probes_determined: shares of V, and of the probes if there are any.
    """

    misfit: float
    noise: float
    prediction_error: float | None
    noise_stated: bool | None
    determined: float
    probes_determined: float | None


@dataclass(frozen=True, eq=False)
class Suspect:
    """A sensor of a fit, by its index, and the indices of the steps in which its reading was set aside."""

    fit: Fit
    sensor: int
    steps: list[int]


def quality_of(steps: Sequence[Step], only: tuple[str, str] | None = None) -> Quality:
    """The figures over the given steps, for all data or `only` those of one (name, quantity).

    Derivatives are multiplied by the length over which the field varies, so that the figures depend on no
    unit, and a derivative that is nearly zero does not dominate them. Frames are weighted by their size, and
    the frequencies of a sweep equally. In the determined share, partial fields are weighted by their power.
    """
    squares: dict[float | None, np.ndarray] = {}  # of the data in question, and of all
    stated = set()
    for step in steps:
        solution = step.solution
        length = 1 / max(abs(solution.k), 2 / solution.space.mesh.diameter)
        own, whole = squares.setdefault(step.frequency, np.zeros((2, 5)))
        for fit in solution.fits:
            sums = _squares(fit, step.index) * (length**2 if fit.quantity == "f" else 1)
            whole += sums
            if only in (None, (fit.name, fit.quantity)):
                own += sums
                stated.add(fit.is_stated)
    sizes = [
        (own, (whole if _is_constant(own, whole) else own)[[_MEASURED, _FITTED]].max())
        for own, whole in squares.values()
    ]
    relative = [own[_ERRORS] / size for own, size in sizes if size]
    misfit, noise, prediction_error = np.sqrt(np.mean(relative or [[0, 0, 0]], axis=0)).tolist()
    probes = [step.probes.determined.mean() for step in steps if step.probes and len(step.probes.points)]
    powers = np.square([step.size for step in steps])
    weights = powers if steps[0].statement.is_random and powers.any() else None
    return Quality(
        misfit=misfit,
        noise=noise,
        prediction_error=None if np.isnan(prediction_error) else prediction_error,
        noise_stated=stated.pop() if len(stated) == 1 else None,
        determined=float(np.average([step.determined for step in steps], weights=weights)),
        probes_determined=float(np.mean(probes)) if probes else None,
    )


def _is_constant(own: np.ndarray, whole: np.ndarray) -> bool:
    """Whether readings such as an insulated wall's have no size of their own, and so take that of all."""
    return bool(own[_FITTED] > 0 and own[_MEASURED] <= _CONSTANT**2 * whole[_MEASURED])


def _squares(fit: Fit, frame: int) -> np.ndarray:
    """The sums of squares of the misfit, the noise, the prediction's error, the readings and their fit."""
    used = used_sensors(fit, frame)
    level = fit.level[frame]
    measured = fit.measured.data[frame, used]
    fitted = fit.fitted[frame, used]
    predicted = np.nan if fit.predicted is None else fit.predicted[frame, used]
    noise = np.full(len(fitted), fit.noise[frame])
    parts = (fitted - measured, noise, predicted - measured, measured - level, fitted - level)
    return np.array([np.vdot(part, part).real for part in parts])


def suspects_of(steps: Sequence[Step]) -> list[Suspect]:
    """List the sensors whose readings were set aside, once for each quantity."""
    found: dict[tuple[str, str, str], Suspect] = {}
    for number, step in enumerate(steps):
        for fit in step.solution.fits:
            for sensor in np.flatnonzero(fit.suspect[step.index]).tolist():
                key = (fit.name, fit.quantity, fit.sensor_name(sensor))
                found.setdefault(key, Suspect(fit, sensor, [])).steps.append(number)
    return sorted(found.values(), key=lambda suspect: suspect.sensor)


def warnings_of(steps: Sequence[Step], words: Callable[[Finding], str] = attrgetter("message")) -> list[str]:
    """Each warning once. In a sweep it starts with the frequencies at which it holds, unless at all."""
    firsts = solutions_of(steps)
    places: dict[str, list[str]] = {}
    for step in firsts:
        for warning in dict.fromkeys(map(words, step.solution.findings)):
            places.setdefault(step.statement.annotated(warning), []).append(f"{step.frequency or 0:.10g}")
    return [
        warning if len(where) == len(firsts) else f"At {', '.join(where)} Hz: {warning}"
        for warning, where in places.items()
    ]
