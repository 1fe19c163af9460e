"""The judgement of a result in words: whether the data are fitted, and how far they determine the field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femcauchy.findings import CONTRADICTION, OPENINGS, SUSPICION, percent, whole_percent
from femcauchy.outputs.series import Step, by_frequency, solutions_of
from femcauchy.outputs.words.answers import names_of, reading_name
from femcauchy.outputs.words.blind_spots import blind_spots
from femcauchy.outputs.words.numbers import listed
from femcauchy.outputs.words.quality import Quality, quality_of, warnings_of
from femcauchy.outputs.words.surfaces import BoundaryUncertainty, aim_of, surface_sentence, surfaces_of
from femcauchy.solution import DETERMINED

_POOR_MISFIT = 0.2  # beyond this share of the data, a fit or a prediction is poor whatever the noise
_SLIGHT_MISFIT = 1e-3  # below this it is good whatever the noise
_NOISE_MARGIN = 3
_HIGH_NOISE = 0.1  # more than sensors have, so that it probably hides an error of the model
_MOSTLY, _WHOLLY = 0.5, 0.95  # determined shares
_COARSE = ("mesh-limits-fit", "mesh-wavelength")  # the findings that put a misfit down to the mesh

NOISE_SOURCES = {True: "stated", False: "estimated", None: "partly stated"}
"""By `Quality.noise_stated`."""


class Verdict(NamedTuple):
    """A grade ("good", "fair" or "poor"), a sentence that judges, its figures, and what it cannot check.

    If it `doubts_model`, the standard deviation is not to be trusted either: it takes the model for right.
    `boundaries` says how well the flux and its integral are known on the free boundaries, and may be empty.
    """

    grade: str
    headline: str
    details: str
    unchecked: str
    doubts_model: bool
    boundaries: str = ""


def verdict(steps: Sequence[Step]) -> Verdict:
    """Judge the one step of a solve, or those of a series."""
    quality = quality_of(steps)
    surfaces = surfaces_of(steps)
    objection = _objection(steps, quality)
    grade, headline = objection or _aimed_coverage(steps, quality, surfaces)
    claim = "If the model were right, the field would be" if objection else "The field is"
    details = [*_agreement(steps, quality, bool(objection)), f"{claim} determined {_extent(steps, quality)}."]
    doubts = [] if objection else _reservations(quality)
    if not objection and not _is_fitted(quality):
        grade, headline = _limited_by_mesh(quality)
    is_random = steps[0].statement.is_random
    groups = by_frequency(steps) if is_random else [[step] for step in steps]
    if len(groups) > 1:
        each = [quality_of(group) for group in groups]
        names = [f"{group[0].frequency:.10g} Hz" if is_random else group[0].name for group in groups]
        details.append(_extremes(names, each, quality))
        poor = sum(
            not _is_fitted(own) and not _is_coarse(group) for own, group in zip(each, groups, strict=True)
        )
        if poor and grade != "poor":
            kind = "frequencies" if is_random else plural(steps)
            doubts.append(f"They are very noisy or fitted poorly in {poor} of the {len(groups)} {kind}.")
    if warnings_of(steps):
        doubts.append("Read the warnings.")
    return Verdict(
        grade="fair" if doubts and grade == "good" else grade,
        headline=" ".join([headline, *doubts]),
        details=" ".join(details),
        unchecked=blind_spots(steps[-1].solution),
        doubts_model=objection is not None,
        boundaries=surface_sentence(surfaces, steps[0]),
    )


def data_size(steps: Sequence[Step]) -> str:
    """What the misfit and the noise are shares of."""
    return "the data's variation" if steps[-1].solution.is_levelled else "the data"


def _agreement(steps: Sequence[Step], quality: Quality, by_quantity: bool) -> list[str]:
    """Word the misfit, the noise and the error of prediction; the misfit also `by_quantity` if asked."""
    misfit = percent(quality.misfit)
    channels = list(dict.fromkeys((fit.name, fit.quantity) for fit in steps[0].solution.fits))
    if by_quantity and len(channels) > 1:
        has_one_name = len({name for name, _ in channels}) == 1
        names = [
            reading_name(steps[0], quantity, "" if has_one_name else name) for name, quantity in channels
        ]
        misfits = [percent(quality_of(steps, channel).misfit) for channel in channels]
        misfit += f" ({', '.join(map(' '.join, zip(names, misfits, strict=True)))})"
    noise = f"the {NOISE_SOURCES[quality.noise_stated]} noise {percent(quality.noise)}"
    sentences = [f"The misfit is {misfit} and {noise} of {data_size(steps)}."]
    if quality.prediction_error is not None:
        sentences.append(f"The other readings predict each one to {percent(quality.prediction_error)}.")
    return sentences


def _extent(steps: Sequence[Step], quality: Quality) -> str:
    domain = f"in {whole_percent(quality.determined)} of the domain"
    probes = steps[0].probes
    if probes is None or quality.probes_determined is None:
        return domain
    is_one = len(steps) == 1 or steps[0].statement.is_random
    if is_one and len(probes.points) == 1:
        return f"at the probe, and {domain}" if probes.determined[0] else f"{domain}, but not at the probe"
    count = probes.determined.sum() if is_one else whole_percent(quality.probes_determined)
    whole = f"the {len(probes.points)} probes" if len(probes.points) > 1 else "the steps at the probe"
    return f"at {count} of {whole}, and {domain}"


def _extremes(names: Sequence[str], each: Sequence[Quality], quality: Quality) -> str:
    worst = int(np.argmax([own.misfit for own in each]))
    least = int(np.argmin([own.determined for own in each]))
    text = f"The largest misfit is {percent(each[worst].misfit)} ({names[worst]})"
    if (smallest := whole_percent(each[least].determined)) != whole_percent(quality.determined):
        text += f", the smallest share {smallest} ({names[least]})"
    return text + "."


def _objection(steps: Sequence[Step], quality: Quality) -> tuple[str, str] | None:
    """A grade and a headline, if the data speak against the model."""
    if not _is_fitted(quality) and not _is_mesh_to_blame(steps):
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


def _is_coarse(steps: Sequence[Step]) -> bool:
    return any(own.code in _COARSE for own in steps[0].solution.findings)


def _is_mesh_to_blame(steps: Sequence[Step]) -> bool:
    """Whether the data are fitted at every frequency for which the mesh is fine enough."""
    others = [step for group in by_frequency(steps) if not _is_coarse(group) for step in group]
    return not others or _is_fitted(quality_of(others))


def _limited_by_mesh(quality: Quality) -> tuple[str, str]:
    grade = "poor" if quality.misfit > _POOR_MISFIT else "fair"
    return grade, "The mesh is too coarse to fit the data as closely as their noise allows: refine it."


def _aimed_coverage(
    steps: Sequence[Step], quality: Quality, surfaces: dict[str, BoundaryUncertainty]
) -> tuple[str, str]:
    """Grade by the boundaries that are the aim, and by any probes too. Without an aim, see `_coverage`."""
    aim = aim_of(steps)
    names = names_of(steps[0])
    if not aim:
        return _coverage(quality)
    if missed := [name for name in aim if not surfaces[name].is_determined]:
        uncertainties = {
            names.flux: [surfaces[name].flux_uncertainty for name in missed],
            names.flow: [surfaces[name].flow_uncertainty for name in missed],
        }
        what = [f"the {name}" for name, own in uncertainties.items() if not np.max(own) <= DETERMINED]
        where = listed(list(map(repr, missed)))
        return "fair", f"The data are fitted, but leave {listed(what)} on {where} undetermined."
    where = listed(list(map(repr, aim)))
    reached = f"The data are fitted, and determine the {names.flux} and the {names.flow} on {where}"
    if quality.probes_determined is None:
        return "good", f"{reached}."
    if quality.probes_determined < _WHOLLY:
        return "fair", f"{reached}, but not the field at all the probes."
    return "good", f"{reached}, and the field at the probes."


def _coverage(quality: Quality) -> tuple[str, str]:
    """Grade by the share of the probes that is determined, or of the domain if there are none."""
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
    if steps[0].statement.is_random:
        return "partial fields"
    return {"frame": "frames", "frequency": "frequencies"}.get(" ".join(steps[0].keys), "steps")
