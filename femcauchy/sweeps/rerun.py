"""Some frequencies of a sweep solved again, for the spread of their errors, which its records leave out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import cloudpickle
import numpy as np

from femcauchy.advice.request import Advice, Request, Site
from femcauchy.advice.solved import advise, check_method
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.series import steps_of
from femcauchy.outputs.words.quality import warnings_of
from femcauchy.progress import Progress
from femcauchy.solution import Solution
from femcauchy.sweeps.job import Job, Task

_MOST_FREQUENCIES = 8


def _ignore(text: str) -> None:
    pass


@dataclass(frozen=True, eq=False)
class Rerun:
    """A sweep's job, and a few of its tasks, evenly spread from the lowest frequency to the highest."""

    job: Job
    tasks: Sequence[Task]

    @classmethod
    def of(cls, job: Job, tasks: Sequence[Task]) -> Rerun:
        indices = np.linspace(0, len(tasks) - 1, min(len(tasks), _MOST_FREQUENCIES)).round().astype(int)
        return cls(job, [tasks[index] for index in indices])

    def advise(self, request: Request, progress: Progress = _ignore, warn: Progress = _ignore) -> Advice:
        if self.job.regularization is not None:
            check_method(self.job.regularization.method)
        request.places(Site.of_problem(self.job.problem, self.job.space))
        return advise(self._solutions(progress, warn), request)

    def highest(self) -> Solution:
        """Solve the highest frequency again."""
        return self.tasks[-1].solve(self.job.setup())

    def _solutions(self, progress: Progress, warn: Progress) -> Iterator[Solution]:
        setup = self.job.setup()
        steps = []
        for number, task in enumerate(self.tasks, 1):
            solution = task.solve(setup)
            stored = Record.of(solution, task.frequency).solution(self.job.space)
            steps += steps_of(stored, frequency=task.frequency)
            progress(f"solved {task.frequency:.10g} Hz ({number} of {len(self.tasks)})")
            yield solution
        for warning in warnings_of(steps):
            warn(warning)

    def __reduce__(self) -> tuple[Callable[[bytes], Rerun], tuple[bytes]]:
        """A sweep can be pickled even if its problem holds lambdas."""
        return _unpacked, (cloudpickle.dumps((self.job, self.tasks)),)


def _unpacked(packed: bytes) -> Rerun:
    return Rerun(*cloudpickle.loads(packed))
