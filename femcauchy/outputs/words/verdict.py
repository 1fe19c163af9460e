"""The judgement of a result in words: whether the data are fitted, and how far they determine the field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.words.quality import Quality, quality_of, warnings_of

_POOR_MISFIT = 0.2  # beyond this share of the data, a fit is poor whatever the noise
_SLIGHT_MISFIT = 1e-3  # below this it is good whatever the noise
_NOISE_MARGIN = 3
# How the solver's warnings open when they question the model itself.
_CONTRADICTED, _SUSPECT = "The data contradict the model", "The data may contradict the model"


class Verdict(NamedTuple):
    """A grade ("good", "fair" or "poor"), one sentence that judges, and the figures behind it in words.

    If it `doubts_model`, the standard deviation is not to be trusted either: it takes the model for right.
    """

    grade: str
    headline: str
    details: str
    doubts_model: bool


def verdict(steps: Sequence[Step]) -> Verdict:
    """Judge the one step of a solve, or those of a series."""
    quality = quality_of(steps)
    objection = _objection(steps, quality)
    grade, headline = objection or _coverage(quality.determined)
    claim = "If the model were right, the field would be" if objection else "The field is"
    details = (
        f"The misfit is {percent(quality.misfit)} and the noise {percent(quality.noise)} of the data. "
        f"{claim} determined in {share(quality.determined)} of the domain."
    )
    doubts = [" Read the warnings."] if warnings_of(steps) else []
    if len(steps) > 1:
        each = [quality_of([step]) for step in steps]
        worst = int(np.argmax([q.misfit for q in each]))
        least = int(np.argmin([q.determined for q in each]))
        details += f" The largest misfit is {percent(each[worst].misfit)} ({steps[worst].name})"
        if share(each[least].determined) != share(quality.determined):
            details += f", the smallest share {share(each[least].determined)} ({steps[least].name})"
        details += "."
        poor = sum(not _is_fitted(q) for q in each)
        if poor and grade != "poor":
            doubts.insert(
                0, f" They are very noisy or fitted poorly in {poor} of the {len(steps)} {plural(steps)}."
            )
    return Verdict(
        "fair" if doubts and grade == "good" else grade,
        headline + "".join(doubts),
        details,
        objection is not None,
    )


def _objection(steps: Sequence[Step], quality: Quality) -> tuple[str, str] | None:
    """A grade and a headline, if the data speak against the model."""
    if not _is_fitted(quality):
        return (
            "poor",
            "The data are fitted poorly: check the model and the noise before you rely on the field.",
        )
    firsts = solutions_of(steps)
    for grade, opening in (("poor", _CONTRADICTED), ("fair", _SUSPECT)):
        count = sum(any(text.startswith(opening) for text in step.solution.warnings) for step in firsts)
        if count:
            where = f" at {count} of the {len(firsts)} frequencies" if count < len(firsts) else ""
            return grade, f"{opening}{where}: the error may be well above the standard deviation."
    return None


def _coverage(determined: float) -> tuple[str, str]:
    if determined < 0.5:
        return "fair", "The data are fitted, but leave most of the domain undetermined."
    if determined < 0.95:
        return "fair", "The data are fitted, and determine the field in part of the domain."
    return "good", "The data are fitted, and determine the field."


def _is_fitted(quality: Quality) -> bool:
    return quality.misfit <= min(_POOR_MISFIT, max(_NOISE_MARGIN * quality.noise, _SLIGHT_MISFIT))


def plural(steps: Sequence[Step]) -> str:
    """What to call the steps of this series."""
    return {"frame": "frames", "frequency": "frequencies"}.get(" ".join(steps[0].keys), "steps")


def percent(fraction: float) -> str:
    """Two significant digits, without an exponent."""
    if fraction < 1e-6:
        return "below 0.0001%"
    return np.format_float_positional(100 * fraction, precision=2, fractional=False, trim="-") + "%"


def share(fraction: float) -> str:
    """Whole percent, rounded down so that 100% means all."""
    return f"{int(100 * fraction + 1e-6)}%"
