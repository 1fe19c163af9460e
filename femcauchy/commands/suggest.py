"""`femcauchy suggest`: where to put more sensors, or the first ones if the case has no data."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from femcauchy.advice.planning import NOISE, plan
from femcauchy.advice.request import Advice, Request, Site
from femcauchy.advice.solved import advise, check_method
from femcauchy.casefile.case import read_case
from femcauchy.casefile.keys import naming_tables, tables_named
from femcauchy.casefile.solving import Case
from femcauchy.commands.progress import Display, shown_progress, tell
from femcauchy.conversion import converted
from femcauchy.errors import InputError
from femcauchy.outputs.files.folder import check_file, staged_file
from femcauchy.outputs.files.sensors import write_sensors
from femcauchy.outputs.words.advice import advice_text
from femcauchy.problem import Data, Regularization
from femcauchy.solver.memory import Footprint
from femcauchy.solver.pipeline import first_solve
from femcauchy.solver.sizing import discretize
from femcauchy.tables.layout import Layout
from femcauchy.tables.positions import read_probes
from femcauchy.text import located


def run(arguments: Namespace) -> None:
    path = arguments.case
    output = arguments.output or path.parent / f"{path.stem}-sensors.csv"
    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the name of the table of sensors must end in .csv")
    case = read_case(path, lambda text: tell(f"note: {text}"), needs_data=False)
    _check_flags(arguments, case)
    inputs = [*case.inputs, *filter(None, (arguments.candidates, arguments.planned))]
    check_file(output, protect=inputs, overwrite=arguments.force)

    points, names = _positions(arguments.candidates, case)
    request = Request(
        arguments.count,
        arguments.boundary if points is None else points,
        case.probes if arguments.at_probes else None,
        arguments.noise,
        arguments.g_noise,
    )
    planned = _positions(arguments.planned, case)[0]
    with shown_progress() as progress, located(path), tables_named():
        progress("meshing")
        if case.problem.datasets:
            advice = _after_solving(case, request, progress)
        else:
            data = [] if planned is None else [Data(planned, name=arguments.planned.name)]
            problem = converted(replace(case.problem, data=data))
            advice = plan(problem, request, case.size, case.degree, progress)

    if points is not None and names is not None:
        names = [names[(points == point).all(axis=1).argmax()] for point in advice.points]
    with staged_file(output, protect=inputs, overwrite=arguments.force) as staged:
        write_sensors(staged, advice, names)
    print(advice_text(advice, "at the probes" if arguments.at_probes else "over the domain", names))
    print(f"Wrote {output}")


def _check_flags(arguments: Namespace, case: Case) -> None:
    if arguments.at_probes and case.probes is None:
        raise InputError(f'--at-probes needs probes. Add [output] probes = "..." to {arguments.case}')
    if case.problem.datasets:
        if arguments.planned:
            raise InputError(f"--planned is for a case without [[data]], but {arguments.case} has some")
        return
    if arguments.g_noise is not None:
        raise InputError("a plan does not know the field's size, so give the relative --noise, not --g-noise")
    tell(f"note: without [[data]] this is a plan, for a noise of {100 * (arguments.noise or NOISE):g}%.")
    if case.regularization != Regularization():
        tell("note: a plan takes the default priors, and does not use [regularization].")


def _positions(path: Path | None, case: Case) -> tuple[np.ndarray | None, list[str] | None]:
    if path is None:
        return None, None
    layout = Layout(path, has_readings=False, is_section=case.problem.axisymmetric)
    return read_probes(layout, case.conventions)


def _after_solving(case: Case, request: Request, progress: Display) -> Advice:
    check_method(case.regularization.method)
    if case.frequencies is not None:
        return _for_sweep(case, request, progress)
    problem = converted(case.problem)
    space = discretize(problem, case.size, case.degree, case.regularization)
    request.places(Site.of_problem(problem, space))
    progress.expect(Footprint.on(space).seconds)
    solution = first_solve(problem, space, case.size is None, case.regularization, progress).solution
    for warning in solution.warnings:
        tell(f"warning: {naming_tables(warning)}")
    return advise([solution], request)


def _for_sweep(case: Case, request: Request, progress: Display) -> Advice:
    from femcauchy.sweeps.api import Planned
    from femcauchy.sweeps.rerun import Rerun

    assert case.frequencies is not None
    own = Planned.of(
        case.problem, case.frequencies, case.wave_speed, case.size, case.degree, case.regularization
    )
    return Rerun.of(own.job, own.tasks).advise(
        request, progress, lambda warning: tell(f"warning: {naming_tables(warning)}")
    )
