"""Levels in frequency bands and in total, plain and A-weighted: sums of powers over lines and partial fields.

Two errors make up a deviation. That of the reconstruction is much the same at neighbouring frequencies, so
it is summed as if it were one. The statistical error of random noise is independent from line to line.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcauchy.errors import InputError
from femcauchy.outputs.acoustics import REFERENCE_POWER, REFERENCE_PRESSURE
from femcauchy.outputs.series import FrameLabel, Step
from femcauchy.signals.bands import FrequencyBand, a_weighting
from femcauchy.signals.partial import NoiseLines

_SILENCE = 1e-20  # relative to the reference: −200 dB, as zero has no level


@dataclass(frozen=True, eq=False)
class Levels:
    """Mean squares of the pressure in Pa², or powers in W, with their levels in dB re 20 µPa or re 1 pW.

    A power is positive out of the domain, and its level is that of its magnitude. A level's deviation is its
    rise if the magnitude is one deviation higher. Each name that ends in `_a` is A-weighted.
    """

    value: np.ndarray
    std: np.ndarray
    value_a: np.ndarray
    std_a: np.ndarray
    reference: float

    @property
    def level(self) -> np.ndarray:
        return self._decibels(self.value)

    @property
    def level_std(self) -> np.ndarray:
        return self._decibels(np.abs(self.value) + self.std) - self.level

    @property
    def level_a(self) -> np.ndarray:
        return self._decibels(self.value_a)

    @property
    def level_a_std(self) -> np.ndarray:
        return self._decibels(np.abs(self.value_a) + self.std_a) - self.level_a

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> Levels:
        return Levels(
            self.value[index], self.std[index], self.value_a[index], self.std_a[index], self.reference
        )

    def _decibels(self, values: np.ndarray) -> np.ndarray:
        return 10 * np.log10(np.maximum(np.abs(values) / self.reference, _SILENCE))


@dataclass(frozen=True, eq=False)
class BandSpectrum:
    """A quantity in each of the `bands`, which are the first axis of its arrays, and their `total`."""

    bands: Levels
    total: Levels


@dataclass(frozen=True, eq=False, repr=False)
class BandResult:
    """The sums over some steps, each of which is independent of the others.

    Attributes:
        kind: "third" or "octave".
        noise: what the frequencies stand for, if the steps are the partial fields of random noise.
        frame: the label that the steps share, if they are the tones of one of several frames.
    """

    steps: Sequence[Step]
    kind: str
    noise: NoiseLines | None = None
    frame: FrameLabel | None = None

    def __repr__(self) -> str:
        return f"<Levels in {len(self.centres)} bands from {self.centres[0]:g} to {self.centres[-1]:g} Hz>"

    @cached_property
    def centres(self) -> np.ndarray:
        """The nominal centres, in Hz, of the bands that hold any of the frequencies."""
        return np.unique(self._centres)

    @cached_property
    def probes(self) -> BandSpectrum | None:
        """The sound pressure at the probes, as (bands, probes) and (probes,)."""
        own = [(step.probes.values, step.probes.deviations) for step in self.steps if step.probes]
        return self._summed(lambda index: _mean_square(*own[index]), REFERENCE_PRESSURE**2) if own else None

    @cached_property
    def field(self) -> BandSpectrum:
        """The sound pressure at the nodes, as (bands, nodes) and (nodes,)."""
        steps = self.steps
        return self._summed(
            lambda i: _mean_square(steps[i].values, steps[i].deviations), REFERENCE_PRESSURE**2
        )

    @cached_property
    def powers(self) -> Mapping[str, BandSpectrum]:
        """The sound power out through each named boundary, as (bands,) and one number."""
        flows = np.array(
            [[(own.power, own.power_std) for own in step.boundaries] for step in self.steps], float
        )
        names = list(self.steps[0].solution.boundaries)
        if not names:
            return {}
        summed = self._summed(lambda index: (flows[index, :, 0], flows[index, :, 1]), REFERENCE_POWER)
        return {name: BandSpectrum(summed.bands[:, i], summed.total[i]) for i, name in enumerate(names)}

    @cached_property
    def contributions(self) -> Mapping[str, BandSpectrum]:
        """The sound pressure that each free boundary alone gives at the probes, if that was asked for."""
        found = [step.contributions for step in self.steps]

        def summed(name: str) -> BandSpectrum:
            return self._summed(lambda index: _mean_square(*found[index][name]), REFERENCE_PRESSURE**2)

        return {name: summed(name) for name in found[0]}

    @cached_property
    def _frequencies(self) -> np.ndarray:
        return np.array([step.hertz for step in self.steps], float)

    @cached_property
    def _centres(self) -> np.ndarray:
        return np.array([FrequencyBand.holding(own, self.kind).centre for own in self._frequencies])

    def _summed(
        self, quantity: Callable[[int], tuple[np.ndarray, np.ndarray]], reference: float
    ) -> BandSpectrum:
        """`quantity` gives the (n,) values of the step with this index, and their deviations."""
        averages = (
            {} if self.noise is None else dict(zip(self.noise.frequencies, self.noise.averages, strict=True))
        )
        # The sums of the values, of their deviations and of their statistical variances, plain and weighted.
        sums = np.zeros((3, 2, len(self.centres), len(quantity(0)[0])))
        for frequency in np.unique(self._frequencies):
            indices = np.flatnonzero(self._frequencies == frequency).tolist()
            values, deviations = np.array([quantity(index) for index in indices]).transpose(1, 0, 2)
            weights = np.array([[1], [a_weighting(frequency)]])
            own = sums[:, :, np.searchsorted(self.centres, self._centres[indices[0]])]
            own[0] += weights * values.sum(axis=0)
            own[1] += weights * deviations.sum(axis=0)
            own[2] += (weights * np.abs(values).sum(axis=0)) ** 2 / averages.get(frequency, np.inf)

        def levels(values: np.ndarray, deviations: np.ndarray, variances: np.ndarray) -> Levels:
            stds = np.sqrt(deviations**2 + variances)
            return Levels(values[0], stds[0], values[1], stds[1], reference)

        return BandSpectrum(levels(*sums), levels(*sums.sum(axis=2)))


def _mean_square(pressure: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean square for a peak amplitude, and its rise if the amplitude is one deviation higher."""
    size = np.abs(pressure)
    return size**2 / 2, size * deviation + deviation**2 / 2


def in_bands(steps: Sequence[Step], kind: str, noise: NoiseLines | None) -> list[BandResult]:
    """The levels of random noise, whose frames add up; or those of tones, for each frame apart."""
    if any(step.acoustics is None for step in steps):
        raise InputError("levels in bands are those of sound, so they need the acoustics")
    FrequencyBand.holding(steps[0].hertz or 0, kind)  # checks the kind
    if noise is None:
        frames = dict.fromkeys(step.frame for step in steps)
        return [BandResult([step for step in steps if step.frame == own], kind, frame=own) for own in frames]
    if {step.hertz for step in steps} != set(noise.frequencies):
        raise InputError("the sweep's frequencies are not those of the noise's partial fields")
    widths: dict[FrequencyBand, float] = {}
    for frequency, width in zip(noise.frequencies, noise.widths, strict=True):
        band = FrequencyBand.holding(frequency, kind)
        widths[band] = widths.get(band, 0) + width
    if partial := [band for band, width in widths.items() if not np.isclose(width, band.width)]:
        raise InputError(
            f"the noise fills only a part of the band of {partial[0].centre:g} Hz. Take its partial fields "
            "in bands of that kind"
        )
    return [BandResult(steps, kind, noise)]
