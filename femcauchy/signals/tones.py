"""Steady tones: where each lies, its amplitudes, and how the passes of a scan are joined."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import log2

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from femcauchy.errors import InputError
from femcauchy.reprs import short_repr
from femcauchy.signals.blocks import (
    BLOCK,
    Samples,
    check_below_nyquist,
    length_of,
    segment_spectra,
    tone_amplitudes,
)

REACH = 0.05  # a tone is looked for this far from the stated frequency, which covers a motor's slip
FEWEST_PERIODS = 4  # below this, the window lets the mirror image and the mean leak in, and no tone is moved
_SURROUNDINGS = 0.25  # the noise's floor is the median this far around it, or over `_FLOOR_LINES`
_FLOOR_LINES = 32
_BLOCKS_IN_SEGMENT = 4  # at most, which bounds the memory of a long recording's spectrum
_LOBE = 2  # lines to each side of a tone, under a Hann window
_FALSE_ALARMS = 1e-4  # the chance that noise alone gives a peak that counts
_GAP = 0.005  # peaks that are relatively closer than this are one tone that wanders
_FAINT = 1e-3  # a line below this share of the tone's peak adds nothing to it
_STEADY = 0.99  # a tone whose power a single frequency holds to this share does not wander
_BEATING = 0.25  # peaks are one tone's sidebands if they beat less than this share of what separate tones do
_SAME = 1e-3  # the stated frequency is kept if it holds `_STEADY` of the power, and is relatively this close


@dataclass(frozen=True, eq=False)
class Tone:
    """The tone Re(amplitudes · e^{+iωt}) of each channel, with t = 0 at the first sample.

    Attributes:
        frequency: in Hz. For a tone that wanders, the mean.
        is_found: whether a tone stands out of the noise. If not, the amplitudes are those at the stated
            frequency, and are random numbers.
        stronger: the frequency of a stronger tone within 5% of the stated one, if there is one.
    """

    frequency: float
    amplitudes: np.ndarray
    is_found: bool
    stronger: float | None = None

    def __repr__(self) -> str:
        return short_repr(self)


def find_tones(samples: Samples, rate: float, frequencies: ArrayLike) -> list[Tone]:
    """The tone near each of the frequencies, in (channels, times) samples at this rate a second.

    It is the peak at the stated frequency, or else the highest one within 5% of it. A tone that wanders keeps
    its whole power: its amplitudes are the principal component of the lines over which it is spread.
    """
    length = length_of(samples, rate)
    stated = _numbers(frequencies, float, "the frequencies").ravel()
    check_below_nyquist(stated, rate)
    segment = min(length, _BLOCKS_IN_SEGMENT * BLOCK // len(samples))
    spacing = rate / segment
    power = _line_powers(samples, rate, segment)
    peaks = [_peaks(power, own / spacing, stated / spacing) for own in stated]
    spans = _tone_spans(samples, rate, segment, peaks, power)
    centres = stated.copy()
    for index, span in spans.items():
        centres[index] = spacing * _centre(power, span)
    at_stated, at_centres = np.split(tone_amplitudes(samples, rate, np.concatenate([stated, centres])).T, 2)
    wandering = {i: span for i, span in spans.items() if not _holds(at_centres[i], power[span].sum())}
    wholes = _principal_components(samples, rate, segment, wandering)
    tones = []
    for index, frequency in enumerate(stated.tolist()):
        if index not in spans or frequency * length / rate < FEWEST_PERIODS:
            tones.append(Tone(frequency, at_stated[index], is_found=index in spans))
            continue
        whole = wholes.get(index, at_centres[index])
        tone = _tone(frequency, at_stated[index], float(centres[index]), at_centres[index], whole)
        strongest = max([spans[index], *peaks[index]], key=lambda span: power[span].sum())
        rival = spacing * _centre(power, strongest)
        is_outdone = strongest != spans[index] and abs(rival - frequency) <= REACH * frequency
        tones.append(replace(tone, stronger=rival) if is_outdone else tone)
    return tones


def _numbers(given: ArrayLike, kind: type, what: str) -> np.ndarray:
    try:
        return np.asarray(given, kind)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, not {given!r:.60}") from None


def _line_powers(samples: Samples, rate: float, segment: int) -> np.ndarray:
    """Each line's part of the squared peak amplitudes, summed over the channels."""
    power = np.zeros(segment // 2 + 1)
    count = 0
    for spectra in segment_spectra(samples, rate, segment):
        power += (np.abs(spectra) ** 2).sum(axis=(0, 2))
        count += spectra.shape[2]
    return 2 * power * rate / segment / count


def _holds(amplitudes: np.ndarray, power: float) -> bool:
    """Whether the amplitudes at one frequency hold nearly all of a tone's squared amplitudes."""
    return bool(np.linalg.norm(amplitudes) ** 2 >= _STEADY * power)


def _peaks(power: np.ndarray, stated: float, others: np.ndarray) -> list[slice]:
    """The lines of each peak around the line `stated`, with the tone's own first; none if there is no tone.

    They never reach over to one of the `others`.
    """
    lines = np.arange(len(power))
    distances = np.abs(lines - stated)
    room = np.abs(others[others != stated] - stated).min(initial=np.inf) / 2
    is_own = distances <= max(min(2 * REACH * stated + 2 * _LOBE, room), 1)
    is_near = is_own & (distances <= max(REACH * stated, 1))
    floor = np.median(power[distances <= max(_SURROUNDINGS * stated, _FLOOR_LINES)])
    # The power of a line of noise exceeds t times its median with the chance 2⁻ᵗ.
    threshold = floor * log2(is_near.sum() / _FALSE_ALARMS)
    padded = np.pad(power, 1)
    tops = lines[is_near & (power > threshold) & (power >= padded[:-2]) & (power >= padded[2:])]
    if not len(tops):
        return []
    top = max(tops, key=lambda line: (distances[line] <= 1, power[line]))
    members = lines[is_own & (power > max(threshold, _FAINT * power[top])) | (lines == top)]
    runs = np.split(members, np.flatnonzero(np.diff(members) > max(_GAP * stated, _LOBE)) + 1)
    return [slice(max(run[0] - 1, 0), run[-1] + 2) for run in sorted(runs, key=lambda run: top not in run)]


def _tone_spans(
    samples: Samples, rate: float, segment: int, peaks: Sequence[list[slice]], power: np.ndarray
) -> dict[int, slice]:
    """The lines of each tone that was found, by its index: those of its own peak, or of all its sidebands.

    A speed that swings periodically splits a tone into sidebands. Unlike separate tones, they do not beat.
    """
    spans = {index: own[0] for index, own in enumerate(peaks) if own}
    beats = {
        index: np.zeros(2)
        for index, span in spans.items()
        if power[span].sum() < _STEADY * sum(power[peak].sum() for peak in peaks[index])
    }
    for spectra in segment_spectra(samples, rate, segment) if beats else ():
        for index, sums in beats.items():
            sums += _beats(spectra, peaks[index])
    for index, (found, if_separate) in beats.items():
        if found < _BEATING * if_separate:
            spans[index] = _hull(peaks[index])
    return spans


def _beats(spectra: np.ndarray, peaks: Sequence[slice]) -> tuple[float, float]:
    """The sum over time and channels of the peaks' squared beat, and what it would be for separate tones.

    With the peaks' analytic signals zᵢ and E = Σ|zᵢ|², they are those of (|Σzᵢ|² − E)² and of E² − Σ|zᵢ|⁴.
    """
    hull = _hull(peaks)
    shape = (len(spectra), next_fast_len(2 * (hull.stop - hull.start)), spectra.shape[2])
    total = np.zeros(shape, complex)
    energy = np.zeros(shape)
    fourth_powers = 0.0
    for peak in peaks:
        lines = np.pad(spectra[:, peak], ((0, 0), (peak.start - hull.start, 0), (0, 0)))
        analytic = np.fft.ifft(lines, shape[1], axis=1)
        total += analytic
        energy += np.abs(analytic) ** 2
        fourth_powers += np.sum(np.abs(analytic) ** 4)
    return np.sum((np.abs(total) ** 2 - energy) ** 2), np.sum(energy**2) - fourth_powers


def _hull(spans: Sequence[slice]) -> slice:
    return slice(min(span.start for span in spans), max(span.stop for span in spans))


def _centre(power: np.ndarray, span: slice) -> float:
    """Under a Hann window, the centroid of a tone's power is its frequency."""
    return float(np.average(np.arange(len(power))[span], weights=power[span]))


def _principal_components(
    samples: Samples, rate: float, segment: int, spans: Mapping[int, slice]
) -> dict[int, np.ndarray]:
    """For each span of lines, the peak amplitudes of its strongest coherent field, up to a common phase."""
    matrices = {index: np.zeros((len(samples),) * 2, complex) for index in spans}
    count = 0
    for spectra in segment_spectra(samples, rate, segment) if spans else ():
        count += spectra.shape[2]
        for index, matrix in matrices.items():
            own = spectra[:, spans[index]].reshape(len(samples), -1)
            matrix += own @ own.conj().T
    components = {}
    for index, matrix in matrices.items():
        values, vectors = np.linalg.eigh(matrix * rate / segment / count)
        components[index] = vectors[:, -1] * np.sqrt(2 * values[-1])
    return components


def _tone(
    stated: float, at_stated: np.ndarray, centre: float, at_centre: np.ndarray, whole: np.ndarray
) -> Tone:
    """The tone at the stated frequency, or else at its centre, if that holds the power of the `whole` tone.

    Otherwise it wanders, and has the `whole` amplitudes in the phase of those at its centre.
    """
    power = float(np.linalg.norm(whole)) ** 2
    if _holds(at_stated, power) and abs(centre - stated) <= _SAME * stated:
        return Tone(stated, at_stated, True)
    if _holds(at_centre, power):
        return Tone(centre, at_centre, True)
    return Tone(centre, whole * np.exp(1j * np.angle(np.vdot(whole, at_centre))), True)


def join_tones(references: ArrayLike) -> tuple[np.ndarray, float]:
    """From a tone's (passes, references) amplitudes, the factor on each pass that joins it to the others.

    The factors give all passes the phase of the first, and the source's mean square over all of them. Also
    returned is the least share of a pass's references that the common pattern explains: it is below 1 if
    several independent sources make the tone. A pass that has none of that pattern keeps the factor 1.
    """
    amplitudes = _numbers(references, complex, "the references")
    if amplitudes.ndim != 2 or not amplitudes.any(axis=1).all() or not np.isfinite(amplitudes).all():
        raise InputError("each pass needs a finite amplitude for each reference, and one that is not 0")
    amplitudes = amplitudes[:, amplitudes.any(axis=0)]
    amplitudes = amplitudes / np.linalg.norm(amplitudes, axis=0)
    pattern = np.linalg.svd(amplitudes, full_matrices=False)[2][0]
    strengths = amplitudes @ pattern.conj()
    explained = np.abs(strengths) ** 2 / (np.abs(amplitudes) ** 2).sum(axis=1)
    mean = np.sqrt(np.mean(np.abs(strengths) ** 2)) * np.exp(1j * np.angle(strengths[0]))
    return mean / np.where(strengths, strengths, mean), float(explained.min())
