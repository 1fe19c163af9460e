"""Averaged cross spectra of stationary noise, by Welch's method."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from numbers import Integral, Real

import numpy as np
from scipy.fft import next_fast_len

from femcauchy.errors import InputError, check_type
from femcauchy.reprs import short_repr
from femcauchy.signals.bands import FrequencyBand, thirds_of
from femcauchy.signals.blocks import Samples, length_of, segment_spectra

# In Hz. Segments of 1/8 s are far longer than the sound takes from a reference to the array.
_WIDEST_SPACING = 8.0
_LINES_IN_BAND = 6  # of the lowest third octave, if the recording is long enough
_FEWEST_LINES_IN_BAND = 2
_FEWEST_SEGMENTS = 8  # that fit into the recording without overlap
_NOMINAL_ROUNDING = 0.015  # a band's nominal centre is relatively this close to its exact one


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """One-sided cross-spectral densities of n channels on l narrow lines, for the time factor e^{+iωt}.

    Attributes:
        frequencies: (l,) in Hz, rising.
        densities: (l, n, n) the mean of X_i conj(X_j), as mean squares per Hz. With `references` it may be
            (l, n, references): only their columns.
        references: the indices of the channels that stay in place through the passes of a scan.
        seconds: the time over which they were averaged, if it is known.
        autos: (l, n) each channel's own density, if it is known and the matrices are not whole.
    """

    frequencies: np.ndarray
    densities: np.ndarray
    references: Sequence[int] = ()
    seconds: float | None = None
    autos: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequencies", np.asarray(self.frequencies, float))
        object.__setattr__(self, "densities", np.asarray(self.densities, complex))
        object.__setattr__(self, "references", tuple(self.references))
        shape = self.densities.shape
        if (
            len(shape) != 3
            or shape[0] != len(self.frequencies)
            or shape[2] not in (shape[1], len(self.references))
        ):
            raise InputError(
                f"the cross spectra have the shape {shape}, but need a square matrix for each of the "
                f"{len(self.frequencies)} frequencies"
            )
        if len(self.frequencies) < 2 or not (np.diff(self.frequencies) > 0).all():
            raise InputError("the cross spectra need two or more frequencies, in rising order")
        if not np.isfinite(self.densities).all():
            raise InputError("a cross spectrum is NaN or infinite")
        _check_references(self.references, shape[1])

    @property
    def edges(self) -> np.ndarray:
        """(l + 1,) the frequencies between the lines."""
        return line_edges(self.frequencies)

    @property
    def sensors(self) -> np.ndarray:
        """The indices of the channels that are no references."""
        return np.setdiff1d(np.arange(self.densities.shape[1]), self.references)

    @property
    def is_whole(self) -> bool:
        return self.densities.shape[1] == self.densities.shape[2]

    @property
    def auto_spectra(self) -> np.ndarray | None:
        """(l, n) each channel's own density: the diagonal of whole matrices, or else `autos`."""
        return np.einsum("lii->li", self.densities).real if self.is_whole else self.autos

    def scaled(self, factors: np.ndarray) -> CrossSpectra:
        """The spectra of the channels after each is multiplied by its (l, n) complex factor."""
        columns = factors if self.is_whole else factors[:, list(self.references)]
        densities = factors[:, :, None] * self.densities * columns[:, None].conj()
        autos = None if self.autos is None else self.autos * np.abs(factors) ** 2
        return replace(self, densities=densities, autos=autos)

    def __repr__(self) -> str:
        return short_repr(self)


def line_edges(frequencies: np.ndarray) -> np.ndarray:
    """Where each line gives way to the next: halfway, unless the lines are whole third octaves."""
    if frequencies[0] > 0:
        first = FrequencyBand.holding(frequencies[0]).number
        numbers = first + np.arange(len(frequencies))
        if np.allclose(frequencies, 10 ** (numbers / 10), rtol=_NOMINAL_ROUNDING, atol=0):
            return np.array([FrequencyBand(first + step).low for step in range(len(frequencies) + 1)])
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    return np.concatenate([[2 * frequencies[0] - middles[0]], middles, [2 * frequencies[-1] - middles[-1]]])


def line_spacing(bands: Sequence[FrequencyBand], seconds: float) -> float:
    """In Hz: fine enough for the lowest band's edges, and coarse enough to leave segments to average."""
    lowest = thirds_of(bands)[0]
    needed = _FEWEST_SEGMENTS * _FEWEST_LINES_IN_BAND / lowest.width
    if seconds < needed:
        raise InputError(
            f"the recording is too short: it lasts {seconds:.3g} s, but the band of {min(bands).centre:g} Hz "
            f"needs {needed:.2g} s or more. Record for longer, or start at a higher band."
        )
    return max(min(lowest.width / _LINES_IN_BAND, _WIDEST_SPACING), _FEWEST_SEGMENTS / seconds)


def cross_spectra(
    samples: Samples,
    rate: float,
    bands: Sequence[FrequencyBand],
    *,
    references: Sequence[int] = (),
    spacing: float | None = None,
) -> CrossSpectra:
    """Average the cross spectra of (channels, times) samples, on lines that cover the bands.

    Args:
        rate: in samples a second.
        references: the indices of the channels that stay in place through the passes of a scan.
        spacing: that of the lines, in Hz. By default it suits the bands and the recording's length.
    """
    length = length_of(samples, rate)
    thirds = thirds_of(bands)
    check_type("the spacing", spacing, Real | None, "a number")
    check_type("the references", references, Sequence | np.ndarray, "a list of indices")
    _check_references(references, len(samples))
    if thirds[-1].high > rate / 2:
        raise InputError(
            f"the band of {max(bands).centre:g} Hz reaches {thirds[-1].high:.0f} Hz, which is above half "
            f"the sample rate of {rate:g} Hz. End at a lower band."
        )
    segment = next_fast_len(ceil(rate / (spacing or line_spacing(bands, length / rate))), real=True)
    if not 0 < segment <= length:
        raise InputError(f"the recording is too short for lines that are {spacing:g} Hz apart")
    frequencies = np.fft.rfftfreq(segment, 1 / rate)
    kept = (frequencies > thirds[0].low - frequencies[1]) & (frequencies < thirds[-1].high + frequencies[1])
    columns = list(references) or list(range(len(samples)))
    densities = np.zeros((kept.sum(), len(samples), len(columns)), complex)
    autos = np.zeros(densities.shape[:2])
    count = 0
    blocks = (spectra[:, kept].transpose(1, 0, 2) for spectra in segment_spectra(samples, rate, segment))
    for by_line in _batches(blocks, len(columns) // 2):
        densities += by_line @ by_line[:, columns].conj().transpose(0, 2, 1)
        autos += (np.abs(by_line) ** 2).sum(axis=2)
        count += by_line.shape[2]
    return CrossSpectra(frequencies[kept], densities / count, tuple(references), length / rate, autos / count)


def _batches(blocks: Iterable[np.ndarray], fewest: int) -> Iterator[np.ndarray]:
    """The blocks, joined until they have so many segments. Large matrices are slow to add to, one by one."""
    waiting: list[np.ndarray] = []
    for block in blocks:
        waiting.append(block)
        if sum(own.shape[2] for own in waiting) >= fewest:
            yield np.concatenate(waiting, axis=2)
            waiting = []
    if waiting:
        yield np.concatenate(waiting, axis=2)


def _check_references(references: Sequence[int], count: int) -> None:
    are_indices = all(isinstance(own, Integral) for own in references)
    if not are_indices or not set(references) < set(range(count)) or len(set(references)) < len(references):
        raise InputError(
            f"the references must be different channels from 0 to {count - 1}, and leave some as sensors; "
            f"they are {list(references)}"
        )
