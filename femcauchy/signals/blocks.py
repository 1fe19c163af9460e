"""Fourier transforms of a recording that is read block by block, so that it need not fit into memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence, Sized
from math import ceil, inf, pi, sqrt
from numbers import Real
from typing import Protocol, TypeAlias

import numpy as np

from femcauchy.errors import InputError, check_type

BLOCK = 2**21  # samples of all channels together
_HOPS = 3  # to a segment. The squares of Hann windows then add up to a constant, so all times count alike.


class Signal(Protocol):
    """One channel's samples: an array, or something that reads them from a file when it is sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> np.ndarray: ...


Samples: TypeAlias = Sequence[Signal] | np.ndarray
"""A signal for each channel, all from the same instant on."""


class BadSample(InputError):
    """A sample that is no real and finite number, in the channel with this index."""

    def __init__(self, index: int, channel: str) -> None:
        super().__init__(f"{channel} has a sample that is NaN, infinite or complex.")
        self.index = index


def length_of(samples: Samples, rate: float) -> int:
    """The number of samples that all channels have. InputError if they or their rate are not valid."""
    if not (isinstance(rate, Real) and 0 < float(rate) < inf):
        raise InputError(f"the sample rate must be a number above 0, not {rate!r}")
    check_type("the samples", samples, Sized, "an array, or a list of channels")
    first = next(iter(samples), None) if isinstance(samples, Iterable) else samples[0]
    if not isinstance(first, Sized) or isinstance(first, str) or len(getattr(first, "shape", (1,))) != 1:
        raise InputError("the samples need the shape (channels, times)")
    length = min(map(len, samples))
    if length < len(samples):
        raise InputError(f"it is too short: there are {len(samples)} channels, each with {length} samples")
    return length


def check_below_nyquist(frequencies: np.ndarray, rate: float) -> None:
    if not ((frequencies > 0) & (frequencies < rate / 2)).all():
        raise InputError(
            f"at {rate:g} samples a second, it holds only the frequencies below {rate / 2:g} Hz."
        )


def read_block(samples: Samples, start: int, stop: int) -> np.ndarray:
    """(channels, stop − start) real and finite numbers."""
    block = np.stack([signal[start:stop] for signal in samples])
    is_bad = ~np.isfinite(block).all(axis=1)
    if np.iscomplexobj(block):
        is_bad |= block.imag.any(axis=1)
    if is_bad.any():
        raise BadSample(int(is_bad.argmax()), f"the channel with the index {is_bad.argmax()}")
    return block.real.astype(float, copy=False)


def segment_spectra(samples: Samples, rate: float, segment: int) -> Iterator[np.ndarray]:
    """The (channels, lines, segments) spectra of overlapping segments under a Hann window, for each block.

    The lines are `rate / segment` apart. The mean of X Ȳ over all segments is a one-sided spectral density.
    """
    from scipy.signal import ShortTimeFFT, get_window

    hop = max(segment // _HOPS, 1)
    window = get_window("hann", segment)
    transform = ShortTimeFFT(window, hop, rate, fft_mode="onesided2X", scale_to="psd", phase_shift=None)
    count = (length_of(samples, rate) - segment) // hop + 1
    at_once = max(BLOCK // (len(samples) * segment), 1)
    for first in range(0, count, at_once):
        taken = min(at_once, count - first)
        block = read_block(samples, first * hop, (first + taken - 1) * hop + segment)
        block -= block.mean(axis=1, keepdims=True)
        yield transform.stft(block, p0=0, p1=taken, k_offset=transform.m_num_mid)


def tone_amplitudes(samples: Samples, rate: float, frequencies: np.ndarray) -> np.ndarray:
    """(channels, frequencies) the a of tones Re(a e^{+iωt}), from the whole recording under a Hann window."""
    length = length_of(samples, rate)
    cycles = frequencies / rate
    sums = np.zeros((len(samples) + 1, len(cycles) + 1), complex)
    step = max(BLOCK // len(samples), 1)
    for start in range(0, length, step):
        stop = min(start + step, length)
        window = np.sin(pi * np.arange(start + 1, stop + 1) / (length + 1)) ** 2
        # The window itself is one more channel, and 0 Hz one more frequency. They give the mean's leakage.
        block = np.vstack([read_block(samples, start, stop) * window, window])
        sums += fourier_sums(block, np.append(cycles, 0)) * np.exp(-2j * pi * np.append(cycles, 0) * start)
    relative = sums / sums[-1, -1]
    return 2 * (relative[:-1, :-1] - np.outer(relative[:-1, -1], relative[-1, :-1]))


def fourier_sums(block: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Σₙ block[:, n] e^{−2πi·cycles·n}, for any cycles per sample, whether or not on the grid of an FFT.

    With n = √N·a + b, it takes only 2√N exponentials for each frequency.
    """
    side = ceil(sqrt(block.shape[1]))
    squares = np.pad(block, ((0, 0), (0, side**2 - block.shape[1]))).reshape(-1, side, side)
    phases = -2j * pi * np.outer(np.arange(side), cycles)
    fine, coarse = np.exp(phases), np.exp(side * phases)
    return np.array([(coarse * (square @ fine)).sum(axis=0) for square in squares])
