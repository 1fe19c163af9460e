"""`femcauchy.sweep`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.advising import Advising
from femcauchy.advice.request import Advice, Request
from femcauchy.api import Result, warn
from femcauchy.conversion import converted_but_velocities, metres_of, with_slopes
from femcauchy.errors import InputError, check_type
from femcauchy.findings import Finding
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.options import Aim
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.presentation import Presentation, Presented
from femcauchy.problem import Problem, Regularization, WaveNumber
from femcauchy.progress import Progress
from femcauchy.signals.partial import PartialFields
from femcauchy.solver.checks import check_number, check_progress
from femcauchy.solver.repeat import Repeat
from femcauchy.sweeps.job import Job, Task, split
from femcauchy.sweeps.pooling import pooled_parameters
from femcauchy.sweeps.rerun import Rerun
from femcauchy.sweeps.run import plan, run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Advising, Presented):
    """A result for each frequency, in the order in which they were given, all on one mesh.

    Attributes:
        wave_speed, wave_speed_std: as it was stated or, with a `k_tolerance`, as all frequencies fit it.
    """

    frequencies: np.ndarray
    results: tuple[Result, ...]
    wave_speed: float | None = None
    wave_speed_std: float = 0.0
    _rerun: Rerun | None = None
    _presentation: Presentation = field(default_factory=Presentation)

    def __repr__(self) -> str:
        low, high = self.frequencies.min(), self.frequencies.max()
        return f"<Sweep of {len(self.results)} frequencies from {low:g} to {high:g} Hz>"

    def __call__(self, points: ArrayLike, *, outside: str = "error") -> np.ndarray:
        """u at (..., d) points, as (frequencies, ...) or (frequencies, frames, ...); as for a `Result`."""
        return np.stack([result(points, outside=outside) for result in self.results])

    def std(self, points: ArrayLike, *, outside: str = "error") -> np.ndarray:
        """The root mean square of the expected |error|, in the same shape."""
        return np.stack([result.std(points, outside=outside) for result in self.results])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each warning once, with the frequencies at which it holds, unless it holds at all."""
        return tuple(warnings_of(self._steps(Presentation())))

    def bands(
        self,
        acoustics: Acoustics | None = None,
        kind: str = "third",
        *,
        noise: PartialFields | None = None,
        probes: ArrayLike | None = None,
    ) -> BandResult:
        """The levels in "third" or "octave" bands: of tones, or of the `noise` whose fields were solved."""
        check_type("the kind of bands", kind, str, '"third" or "octave"')
        presentation = self._overridden(probes, acoustics, kind, noise)
        first, *others = presentation.in_bands(self._steps(presentation))
        if others:
            raise InputError("the sweep has frames. If they are partial fields, give those as `noise`")
        return first

    def _advice(self, request: Request) -> Advice:
        if self._rerun is None:
            raise InputError("only a sweep that `femcauchy.sweep` has returned can give advice on sensors")
        return self._rerun.advise(request)

    def save(
        self,
        folder: PathLike,
        *,
        probes: ArrayLike | None = None,
        acoustics: Acoustics | None = None,
        report: bool = True,
        overwrite: bool = False,
        bands: str | None = None,
        noise: PartialFields | None = None,
        aim: Aim | None = None,
        field: bool | None = None,
        title: str | None = None,
    ) -> list[str]:
        """Write what `femcauchy solve` writes for a sweep, and return the names of the files."""
        presentation = self._overridden(probes, acoustics, bands, noise)
        presentation = presentation.asking(aim=aim, field=field, title=title)
        steps = self._steps(presentation)
        return presentation.save(steps, presentation.in_bands(steps), folder, report, overwrite)

    def _overridden(
        self,
        probes: ArrayLike | None,
        acoustics: Acoustics | None,
        bands: str | None,
        noise: PartialFields | None,
    ) -> Presentation:
        check_type("bands", bands, str | None, '"third" or "octave"')
        check_type("noise", noise, PartialFields | None, "what signals.partial_fields has returned")
        own = self._presentation.overridden(probes, acoustics)
        bands = bands or own.bands or ("third" if noise else None)
        if bands and own.acoustics is None:
            raise InputError("bands give levels of sound, so they need `acoustics` or the problem's density")
        return replace(own, bands=bands, noise_lines=noise.lines if noise else own.noise_lines)

    def _steps(self, presentation: Presentation | None = None) -> list[Step]:
        return (presentation or self._presentation).steps(self.results, self.frequencies)


@dataclass(frozen=True, eq=False)
class Planned:
    """A sweep that is meshed but not solved. The frequencies and the wave speed are as they were stated."""

    frequencies: np.ndarray
    wave_speed: float
    job: Job
    tasks: list[Task]

    @classmethod
    def of(
        cls,
        problem: Problem,
        frequencies: ArrayLike,
        wave_speed: float,
        size: float | None,
        degree: int | None,
        regularization: Regularization | None,
    ) -> Planned:
        plain = converted_but_velocities(problem)
        check_number(wave_speed, "the wave speed")
        tasks = [
            replace(task, datasets=with_slopes(problem, task.datasets, task.frequency))
            for task in split(plain, frequencies, wave_speed / (metres_of(problem) or 1))
        ]
        job = plan(replace(plain, data=tasks[-1].datasets), tasks, size, degree, regularization)
        return cls(np.array(frequencies, float), float(wave_speed), job, tasks)

    def run(
        self,
        executor: Executor | None,
        workers: int | None,
        checkpoints: PathLike | None,
        progress: Progress,
        presentation: Presentation,
        listeners: np.ndarray | None = None,
        findings: Sequence[Finding] = (),
    ) -> Sweep:
        """Solve all frequencies. The `findings` are those from reading the data, and hold at each."""
        if workers is not None and not (isinstance(workers, int) and workers > 0):
            raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}")
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(
                "the executor must be a concurrent.futures.Executor; Dask's is client.get_executor()"
            )
        check_type("checkpoints", checkpoints, str | os.PathLike | None, "the path of a folder")
        job = self.job
        tasks = [replace(task, listeners=listeners) for task in self.tasks]
        folder = None if checkpoints is None else Path(checkpoints)
        records = run_tasks(job, tasks, executor, workers, folder, progress)
        evidence = records[-1].attributes["evidence"]
        shared = evidence and replace(pooled_parameters(records), logs=evidence.logs)
        results = {}
        for task, record in zip(tasks, records, strict=True):
            solved = replace(job.problem, k=task.k, data=task.datasets)
            solution = record.solution(job.space)
            results[task.frequency] = Result.of(
                replace(solution, findings=(*findings, *solution.findings)),
                presentation.at(task.frequency),
                Repeat.of(job.problem, solved, job.regularization, shared),
            )
        highest = results[tasks[-1].frequency]
        fitted = float(self.wave_speed * tasks[-1].k / highest.k) if highest.k_std else self.wave_speed
        rerun = Rerun.of(job, [replace(task, parameters=shared, checks_k=False) for task in self.tasks])
        if executor is None:  # else this machine may be too small for a solve
            presentation = replace(presentation, again=rerun.highest)
        return Sweep(
            self.frequencies,
            tuple(results[own] for own in self.frequencies),
            fitted,
            fitted * highest.k_std / (highest.k or 1),
            rerun,
            presentation,
        )


def sweep(
    problem: Problem,
    frequencies: ArrayLike,
    *,
    wave_speed: float,
    size: float | None = None,
    degree: int | None = None,
    regularization: Regularization | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoints: PathLike | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Solve at each frequency, with k = 2π · frequency / wave_speed in place of the problem's own.

    Arrays of readings have one more axis than for `solve`, the first, which runs over the frequencies.

    Args:
        wave_speed: in m/s if the problem has a `unit`, and else in the mesh's units per second.
        size, degree, regularization, progress: as for `solve`. The mesh suits the highest frequency.
        executor: runs the frequencies, and is left open. By default, processes of this machine do.
        workers: the most processes to start, if there is no executor. By default, one for each core.
        checkpoints: a folder that keeps each finished frequency, for a later run with the same inputs.
    """
    check_progress(progress)
    planned = Planned.of(problem, frequencies, wave_speed, size, degree, regularization)
    highest = WaveNumber(planned.tasks[-1].frequency, wave_speed)
    is_metric = problem.unit is not None or problem.density is not None or isinstance(problem.k, WaveNumber)
    presentation = Presentation.of(replace(problem, k=highest) if is_metric else problem)
    solved = planned.run(executor, workers, checkpoints, progress or (lambda text: None), presentation)
    warn(solved.warnings)
    return solved
