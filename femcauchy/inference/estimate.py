"""What either path of the solver finds for one group of frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from femcauchy.equation.exterior import Sources
from femcauchy.solution import Choice, WaveNumber


@dataclass(frozen=True, eq=False)
class Checks:
    """(frames, n) arrays on the readings: which were set aside, what the others predict for each, and how
    many standard deviations it lies from that."""

    suspect: np.ndarray
    predicted: np.ndarray
    surprise: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """(frames, N) values and variances, (frames, n) noise of each reading, and a choice for each frame.

    Attributes:
        overruled: the indices of the channels whose stated noise had to be set aside.
        errors: (r, N) fields whose white combination is a typical error of these frames. They are in single
            precision, and their total rms over V is near 1.
        strengths: (frames, s) those of the `sources` next to open space.
    """

    values: np.ndarray
    variances: np.ndarray
    noise: np.ndarray
    choices: list[Choice]
    warnings: list[str]
    checks: Checks | None = None
    overruled: frozenset[int] = frozenset()
    errors: np.ndarray | None = None
    strengths: np.ndarray | None = None
    sources: Sources | None = None
    k_evidence: WaveNumber | None = None


def joined(estimates: Sequence[Estimate], groups: Sequence[np.ndarray]) -> Estimate:
    """The estimates for groups of frames as one, in the frames' order. The first stands for them all."""
    first = estimates[0]
    if len(estimates) == 1:
        return first
    order = np.argsort(np.concatenate(groups))

    def by_frame(parts: Sequence[object], name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])[order]

    choices, checks = (
        [choice for own in estimates for choice in own.choices],
        [own.checks for own in estimates],
    )
    return replace(
        first,
        values=by_frame(estimates, "values"),
        variances=by_frame(estimates, "variances"),
        noise=by_frame(estimates, "noise"),
        choices=[choices[index] for index in order],
        warnings=[warning for own in estimates for warning in own.warnings],
        checks=first.checks and Checks(*(by_frame(checks, field.name) for field in fields(Checks))),
        overruled=frozenset().union(*(own.overruled for own in estimates)),
        strengths=None if first.strengths is None else by_frame(estimates, "strengths"),
    )


def noise_of_readings(weighted_noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frames, n) in each reading's own unit, and zero where there is none."""
    return weighted_noise[:, None] / np.where(weights > 0, weights, np.inf)
