"""The usual method: the equation holds exactly, and the field is averaged over priors on its solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from femcauchy.diagnostics.readings import overruled_noise
from femcauchy.diagnostics.rivals import posterior_doubts
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.dissection import Dissection
from femcauchy.inference.estimate import Checks, Estimate, joined
from femcauchy.inference.infer import Inference
from femcauchy.inference.learning import Learned
from femcauchy.inference.model import Model
from femcauchy.inference.posterior import Posterior
from femcauchy.inference.wave_number import Sensitivity
from femcauchy.least_squares.sparse_problem import SparseProblem
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.readings import Readings
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.family import Family
from femcauchy.problem import Problem, Regularization
from femcauchy.progress import Stages
from femcauchy.solver import memory
from femcauchy.solver.expansion import Expansion, has_level
from femcauchy.solver.fields import field_estimate, reading_errors
from femcauchy.solver.sparse import solved_sparsely
from femcauchy.threads import meanwhile, own_threads

_SYSTEMATIC = 0.15  # the correlation, beyond chance, of a misfit that too few modes could have caused
_HELPED = 0.7  # more modes must lower the misfit by this factor to be doubled again
_SIMILAR = 0.8  # frames that have this share of their readings in common share the scales


@dataclass(frozen=True, eq=False)
class Averaging:
    """What the frequencies of a sweep share: the modes, the priors' geometry, and the elimination order."""

    problem: Problem
    settings: Regularization
    helmholtz: Helmholtz
    sensors: Sensors
    stages: Stages
    family: Family
    expansion: Expansion

    @cached_property
    def dissection(self) -> Dissection:
        return Dissection(self.helmholtz.space)

    def at(self, equation: Equation) -> Average:
        return Average(self, equation)


class Average:
    """The method at one k: one factorization, the fields of the modes, and the priors on them."""

    def __init__(self, method: Averaging, equation: Equation) -> None:
        self._method, self._equation, helmholtz = method, equation, method.helmholtz
        self._stages, self._settings, self._sensors = method.stages, method.settings, method.sensors
        is_complex = np.iscomplexobj(equation.load) or equation.matrix.dtype.kind == "c"
        self._footprint = replace(
            memory.Footprint.on(helmholtz.space, abs(equation.wave_number)),
            readings=len(method.sensors.points),
            is_complex=is_complex,
        )
        self._doublings, self._modes_may_help = 0, True
        self._counts = method.expansion.counts(equation.wave_number)
        replace(self._footprint, modes=self._counts.total).check()
        preparing = meanwhile(partial(method.expansion.modes, self._counts))
        with self._stages("factorization", "factorizing the equation"), preparing:
            self._solutions = Solutions(
                helmholtz.space, equation, helmholtz.free, method.dissection, method.expansion.anchors
            )
        self._build()

    @property
    def priors(self) -> tuple[Basis, Model]:
        """What is assumed before any reading."""
        return self._basis, self._model

    def estimate(
        self, measurements: Measurements, groups: Sequence[np.ndarray], k_std: float | None
    ) -> Estimate:
        replace(self._footprint, modes=self._counts.total, frames=len(measurements.values)).check()
        first, *others = (self._readings(measurements, frames) for frames in groups)
        posterior, checks = self._infer_with_enough_modes(first)
        estimates = [self._on_nodes(posterior, checks, k_std, is_first=True)]
        for readings in others:
            known = posterior.learned if _are_similar(first, readings) else None
            estimates.append(self._on_nodes(*self._infer(readings, known), k_std, is_first=False))
        return joined(estimates, groups)

    def cost(self, measurements: Measurements, frames: np.ndarray) -> float:
        return self._infer_with_enough_modes(self._readings(measurements, frames))[0].learned.cost

    @own_threads()
    def _build(self) -> None:
        method = self._method
        with self._stages("modes", f"solving for {self._counts.total} boundary modes"):
            self._basis = method.expansion.basis(self._equation, self._solutions, self._counts)
        with self._stages("penalties", "building the priors"):
            self._model = method.expansion.model(self._basis, method.family.on(self._basis))
        self._sparse: SparseProblem | None = None

    def _readings(self, measurements: Measurements, frames: np.ndarray) -> Readings:
        helmholtz, present = self._method.helmholtz, measurements.present[frames[0]]
        length = 1 / (abs(self._equation.wave_number) + 2 / helmholtz.space.mesh.diameter)
        level = self._basis.level if has_level(helmholtz, self._equation) else None
        values = measurements.values[np.ix_(frames, present)]
        return Readings(
            values, present, measurements.stated[frames[0]], self._sensors.channels, length, level
        )

    @own_threads()
    def _infer(self, readings: Readings, known: Learned | None = None) -> tuple[Posterior, Checks]:
        with self._stages("choice", "weighing the priors"):
            own_errors = partial(reading_errors, self._basis, self._sensors)
            inference = Inference(self._model, self._settings, known)
            return inference.run(readings, own_errors if self._method.problem.find_bad_readings else None)

    def _infer_with_enough_modes(self, readings: Readings) -> tuple[Posterior, Checks]:
        """Double the modes for as long as that lessens a misfit that neighbouring sensors share."""
        posterior, checks = self._infer(readings)
        is_read_directly = (self._basis.layout.patches < 0).any()  # from afar, fine modes cannot be seen
        while is_read_directly and self._modes_may_help and posterior.pattern > _SYSTEMATIC:
            more = self._method.expansion.counts(self._equation.wave_number, self._doublings + 1)
            fits = replace(self._footprint, modes=more.total).peak_bytes <= memory.available_bytes()
            if more.total <= self._counts.total or not fits:
                break
            self._counts, self._doublings, before = more, self._doublings + 1, posterior.misfit
            self._build()
            posterior, checks = self._infer(readings)
            self._modes_may_help = posterior.misfit < _HELPED * before
        return posterior, checks

    def _on_nodes(
        self, posterior: Posterior, checks: Checks, k_std: float | None, is_first: bool
    ) -> Estimate:
        """The first group of frames speaks for all: on the model, on k, and on how errors go together."""
        basis = self._basis
        with self._stages("field", "computing the field and its standard deviation"), own_threads():
            estimate = replace(field_estimate(basis, posterior, is_first), checks=checks)
            estimate.warnings.extend(overruled_noise(posterior))
            if is_first:
                estimate.warnings.extend(posterior_doubts(posterior, basis, self._sensors, self._settings))
            if self._equation.k and k_std is not None and (is_first or k_std):
                traces = self._sensors.matrix[np.flatnonzero(posterior.readings.present)]
                estimate = Sensitivity(basis, self._solutions, traces, posterior).added_to(estimate, k_std)
        if not self._settings.is_sparse:
            return estimate
        penalty = self._method.family.penalties.penalty(posterior.model.priors[0].label)
        return solved_sparsely(
            estimate, self._sparse_system(), penalty, self._sensors.matrix, basis, posterior
        )

    def _sparse_system(self) -> SparseProblem:
        if self._sparse is None:
            method, fields = self._method, self._basis.fields[:, : self._basis.modes + 1]
            weight = self._settings.equation_weight
            self._sparse = SparseProblem(
                method.helmholtz,
                self._equation,
                self._sensors,
                weight,
                method.dissection,
                fields,
                self._stages,
            )
        return self._sparse


def _are_similar(first: Readings, other: Readings) -> bool:
    is_stated = {band.channel: band.stated is not None for band in first.bands}
    has_same_bands = all(is_stated.get(band.channel) == (band.stated is not None) for band in other.bands)
    common = np.count_nonzero(first.present & other.present)
    return has_same_bands and common >= _SIMILAR * max(first.present.sum(), other.present.sum())
