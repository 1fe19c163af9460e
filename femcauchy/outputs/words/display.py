"""A result in a few plain lines, for a terminal, a notebook and the top of the report."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from textwrap import fill

from femcauchy.outputs.series import Step, solutions_of, steps_of
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.outputs.words.verdict import verdict
from femcauchy.solution import Choice, Solution

_MOST_WARNINGS = 8


def as_text(result: Solution | Sequence[Step], *, warnings: bool = True) -> str:
    """The verdict, the main facts and, unless they are shown elsewhere, the warnings."""
    steps = _steps(result)
    _, headline, details, _ = verdict(steps)
    lines = [fill(headline, 100), fill(details, 100)]
    lines += [f"  {name + ':':<16}{value}" for name, value in facts(steps).items()]
    lines += [fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in _few(steps) if warnings]
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(lines))


def as_html(result: Solution | Sequence[Step]) -> str:
    """The same as `as_text`, as a fragment of HTML."""
    steps = _steps(result)
    _, headline, details, _ = verdict(steps)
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


def html_table(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> str:
    """A table of plain text. Without `heads` for the columns, the first cell of each row is its head."""

    def cells(texts: Sequence[str], tag: str) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in texts)

    lead = 0 if heads else 1
    lines = [cells(heads, "th")] if heads else []
    lines += [cells(row[:lead], "th") + cells(row[lead:], "td") for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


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
