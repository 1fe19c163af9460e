"""The work of a sweep, cut into what all frequencies share and what each has of its own."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import pi
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.field.equivalent import SourceField
from femcauchy.observation.sensors import Channel
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.options import OutputOptions
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.solution import Fit, Solution
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.parameters import ParameterValues
from femcauchy.solver.pipeline import reconstruct
from femcauchy.text import located
from femcauchy.version import __version__

ChannelKey: TypeAlias = tuple[str, str, bytes]
_worker = threading.local()


@dataclass(frozen=True, eq=False)
class Job:
    """What all frequencies share. The problem has the highest k, and `all_sensors` as its data."""

    problem: Problem
    space: Space
    regularization: Regularization | None

    def setup(self) -> InverseProblem:
        return InverseProblem(self.problem, self.space, self.regularization)


def channel_key(channel: Channel | Fit) -> ChannelKey:
    """What a channel and its fits have in common. A frequency has no fit for one without readings."""
    return channel.name, channel.quantity, channel.points.tobytes()


@dataclass(frozen=True, eq=False)
class Task:
    """One frequency, with its stated k.

    Attributes:
        parameters: those of the whole sweep. Without them, they are fitted as in a single solve.
        aside: the sensors that the whole sweep has found to be bad.
        listeners: the points at which the boundaries' contributions are wanted, if any.
        checks_k: whether the data are tested for another k. It can add a warning, but changes no field.
        outputs: those that will be written. The worker then does for them what a result would put off.
    """

    frequency: float
    k: float
    datasets: tuple[Data, ...]
    parameters: ParameterValues | None = None
    aside: Mapping[ChannelKey, np.ndarray] = field(default_factory=dict)
    listeners: np.ndarray | None = None
    checks_k: bool = field(default=True, compare=False)
    outputs: OutputOptions | None = field(default=None, compare=False)

    def solve(self, setup: InverseProblem) -> Solution:
        with located(f"at {self.frequency:.10g} Hz"):
            aside = [
                self.aside.get(channel_key(channel), np.zeros(len(channel.points), bool))
                for channel in setup.sensors.channels
            ]
            known = self.parameters or (None if self.checks_k else setup.parameters.stated)
            solver = setup.at(self.k, known.logs if known else None)
            return reconstruct(
                solver, self.datasets, known, np.hstack(aside), listeners=self.listeners
            ).solution

    def run(self, setup: InverseProblem) -> Record:
        solution = self.solve(setup)
        if self.outputs is not None and isinstance(solution.field, SourceField):
            ready = solution.field.stored().worked_out(solution.space, self.outputs.field)
            solution = replace(solution, field=ready)
        return Record.of(solution, self.frequency)


def split(problem: Problem, frequencies: ArrayLike, wave_speed: float) -> list[Task]:
    """A task for each frequency, the lowest first."""
    hertz = np.asarray(frequencies)
    if hertz.dtype.kind not in "iuf" or hertz.ndim != 1 or not hertz.size:
        raise InputError("the frequencies must be a list of one or more real numbers")
    if not (np.isfinite(hertz) & (hertz >= 0)).all() or len(np.unique(hertz)) < len(hertz):
        raise InputError("the frequencies must be finite, 0 or more, and all different")
    if not (isinstance(wave_speed, int | float | np.integer | np.floating) and 0 < wave_speed < np.inf):
        raise InputError(f"the wave speed must be a number above 0, not {wave_speed!r}")
    return [
        Task(
            float(hertz[index]),
            2 * pi * float(hertz[index]) / wave_speed,
            tuple(_data_at(data, index, len(hertz)) for data in problem.datasets),
        )
        for index in np.argsort(hertz)
    ]


def _data_at(data: Data, index: int, count: int) -> Data:
    changes = {}
    for name in ("g", "f", "flux"):
        readings, noise = getattr(data, name), getattr(data, f"{name}_noise")
        if not isinstance(readings, Sequence | np.ndarray) or isinstance(readings, str):
            continue
        if len(readings) != count or np.ndim(readings[index]) == 0:
            raise InputError(
                f"{data.name or 'the data'}: in a sweep, {name} needs a row of readings for each of the "
                f"{count} frequencies: the shape (frequencies, sensors) or (frequencies, frames, sensors)"
            )
        changes[name] = readings[index]
        if np.ndim(noise) > np.ndim(readings[index]) and len(noise) == count:
            changes[f"{name}_noise"] = noise[index]
    return replace(data, **changes)


def all_sensors(tasks: Sequence[Task]) -> list[Data]:
    """Data for the set-up, in which a reading is missing only if it is missing at every frequency."""
    datasets = []
    for versions in zip(*(task.datasets for task in tasks), strict=True):
        changes: dict[str, Any] = {}
        for name in ("g", "f", "flux"):
            if np.ma.is_masked(getattr(versions[-1], name)):
                missing = np.all([np.ma.getmaskarray(getattr(data, name)) for data in versions], axis=0)
                changes |= {name: np.ma.MaskedArray(np.ones(missing.shape), missing), f"{name}_noise": None}
        datasets.append(replace(versions[-1], **changes))
    return datasets


def run_packed(version: str, token: str, job: bytes, task: bytes) -> Record:
    """Solve one frequency on a worker, which keeps the set-up of the last job that it saw.

    Both arrive pickled by cloudpickle, so that lambdas pass through any executor, and no file is read.
    """
    if version != __version__:
        raise InputError(f"a worker has femcauchy {__version__}, but this is {version}. Install one on all.")
    if getattr(_worker, "token", None) != token:
        _worker.token = _worker.setup = None  # frees the old one first
        _worker.setup = cloudpickle.loads(job).setup()
        _worker.token = token
    return cloudpickle.loads(task).run(_worker.setup)
