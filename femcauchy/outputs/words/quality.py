"""The three figures by which a result is judged: misfit, noise, and the share that is determined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.outputs.parts import readings
from femcauchy.outputs.series import Step, solutions_of


@dataclass(frozen=True)
class Quality:
    """Misfit and noise are relative to the size of the data; `determined` is a share of V."""

    misfit: float
    noise: float
    determined: float


def quality_of(steps: Sequence[Step], only: tuple[str, str] | None = None) -> Quality:
    """The figures over the given steps, for all data or `only` those of one (name, quantity).

    Derivatives count times the length over which the field varies, so that the figures depend on no unit,
    and a derivative that is all but zero does not dominate them. Frames count by their size, but the
    frequencies of a sweep count alike.
    """
    squares: dict[float | None, np.ndarray] = {}
    for step in steps:
        solution = step.solution
        length = 1 / max(abs(solution.k), 2 / solution.space.mesh.diameter)
        sums = squares.setdefault(step.frequency, np.zeros(4))
        for fit in solution.fits:
            if only in (None, (fit.name, fit.quantity)):
                _, measured, fitted = readings(fit, step.index)
                parts = (fitted - measured, np.full(len(fitted), fit.noise[step.index]), measured, fitted)
                sums += [np.vdot(part, part).real * length ** (2 * (fit.quantity == "f")) for part in parts]
    relative = [sums[:2] / sums[2:].max() for sums in squares.values() if sums[2:].any()]
    misfit, noise = np.sqrt(np.mean(relative or [[0, 0]], axis=0)).tolist()
    return Quality(misfit, noise, float(np.mean([step.determined for step in steps])))


def warnings_of(steps: Sequence[Step]) -> list[str]:
    """Each warning once. In a sweep it starts with the frequencies at which it holds, unless at all."""
    firsts = solutions_of(steps)
    places: dict[str, list[str]] = {}
    for step in firsts:
        for warning in dict.fromkeys(step.solution.warnings):
            places.setdefault(warning, []).append(f"{step.frequency or 0:.10g}")
    return [
        warning if len(where) == len(firsts) else f"At {', '.join(where)} Hz: {warning}"
        for warning, where in places.items()
    ]
