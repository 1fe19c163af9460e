"""One solve, its frames or a whole sweep, as the one sequence of steps that every output walks through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from math import isfinite, pi
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.errors import InputError
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.boundaries import BoundaryResult, boundary_of
from femcauchy.outputs.probes import Probes, probes_of
from femcauchy.outputs.statement import Statement
from femcauchy.solution import Choice, Solution

FrameLabel: TypeAlias = str | int | float


@dataclass(frozen=True, eq=False)
class Step:
    """One frame of one solution, with its label and its frequency if it has them."""

    solution: Solution
    index: int
    frame: FrameLabel | None = None
    frequency: float | None = None
    acoustics: Acoustics | None = None
    statement: Statement = field(default_factory=Statement)
    probes: Probes | None = None

    @property
    def values(self) -> np.ndarray:
        return self.solution.values[self.index]

    @property
    def deviations(self) -> np.ndarray:
        return self.solution.deviations[self.index]

    @property
    def size(self) -> float:
        return float(self.solution.sizes[self.index])

    @property
    def choice(self) -> Choice:
        return self.solution.choices[self.index]

    @property
    def determined(self) -> float:
        return float(self.solution.determined[self.index])

    @property
    def hertz(self) -> float | None:
        """The frequency, also outside a sweep, if it is known."""
        return self.statement.frequency if self.frequency is None else self.frequency

    @property
    def wave_speed(self) -> float | None:
        """ω/k, in m/s if the unit of length is known."""
        k = self.solution.k
        return 2 * pi * self.hertz / k * self.statement.metres if self.hertz and k else None

    def boundary(self, name: str) -> BoundaryResult:
        return boundary_of(self.solution, name, self.index, self.acoustics, self.statement.metres)

    @property
    def boundaries(self) -> list[BoundaryResult]:
        return list(map(self.boundary, self.solution.boundaries))

    @property
    def contributions(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """What each free boundary gives at the n probes, and its deviation, each as (n,)."""
        found = self.solution.at_listeners.items() if self.statement.options.contributions else ()
        return {name: (values[self.index], stds[self.index]) for name, (values, stds) in found}

    @property
    def keys(self) -> dict[str, FrameLabel]:
        """What tells this step from the others: its frequency, its frame, both or neither."""
        keys = {"frequency": self.frequency, "frame": self.frame}
        return {name: value for name, value in keys.items() if value is not None}

    @property
    def name(self) -> str:
        frequency = [] if self.frequency is None else [f"{self.frequency:.10g} Hz"]
        return ", ".join(frequency + ([] if self.frame is None else [f"frame {self.frame}"]))


def steps_of(
    solution: Solution,
    frames: Sequence[FrameLabel] | None = None,
    frequency: float | None = None,
    acoustics: Acoustics | None = None,
    statement: Statement | None = None,
) -> list[Step]:
    """A step for each frame. Frames without labels are counted from 0."""
    count = len(solution.choices)
    if frames is not None and len(frames) != count:
        raise InputError(f"there are {len(frames)} frame labels for {count} frames; give one for each")
    statement = statement or Statement()
    if acoustics is not None:
        acoustics.check(solution)
        acoustics = acoustics if frequency is None else replace(acoustics, frequency=frequency)
        statement = statement.of_sound(acoustics.frequency)
    unnamed = range(count) if solution.has_frames else [None]
    labels = unnamed if frames is None else plain_labels(frames)
    return [
        Step(solution, index, label, frequency, acoustics, statement) for index, label in enumerate(labels)
    ]


def with_probes(
    steps: list[Step], points: ArrayLike | None, names: Sequence[str] | None = None
) -> list[Step]:
    """The steps with their values at these points, if there are any."""
    if points is None:
        return steps
    solutions = [step.solution for step in solutions_of(steps)]
    probes = probes_of(solutions, points, names, steps[0].statement.is_random)
    return [replace(step, probes=own) for step, own in zip(steps, probes, strict=True)]


def plain_labels(labels: Sequence[FrameLabel]) -> list[FrameLabel]:
    """The labels as Python's own numbers and strings. A whole number loses its decimal point."""
    plain = [label.item() if isinstance(label, np.number) else label for label in labels]
    plain = [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 2**53 else x for x in plain]
    return [label if type(label) in (int, float) else str(label) for label in plain]


def solutions_of(steps: Sequence[Step]) -> list[Step]:
    """The first step of each solution."""
    return [step for step in steps if step.index == 0]


def by_frequency(steps: Sequence[Step]) -> list[list[Step]]:
    """Group the steps by their frequency."""
    return [list(own) for _, own in groupby(steps, lambda step: step.frequency)]


def has_phase(steps: Sequence[Step]) -> bool:
    """Whether the field has a phase. A real one at k = 0, such as a temperature, has none."""
    return any(step.solution.k != 0 or np.imag(_surveyed(step)).any() for step in solutions_of(steps))


def has_two_parts(steps: Sequence[Step]) -> bool:
    """Whether the field has a phase, and is held in complex numbers."""
    return has_phase(steps) and any(np.iscomplexobj(_surveyed(step)) for step in solutions_of(steps))


def _surveyed(step: Step) -> np.ndarray:
    """Return the values of all frames at points all over V, which in closed form are few."""
    return step.solution.field.survey(step.solution.space)[0]


def as_number(label: FrameLabel) -> float | None:
    """The finite number that a label spells, if any."""
    try:
        number = float(label)
    except ValueError:
        return None
    return number if isfinite(number) else None


def abscissa(steps: Sequence[Step]) -> tuple[str, list[float]]:
    """A name and a number for each step: the frequency or the frame if they rise, else its index.

    The partial fields of random noise share their frequency.
    """
    if steps[0].statement.is_random:
        return "frequency", [step.hertz or 0 for step in steps]
    for key in steps[0].keys:
        numbers = np.array([as_number(step.keys[key]) for step in steps], float)
        if np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
            return key, numbers.tolist()
    return "step", list(map(float, range(len(steps))))
