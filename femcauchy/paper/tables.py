"""The errors of the experiments: medians as Markdown, and every run as a row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from femcauchy.paper import refinement, theorem
from femcauchy.paper.experiments import HEIGHTS, LEVELS, Experiment, Outcome

_TITLES = [*(f"y = {height:g}" for height in HEIGHTS), "whole", "at best alpha", "within 2 std"]
_KEYS = [*(f"y={height:g}" for height in HEIGHTS), "whole", "best", "covered"]
COLUMNS = ["example", "method", "noise", "draw", "alpha", *_KEYS]


def error_table(experiment: Experiment, outcomes: Sequence[Outcome]) -> str:
    """The paper's table for one example, with a row for each level of noise and each method."""
    medians = np.array([np.median(_measures(experiment, outcome), axis=1) for outcome in outcomes])
    rows = [["noise", "method", *_TITLES]]
    for index, level in enumerate(LEVELS):
        for outcome, (*errors, covered) in zip(outcomes, medians[:, index], strict=True):
            cells = [*(_cell(error, ".1e") for error in errors), _cell(covered, ".0%")]
            rows.append([f"{level:.0e}", outcome.method, *cells])
    number = experiment.example.number
    draws = outcomes[0].fields.shape[1]
    return f"Table {number}: relative error, as the median of {draws} noise draw(s).\n\n{_table(rows)}\n"


def refinement_table(comparisons: Sequence[refinement.Comparison]) -> str:
    rows = [["example", "grid step", "mesh size", "unknowns", "difference", "error, grid", "error, elements"]]
    for own in comparisons:
        sizes = (f"{own.step:g}", f"{own.size:g}", f"{own.unknowns:,}")
        distances = (f"{own.difference:.1e}", f"{own.grid_error:.3f}", f"{own.element_error:.3f}")
        rows.append([str(own.example), *sizes, *distances])
    title = f"Finite differences and finite elements for one functional, at alpha = {refinement.ALPHA:g}."
    return f"{title}\n\n{_table(rows)}\n"


def theorem_table(results: Mapping[theorem.Series, Sequence[theorem.Attempt]]) -> str:
    rows = [["domain", "degree", "size", "unknowns", "noise", "alpha", *theorem.NORMS]]
    for series, attempts in results.items():
        for attempt in attempts:
            step = attempt.step
            numbers = (f"{value:.1e}" for value in (step.noise, step.alpha, *attempt.errors))
            rows.append(
                [series.name, str(series.degree), f"{step.size:g}", f"{attempt.unknowns:,}", *numbers]
            )
    return f"Relative error of (P) in three norms.\n\n{_table(rows)}\n"


def run_rows(experiment: Experiment, outcomes: Sequence[Outcome]) -> list[list[str]]:
    """A row of the `COLUMNS` for each method, level of noise and draw."""
    rows = []
    for outcome in outcomes:
        measures = _measures(experiment, outcome)
        search = outcome.search
        for level, draw in np.ndindex(measures.shape[:2]):
            alpha = search.alphas[search.chosen[level, draw]] if search else np.nan
            cells = [_cell(value, ".6g") for value in (alpha, *measures[level, draw])]
            rows.append(
                [*map(str, (experiment.example.number, outcome.method, LEVELS[level], draw + 1)), *cells]
            )
    return rows


def _measures(experiment: Experiment, outcome: Outcome) -> np.ndarray:
    """(levels, draws, columns); NaN where a method has no grid of α, or no deviation."""
    errors = [experiment.errors(outcome.fields, height) for height in (*HEIGHTS, None)]
    best = covered = np.full_like(errors[0], np.nan)
    if outcome.search is not None:
        best = outcome.search.errors.min(axis=-1)
    if outcome.deviations is not None:
        covered = np.mean(
            abs(outcome.fields - experiment.scheme.exact) <= 2 * outcome.deviations, axis=(2, 3)
        )
    return np.stack([*errors, best, covered], axis=-1)


def _table(rows: list[list[str]]) -> str:
    """Markdown, with the first row as the head."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def _cell(value: float, form: str) -> str:
    return "" if np.isnan(value) else format(value, form)
