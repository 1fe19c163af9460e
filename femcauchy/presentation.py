"""What a result knows beside its field: its units, its probes and its title, which all its outputs use."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.conversion import frequency_of, metres_of
from femcauchy.errors import InputError, check_type
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.bands import BandResult, in_bands
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.report.advice import SolveAgain
from femcauchy.outputs.save import save_steps
from femcauchy.outputs.series import FrameLabel, Step, steps_of, with_probes
from femcauchy.outputs.statement import Statement
from femcauchy.outputs.words import display
from femcauchy.outputs.words.quality import quality_of
from femcauchy.outputs.words.spelling import printable
from femcauchy.outputs.words.verdict import Verdict, verdict
from femcauchy.problem import Problem, WaveNumber
from femcauchy.signals.partial import NoiseLines
from femcauchy.solution import Solution
from femcauchy.tables import units


@dataclass(frozen=True, eq=False)
class Presentation:
    """The defaults of a result's outputs.

    Attributes:
        acoustics: with the density times the mesh's unit of length in metres.
        frames: a label for each frame.
        bands, noise_lines: the kind of bands in which a sweep is summed, and what its frequencies stand for.
        notes: what was assumed or passed over in reading the inputs.
        title: the report's heading, unless the statement's options have one.
        inputs: the files that were read, which are never overwritten.
        again: lets the report of a sweep advise on sensors.
    """

    statement: Statement = field(default_factory=Statement)
    acoustics: Acoustics | None = None
    frames: Sequence[FrameLabel] | None = None
    probes: ArrayLike | None = None
    probe_names: Sequence[str] | None = None
    bands: str | None = None
    noise_lines: NoiseLines | None = None
    title: str = ""
    notes: Sequence[str] = ()
    inputs: Sequence[Path] = ()
    again: SolveAgain | None = None

    @classmethod
    def of(cls, problem: Problem) -> Presentation:
        """The presentation of a problem, in the units in which the user has stated it."""
        metres = metres_of(problem) or (1.0 if isinstance(problem.k, WaveNumber) else None)
        frequency = frequency_of(problem)
        statement = replace(
            Statement.of(problem),
            length_unit=units.length_name(metres),
            metres=metres or 1.0,
            frequency=frequency,
        )
        acoustics = None
        if problem.density is not None and problem.time_convention is not None and frequency:
            acoustics = Acoustics(frequency, problem.density * statement.metres, problem.time_convention)
        return cls(statement, acoustics)

    def overridden(self, probes: ArrayLike | None = None, acoustics: Acoustics | None = None) -> Presentation:
        """A copy with a call's own probes and acoustics, where they are given."""
        check_type("acoustics", acoustics, Acoustics | None, "a femcauchy.Acoustics")
        own = self
        if probes is not None:  # the contributions were found at the case's probes
            own = replace(self, probes=probes, probe_names=None).asking(contributions=False)
        if acoustics is None:
            return own
        return replace(own, acoustics=replace(acoustics, density=acoustics.density * self.statement.metres))

    def asking(self, **changes: object) -> Presentation:
        """A copy with these fields of `OutputOptions` changed, except where they are None."""
        options = self.statement.options.updated(**changes)
        return replace(self, statement=replace(self.statement, options=options))

    def at(self, frequency: float) -> Presentation:
        """The presentation of one frequency of a sweep."""
        acoustics = replace(self.acoustics, frequency=frequency) if self.acoustics and frequency else None
        statement = replace(self.statement, frequency=frequency)
        return replace(self, statement=statement, acoustics=acoustics, bands=None, noise_lines=None)

    def steps(self, solutions: Sequence[Solution], frequencies: np.ndarray | None = None) -> list[Step]:
        """The steps of one solution, or those of a sweep in the order of rising frequency."""
        hertz = [None] if frequencies is None else frequencies.tolist()
        statement = replace(self.statement, is_random=self.noise_lines is not None)
        steps = [
            step
            for frequency, solution in sorted(zip(hertz, solutions, strict=True), key=lambda own: own[0] or 0)
            for step in steps_of(solution, self.frames, frequency, self.acoustics, statement)
        ]
        if len({tuple(step.keys) for step in steps}) != 1:
            raise InputError("a sweep needs frames at all its frequencies or at none")
        return with_probes(steps, self.probes, self.probe_names)

    def in_bands(self, steps: Sequence[Step]) -> list[BandResult]:
        """The levels in bands for each frame, if they are wanted."""
        return in_bands(steps, self.bands, self.noise_lines) if self.bands else []

    def save(
        self,
        steps: Sequence[Step],
        bands: Sequence[BandResult],
        folder: PathLike,
        report: bool,
        overwrite: bool,
    ) -> list[str]:
        """Write the output files, and return their names."""
        check_type("the folder", folder, str | os.PathLike, "a path")
        check_type("report", report, int | np.bool_, "True or False")
        check_type("overwrite", overwrite, int | np.bool_, "True or False")
        return save_steps(
            steps,
            folder,
            title=self.title,
            notes=self.notes,
            bands=bands,
            report=report,
            protect=self.inputs,
            overwrite=overwrite,
            again=self.again,
        )


class Presented(ABC):
    """What a result and a sweep say of their own quality."""

    @abstractmethod
    def _steps(self, presentation: Presentation | None = None) -> list[Step]:
        """The steps that the outputs walk through, by default in its own presentation."""

    @property
    def verdict(self) -> Verdict:
        """The judgement that heads the report: its `grade`, its `headline` and its `details`."""
        return verdict(self._steps())

    @property
    def prediction_error(self) -> float | None:
        """How far each reading lies from what the others predict, relative to the data; None if unknown."""
        return quality_of(self._steps()).prediction_error

    def __str__(self) -> str:
        return printable(display.as_text(self._steps()))

    def _repr_html_(self) -> str:
        return display.as_html(self._steps())
