"""Random noise as a few partial fields at each of a few frequencies, whose mean squares add up."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from femcauchy.errors import InputError, ReconstructionWarning, check_type, unknown_name
from femcauchy.problem import TIME_SIGNS
from femcauchy.reprs import short_repr
from femcauchy.signals.bands import FrequencyBand, thirds_of
from femcauchy.signals.decomposition import by_principal_components, by_references
from femcauchy.signals.pooling import Pool, pools_of
from femcauchy.signals.welch import CrossSpectra

EXPLAINED = 0.9  # if a smaller share of the sensors' power is coherent, the levels may be 0.5 dB too low
_SLACK = 0.1  # the share of a band's width by which the lines may fall short of it, or be wider


@dataclass(frozen=True, eq=False)
class NoiseLines:
    """The parts of bands for which the l frequencies of a sweep of noise stand. Its frames are incoherent.

    Each part lies wholly in one third octave, and together they fill their bands.

    Attributes:
        frequencies, widths: (l,) in Hz.
        averages: (l,) the width times the time of averaging, or infinity if that is not known. A mean square
            has the relative statistical error 1 / √averages.
    """

    frequencies: np.ndarray
    widths: np.ndarray
    averages: np.ndarray


@dataclass(frozen=True, eq=False)
class PartialFields:
    """The readings of a sweep whose frames are mutually incoherent.

    Attributes:
        fields: for each frequency, (fields, sensors) peak amplitudes, the strongest first. The sum of
            |u|² / 2 over the fields is the mean square of the noise that the frequency stands for.
    """

    lines: NoiseLines
    fields: list[np.ndarray]

    @property
    def frequencies(self) -> np.ndarray:
        return self.lines.frequencies

    def __repr__(self) -> str:
        return short_repr(self)


def _warn(text: str) -> None:
    warnings.warn(text, ReconstructionWarning, stacklevel=3)


def partial_fields(
    spectra: CrossSpectra | Sequence[CrossSpectra],
    bands: Sequence[FrequencyBand],
    *,
    time_convention: str = "+iwt",
    warn: Callable[[str], None] = _warn,
) -> PartialFields:
    """The partial fields in the bands, for a whole array or for the passes of a scan with references.

    The sensors are the channels that are no references, pass after pass. The sources are taken at their mean
    strength over the passes. `warn` is told if the fields explain too little of what the sensors hear.
    """
    if not isinstance(time_convention, str) or time_convention not in TIME_SIGNS:
        raise InputError(unknown_name("time convention", time_convention, TIME_SIGNS))
    passes = list(spectra) if isinstance(spectra, Iterable) else [spectra]
    for own in passes:
        check_type("the spectra", own, CrossSpectra, "CrossSpectra, or a list of them")
    _check_passes(passes)
    first = passes[0]
    pools: list[Pool] = []
    explained = {}
    for band in thirds_of(bands):
        lines = _lines_in(first, band)
        split = by_references(passes, lines) if first.references else by_principal_components(first, lines)
        explained[band] = split.explained
        pools += pools_of(band, split, first.frequencies[lines], first.edges[lines[0] : lines[-1] + 2])
    if min(explained.values()) < EXPLAINED:
        warn(_unexplained(explained, bool(first.references)))
    widths = np.array([pool.width for pool in pools])
    seconds = sum(own.seconds or inf for own in passes)
    record = NoiseLines(np.array([pool.frequency for pool in pools]), widths, widths * seconds)
    is_conjugate = TIME_SIGNS[time_convention] < 0
    return PartialFields(record, [pool.fields.conj() if is_conjugate else pool.fields for pool in pools])


def _check_passes(passes: Sequence[CrossSpectra]) -> None:
    counts = {len(own.references) for own in passes}
    if len(counts) != 1 or (len(passes) > 1 and counts == {0}):
        raise InputError("the passes of a scan all need the same references, as their phases are unrelated")
    first = passes[0].frequencies
    if any(len(own.frequencies) != len(first) or not np.allclose(own.frequencies, first) for own in passes):
        raise InputError("the passes differ in their lines. Give them the same sample rate and line spacing")


def _lines_in(spectra: CrossSpectra, band: FrequencyBand) -> np.ndarray:
    """The indices of the lines that lie in the band, wholly or in part."""
    edges = spectra.edges
    slack = _SLACK * band.width
    if edges[0] > band.low + slack or edges[-1] < band.high - slack:
        raise InputError(
            f"the band of {band.centre:g} Hz reaches from {band.low:.0f} to {band.high:.0f} Hz, but the "
            f"cross spectra only from {max(edges[0], 0):.0f} to {edges[-1]:.0f} Hz. Choose bands within "
            "them."
        )
    lines = np.flatnonzero((edges[1:] > band.low) & (edges[:-1] < band.high))
    if (spacing := np.diff(edges)[lines].min()) > band.width + slack:
        raise InputError(
            f"the band of {band.centre:g} Hz is narrower than the lines of the cross spectra, which are "
            f"{spacing:.3g} Hz apart. Start at a higher band."
        )
    return lines


def _unexplained(explained: dict[FrequencyBand, float], has_references: bool) -> str:
    centres = ", ".join(f"{band.centre:g}" for band, share in explained.items() if share < EXPLAINED)
    least = min(explained.values())
    extent = f"as little as {least:.0%} of what the sensors hear in the third octaves of {centres} Hz"
    if has_references:
        return (
            f"The references explain {extent}. The rest is left out: if it is sound, the levels are up to "
            f"{-10 * np.log10(least):.1f} dB too low. Put a reference close to each independent source."
        )
    return (
        f"The partial fields explain {extent}. The rest differs from sensor to sensor, and is left out as "
        "their own noise. If it is sound, the sensors are too few or too far apart, and the levels too low."
    )
