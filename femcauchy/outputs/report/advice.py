"""The report's advice on further sensors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any, TypeAlias

from femcauchy.advice.reach import reachable
from femcauchy.advice.request import COUNT, Request
from femcauchy.advice.solved import advise, check_method
from femcauchy.errors import InputError
from femcauchy.outputs import parts
from femcauchy.outputs.report.layout import marks
from femcauchy.outputs.series import Step
from femcauchy.outputs.statement import with_unit
from femcauchy.outputs.words.advice import advice_table, gain_sentence
from femcauchy.outputs.words.display import html_table
from femcauchy.solution import Solution

_SLIGHT_GAIN = 0.1  # well within the forecast's own error

SolveAgain: TypeAlias = Callable[[], Solution]
"""Solves a sweep's highest frequency again, for the covariance that its record leaves out."""


def advice_parts(steps: Sequence[Step], again: SolveAgain | None) -> tuple[str, dict[str, Any] | None]:
    """Return the HTML beside the picture, and the marks on it; nothing where no advice is at hand.

    A sweep is advised for its highest frequency, which needs the most sensors.
    """
    step = steps[-1]
    if not step.statement.options.field:
        return "", None
    solution = step.solution
    try:
        check_method(step.choice.method)
        if solution.error_modes is None and again is not None:
            solution = again()
        advice = advise([solution], Request(COUNT, reachable(solution)))
    except InputError:
        return "", None
    axes = [with_unit(name, step.statement.length_unit) for name in parts.axis_names(solution)]
    heads, *rows = advice_table(advice, axes[: advice.points.shape[1]])
    where = "over the domain" + ("" if step.frequency is None else f" at {step.frequency:.6g} Hz")
    sentence = gain_sentence(advice, where)
    if advice.uncertainty[-1] > (1 - _SLIGHT_GAIN) * advice.uncertainty[0]:
        sentence += " So more sensors in such places would hardly help."
    table = html_table([[cell.replace("-", "−") for cell in row] for row in rows], heads)
    text = f"<p>{escape(sentence)}</p>{table}"
    return text, marks(advice.points, [row[0] for row in rows], advice.points.shape[1])
