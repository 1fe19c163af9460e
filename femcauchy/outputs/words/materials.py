"""The materials that were fitted within their tolerances, by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.outputs.series import Step
from femcauchy.outputs.words.numbers import plus_minus


@dataclass(frozen=True)
class FittedMaterial:
    """The fitted value over the stated one, and its deviation, for a condition's index or a region's name."""

    key: int | str
    name: str
    factor: complex
    std: float


def fitted_materials(steps: Sequence[Step]) -> list[FittedMaterial]:
    """Return those of a solve, or those that all frequencies of a sweep share."""
    step = steps[-1]
    return [
        FittedMaterial(key, _name(step, key), complex(factor), std)
        for key, (factor, std) in step.solution.factors.items()
    ]


def material_facts(steps: Sequence[Step]) -> dict[str, str]:
    """Word all the fitted materials as one fact, if there are any."""
    texts = []
    for own in fitted_materials(steps):
        text = f"the {own.name} is {plus_minus(abs(own.factor), own.std)} times the stated one"
        if own.factor.imag:
            text += f", turned by {np.angle(own.factor, deg=True):.1f}°".replace("-", "−")
        texts.append(text)
    return {"Fitted": "; ".join(texts)} if texts else {}


def _name(step: Step, key: int | str) -> str:
    if key == "default":
        return "conductivity" + " of the other regions" * step.statement.has_regions
    if isinstance(key, str):
        return f"conductivity of {key!r}"
    if key >= len(step.statement.conditions):
        return f"coefficient of condition {key + 1}"
    condition = step.statement.conditions[key]
    kind = condition.type + " coefficient" * (condition.coefficient is not None)
    return f"{kind} on {condition.boundary}"
