"""The judgement of a result in words: whether the data are fitted, and how far they determine the field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femcauchy.findings import CONTRADICTION, OPENINGS, SUSPICION, percent, whole_percent
from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.words.blind_spots import blind_spots
from femcauchy.outputs.words.quality import Quality, quality_of, warnings_of

_POOR_MISFIT = 0.2  # beyond this share of the data, a fit or a prediction is poor whatever the noise
_SLIGHT_MISFIT = 1e-3  # below this it is good whatever the noise
_NOISE_MARGIN = 3
_HIGH_NOISE = 0.1  # more than sensors have, so that it probably hides an error of the model
_MOSTLY, _WHOLLY = 0.5, 0.95  # determined shares

NOISE_SOURCES = {True: "stated", False: "estimated", None: "partly stated"}
"""By `Quality.noise_stated`."""


class Verdict(NamedTuple):
    """A grade ("good", "fair" or "poor"), a sentence that judges, its figures, and what it cannot check.

    If it `doubts_model`, the standard deviation is not to be trusted either: it takes the model for right.
    """

    grade: str
    headline: str
    details: str
    unchecked: str
    doubts_model: bool


def verdict(steps: Sequence[Step]) -> Verdict:
    """Judge the one step of a solve, or those of a series."""
    quality = quality_of(steps)
    objection = _objection(steps, quality)
    grade, headline = objection or _coverage(quality)
    claim = "If the model were right, the field would be" if objection else "The field is"
    details = [*_agreement(steps, quality, bool(objection)), f"{claim} determined {_extent(steps, quality)}."]
    doubts = [] if objection else _reservations(quality)
    if len(steps) > 1:
        each = [quality_of([step]) for step in steps]
        details.append(_extremes(steps, each, quality))
        poor = sum(not _is_fitted(own) for own in each)
        if poor and grade != "poor":
            doubts.append(
                f"They are very noisy or fitted poorly in {poor} of the {len(steps)} {plural(steps)}."
            )
    if warnings_of(steps):
        doubts.append("Read the warnings.")
    return Verdict(
        grade="fair" if doubts and grade == "good" else grade,
        headline=" ".join([headline, *doubts]),
        details=" ".join(details),
        unchecked=blind_spots(steps[-1].solution),
        doubts_model=objection is not None,
    )


def data_size(steps: Sequence[Step]) -> str:
    """What the misfit and the noise are shares of."""
    return "the data's variation" if steps[-1].solution.is_levelled else "the data"


def _agreement(steps: Sequence[Step], quality: Quality, by_quantity: bool) -> list[str]:
    """A warning gives the misfit of one quantity, so beside one the verdict gives those too."""
    misfit = percent(quality.misfit)
    channels = list(dict.fromkeys((fit.name, fit.quantity) for fit in steps[0].solution.fits))
    if by_quantity and len(channels) > 1:
        has_one_name = len({name for name, _ in channels}) == 1
        names = [quantity if has_one_name else f"{quantity} of {name}" for name, quantity in channels]
        misfits = [percent(quality_of(steps, channel).misfit) for channel in channels]
        misfit += f" ({', '.join(map(' '.join, zip(names, misfits, strict=True)))})"
    noise = f"the {NOISE_SOURCES[quality.noise_stated]} noise {percent(quality.noise)}"
    sentences = [f"The misfit is {misfit} and {noise} of {data_size(steps)}."]
    if quality.prediction_error is not None:
        sentences.append(f"The other readings predict each one to {percent(quality.prediction_error)}.")
    return sentences


def _extent(steps: Sequence[Step], quality: Quality) -> str:
    domain, probes = f"in {whole_percent(quality.determined)} of the domain", steps[0].probes
    if probes is None or quality.probes_determined is None:
        return domain
    count = probes.determined.sum() if len(steps) == 1 else whole_percent(quality.probes_determined)
    return f"at {count} of the {len(probes.points)} probe{'s' * (len(probes.points) > 1)}, and {domain}"


def _extremes(steps: Sequence[Step], each: Sequence[Quality], quality: Quality) -> str:
    worst = int(np.argmax([own.misfit for own in each]))
    least = int(np.argmin([own.determined for own in each]))
    text = f"The largest misfit is {percent(each[worst].misfit)} ({steps[worst].name})"
    if (smallest := whole_percent(each[least].determined)) != whole_percent(quality.determined):
        text += f", the smallest share {smallest} ({steps[least].name})"
    return text + "."


def _objection(steps: Sequence[Step], quality: Quality) -> tuple[str, str] | None:
    """A grade and a headline, if the data speak against the model."""
    if not _is_fitted(quality):
        return (
            "poor",
            "The data are fitted poorly: check the model and the noise before you rely on the field.",
        )
    firsts = solutions_of(steps)
    for grade, severity in (("poor", CONTRADICTION), ("fair", SUSPICION)):
        count = sum(any(own.severity == severity for own in step.solution.findings) for step in firsts)
        if count:
            where = f" at {count} of the {len(firsts)} frequencies" if count < len(firsts) else ""
            return grade, f"{OPENINGS[severity]}{where}: the error may be well above the standard deviation."
    return None


def _coverage(quality: Quality) -> tuple[str, str]:
    """By what the user asked for: the probes if there are any, and else the domain."""
    if (probes := quality.probes_determined) is not None:
        if probes < _MOSTLY:
            return "fair", "The data are fitted, but leave most of the probes undetermined."
        if probes < _WHOLLY:
            return "fair", "The data are fitted, and determine the field at some of the probes."
        return "good", "The data are fitted, and determine the field at the probes."
    if quality.determined < _MOSTLY:
        return "fair", "The data are fitted, but leave most of the domain undetermined."
    if quality.determined < _WHOLLY:
        return "fair", "The data are fitted, and determine the field in part of the domain."
    return "good", "The data are fitted, and determine the field."


def _reservations(quality: Quality) -> list[str]:
    if quality.noise > _HIGH_NOISE:
        return [f"A noise of {percent(quality.noise)} can hide an error of the model."]
    if (quality.prediction_error or 0) > _POOR_MISFIT:
        return ["The readings predict each other poorly, so the fit proves little."]
    return []


def _is_fitted(quality: Quality) -> bool:
    return quality.misfit <= min(_POOR_MISFIT, max(_NOISE_MARGIN * quality.noise, _SLIGHT_MISFIT))


def plural(steps: Sequence[Step]) -> str:
    """What to call the steps of this series."""
    return {"frame": "frames", "frequency": "frequencies"}.get(" ".join(steps[0].keys), "steps")
