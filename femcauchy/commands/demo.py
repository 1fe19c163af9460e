"""`femcauchy demo`: write a built-in case, solve it as a user's, and compare with its known solution."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import numpy as np

from femcauchy.commands.solve import solve_case
from femcauchy.demos.cases import CASES
from femcauchy.demos.inputs import write_inputs
from femcauchy.demos.machine import Machine
from femcauchy.errors import InputError
from femcauchy.outputs.files.folder import staged_files


def run(arguments: Namespace) -> None:
    demo = CASES[arguments.name]()
    folder = arguments.output or Path(f"femcauchy-demo-{arguments.name}")
    case = folder / "case.toml"
    try:
        with staged_files(folder, label="demo", overwrite=arguments.force) as stage:
            if isinstance(demo, Machine):
                demo.write_inputs(stage)
            else:
                write_inputs(arguments.name, demo, stage)
    except InputError as error:
        hint = f" To solve the files as they are: femcauchy solve {case}" if case.is_file() else ""
        raise InputError(f"{error}{hint}") from None
    if arguments.no_solve:
        print(f"Wrote the case's files in {folder}. To solve them: femcauchy solve {case}")
        return
    steps = solve_case(case, folder / "results", not arguments.no_report, arguments.force)
    if isinstance(demo, Machine):
        print(demo.compared(folder / "results"))
        return

    # The nodes of the mesh, each weighted by its volume, give the L² norm over the whole domain.
    space = steps[0].solution.space
    exact = np.array([demo.exact(space.nodes, step.solution.k) for step in steps])
    errors = abs(np.array([step.values for step in steps]) - exact)
    relative = np.sqrt((errors**2 @ space.node_volumes).sum() / (abs(exact) ** 2 @ space.node_volumes).sum())
    covered = np.mean(errors <= 2 * np.array([step.deviations for step in steps]), axis=0)
    print(f"Error against the known solution: {relative:.2%}, from data with {demo.noise:.1%} noise.")
    print(
        f"The error is within 2 std in {np.average(covered, weights=space.node_volumes):.0%} of the domain."
    )
    print(f"For a case of your own, edit {case} and run: femcauchy solve {case} -o {folder / 'results'}")
