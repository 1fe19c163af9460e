"""A result in a few plain lines, for a terminal or a notebook."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from html import escape

from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.words.materials import material_facts
from femcauchy.outputs.words.numbers import counted, span
from femcauchy.outputs.words.problem import wave_facts
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.outputs.words.verdict import Verdict, verdict
from femcauchy.outputs.words.wrapping import wrapped
from femcauchy.solution import Choice

MOST_PRINTED = 8
"""The most warnings, and rows of a table, that a terminal shows."""

_NOTABLE = 0.05  # a smaller share of the field goes unnamed
_PAPER = "the paper's problem (P)"
_SETTINGS = {"alpha": "α", "order": "order", "power": "r", "weight": "λ"}
_CUTOFF = (
    "cutoff = false leaves out the cut-off of the paper's proof, and is far more accurate on its examples."
)


def as_text(steps: Sequence[Step], *, warnings: bool = True) -> str:
    """The verdict, the main facts and, unless they are shown elsewhere, the warnings."""
    lines = list(map(wrapped, _paragraphs(verdict(steps))))
    lines += [wrapped(value, f"  {name + ':':<16}", " " * 18) for name, value in _facts(steps).items()]
    lines += [wrapped(text, "Warning: ", "  ") for text in _few(steps) if warnings]
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(lines))


def as_html(steps: Sequence[Step]) -> str:
    """The same as `as_text`, as a fragment of HTML."""
    headline, *details = map(escape, _paragraphs(verdict(steps)))
    rows = [*_facts(steps).items(), *(("Warning", text) for text in _few(steps))]
    return f"<div><p><b>{headline}</b><br>{'<br>'.join(details)}</p>{html_table(rows)}</div>"


def text_tables(heading: str, tables: Sequence[Sequence[Sequence[str]]]) -> str:
    """Tables of plain text under one heading, in aligned columns."""
    lines = [heading]
    for table in tables:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _facts(steps: Sequence[Step]) -> dict[str, str]:
    """Say what was solved, on which mesh, and with which regularization."""
    solutions = [step.solution for step in solutions_of(steps)]
    space = solutions[0].space
    problem = ["axisymmetric" if solutions[0].is_axisymmetric else f"{space.mesh.dimension}D"]
    problem.append(f"k = {span([solution.k for solution in solutions])}")
    frequencies = [step.frequency for step in solutions_of(steps) if step.frequency is not None]
    if frequencies:
        problem.append(f"{counted(len(frequencies), 'frequency', 'frequencies')} ({span(frequencies, 6)} Hz)")
    if steps[0].frame is not None:
        problem.append(counted(len({step.frame for step in steps}), "frame", "frames"))
    fitted = wave_facts(steps) if any(solution.k_std for solution in solutions) else {}
    return {
        "Problem": ", ".join(problem),
        **fitted,
        **material_facts(steps),
        **space_facts(steps),
        **regularization_facts([step.choice for step in steps]),
    }


def space_name(steps: Sequence[Step]) -> str:
    """Name the space of solutions, or both if the frequencies of a sweep differ in it."""
    names = {"closed form" if step.solution.is_closed_form else "finite elements" for step in steps}
    return " and ".join(sorted(names))


def space_facts(steps: Sequence[Step]) -> dict[str, str]:
    """Say in which space the field was sought, and on which mesh."""
    space = steps[0].solution.space
    cells = "triangles" if space.mesh.dimension == 2 else "tetrahedra"
    mesh = f"{len(space.mesh.cells):,} {cells} of degree {space.degree}"
    if all(step.solution.is_closed_form for step in steps):
        return {"Space": "closed form, by equivalent sources", "Mesh": f"{mesh}, only to show the results"}
    return {"Space": space_name(steps), "Mesh": f"{mesh}, {space.size:,} unknowns"}


def carriers_of(choices: Sequence[Choice]) -> dict[str, float]:
    """The mean share of the field that each kind of prior carries, the largest first."""
    shares: Counter[str] = Counter()
    for choice in choices:
        shares.update(choice.carriers or {_PAPER: 1})
    return {name: share / len(choices) for name, share in shares.most_common()}


def is_automatic(choices: Sequence[Choice]) -> bool:
    """Whether the result is the default average of priors, whose names and settings serve only an expert."""
    return choices[0].rule == "evidence" and _is_average(choices)


def carried_by(choices: Sequence[Choice]) -> str:
    """Name the priors that carry a notable share of the field."""
    carriers = carriers_of(choices)
    named = [name for name, share in carriers.items() if share >= _NOTABLE] or list(carriers)
    return named[0] if len(carriers) == 1 else ", ".join(f"{name} ({carriers[name]:.0%})" for name in named)


def regularization_facts(choices: Sequence[Choice]) -> dict[str, str]:
    """Say how the field was smoothed. The settings are given only if a single penalty carries it."""
    if is_automatic(choices):
        return {"Regularization": "automatic, from the readings"}
    settings = [f"rule {choices[0].rule}"]
    for name, symbol in () if _is_average(choices) else _SETTINGS.items():
        values = [getattr(choice, name) for choice in choices if getattr(choice, name) is not None]
        settings += [f"{symbol} = {span(values)}"] if values else []
    facts = {"Carried by": carried_by(choices), "Regularization": ", ".join(settings)}
    return facts | ({"Note": _CUTOFF} if choices[0].has_cutoff else {})


def _is_average(choices: Sequence[Choice]) -> bool:
    return len(carriers_of(choices)) > 1 or choices[0].extension == "wave"


def html_table(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> str:
    """A table of plain text. Without `heads` for the columns, the first cell of each row is its head."""

    def cells(texts: Sequence[str], tag: str) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in texts)

    lead = 0 if heads else 1
    lines = [cells(heads, "th")] if heads else []
    lines += [cells(row[:lead], "th") + cells(row[lead:], "td") for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _paragraphs(judged: Verdict) -> list[str]:
    return list(filter(None, [judged.headline, judged.details, judged.boundaries, judged.unchecked]))


def _few(steps: Sequence[Step]) -> list[str]:
    warnings = warnings_of(steps)
    rest = len(warnings) - MOST_PRINTED
    return warnings[:MOST_PRINTED] + [f"{rest} more are in summary.json."] * (rest > 0)
