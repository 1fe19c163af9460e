"""`femcauchy validate`: rerun the paper's experiments, and write its tables and figures."""

from __future__ import annotations

import sys
from argparse import Namespace

from femcauchy.errors import InputError
from femcauchy.outputs.files.folder import check_files, staged_files
from femcauchy.paper import tables, theorem
from femcauchy.paper.examples import EXAMPLES, Example
from femcauchy.paper.experiments import DRAWS, Experiment, Outcome
from femcauchy.paper.figures import FIGURES, convergence

_MOST_DRAWS = 1000
_TABLES, _RUNS, _LABEL = "tables.md", "errors.csv", "validation"
_THEOREM = "validation-theorem.png"


def run(arguments: Namespace) -> None:
    folder, draws = arguments.output, arguments.draws or DRAWS
    if draws > _MOST_DRAWS:
        raise InputError(f"--draws is {draws:,}; give at most {_MOST_DRAWS}")
    pictures = [_picture(kind, example) for example in EXAMPLES for kind in FIGURES] + [_THEOREM]
    check_files(folder, [_TABLES, _RUNS, *pictures], label=_LABEL, overwrite=arguments.force)

    experiments = [Experiment(example, draws) for example in EXAMPLES]
    results = {experiment: _outcomes(experiment) for experiment in experiments}
    limits = {series: _converging(series) for series in theorem.SERIES}
    text = "\n".join([*(tables.markdown(*result) for result in results.items()), tables.convergence(limits)])
    print(text)
    with staged_files(folder, label=_LABEL, overwrite=arguments.force) as stage:
        (stage / _TABLES).write_text(text, encoding="utf-8")
        tables.write_csv(stage / _RUNS, results)
        for experiment, outcomes in results.items():
            for kind, draw in FIGURES.items():
                draw(experiment, outcomes).savefig(stage / _picture(kind, experiment.example))
        convergence(limits).savefig(stage / _THEOREM)
    print(f"Wrote {_TABLES}, {_RUNS} and {len(pictures)} figures to {folder}")


def _outcomes(experiment: Experiment) -> list[Outcome]:
    def progress(text: str) -> None:
        print(f"Example {experiment.example.number}: {text}", file=sys.stderr, flush=True)

    progress("the paper's finite differences")
    outcomes = [experiment.finite_differences()]
    progress("the paper's problem (P)")
    outcomes.append(experiment.paper_penalty())
    progress("the default method")
    return [*outcomes, experiment.default()]


def _converging(series: theorem.Series) -> list[theorem.Outcome]:
    print(f"The theorem: the {series.name}", file=sys.stderr, flush=True)
    return list(series.outcomes())


def _picture(kind: str, example: Example) -> str:
    return f"validation-{kind}-{example.number}.png"
