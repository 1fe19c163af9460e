"""`femcauchy solve`: from a case file to the field, its error bars and a verdict."""

from __future__ import annotations

import logging
import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from femcauchy.casefile.case import Case, read_case
from femcauchy.fem.space import Space
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.save import check_results, save, save_sweep, sweep_steps
from femcauchy.outputs.series import Step, steps_of
from femcauchy.outputs.words.display import as_text
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.solution import Solution
from femcauchy.solver.automatic import first_solve
from femcauchy.solver.sizing import discretize
from femcauchy.text import located


def run(arguments: Namespace) -> None:
    path = arguments.case
    folder = arguments.output or path.parent / f"{path.stem}-results"
    solve_case(path, folder, not arguments.no_report, arguments.force, arguments.workers, arguments.scheduler)


def solve_case(
    path: Path,
    folder: Path,
    report: bool,
    force: bool,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Step]:
    """Solve a case, write its results and print the verdict."""
    notes: list[str] = []

    def note(text: str) -> None:
        if text not in notes:
            notes.append(text)
            _tell(f"note: {text}")

    case = read_case(path, note)
    is_sweep = case.frequencies is not None
    if (workers or scheduler) and not is_sweep:
        _tell("note: --workers and --scheduler apply to sweeps only; these data have no column 'frequency'")
    options: dict[str, Any] = {"report": report, "protect": case.inputs, "overwrite": force}
    check_results(folder, probes=case.probes is not None, series=is_sweep or bool(case.frames), **options)
    options |= {"probes": case.probes, "acoustics": case.acoustics, "title": case.title, "notes": notes}
    options["probe_names"] = case.probe_names
    _tell("meshing")
    if is_sweep:
        with located(path):
            space, records = _sweep(case, folder / ".femcauchy" / "sweep", workers, scheduler)
        _tell("writing")
        steps, names = sweep_steps(space, records), save_sweep(space, records, folder, **options)
    else:
        with located(path):
            solution = _solve(case)
        _tell("writing")
        steps, names = steps_of(solution, case.frames), save(solution, folder, frames=case.frames, **options)
    for warning in warnings_of(steps):
        _tell(f"warning: {warning}")
    print(as_text(steps, warnings=False))
    print(f"Wrote {', '.join(names)} in {folder}")
    if "field.vtkhdf" in names:
        print("The series is too large for .vtu files, so field.vtkhdf holds it: use ParaView 5.12 or later.")
    return steps


def _solve(case: Case) -> Solution:
    problem = case.problem
    space = discretize(problem, case.size, case.degree, case.regularization)
    _check_probes(case, space)
    return first_solve(problem, space, case.size is None, case.regularization, _tell)[1]


def _sweep(
    case: Case, folder: Path, workers: int | None, scheduler: str | None
) -> tuple[Space, list[Record]]:
    from femcauchy.sweeps.executors import dask_cluster
    from femcauchy.sweeps.job import split
    from femcauchy.sweeps.run import plan, run_tasks

    assert case.frequencies is not None and case.wave_speed is not None
    tasks = split(case.problem, case.frequencies, case.wave_speed)
    job = plan(case.problem, tasks, case.size, case.degree, case.regularization)
    _check_probes(case, job.space)
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of faults that the command reports in one line
    with dask_cluster(scheduler, _tell) if scheduler else nullcontext() as executor:
        records = run_tasks(job, tasks, executor, workers, folder, _tell)
    return job.space, [replace(record, frames=case.frames) for record in records]


def _check_probes(case: Case, space: Space) -> None:
    if case.probes is not None:
        with located("[output] probes"):
            space.place(case.probes, "probes")


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
