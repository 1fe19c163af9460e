"""Tests of the model against two rivals: the opposite sign of f, and another k.

Almost any Cauchy data can be fitted by some field, so a wrong model need not leave a misfit. But it leaves
a field that is less smooth than the rival's, and the evidence shows that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from femcauchy.observation.sensors import Channel
from femcauchy.regularization.family import Member
from femcauchy.regularization.model import Model
from femcauchy.solver.weighting import Weighted

# On a flat Γ the reversed data belong to the mirrored field, which can be somewhat smoother by chance. So
# they must gain both in −2 log evidence and in how well they determine the field.
_LIKELIER, _SHARPER = 60.0, 3.0
_CONFIRMED = 30.0  # a lead of the waves over all other members that confirms their k
_STANDARD_ERRORS, _LEAST_CHANGE = 5.0, 0.05


def reversed_f(weighted: Weighted, channels: Sequence[Channel], values: np.ndarray) -> Iterator[str]:
    inversion = weighted.inversion

    def judge(readings: np.ndarray) -> tuple[float, float]:
        scans = inversion.scans(inversion.readings(readings))
        member = min(scans, key=lambda member: scans[member].score.sum())
        return scans[member].score.mean(), inversion.spectra[member].deviation(scans[member]).mean()

    signs = np.concatenate([np.full(len(c.points), -1 if c.quantity == "f" else 1) for c in channels])
    if signs.min() > 0:
        return
    (score, deviation), (rival_score, rival_deviation) = judge(values), judge(signs * values)
    if score > rival_score + _LIKELIER and deviation > _SHARPER * rival_deviation:
        yield (
            "The data may contradict the model: they are far more likely with the sign of f reversed. "
            "f is the derivative along the outward normal, or along the normals that are given."
        )


def other_k(
    model: Model,
    weighted: Weighted,
    values: np.ndarray,
    sensitivity: Callable[[Member, np.ndarray], np.ndarray],
) -> Iterator[str]:
    """A score test on the largest frame. `sensitivity` is the derivative of a field's readings by log k."""
    inversion = weighted.inversion
    frame = int(np.linalg.norm(values * inversion.weights, axis=1).argmax())
    scans = inversion.scans(inversion.readings(values[[frame]]))
    # The test needs a penalty that does not know k.
    ranked = sorted(scans, key=lambda member: (member.extension == "wave", scans[member].score[0]))
    member, scan = ranked[0], scans[ranked[0]]
    # Sources close to ∂V can make nearly any field, so the narrowest wave confirms nothing.
    waves = sorted((m for m in scans if m.extension == "wave"), key=lambda m: m.alpha or 0)
    if member in waves or any(scans[wave].score[0] + _CONFIRMED < scan.score[0] for wave in waves[1:]):
        return
    coefficients = inversion.spectra[member].coefficients(scan.beta, scan.best)
    slope = sensitivity(member, model.values(coefficients)[0])

    # The misfit is C⁻¹ times the data, for their covariance C; the same fit of the slope gives C⁻¹
    # times that.
    weights = inversion.weights
    misfit = weights * (values[frame] - model.fits(coefficients)[0])
    information = np.vdot(weights * slope, inversion.unfitted(member, scan.best[0], slope)).real
    if information > 0 and scan.estimate[0] > 0:
        change = np.vdot(weights * slope, misfit).real / information
        error = scan.estimate[0] * np.sqrt(weighted.readings.redundancy[frame] / information)
        if abs(change) > max(_STANDARD_ERRORS * error, _LEAST_CHANGE):
            yield (
                "The data may contradict the model: they are far more likely with a "
                f"{'larger' if change > 0 else 'smaller'} k. Check k, eta and their units."
            )
