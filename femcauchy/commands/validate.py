"""`femcauchy validate`: rerun the paper's experiments, and write its tables and figures, part by part."""

from __future__ import annotations

import csv
import re
import shutil
import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from femcauchy.commands.progress import tell
from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.outputs.files.folder import check_files, staged_files
from femcauchy.paper import refinement, tables, theorem
from femcauchy.paper.examples import EXAMPLES, Example
from femcauchy.paper.experiments import DRAWS, Experiment
from femcauchy.paper.figures import FIGURES, NUMBERS, theorem_figure

_MOST_DRAWS = 1000
_LABEL = "validation"
_TABLES = "tables.md"
_RUNS = "errors.csv"
_THEOREM = "validation-theorem.png"
_EXAMPLES = {f"example-{example.number}": example for example in EXAMPLES}
# Each part's heading in the tables, in their order.
_HEADINGS = {
    **{part: f"Example {example.number}" for part, example in _EXAMPLES.items()},
    "refinement": "Refinement",
    "theorem": "The theorem",
}


@dataclass(frozen=True, eq=False)
class _Results:
    """What one part adds: its section of the tables, its figures by file name, and its rows of the runs."""

    text: str
    figures: dict[str, Figure] = field(default_factory=dict)
    runs: list[list[str]] = field(default_factory=list)


def run(arguments: Namespace) -> None:
    folder = arguments.output
    draws = arguments.draws or DRAWS
    if draws > _MOST_DRAWS:
        raise InputError(f"--draws is {draws:,}; give at most {_MOST_DRAWS}")
    check_files(folder, [_TABLES, _RUNS, *_pictures()], label=_LABEL, overwrite=arguments.force)
    for part, heading in _HEADINGS.items():
        if arguments.only and part not in arguments.only:
            continue
        # The tables give the true errors, which say more than a solve's doubts.
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            results = _run_part(part, draws)
        print(_section(heading, results.text), flush=True)
        _write(folder, heading, results, arguments.force)
        names = [_TABLES, *[_RUNS] * bool(results.runs), *results.figures]
        print(f"Wrote {', '.join(names)} to {folder}\n", flush=True)


def _run_part(part: str, draws: int) -> _Results:
    if part in _EXAMPLES:
        return _example(_EXAMPLES[part], draws)
    if part == "refinement":
        comparisons: list[refinement.Comparison] = []
        for example in EXAMPLES:
            tell(f"Refinement: Example {example.number}")
            comparisons += refinement.comparisons(example)
        return _Results(tables.refinement_table(comparisons))
    attempts = {}
    for series in theorem.SERIES:
        tell(f"The theorem: the {series.name}")
        attempts[series] = list(series.attempts())
    return _Results(tables.theorem_table(attempts), {_THEOREM: theorem_figure(attempts)})


def _example(example: Example, draws: int) -> _Results:
    experiment = Experiment(example, draws)
    outcomes = []
    methods = {
        "the paper's finite differences": experiment.finite_differences,
        "finite elements without the cut-off": experiment.without_cutoff,
        "the same with the paper's rule": lambda: experiment.without_cutoff("paper"),
        "finite elements with the cut-off": experiment.with_cutoff,
        "the default method": experiment.default,
    }
    for name, method in methods.items():
        tell(f"Example {example.number}: {name}")
        outcomes.append(method())
    figures = {_picture(kind, example): draw(experiment, outcomes) for kind, draw in FIGURES.items()}
    links = "".join(f"- [{NUMBERS[example.number][kind]}]({_picture(kind, example)})\n" for kind in FIGURES)
    text = f"{tables.error_table(experiment, outcomes)}\n{links}"
    return _Results(text, figures, tables.run_rows(experiment, outcomes))


def _write(folder: Path, heading: str, results: _Results, overwrite: bool) -> None:
    """Replace one part's results. Those of the other parts stay, also if an earlier run wrote them."""
    with staged_files(folder, label=_LABEL, overwrite=overwrite) as stage:
        pieces = re.split(r"(?m)^### (.*)\n", _earlier(folder / _TABLES))
        texts = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | {heading: results.text}
        sections = [_section(own, texts[own]) for own in _HEADINGS.values() if own in texts]
        (stage / _TABLES).write_text("\n".join(sections), encoding="utf-8")

        earlier = list(csv.reader(_earlier(folder / _RUNS).splitlines()))
        others = {str(example.number) for example in EXAMPLES} - {row[0] for row in results.runs}
        if runs := [row for row in earlier if row and row[0] in others] + results.runs:
            with (stage / _RUNS).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([tables.COLUMNS, *sorted(runs, key=lambda row: row[0])])

        for name in _pictures():
            if name in results.figures:
                results.figures[name].savefig(stage / name)
            elif (folder / name).is_file():
                shutil.copyfile(folder / name, stage / name)


def _earlier(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _section(heading: str, text: str) -> str:
    return f"### {heading}\n\n{text.strip()}\n"


def _pictures() -> list[str]:
    return [*(_picture(kind, example) for example in EXAMPLES for kind in FIGURES), _THEOREM]


def _picture(kind: str, example: Example) -> str:
    return f"validation-{kind}-{example.number}.png"
