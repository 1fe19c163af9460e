"""The posterior: each member at its chosen λ, averaged over the members by their evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.inference.rules import apply_rule
from femcauchy.problem import Regularization
from femcauchy.regularization.family import Member
from femcauchy.regularization.inversion import Inversion
from femcauchy.regularization.spectrum import Readings, Scan, Spectrum
from femcauchy.solution import Choice

# The evidence sees only the measured side, and so tells the members apart more sharply than their errors
# warrant. Tempering it lets near rivals count, in the mean and in the error bars.
_TEMPERATURE = 5.0
# Model error misleads a continuation more than a reflection, so it must win by this much in −2 log evidence.
_HANDICAP = 20.0
# The evidence is blind to how large a field the member expects out of the sensors' sight.
_SIZE_POWER = 5.0
_NEGLIGIBLE_SHARE = 0.02
MARGIN = 1.5
"""The factor on a member's deviation, for a hidden side that is rougher than the measured one suggests."""


@dataclass(frozen=True, eq=False)
class Part:
    """One member's posterior, for the frames in which it has a share.

    `coefficients` and `variances` are (m, frames); the variances are along the (m, m) `directions`.
    """

    frames: np.ndarray
    shares: np.ndarray
    coefficients: np.ndarray
    directions: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """(m, frames) mean coefficients, each frame's weighted noise and choice, and the members' parts."""

    coefficients: np.ndarray
    noise: np.ndarray
    choices: list[Choice]
    parts: list[Part]


def average(inversion: Inversion, readings: Readings, settings: Regularization) -> Posterior:
    """The evidence always picks the members; the rule picks λ."""
    rule = "fixed" if settings.weight is not None else settings.rule or "evidence"
    scans = inversion.scans(readings)
    scores = np.array([_score(m, inversion.spectra[m], scan, readings) for m, scan in scans.items()])
    leaders = scores.argmin(axis=0)
    if rule == "evidence" and not settings.is_sparse:
        shares = np.exp(scores.min(axis=0) - scores)
        shares[shares < _NEGLIGIBLE_SHARE] = 0
        shares /= shares.sum(axis=0)
    else:
        shares = 1.0 * (np.arange(len(scans))[:, None] == leaders)

    parts, choices, noise = [], {}, np.zeros(len(leaders))
    for number, (member, scan) in enumerate(scans.items()):
        spectrum = inversion.spectra[member]
        # Correlated errors count as fewer readings: the same prior then meets a larger noise.
        index = spectrum.raised(scan.best, readings.redundancy)
        for frame in np.flatnonzero(leaders == number).tolist():
            curve = scan.evidence[:, frame] - scan.evidence[:, frame].min()
            if rule not in ("evidence", "fixed"):
                index[frame], curve = apply_rule(rule, spectrum.path(readings, scan, frame))
            noise[frame] = readings.noise or scan.estimates[scan.best[frame], frame]
            choices[frame] = Choice(
                method=settings.method,
                rule=rule,
                weight=float(spectrum.grid[index[frame]]),
                share=float(shares[number, frame]),
                parameter="weight",
                grid=spectrum.grid,
                criterion=curve,
                **vars(member),
            )
        if len(frames := np.flatnonzero(shares[number])):
            coefficients = spectrum.coefficients(scan.beta[:, frames], index[frames])
            variances = _variances(spectrum, scan, readings, frames, index[frames])
            parts.append(Part(frames, shares[number, frames], coefficients, spectrum.directions, variances))

    mean = np.zeros(
        (len(parts[0].coefficients), len(leaders)), np.result_type(*(part.coefficients for part in parts))
    )
    for part in parts:
        mean[:, part.frames] += part.shares * part.coefficients
    return Posterior(mean, noise, [choices[frame] for frame in range(len(leaders))], parts)


def _score(member: Member, spectrum: Spectrum, scan: Scan, readings: Readings) -> np.ndarray:
    """(frames,) minus the logarithm of the member's share, up to a constant."""
    size = np.hypot(np.linalg.norm(spectrum.field(scan), axis=0), spectrum.deviation(scan))
    evidence = scan.score / readings.redundancy + _HANDICAP * member.is_continuation
    return evidence / (2 * _TEMPERATURE) + _SIZE_POWER * np.log(np.maximum(size, readings.size) + 1e-300)


def _variances(
    spectrum: Spectrum, scan: Scan, readings: Readings, frames: np.ndarray, index: np.ndarray
) -> np.ndarray:
    """Those at the chosen λ or, as the data may bound the prior's scale only loosely, at the boldest one."""
    bold = scan.boldest[frames]
    noise, bold_noise = (readings.noise or scan.estimates[at, frames] for at in (scan.best[frames], bold))
    chosen = readings.redundancy[frames] * (MARGIN * noise) ** 2 * spectrum.variances(index)
    return np.maximum(chosen, bold_noise**2 * spectrum.variances(bold))
