"""Run the frequencies of a sweep that are not finished yet."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from uuid import uuid4

import cloudpickle

from femcauchy.outputs.files.record import Record
from femcauchy.problem import Problem, Regularization
from femcauchy.solver.sizing import discretize
from femcauchy.sweeps.checkpoints import Checkpoints
from femcauchy.sweeps.executors import local_processes, worker_count
from femcauchy.sweeps.job import Job, Task, all_sensors, run_packed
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
    highest = replace(problem, k=tasks[-1].k, data=all_sensors(tasks))
    return Job(highest, discretize(highest, size, degree, regularization), regularization)


def run_tasks(
    job: Job,
    tasks: Sequence[Task],
    executor: Executor | None,
    workers: int | None,
    folder: Path | None,
    progress: Callable[[str], None],
) -> list[Record]:
    """Return each task's record. With a folder, store each as it arrives, and reuse those found there."""
    checkpoints = None if folder is None else Checkpoints(folder, job)
    records = {task: record for task in tasks if checkpoints and (record := checkpoints.load(task))}
    if records:
        progress(f"resuming: {len(records)} of {len(tasks)} frequencies are already solved")
    if waiting := [task for task in tasks if task not in records]:
        progress(f"solving {len(waiting)} frequencies, with {job.space.size} unknowns each")
        results = _on(executor, job, waiting) if executor else _locally(job, waiting, workers)
        with closing(results):
            for task, record in results:
                if checkpoints:
                    checkpoints.store(task, record)
                records[task] = record
                progress(f"solved {task.frequency:.10g} Hz ({len(records)} of {len(tasks)})")
    return [records[task] for task in tasks]


def _locally(
    job: Job, tasks: Sequence[Task], workers: int | None
) -> Generator[tuple[Task, Record], None, None]:
    count = worker_count(job, len(tasks), workers)
    if count == 1:
        setup = job.setup()
        yield from ((task, task.run(setup)) for task in tasks)
    else:
        with local_processes(count) as pool:
            yield from _on(pool, job, tasks)


def _on(executor: Executor, job: Job, tasks: Sequence[Task]) -> Generator[tuple[Task, Record], None, None]:
    token, packed = uuid4().hex, cloudpickle.dumps(job)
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
