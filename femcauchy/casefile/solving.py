"""A case: a problem with its measurements, its settings and the outputs that are wanted of it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femcauchy.advice.request import Site
from femcauchy.api import Result, result_of, warn
from femcauchy.casefile.keys import naming_tables
from femcauchy.casefile.statement import statement_of
from femcauchy.conversion import converted, converted_but_velocities
from femcauchy.equation.exterior import split_points
from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.findings import finding
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.series import FrameLabel
from femcauchy.outputs.words.spelling import printable
from femcauchy.presentation import Presentation
from femcauchy.problem import Data, Problem, Regularization, WaveNumber
from femcauchy.progress import Progress
from femcauchy.solver.checks import check_progress
from femcauchy.solver.memory import Footprint
from femcauchy.solver.pipeline import first_solve
from femcauchy.solver.sizing import discretize
from femcauchy.tables.layout import Conventions
from femcauchy.text import located

if TYPE_CHECKING:
    from femcauchy.sweeps.api import Sweep


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """All that a case file states, with the content of the files that it names.

    Attributes:
        problem: as it was stated. In a sweep, its k is that of the highest frequency.
        frequencies, frames: those of the data's leading axes, where they have them.
        options: what is asked of the outputs.
        inputs: the files that were read.
        title: names the geometry and the data.
        notes: what was assumed or passed over in reading them.
        conventions: those by which a further table of the case is read.
        is_from_file: whether a case file states it, so that a warning names the table of each key.
    """

    problem: Problem
    size: float | None
    degree: int | None
    regularization: Regularization
    frequencies: np.ndarray | None
    frames: list[FrameLabel] | None
    probes: np.ndarray | None
    probe_names: list[str] | None
    options: OutputOptions
    inputs: tuple[Path, ...]
    title: str
    notes: tuple[str, ...]
    conventions: Conventions
    is_from_file: bool = False

    @property
    def data(self) -> tuple[Data, ...]:
        """The data sets. A velocity has become the slope f, and positions are in the mesh's unit."""
        return self.problem.datasets

    def solve(
        self,
        *,
        executor: Executor | None = None,
        workers: int | None = None,
        checkpoints: PathLike | None = None,
        progress: Progress | None = None,
    ) -> Result | Sweep:
        """Solve as `femcauchy solve` does. The arguments are those of `sweep`.

        Data that state their own frequencies give a `Sweep`, and others a `Result`. Its `save` writes the
        same files as the command.
        """
        check_progress(progress)
        solved = self.solved(executor, workers, checkpoints, progress or (lambda text: None))
        warn(solved.warnings)
        return solved

    def solved(
        self,
        executor: Executor | None,
        workers: int | None,
        checkpoints: PathLike | None,
        progress: Progress,
        expect: Callable[[float], None] = lambda seconds: None,
    ) -> Result | Sweep:
        """As `solve`, without issuing the warnings. `expect` is told how long a single solve may take."""
        findings = [finding("signal", text=text) for text in self.conventions.warnings]
        listeners = self.probes if self.options.contributions else None
        progress("meshing")
        if self.frequencies is None:
            problem = converted(self.problem)
            space = discretize(problem, self.size, self.degree, self.regularization)
            self._check_probes(space)
            expect(Footprint.on(space).seconds)
            first = first_solve(problem, space, self.size is None, self.regularization, progress, listeners)
            solution = replace(first.solution, findings=(*findings, *first.solution.findings))
            return result_of(solution, first, problem, self.presentation)

        from femcauchy.sweeps.api import Planned

        planned = Planned.of(
            self.problem, self.frequencies, self.wave_speed, self.size, self.degree, self.regularization
        )
        self._check_probes(planned.job.space)
        planned = replace(planned, tasks=[replace(task, outputs=self.options) for task in planned.tasks])
        return planned.run(executor, workers, checkpoints, progress, self.presentation, listeners, findings)

    @property
    def wave_speed(self) -> float:
        """A sweep's wave speed, as it was stated."""
        if not isinstance(self.problem.k, WaveNumber):
            raise InputError("the data state their own frequencies, so k must be a WaveNumber")
        return self.problem.k.wave_speed

    @property
    def presentation(self) -> Presentation:
        """The defaults of the outputs."""
        statement = replace(
            statement_of(self.problem, self.conventions),
            options=self.options,
            annotated=naming_tables if self.is_from_file else str,
        )
        return replace(
            Presentation.of(self.problem),
            statement=statement,
            frames=self.frames,
            probes=self.probes,
            probe_names=self.probe_names,
            bands=self.conventions.bands,
            noise_lines=self.conventions.noise_lines,
            title=self.title,
            notes=self.notes,
            inputs=self.inputs,
        )

    def _check_probes(self, space: Space) -> None:
        """Refuse probes that lie neither in the domain nor beyond an open boundary, before the heavy work."""
        if self.probes is None:
            return
        site = Site.of_problem(converted_but_velocities(self.problem), space)
        with located("[output] probes"):
            split_points(space, site.open, self.probes, "probes")

    def __repr__(self) -> str:
        return printable(f"<Case: {self.title}>")

    def __str__(self) -> str:
        return printable("\n".join([self.title, *(f"Note: {text}" for text in self.notes)]))
