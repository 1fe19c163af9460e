"""Run the frequencies of a sweep that are not finished yet.

If the wave speed or a material has a tolerance, a few frequencies fit it first. Once all are solved, they may
together correct that, or condemn a sensor. The frequencies that this concerns are then solved once more.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from uuid import uuid4

import cloudpickle
import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.coefficients import depends_on_k
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.words.numbers import counted
from femcauchy.problem import Problem, Regularization
from femcauchy.progress import Progress
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.sizing import discretize
from femcauchy.sweeps.checkpoints import Checkpoints
from femcauchy.sweeps.executors import local_processes, worker_count
from femcauchy.sweeps.job import Job, Task, all_sensors, run_packed
from femcauchy.sweeps.pooling import SCOUTS, TESTERS, condemned, pooled_parameters, spread_out, without
from femcauchy.version import __version__

_QUEUED_BYTES = 2**29  # each submitted task carries a copy of the job


def plan(
    problem: Problem,
    tasks: Sequence[Task],
    size: float | None,
    degree: int | None,
    regularization: Regularization | None,
) -> Job:
    """Mesh once, for the highest frequency."""
    if depends_on_k(problem.conductivity) and any(data.flux is not None for data in problem.datasets):
        raise InputError("in a sweep, a flux or a velocity needs a conductivity without k; give f instead")
    highest = replace(problem, k=tasks[-1].k, data=all_sensors(tasks))
    return Job(highest, discretize(highest, size, degree, regularization), regularization)


def run_tasks(
    job: Job,
    tasks: Sequence[Task],
    executor: Executor | None,
    workers: int | None,
    folder: Path | None,
    progress: Progress,
) -> list[Record]:
    """Return each task's record. With a folder, store each as it arrives, and reuse those found there."""
    shared = None
    with ExitStack() as stack:
        runner = _Runner(job, _Workers(job, executor, workers, len(tasks), stack), folder, progress)
        if job.problem.has_tolerances:
            scouts = spread_out(tasks, SCOUTS)
            shared = pooled_parameters(runner.run(scouts, "-speed", "fitting the uncertain parameters at"))
            tasks = [replace(task, parameters=shared) for task in tasks]
        else:
            testers = spread_out(tasks, TESTERS)
            tasks = [replace(task, checks_k=task in testers) for task in tasks]
        records = dict(zip(tasks, runner.run(tasks, "", "solving"), strict=True))

        bad = condemned(list(records.values())) if job.problem.find_bad_readings else {}
        revised = {task: without(task, record, bad) for task, record in records.items()}
        if shared is not None:
            pooled = pooled_parameters(list(records.values()))
            if (np.abs(pooled.logs - shared.logs) > np.sqrt(pooled.covariance.diagonal())).any():
                revised = {task: replace(own, parameters=pooled) for task, own in revised.items()}
        again = {task: own for task, own in revised.items() if own is not task}
        records.update(zip(again, runner.run([*again.values()], "-again", "solving again"), strict=True))
    return list(records.values())


class _Runner:
    """Runs the tasks that have no checkpoint."""

    def __init__(self, job: Job, workers: _Workers, folder: Path | None, progress: Progress) -> None:
        self._workers, self._progress = workers, progress
        self._checkpoints = None if folder is None else Checkpoints(folder, job)

    def run(self, tasks: Sequence[Task], stage: str, doing: str) -> list[Record]:
        checkpoints, progress = self._checkpoints, self._progress
        records = {task: found for task in tasks if checkpoints and (found := checkpoints.load(task, stage))}
        if records:
            progress(f"resuming: {len(records)} of {len(tasks)} frequencies are already solved")
        if waiting := [task for task in tasks if task not in records]:
            progress(f"{doing} {counted(len(waiting), 'frequency', 'frequencies')}")
            with closing(self._workers.results(waiting)) as results:
                for task, record in results:
                    if checkpoints:
                        checkpoints.store(task, stage, record)
                    records[task] = record
                    progress(f"solved {task.frequency:.10g} Hz ({len(records)} of {len(tasks)})")
        return [records[task] for task in tasks]


class _Workers:
    """They start when the first task comes, and keep the job's set-up until the `stack` is left."""

    def __init__(
        self, job: Job, executor: Executor | None, most: int | None, tasks: int, stack: ExitStack
    ) -> None:
        self._job, self._given, self._most, self._tasks, self._stack = job, executor, most, tasks, stack
        self._token = uuid4().hex

    def results(self, tasks: Sequence[Task]) -> Generator[tuple[Task, Record], None, None]:
        if self._executor is None:
            yield from ((task, task.run(self._setup)) for task in tasks)
        else:
            yield from _on(self._executor, self._token, cloudpickle.dumps(self._job), tasks)

    @cached_property
    def _executor(self) -> Executor | None:
        if self._given is not None:
            return self._given
        count = worker_count(self._job, self._tasks, self._most)
        return self._stack.enter_context(local_processes(count)) if count > 1 else None

    @cached_property
    def _setup(self) -> InverseProblem:
        return self._job.setup()


def _on(
    executor: Executor, token: str, packed: bytes, tasks: Sequence[Task]
) -> Generator[tuple[Task, Record], None, None]:
    most = max(16, _QUEUED_BYTES // len(packed))
    unsent = iter(tasks)
    running: dict[Future[Record], Task] = {}
    try:
        while True:
            for task in islice(unsent, most - len(running)):
                future = executor.submit(run_packed, __version__, token, packed, cloudpickle.dumps(task))
                running[future] = task
            if not running:
                return
            # Successes go first, so that a failure loses none of them.
            for future in sorted(wait(running, return_when=FIRST_COMPLETED).done, key=_has_failed):
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _has_failed(future: Future[Record]) -> bool:
    return future.cancelled() or future.exception() is not None
