"""Write the results of a solve or a sweep: field.vtu, probes.csv, summary.json and report.html."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.files.folder import SEAL, PathLike, check_files, staged_files
from femcauchy.outputs.files.probes import write_probes
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.files.summary import summarize, write_summary
from femcauchy.outputs.files.vtu import write_field
from femcauchy.outputs.report.page import write_report
from femcauchy.outputs.series import Label, Step, steps_of
from femcauchy.solution import Solution


def check_results(
    folder: PathLike,
    *,
    probes: bool = False,
    series: bool = False,
    report: bool = True,
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
) -> None:
    """Before the heavy work: raise InputError if the results could not be saved here. Nothing is written.

    `probes` says whether there will be probes, and `series` whether there will be frames or a sweep.
    """
    names = [SEAL, *(["field.pvd", "field.vtkhdf"] if series else ["field.vtu"])]
    names += ["probes.csv"] * probes + ["report.html"] * report
    check_files(folder, names, protect=protect, overwrite=overwrite)


def save(
    solution: Solution,
    folder: PathLike,
    *,
    probes: ArrayLike | None = None,
    probe_names: Sequence[str] | None = None,
    frames: Sequence[Label] | None = None,
    acoustics: Acoustics | None = None,
    report: bool = True,
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
    title: str = "",
    notes: Sequence[str] = (),
) -> list[str]:
    """Write the results into the folder, in place of earlier ones, and return the names of the files.

    Args:
        probes: (n, d) points at which probes.csv reports the field.
        probe_names: a name for each of them.
        frames: a label, number or text, for each frame. By default they are counted from 0.
        acoustics: adds the sound pressure level, the particle velocity and the intensity.
        report: whether to write report.html.
        protect: input files, which are never overwritten.
        overwrite: also replace files that the user has edited, or that were not written here.
        title: the report's heading.
        notes: what was assumed or passed over in reading the inputs.
    """
    steps = steps_of(solution, frames, acoustics=acoustics)
    return _save(steps, folder, probes, probe_names, report, protect, overwrite, title, notes)


def save_sweep(
    space: Space,
    records: Iterable[Record],
    folder: PathLike,
    *,
    probes: ArrayLike | None = None,
    probe_names: Sequence[str] | None = None,
    acoustics: Acoustics | None = None,
    report: bool = True,
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
    title: str = "",
    notes: Sequence[str] = (),
) -> list[str]:
    """As `save`, for the records of a sweep on one space, in order of rising frequency.

    Each record's frequency takes the place of that in `acoustics`.
    """
    steps = sweep_steps(space, records, acoustics)
    return _save(steps, folder, probes, probe_names, report, protect, overwrite, title, notes)


def sweep_steps(space: Space, records: Iterable[Record], acoustics: Acoustics | None = None) -> list[Step]:
    """The steps of a sweep, in order of rising frequency."""
    steps = [
        step
        for record in sorted(records, key=lambda record: record.frequency)
        for step in steps_of(record.solution(space), record.frames, record.frequency, acoustics)
    ]
    if len({tuple(step.keys) for step in steps}) != 1:
        raise InputError("a sweep needs at least one frequency, and frames at all of them or at none")
    return steps


def _save(
    steps: Sequence[Step],
    folder: PathLike,
    probes: ArrayLike | None,
    probe_names: Sequence[str] | None,
    report: bool,
    protect: Iterable[PathLike],
    overwrite: bool,
    title: str,
    notes: Sequence[str],
) -> list[str]:
    summary = summarize(steps, notes)
    with staged_files(folder, protect=protect, overwrite=overwrite) as stage:
        if probes is not None:
            write_probes(stage / "probes.csv", steps, probes, probe_names)
        write_field(stage, steps)
        if report:
            write_report(stage / "report.html", steps, summary, title)
        write_summary(stage / SEAL, summary)
        return sorted(path.name for path in stage.iterdir() if path.is_file())
