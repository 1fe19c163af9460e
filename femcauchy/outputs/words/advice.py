"""Advice on sensors as plain text."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.advice.request import Advice
from femcauchy.findings import percent

_DIGITS = 5  # of the largest coordinate


def advice_table(advice: Advice, axes: Sequence[str]) -> list[list[str]]:
    """The heads, and for each sensor its position, the uncertainty that it leaves, and its gain."""
    points = advice.points
    uncertainty = advice.uncertainty
    extent = np.abs(points).max() or 1
    decimals = max(_DIGITS - 1 - int(np.floor(np.log10(extent))), 0)
    rows = [["sensor", *axes, "uncertainty", "gain"]]
    for number, point in enumerate(points, 1):
        before, after = uncertainty[number - 1 : number + 1]
        position = [f"{value:z.{decimals}f}" for value in point]
        rows.append([str(number), *position, percent(after), f"{_gain(before, after):.1%}"])
    return rows


def advice_text(advice: Advice, where: str, names: Sequence[str] | None = None) -> str:
    """The table, and the whole gain `where` it was asked for."""
    rows = advice_table(advice, "xyz"[: advice.points.shape[1]])
    if names is not None:
        rows = [[*row, name] for row, name in zip(rows, ["name", *names], strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([*lines, gain_sentence(advice, where)])


def gain_sentence(advice: Advice, where: str) -> str:
    count = len(advice.points)
    (before, after) = advice.uncertainty[[0, -1]]
    sensors = "this sensor" if count == 1 else f"these {count} sensors"
    return (
        f"With {sensors}, the uncertainty {where} should fall by {_gain(before, after):.0%}: from "
        f"{percent(before)} to {percent(after)} of the field's rms."
    )


def _gain(before: float, after: float) -> float:
    return max(1 - after / before, 0) if before else 0.0
