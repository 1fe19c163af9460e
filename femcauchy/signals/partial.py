"""Random noise as a few partial fields at each of a few frequencies, whose mean squares add up.

Each frequency costs a solve. So neighbouring lines are pooled, as far as their fields are alike, and solved
at the centroid of their power.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from femcauchy.errors import InputError, ReconstructionWarning, unknown_name
from femcauchy.problem import TIME_SIGNS
from femcauchy.signals.bands import FrequencyBand, thirds_of
from femcauchy.signals.decomposition import principal_factors, reference_factors
from femcauchy.signals.welch import CrossSpectra

EXPLAINED = 0.9  # if a smaller share of the sensors' power is coherent, the levels may be 0.5 dB too low
_NEGLIGIBLE = 1e-3  # the share of a band's power that may be lost by dropping weak fields, and by pooling
_PARTS = (1, 2, 3, 4, 6, 8)  # into which a third octave may be cut
_PARTS_IF_BLIND = (
    4  # with nearly as many fields as sensors, pooling loses nothing that the sensors could show
)
_INSIDE = 1e-3  # a frequency keeps this share of its width from its edges, so that it stays in its band


@dataclass(frozen=True, eq=False)
class NoiseLines:
    """Says that a sweep's frames are incoherent, and what each of its l frequencies stands for.

    Each lies wholly in one third octave, and together they fill their bands.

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
    if time_convention not in TIME_SIGNS:
        raise InputError(unknown_name("time convention", time_convention, TIME_SIGNS))
    passes = [spectra] if isinstance(spectra, CrossSpectra) else list(spectra)
    _check_passes(passes)
    first, pooled, explained = passes[0], [], {}
    for band in thirds_of(bands):
        lines = _lines_in(first, band)
        factors, explained[band] = (
            reference_factors(passes, lines) if first.references else principal_factors(first, lines)
        )
        edges = first.edges[lines[0] : lines[-1] + 2]
        pooled += _pool(band, factors, first.frequencies[lines], edges)
    if min(explained.values()) < EXPLAINED:
        warn(_unexplained(explained, bool(first.references)))
    frequencies, widths, fields = zip(*pooled, strict=True)
    seconds = sum(own.seconds or inf for own in passes)
    record = NoiseLines(np.array(frequencies), np.array(widths), np.array(widths) * seconds)
    return PartialFields(record, [own if TIME_SIGNS[time_convention] > 0 else own.conj() for own in fields])


def _check_passes(passes: Sequence[CrossSpectra]) -> None:
    counts = {len(own.references) for own in passes}
    if len(counts) != 1 or (len(passes) > 1 and counts == {0}):
        raise InputError("the passes of a scan all need the same references, as their phases are unrelated")
    first = passes[0].frequencies
    if any(len(own.frequencies) != len(first) or not np.allclose(own.frequencies, first) for own in passes):
        raise InputError("the passes differ in their lines. Give them the same sample rate and line spacing")


def _lines_in(spectra: CrossSpectra, band: FrequencyBand) -> np.ndarray:
    """The indices of the lines that lie in the band, wholly or in part."""
    edges, slack = spectra.edges, band.width / 10  # the centres of lines that are bands are rounded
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


def _pool(
    band: FrequencyBand, factors: list[np.ndarray], frequencies: np.ndarray, edges: np.ndarray
) -> list[tuple[float, float, np.ndarray]]:
    """The frequency, the width and the fields of each part of the band, in as few parts as lose no power.

    Where the fields change with the frequency, a pool of lines needs more of them than a single line does.
    """
    sizes = np.sqrt((np.abs(np.hstack(factors)) ** 2).sum(axis=1))
    if not sizes.any():
        raise InputError(
            f"the sensors hear nothing coherent in the band of {band.centre:g} Hz. Leave it out."
        )
    sizes = sizes.clip(_NEGLIGIBLE**2 * sizes.max())
    factors = [factor / sizes[:, None] for factor in factors]  # sensors of any unit then count alike
    powers = [_powers(_principal(factor), len(sizes)) for factor in factors]
    of_lines = np.diff(edges.clip(band.low, band.high)) @ powers
    count = _needed(of_lines, _NEGLIGIBLE)
    allowed = of_lines[count:].sum() + _NEGLIGIBLE * of_lines.sum()
    choices = [parts for parts in _PARTS if parts == 1 or parts < len(factors) - 1]
    if 2 * count > len(sizes):
        choices = [parts for parts in choices if parts >= _PARTS_IF_BLIND] or choices[-1:]
    for parts in choices:
        limits = list(pairwise(np.geomspace(band.low, band.high, parts + 1)))
        weights = [np.diff(edges.clip(low, high)) for low, high in limits]
        pools = [
            _principal(np.hstack([f * np.sqrt(w) for f, w in zip(factors, own, strict=True) if w]))
            for own in weights
        ]
        if is_enough := sum(_powers(pool, len(sizes))[count:].sum() for pool in pools) <= allowed:
            break
    found = []
    for (low, high), own, pool in zip(limits, weights, pools, strict=True):
        spectrum = own * np.sum(powers, axis=1)
        if spectrum.any():
            margin = _INSIDE * (high - low)
            centroid = np.clip(np.average(frequencies, weights=spectrum), low + margin, high - margin)
            needed = _needed(_powers(pool, len(sizes)), 2 * _NEGLIGIBLE)
            kept = pool[:, : min(needed, count) if is_enough else needed]
            found.append((float(f"{centroid:.6g}"), high - low, np.sqrt(2) * kept.T * sizes))
    return found


def _principal(factor: np.ndarray) -> np.ndarray:
    """The factor with the same F Fᴴ whose columns are orthogonal, the strongest first."""
    if factor.shape[1] <= len(factor):
        return factor @ np.linalg.eigh(factor.conj().T @ factor)[1][:, ::-1]
    values, vectors = np.linalg.eigh(factor @ factor.conj().T)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]


def _powers(factor: np.ndarray, count: int) -> np.ndarray:
    """The power of each of `count` columns, of which those that are lacking have none."""
    return np.pad((np.abs(factor) ** 2).sum(axis=0), (0, count - factor.shape[1]))


def _needed(powers: np.ndarray, lost: float) -> int:
    """How many of the falling powers hold all but this share of their sum."""
    return int(np.searchsorted(powers.cumsum(), (1 - lost) * powers.sum())) + 1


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
