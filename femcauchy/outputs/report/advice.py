"""The report's advice on further sensors."""

from __future__ import annotations

from html import escape
from typing import Any

from femcauchy.advice.request import COUNT, Request
from femcauchy.advice.solved import advise
from femcauchy.errors import InputError
from femcauchy.outputs import parts
from femcauchy.outputs.report.layout import marks
from femcauchy.outputs.series import Step
from femcauchy.outputs.statement import with_unit
from femcauchy.outputs.words.advice import advice_table, gain_sentence
from femcauchy.outputs.words.display import html_table


def advice_parts(step: Step) -> tuple[str, dict[str, Any] | None]:
    """The HTML beside the picture, and the marks on it. Nothing where no advice is at hand, as in a sweep."""
    try:
        advice = advise([step.solution], Request(COUNT))
    except InputError:
        return "", None
    axes = [with_unit(name, step.statement.length_unit) for name in parts.axis_names(step.solution)]
    heads, *rows = advice_table(advice, axes[: advice.points.shape[1]])
    text = f"<p>{escape(gain_sentence(advice, 'over the domain'))}</p>{html_table(rows, heads)}"
    return text, marks(advice.points, [row[0] for row in rows], advice.points.shape[1])
