"""Octave and third-octave bands in base ten (IEC 61260), and the A-weighting (IEC 61672)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, inf, log10
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError, check_type, unknown_name

BAND_KINDS = {"third": 1, "octave": 3}
"""The number of third octaves in a band, by the name of its kind."""

_NOMINAL = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)  # the centres in one decade
_A_POLES = (20.598997, 107.65265, 737.86223, 12194.217)  # Hz


@dataclass(frozen=True, order=True)
class FrequencyBand:
    """The band of `thirds` third octaves around the frequency 10^(number/10) Hz."""

    number: int
    thirds: int = 1

    @classmethod
    def holding(cls, frequency: float, kind: str = "third") -> FrequencyBand:
        if kind not in BAND_KINDS:
            raise InputError(unknown_name("kind of band", kind, BAND_KINDS))
        if not 0 < frequency < inf:
            raise InputError(f"no band holds the frequency {frequency:g} Hz")
        thirds = BAND_KINDS[kind]
        return cls(thirds * floor(10 * log10(frequency) / thirds + 1 / 2), thirds)

    @property
    def centre(self) -> float:
        """The nominal centre in Hz, by which the band is known."""
        decade, step = divmod(self.number, len(_NOMINAL))
        return float(f"{_NOMINAL[step]}e{decade}")

    @property
    def low(self) -> float:
        return 10 ** ((self.number - self.thirds / 2) / 10)

    @property
    def high(self) -> float:
        return 10 ** ((self.number + self.thirds / 2) / 10)

    @property
    def width(self) -> float:
        return self.high - self.low


def bands_between(lowest: float, highest: float, kind: str = "third") -> list[FrequencyBand]:
    """The "third" or "octave" bands that hold these two frequencies in Hz, and all between them."""
    check_type("the lowest frequency", lowest, Real, "a number")
    check_type("the highest frequency", highest, Real, "a number")
    check_type("the kind of bands", kind, str, '"third" or "octave"')
    first, last = FrequencyBand.holding(lowest, kind), FrequencyBand.holding(highest, kind)
    if last < first:
        raise InputError(f"the bands must rise, but {highest:g} Hz lies below {lowest:g} Hz")
    return [
        FrequencyBand(number, first.thirds) for number in range(first.number, last.number + 1, first.thirds)
    ]


def thirds_of(bands: Iterable[FrequencyBand]) -> list[FrequencyBand]:
    """The third octaves that make up the bands, the lowest first."""
    wanted = "a list of bands, as from bands_between"
    check_type("the bands", bands, Iterable, wanted)
    bands = list(bands)
    for band in bands:
        check_type("the bands", band, FrequencyBand, wanted)
    numbers = {band.number + step - band.thirds // 2 for band in bands for step in range(band.thirds)}
    if not numbers:
        raise InputError("there must be at least one band")
    return [FrequencyBand(number) for number in sorted(numbers)]


def a_weighting(frequencies: ArrayLike) -> np.ndarray:
    """The factor by which the A-weighting multiplies a mean square or a power. It is 1 at 1000 Hz."""

    def response(hertz: np.ndarray) -> np.ndarray:
        lowest, second, third, highest = (hertz**2 + pole**2 for pole in _A_POLES)
        return hertz**8 / (lowest**2 * second * third * highest**2)

    return response(np.asarray(frequencies, float)) / response(np.array(1000.0))
