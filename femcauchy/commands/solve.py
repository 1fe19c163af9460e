"""`femcauchy solve`: from a case file to the field, its error bars and a verdict."""

from __future__ import annotations

import logging
from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from femcauchy.casefile.case import read_case
from femcauchy.casefile.keys import naming_tables, tables_named
from femcauchy.commands.progress import Display, say, shown_progress, tell
from femcauchy.outputs.files.folder import reserved
from femcauchy.outputs.save import check_results
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.bands import totals_as_text
from femcauchy.outputs.words.contributions import contributions_as_text
from femcauchy.outputs.words.display import as_text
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
    case = read_case(path, lambda text: tell(f"note: {text}"))
    is_sweep = case.frequencies is not None
    if (workers or scheduler) and not is_sweep:
        tell("note: --workers and --scheduler apply to sweeps only; these data have no column 'frequency'")
    radiates = bool(case.problem.k) and any(own.type == "open" for own in case.problem.known_conditions)
    is_series = is_sweep or bool(case.frames)
    check_results(
        folder,
        probes=case.probes is not None,
        far_field=radiates,
        series=is_series,
        bands=bool(case.conventions.bands),
        field=case.options.field,
        report=report,
        protect=case.inputs,
        overwrite=force,
    )
    with reserved(folder, path) as earlier, shown_progress() as progress:
        if earlier:
            tell(f"note: this run will replace {earlier} in {folder}")
        with located(path), tables_named(), _cluster(scheduler if is_sweep else None, progress) as executor:
            solved = case.solved(
                executor, workers, folder / ".femcauchy" / "sweep", progress, progress.expect
            )
        progress("writing")
        presentation = solved._presentation
        steps = solved._steps()
        bands = presentation.in_bands(steps)
        names = presentation.save(steps, bands, folder, report, force)
    for warning in solved.warnings:
        tell(f"warning: {naming_tables(warning)}")
    print(as_text(steps, warnings=False))
    if bands:
        print(totals_as_text(bands))
    if contributions := contributions_as_text(steps, bands):
        print(contributions)
    say(f"Wrote {', '.join(names)} in {folder}")
    if "field.vtkhdf" in names:
        say("The series is too large for .vtu files, so field.vtkhdf holds it: use ParaView 5.12 or later.")
    return steps


def _cluster(scheduler: str | None, progress: Display) -> AbstractContextManager[Executor | None]:
    """The executor of the Dask cluster at this address, if there is one."""
    if not scheduler:
        return nullcontext()
    from femcauchy.sweeps.executors import dask_cluster

    logging.disable(logging.ERROR)  # Dask logs tracebacks of faults that the command reports in one line
    return dask_cluster(scheduler, progress)
