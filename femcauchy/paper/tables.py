"""The errors of the experiments: medians as Markdown, and every run as CSV."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from femcauchy.paper import theorem
from femcauchy.paper.experiments import HEIGHTS, LEVELS, Experiment, Outcome

_TITLES = [*(f"y = {height:g}" for height in HEIGHTS), "whole", "at best alpha", "within 2 std"]
_KEYS = [*(f"y={height:g}" for height in HEIGHTS), "whole", "best", "covered"]


def markdown(experiment: Experiment, outcomes: Sequence[Outcome]) -> str:
    """One example's table, and a sentence that compares the last method with the first."""
    medians = np.array([np.median(_measures(experiment, outcome), axis=1) for outcome in outcomes])
    rows = [["noise", "method", *_TITLES]]
    for index, level in enumerate(LEVELS):
        for outcome, (*errors, covered) in zip(outcomes, medians[:, index], strict=True):
            cells = [*(_cell(error, ".1e") for error in errors), _cell(covered, ".0%")]
            rows.append([f"{level:.0e}", outcome.method, *cells])
    reference, default = medians[[0, -1], :, _KEYS.index("whole")]
    ratios = ", ".join(f"{ratio:.2g}" for ratio in default / reference)
    return (
        f"### Example {experiment.example.number}\n\n"
        f"Relative error, as the median of {outcomes[0].fields.shape[1]} noise draw(s).\n\n{_table(rows)}\n\n"
        f"Over the whole rectangle the default beats the finite differences at {np.sum(default < reference)} "
        f"of {len(LEVELS)} noise levels.\nIts error is {ratios} times theirs.\n"
    )


def convergence(results: Mapping[theorem.Series, Sequence[theorem.Outcome]]) -> str:
    """The table of the theorem."""
    rows = [["domain", "degree", "size", "unknowns", "noise", "alpha", *theorem.NORMS]]
    for series, outcomes in results.items():
        for outcome in outcomes:
            step = outcome.step
            numbers = (f"{value:.1e}" for value in (step.noise, step.alpha, *outcome.errors))
            rows.append(
                [series.name, str(series.degree), f"{step.size:g}", f"{outcome.unknowns:,}", *numbers]
            )
    return f"### The theorem\n\nRelative error of (P) in three norms.\n\n{_table(rows)}\n"


def write_csv(path: Path, results: Mapping[Experiment, Sequence[Outcome]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["example", "method", "noise", "draw", "alpha", *_KEYS])
        for experiment, outcomes in results.items():
            for outcome in outcomes:
                measures, search = _measures(experiment, outcome), outcome.search
                for level, draw in np.ndindex(measures.shape[:2]):
                    alpha = search.alphas[search.chosen[level, draw]] if search else np.nan
                    cells = [_cell(value, ".6g") for value in (alpha, *measures[level, draw])]
                    writer.writerow(
                        [experiment.example.number, outcome.method, LEVELS[level], draw + 1, *cells]
                    )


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
