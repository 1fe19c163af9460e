"""`femcauchy.sweep`, and what it returns."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.advising import Advising
from femcauchy.advice.request import Advice, Request
from femcauchy.api import Result
from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.bands import BandResult, in_bands
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.options import Aim
from femcauchy.outputs.save import save_sweep, sweep_steps
from femcauchy.outputs.series import with_probes
from femcauchy.outputs.statement import Statement
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.problem import Problem, Regularization
from femcauchy.signals.partial import PartialFields
from femcauchy.solver.repeat import Repeat
from femcauchy.sweeps.job import split
from femcauchy.sweeps.pooling import pooled_parameters
from femcauchy.sweeps.rerun import Rerun
from femcauchy.sweeps.run import plan, run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Advising):
    """A result for each frequency, in the order in which they were given, all on one mesh.

    Attributes:
        wave_speed, wave_speed_std: as it was stated or, with a `k_tolerance`, as all frequencies fit it.
    """

    frequencies: np.ndarray
    results: tuple[Result, ...]
    wave_speed: float | None = None
    wave_speed_std: float = 0.0
    _rerun: Rerun | None = None

    def __repr__(self) -> str:
        low, high = self.frequencies.min(), self.frequencies.max()
        return f"<Sweep of {len(self.results)} frequencies from {low:g} to {high:g} Hz>"

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """u at (n, d) points of V, as (frequencies, n) or (frequencies, frames, n)."""
        return np.stack([result(points) for result in self.results])

    def std(self, points: ArrayLike) -> np.ndarray:
        """The root mean square of the expected |error|, in the same shape."""
        return np.stack([result.std(points) for result in self.results])

    def bands(
        self,
        acoustics: Acoustics,
        kind: str = "third",
        *,
        noise: PartialFields | None = None,
        probes: ArrayLike | None = None,
    ) -> BandResult:
        """The levels in "third" or "octave" bands: of tones, or of the `noise` whose fields were solved."""
        records = map(Record.of, self.results, self.frequencies)
        steps = with_probes(sweep_steps(self.results[0].space, records, acoustics), probes)
        first, *others = in_bands(steps, kind, noise.lines if noise else None)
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
        space, records = self.results[0].space, map(Record.of, self.results, self.frequencies)
        return save_sweep(
            space,
            records,
            folder,
            probes=probes,
            acoustics=acoustics,
            statement=self.results[0]._statement.asking(aim=aim, field=field, title=title),
            report=report,
            overwrite=overwrite,
            bands=bands or ("third" if noise else None),
            noise=noise.lines if noise else None,
            again=self._rerun.highest if self._rerun else None,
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
        wave_speed: in the mesh's unit of length per second.
        size, degree, regularization, progress: as for `solve`. The mesh suits the highest frequency.
        executor: runs the frequencies, and is left open. By default, processes of this machine do.
        workers: the most processes to start, if there is no executor. By default, one for each core.
        checkpoints: a folder that keeps each finished frequency, for a later run with the same inputs.
    """
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "the executor must be a concurrent.futures.Executor; Dask's is client.get_executor()"
        )
    tasks = split(problem, frequencies, wave_speed)
    job = plan(problem, tasks, size, degree, regularization)
    folder = None if checkpoints is None else Path(checkpoints)
    records = run_tasks(job, tasks, executor, workers, folder, progress or (lambda text: None))
    for doubt in warnings_of(sweep_steps(job.space, records)):
        warnings.warn(doubt, ReconstructionWarning, stacklevel=2)
    statement = Statement.of(problem)
    evidence = records[-1].attributes["evidence"]
    shared = evidence and replace(pooled_parameters(records), logs=evidence.logs)
    results = {}
    for task, record in zip(tasks, records, strict=True):
        repeat = Repeat.of(
            job.problem, replace(job.problem, k=task.k, data=task.datasets), regularization, shared
        )
        results[task.frequency] = Result.of(record.solution(job.space), statement, repeat)
    hertz = np.array(frequencies, float)
    highest = results[tasks[-1].frequency]
    fitted = float(wave_speed * tasks[-1].k / highest.k) if highest.k_std else float(wave_speed)
    rerun = Rerun.of(job, [replace(task, parameters=shared, checks_k=False) for task in tasks])
    return Sweep(
        hertz, tuple(results[own] for own in hertz), fitted, fitted * highest.k_std / (highest.k or 1), rerun
    )
