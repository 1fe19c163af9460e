"""The inference for one group of frames: learn the scales, check the readings, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from femcauchy.inference import screening
from femcauchy.inference.estimate import Checks
from femcauchy.inference.learning import Learned, learn
from femcauchy.inference.model import Model
from femcauchy.inference.posterior import Posterior
from femcauchy.observation.noise import with_likeliest_profile
from femcauchy.observation.readings import Readings
from femcauchy.problem import Regularization

_MOST_ROUNDS = 12
_UNEVEN = 2.0  # frames whose noise differs by more than this are weighted by it
_NEGLIGIBLE, _NEAR = 0.3, 0.7  # changes of the readings, relative to the residuals
_SETTLED = 0.5  # the standard deviations by which a suspect's stand-in may still move

OwnErrors: TypeAlias = Callable[[Posterior], np.ndarray]
"""Gives the finite elements' own error in the (frames, n) fitted readings."""


@dataclass(frozen=True, eq=False)
class Inference:
    """Infers with one model. If the scales are `known` from similar frames, they are not learned again."""

    model: Model
    settings: Regularization
    known: Learned | None = None

    def run(self, measured: Readings, own_errors: OwnErrors | None) -> tuple[Posterior, Checks]:
        """Bad readings are sought if `own_errors` can tell which misfit the finite elements excuse."""
        suspect, values = np.zeros(measured.values.shape, bool), measured.values
        if own_errors is not None:
            suspect, values = screening.overloaded(measured)
        posterior = self.posterior(replace(measured, values=values))
        screen = screening.Screen(measured.values, posterior.readings, suspect)
        if own_errors is not None:
            posterior, suspect = self._without_bad_readings(posterior, screen, measured, suspect, own_errors)
        posterior = self._with_noise_profiles(posterior)
        predicted = screening.predictions(posterior, suspect)
        checks = Checks(*map(measured.spread, (suspect, predicted.values, screen.surprises(predicted))))
        if (
            dead := np.logical_and.reduce(suspect)
        ).any():  # a stand-in would make the error bars a little too narrow
            posterior = Posterior(posterior.learned, posterior.readings.without(dead), self.settings)
        return posterior, checks

    def posterior(self, readings: Readings, near: Posterior | None = None) -> Posterior:
        """The search starts from the scales of a posterior for readings that are `near` these, if given."""
        if self.known is not None:
            return Posterior(self.known, readings, self.settings)
        emphasis = None if near is None else _emphasis(near)
        learned = learn(
            self.model, readings, self.settings.is_one_penalty, emphasis, near.learned if near else None
        )
        posterior = Posterior(learned, readings, self.settings)
        return posterior if near or _emphasis(posterior) is None else self.posterior(readings, posterior)

    def _without_bad_readings(
        self,
        posterior: Posterior,
        screen: screening.Screen,
        measured: Readings,
        suspect: np.ndarray,
        own_errors: OwnErrors,
    ) -> tuple[Posterior, np.ndarray]:
        first, tried = posterior, suspect
        for _ in range(_MOST_ROUNDS):
            predicted = screening.predictions(posterior, suspect)
            moves = np.abs(predicted.values - posterior.readings.values)
            if not (moves > _SETTLED * predicted.deviations)[suspect].any():
                new = screen.candidates(predicted, suspect) & ~tried
                if new.any():
                    new &= ~screen.is_excused(predicted, own_errors(posterior))
                kept = suspect | new if new.any() else screen.convicted(predicted, suspect)
                if np.array_equal(kept, suspect):
                    break
                if not kept.any():
                    return first, kept
                suspect, tried = kept, tried | new
                predicted = screening.predictions(posterior, suspect)
            readings = replace(measured, values=np.where(suspect, predicted.values, measured.values))
            # Stand-ins that change the readings only a little leave the scales as they are.
            change = np.linalg.norm(posterior.weights * (readings.values - posterior.readings.values))
            change /= np.linalg.norm(posterior.residuals) or 1
            if change < _NEGLIGIBLE:
                posterior = posterior.of(readings)
            else:
                posterior = self.posterior(readings, posterior if change < _NEAR else None)
        return posterior, suspect

    def _with_noise_profiles(self, posterior: Posterior) -> Posterior:
        readings = posterior.readings
        residuals = (posterior.residuals / (np.sqrt(posterior.spare) * posterior.noise)).T
        fitted = readings.values - (posterior.residuals / posterior.weights[:, None]).T
        bands = [with_likeliest_profile(b, fitted[:, b.rows], residuals[:, b.rows]) for b in readings.bands]
        if all(new is old for new, old in zip(bands, readings.bands, strict=True)):
            return posterior
        return self.posterior(readings.with_profiles(bands), posterior)


def _emphasis(posterior: Posterior) -> np.ndarray | None:
    """Weights that give all frames the same noise, if theirs differs much. A silent frame teaches nothing."""
    is_heard = posterior.readings.centred.any(axis=1)
    noise = posterior.noise[is_heard]
    if not len(noise) or noise.max() <= _UNEVEN * noise.min():
        return None
    return np.where(is_heard, noise.min() / posterior.noise, 0)
