"""What it takes to repeat a solve, for answers that a result does not keep."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from femcauchy.fem.space import Space
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.solution import Solution
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.parameters import ParameterValues
from femcauchy.solver.pipeline import reconstruct


@dataclass(frozen=True, eq=False)
class Repeat:
    """The `problem` as the solver was set up, and the `solved` one with its own k and data."""

    problem: Problem
    solved: Problem
    settings: Regularization | None
    parameters: ParameterValues | None

    @classmethod
    def of(
        cls,
        problem: Problem,
        solved: Problem,
        settings: Regularization | None,
        parameters: ParameterValues | None,
    ) -> Repeat:
        """The readings are copied, as the user may go on to change them."""

        def copied(own: Problem) -> Problem:
            data = [
                replace(
                    data, **{key: deepcopy(value) for key, value in vars(data).items() if not callable(value)}
                )
                for data in own.datasets
            ]
            return replace(own, data=data)

        own = copied(solved)
        return cls(own if problem is solved else problem, own, settings, parameters)

    def of_frame(self, frame: int) -> Repeat:
        """With only one frame of the data."""
        keys = ("g", "f", "flux", "g_noise", "f_noise", "flux_noise")

        def one(data: Data) -> Data:
            series = {key: getattr(data, key) for key in keys if np.ndim(getattr(data, key)) == 2}
            return replace(data, **{key: own[frame % len(own)] for key, own in series.items()})

        return replace(self, solved=replace(self.solved, data=list(map(one, self.solved.datasets))))

    def solution(self, space: Space, listeners: ArrayLike | None = None) -> Solution:
        inverse = InverseProblem(self.problem, space, self.settings)
        known = self.parameters or inverse.parameters.stated
        solver = inverse.at(self.solved.k, known.logs)
        return reconstruct(solver, self.solved.datasets, known, listeners=listeners).solution

    def __reduce__(self) -> tuple[Callable[[bytes], Repeat], tuple[bytes]]:
        """A result can be pickled even if its problem holds lambdas."""
        return _unpacked, (cloudpickle.dumps(tuple(vars(self).values())),)


def _unpacked(packed: bytes) -> Repeat:
    return Repeat(*cloudpickle.loads(packed))
