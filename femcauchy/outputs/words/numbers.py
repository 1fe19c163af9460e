"""Numbers as a reader wants them: rounded to what is known of them."""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, isfinite, log10

_MOST_DIGITS = 7
_PLAIN_POWERS = range(-3, 6)  # of ten; beyond them a number gets an exponent


def span(values: Sequence[float], digits: int = 3) -> str:
    """As in "2 to 3.5", or one number if the least and the greatest are spelled alike."""
    low, high = (f"{float(f'{value:.{digits}g}'):g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def listed(names: Sequence[str]) -> str:
    """Join them as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def decibels(level: float, std: float) -> str:
    """Spell a level and its deviation to a hundredth, which is finer than any instrument."""
    return f"{level:.2f} ± {max(std, 0.01):.2f}".replace("-", "−").removesuffix(" ± nan")


def plus_minus(value: float, std: float) -> str:
    """As in "1.234 ± 0.056" or "(1.23 ± 0.45)e−9": the deviation has two digits."""
    number, std = float(value), float(std)
    if not (isfinite(number) and isfinite(std) and std > 0):
        return f"{number:.4g}".replace("-", "−")
    leading = floor(log10(max(abs(number), std)))
    last = max(floor(log10(std)) - 1, leading + 1 - _MOST_DIGITS)
    power = 0 if leading in _PLAIN_POWERS else leading
    places = power - last
    text = " ± ".join(f"{round(x / 10**power, places) + 0.0:.{max(places, 0)}f}" for x in (number, std))
    return (f"({text})e{power}" if power else text).replace("-", "−")
