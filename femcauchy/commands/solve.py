"""`femcauchy solve`: from a case file to the field, its error bars and a verdict."""

from __future__ import annotations

import logging
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from femcauchy.advice.request import Site
from femcauchy.casefile.case import Case, read_case
from femcauchy.commands.progress import Display, shown_progress, tell
from femcauchy.equation.exterior import split_points
from femcauchy.fem.space import Space
from femcauchy.outputs.bands import in_bands
from femcauchy.outputs.files.folder import reserved
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.report.advice import SolveAgain
from femcauchy.outputs.save import check_results, save_steps, sweep_steps
from femcauchy.outputs.series import Step, steps_of, with_probes, with_warnings
from femcauchy.outputs.words.bands import totals_as_text
from femcauchy.outputs.words.display import as_text
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.solution import Solution
from femcauchy.solver.memory import Footprint
from femcauchy.solver.pipeline import first_solve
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
            tell(f"note: {text}")

    case = read_case(path, note)
    is_sweep = case.frequencies is not None
    if (workers or scheduler) and not is_sweep:
        tell("note: --workers and --scheduler apply to sweeps only; these data have no column 'frequency'")
    options: dict[str, Any] = {"report": report, "protect": case.inputs, "overwrite": force}
    radiates = bool(case.problem.k) and any(own.type == "open" for own in case.problem.known_conditions)
    is_series = is_sweep or bool(case.frames)
    kind, has_probes = case.conventions.bands, case.probes is not None
    check_results(
        folder, probes=has_probes, far_field=radiates, series=is_series, bands=bool(kind), field=case.statement.options.field, **options
    )
    with reserved(folder, path) as earlier, shown_progress() as progress:
        if earlier:
            tell(f"note: this run will replace {earlier} in {folder}")
        progress("meshing")
        if is_sweep:
            with located(path):
                space, records, options["again"] = _sweep(case, folder / ".femcauchy" / "sweep", workers, scheduler, progress)
            steps = sweep_steps(space, records, case.acoustics, case.statement)
        else:
            with located(path):
                solution = _solve(case, progress)
            steps = steps_of(solution, case.frames, acoustics=case.acoustics, statement=case.statement)
        progress("writing")
        steps = with_warnings(steps, case.conventions.warnings)
        steps = with_probes(steps, case.probes, case.probe_names)
        bands = in_bands(steps, kind, case.conventions.noise_lines) if kind else []
        names = save_steps(steps, folder, title=case.title, notes=notes, bands=bands, **options)
    for warning in warnings_of(steps):
        tell(f"warning: {warning}")
    print(as_text(steps, warnings=False))
    if bands:
        print(totals_as_text(bands))
    print(f"Wrote {', '.join(names)} in {folder}")
    if "field.vtkhdf" in names:
        print("The series is too large for .vtu files, so field.vtkhdf holds it: use ParaView 5.12 or later.")
    return steps


def _solve(case: Case, progress: Display) -> Solution:
    problem = case.problem
    space = discretize(problem, case.size, case.degree, case.regularization)
    _check_probes(case, space)
    progress.expect(Footprint.on(space).seconds)
    return first_solve(
        problem, space, case.size is None, case.regularization, progress, case.listeners
    ).solution


def _sweep(
    case: Case, folder: Path, workers: int | None, scheduler: str | None, progress: Display
) -> tuple[Space, list[Record], SolveAgain | None]:
    from femcauchy.sweeps.executors import dask_cluster
    from femcauchy.sweeps.job import split
    from femcauchy.sweeps.rerun import Rerun
    from femcauchy.sweeps.run import plan, run_tasks

    assert case.frequencies is not None and case.wave_speed is not None
    tasks = split(case.problem, case.frequencies, case.wave_speed)
    tasks = [replace(task, listeners=case.listeners) for task in tasks]
    job = plan(case.problem, tasks, case.size, case.degree, case.regularization)
    _check_probes(case, job.space)
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of faults that the command reports in one line
    with dask_cluster(scheduler, progress) if scheduler else nullcontext() as executor:
        records = run_tasks(job, tasks, executor, workers, folder, progress)
    again = None if scheduler else Rerun.of(job, tasks).highest  # this machine may be too small for a solve
    return job.space, [replace(record, frames=case.frames) for record in records], again


def _check_probes(case: Case, space: Space) -> None:
    """Before the heavy work: each must lie in the domain, or in the space beyond an open boundary."""
    if case.probes is None:
        return
    site = Site.of_problem(case.problem, space)
    with located("[output] probes"):
        split_points(space, site.open, case.probes, "probes")
