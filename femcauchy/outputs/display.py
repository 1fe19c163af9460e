"""A result in a few plain lines, for a terminal, a notebook and the top of the report."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from textwrap import fill
from typing import NamedTuple

import numpy as np

from femcauchy.outputs.quality import Quality, quality_of, warnings_of
from femcauchy.outputs.series import Step, solutions_of, steps_of
from femcauchy.solution import Choice, Solution

_POOR_MISFIT = 0.2  # beyond this share of the data, a fit is poor whatever the noise
_SLIGHT_MISFIT = 1e-3  # below this it is good whatever the noise
_NOISE_MARGIN = 3
_MOST_WARNINGS = 8


class Verdict(NamedTuple):
    """A grade ("good", "fair" or "poor"), one sentence that judges, and the figures behind it in words."""

    grade: str
    headline: str
    details: str


def verdict(result: Solution | Sequence[Step]) -> Verdict:
    """Judge a solution, or the steps of a series."""
    steps = _steps(result)
    quality = quality_of(steps)
    if not _is_fitted(quality):
        grade, headline = (
            "poor",
            "The data are fitted poorly: check the model and the noise before you rely on the field.",
        )
    elif quality.determined < 0.5:
        grade, headline = "fair", "The data are fitted, but leave most of the domain undetermined."
    elif quality.determined < 0.95:
        grade, headline = "fair", "The data are fitted, and determine the field in part of the domain."
    else:
        grade, headline = "good", "The data are fitted, and determine the field."
    details = (
        f"The misfit is {percent(quality.misfit)} and the noise {percent(quality.noise)} of the data. "
        f"The field is determined in {share(quality.determined)} of the domain."
    )
    doubts = [" Read the warnings."] if warnings_of(steps) else []
    if len(steps) > 1:
        each = [quality_of([step]) for step in steps]
        worst = int(np.argmax([q.misfit for q in each]))
        least = int(np.argmin([q.determined for q in each]))
        details += f" The largest misfit is {percent(each[worst].misfit)} ({steps[worst].name})"
        if share(each[least].determined) != share(quality.determined):
            details += f", the smallest share {share(each[least].determined)} ({steps[least].name})"
        details += "."
        poor = sum(not _is_fitted(q) for q in each)
        if poor and grade != "poor":
            doubts.insert(
                0, f" They are very noisy or fitted poorly in {poor} of the {len(steps)} {plural(steps)}."
            )
    return Verdict("fair" if doubts and grade == "good" else grade, headline + "".join(doubts), details)


def as_text(result: Solution | Sequence[Step], *, warnings: bool = True) -> str:
    """The verdict, the main facts and, unless they are shown elsewhere, the warnings."""
    steps = _steps(result)
    _, headline, details = verdict(steps)
    lines = [fill(headline, 100), fill(details, 100)]
    lines += [f"  {name + ':':<16}{value}" for name, value in facts(steps).items()]
    lines += [fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in _few(steps) if warnings]
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(lines))


def as_html(result: Solution | Sequence[Step]) -> str:
    """The same as `as_text`, as a fragment of HTML."""
    steps = _steps(result)
    _, headline, details = verdict(steps)
    rows = [*facts(steps).items(), *(("Warning", text) for text in _few(steps))]
    return f"<div><p><b>{escape(headline)}</b><br>{escape(details)}</p>{html_table(rows)}</div>"


def facts(steps: Sequence[Step]) -> dict[str, str]:
    """What was solved, on which mesh, and with which regularization."""
    solutions = [step.solution for step in solutions_of(steps)]
    space = solutions[0].space
    problem = [f"{space.mesh.dimension}D", f"k = {_span([solution.k for solution in solutions])}"]
    frequencies = [step.frequency for step in solutions_of(steps) if step.frequency is not None]
    if frequencies:
        problem.append(
            f"{_counted(len(frequencies), 'frequency', 'frequencies')} ({_span(frequencies, 6)} Hz)"
        )
    if steps[0].frame is not None:
        problem.append(_counted(len({step.frame for step in steps}), "frame", "frames"))
    cells = "triangles" if space.mesh.dimension == 2 else "tetrahedra"
    return {
        "Problem": ", ".join(problem),
        "Mesh": f"{len(space.mesh.cells):,} {cells} of degree {space.degree}, {space.size:,} unknowns",
        "Regularization": regularization([step.choice for step in steps]),
    }


def regularization(choices: Sequence[Choice]) -> str:
    """The method, the rule, and the range of each setting."""
    settings = [f"{choices[0].method}, rule {choices[0].rule}"]
    extensions = sorted({choice.extension for choice in choices if choice.extension})
    settings += [f"extension {' or '.join(extensions)}"] if extensions else []
    for name, symbol in (("alpha", "α"), ("order", "order"), ("power", "r"), ("weight", "λ")):
        values = [getattr(choice, name) for choice in choices if getattr(choice, name) is not None]
        settings += [f"{symbol} = {_span(values)}"] if values else []
    return ", ".join(settings)


def plural(steps: Sequence[Step]) -> str:
    """What to call the steps of this series."""
    return {"frame": "frames", "frequency": "frequencies"}.get(" ".join(steps[0].keys), "steps")


def html_table(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> str:
    """A table of plain text. Without `heads` for the columns, the first cell of each row is its head."""

    def cells(texts: Sequence[str], tag: str) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in texts)

    lead = 0 if heads else 1
    lines = [cells(heads, "th")] if heads else []
    lines += [cells(row[:lead], "th") + cells(row[lead:], "td") for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def percent(fraction: float) -> str:
    """Two significant digits, without an exponent."""
    if fraction < 1e-6:
        return "below 0.0001%"
    return np.format_float_positional(100 * fraction, precision=2, fractional=False, trim="-") + "%"


def share(fraction: float) -> str:
    """Whole percent, rounded down so that 100% means all."""
    return f"{int(100 * fraction + 1e-6)}%"


def _is_fitted(quality: Quality) -> bool:
    return quality.misfit <= min(_POOR_MISFIT, max(_NOISE_MARGIN * quality.noise, _SLIGHT_MISFIT))


def _steps(result: Solution | Sequence[Step]) -> Sequence[Step]:
    return steps_of(result) if isinstance(result, Solution) else result


def _few(steps: Sequence[Step]) -> list[str]:
    warnings = warnings_of(steps)
    rest = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"{rest} more are in summary.json."] * (rest > 0)


def _span(values: Sequence[float], digits: int = 3) -> str:
    low, high = (f"{float(f'{value:.{digits}g}'):g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"
