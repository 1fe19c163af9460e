"""Write the results of a solve or a sweep: the field, the tables, summary.json and report.html."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.far_field import has_far_field
from femcauchy.outputs.files.bands import BAND_TABLES, write_bands
from femcauchy.outputs.files.folder import SEAL, PathLike, check_files, staged_files
from femcauchy.outputs.files.summary import summarize, write_summary
from femcauchy.outputs.files.tables import write_far_field, write_probes
from femcauchy.outputs.files.vtu import write_field
from femcauchy.outputs.report.advice import SolveAgain
from femcauchy.outputs.report.page import write_report
from femcauchy.outputs.series import Step


def check_results(
    folder: PathLike,
    *,
    probes: bool = False,
    far_field: bool = False,
    series: bool = False,
    bands: bool = False,
    field: bool = True,
    report: bool = True,
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
) -> None:
    """Before the heavy work: raise InputError if the results could not be saved here. Nothing is written.

    The flags say whether there will be those results, and `series` whether there are frames or a sweep.
    """
    names = [SEAL, *(["field.pvd", "field.vtkhdf"] if series else ["field.vtu"]) * field]
    names += ["probes.csv"] * probes + ["far_field.csv"] * far_field + ["report.html"] * report
    names += [*BAND_TABLES, *["bands.vtu"] * field] * bands
    check_files(folder, names, protect=protect, overwrite=overwrite)


def save_steps(
    steps: Sequence[Step],
    folder: PathLike,
    *,
    report: bool = True,
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
    title: str = "",
    notes: Sequence[str] = (),
    bands: Sequence[BandResult] = (),
    again: SolveAgain | None = None,
) -> list[str]:
    """Write the results into the folder, in place of earlier ones, and return the names of the files.

    Args:
        report: whether to write report.html.
        protect: input files, which are never overwritten.
        overwrite: also replace files that the user has edited, or that were not written here.
        title: the report's heading, unless the user has set one.
        notes: what was assumed or passed over in reading the inputs.
        bands: the steps' levels in bands, for each frame.
        again: lets the report of a sweep advise on sensors.
    """
    summary = summarize(steps, notes, bands)
    with staged_files(folder, protect=protect, overwrite=overwrite) as stage:
        if steps[0].probes:
            write_probes(stage / "probes.csv", steps)
        if radiating := [step for step in steps if has_far_field(step.solution)]:
            write_far_field(stage / "far_field.csv", radiating)
        if steps[0].statement.options.field:
            write_field(stage, steps)
        if bands:
            write_bands(stage, bands)
        if report:
            write_report(stage / "report.html", steps, summary, title, bands, again)
        write_summary(stage / SEAL, summary)
        return sorted(path.name for path in stage.iterdir() if path.is_file())
