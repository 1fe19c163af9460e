"""Steady tones: where each lies, its amplitudes, and how the passes of a scan are joined."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import log2

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.reprs import short_repr
from femcauchy.signals.blocks import BLOCK, Samples, length_of, segment_spectra, tone_amplitudes

REACH = 0.05  # a tone is looked for this far from the stated frequency, which covers a motor's slip
FEWEST_PERIODS = 4  # below this, the window lets the mirror image and the mean leak in, and no tone is moved
_SURROUNDINGS = 0.25  # the noise's floor is the median this far around it, or over `_FLOOR_LINES`
_FLOOR_LINES = 32
_LOBE = 2  # lines to each side of a tone, under a Hann window
_FALSE_ALARMS = 1e-4  # the chance that noise alone gives a peak that counts
_GAP = 0.005  # peaks that are relatively closer than this are one tone that wanders
_FAINT = 1e-3  # a line below this share of the tone's peak adds nothing to it
_STEADY = 0.99  # a tone whose power a single frequency holds to this share does not wander
_SAME = 1e-3  # the stated frequency is kept if it holds that share, and is relatively this close


@dataclass(frozen=True, eq=False)
class Tone:
    """The tone Re(amplitudes · e^{+iωt}) of each channel, with t = 0 at the first sample.

    Attributes:
        frequency: in Hz. For a tone that wanders, the mean.
        is_found: whether a tone stands out of the noise. If not, the amplitudes are those at the stated
            frequency, and are random numbers.
    """

    frequency: float
    amplitudes: np.ndarray
    is_found: bool

    def __repr__(self) -> str:
        return short_repr(self)


def find_tones(samples: Samples, rate: float, frequencies: ArrayLike) -> list[Tone]:
    """The tone near each of the frequencies, in (channels, times) samples at this rate a second.

    It is the peak at the stated frequency, or else the highest one within 5% of it. A tone that wanders keeps
    its whole power: its amplitudes are the principal component of the lines over which it is spread.
    """
    length = length_of(samples, rate)
    stated = _numbers(frequencies, float, "the frequencies").ravel()
    if not ((stated > 0) & (stated < rate / 2)).all():
        raise InputError(
            f"at {rate:g} samples a second, it holds only the frequencies below {rate / 2:g} Hz."
        )
    segment = min(length, 4 * BLOCK // len(samples))
    spacing = rate / segment
    power = _line_powers(samples, rate, segment)
    spans = [_span(power, own / spacing, stated / spacing) for own in stated]
    centres = [
        own if span is None else spacing * _centre(power, span)
        for own, span in zip(stated, spans, strict=True)
    ]
    at_stated, at_centres = np.split(tone_amplitudes(samples, rate, np.concatenate([stated, centres])).T, 2)
    spread = {
        i: span for i, span in enumerate(spans) if span and not _holds(at_centres[i], power[span].sum())
    }
    wholes = _principal_components(samples, rate, segment, spread)
    tones = []
    for index, frequency in enumerate(stated.tolist()):
        if spans[index] is None or frequency * length / rate < FEWEST_PERIODS:
            tones.append(Tone(frequency, at_stated[index], is_found=spans[index] is not None))
        else:
            whole = wholes.get(index, at_centres[index])
            tones.append(_tone(frequency, at_stated[index], centres[index], at_centres[index], whole))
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


def _span(power: np.ndarray, stated: float, others: np.ndarray) -> slice | None:
    """The lines of the tone near the line `stated`, or None. It never reaches over to one of the `others`."""
    lines = np.arange(len(power))
    distances = np.abs(lines - stated)
    room = np.abs(others[others != stated] - stated).min(initial=np.inf) / 2
    is_own = distances <= max(min(2 * REACH * stated + 2 * _LOBE, room), 1)
    is_near = is_own & (distances <= max(REACH * stated, 1))
    floor = np.median(power[distances <= max(_SURROUNDINGS * stated, _FLOOR_LINES)])
    # The power of a line of noise exceeds t times its median with the chance 2⁻ᵗ.
    threshold = floor * log2(is_near.sum() / _FALSE_ALARMS)
    padded = np.pad(power, 1)
    peaks = lines[is_near & (power > threshold) & (power >= padded[:-2]) & (power >= padded[2:])]
    if not len(peaks):
        return None
    peak = max(peaks, key=lambda line: (distances[line] <= 1, power[line]))
    members = lines[is_own & (power > max(threshold, _FAINT * power[peak])) | (lines == peak)]
    runs = np.split(members, np.flatnonzero(np.diff(members) > max(_GAP * stated, _LOBE)) + 1)
    run = next(run for run in runs if peak in run)
    return slice(max(run[0] - 1, 0), run[-1] + 2)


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
    """The tone at the stated frequency or at its own, if either holds the `whole` tone; or else that."""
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
    several independent sources make the tone.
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
    return mean / strengths, float(explained.min())
