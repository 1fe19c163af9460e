"""The usual method: the equation holds exactly, and the field is averaged over priors on its solutions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from femcauchy.diagnostics import rivals
from femcauchy.diagnostics.readings import overruled_noise, unchecked_reading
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
from femcauchy.solver.fields import field_estimate, level_fields, reading_errors

_SYSTEMATIC = 0.15  # the correlation, beyond chance, of a misfit that too few modes could have caused
_HELPED = 0.7  # more modes must lower the misfit by this factor to be doubled again
_SIMILAR = 0.8  # frames that have this share of their readings in common share the scales


class Averaging:
    """What the frequencies of a sweep share: the modes, the priors' geometry, and the elimination order."""

    def __init__(
        self,
        problem: Problem,
        settings: Regularization,
        helmholtz: Helmholtz,
        sensors: Sensors,
        stages: Stages,
    ) -> None:
        self.problem, self.settings, self.helmholtz, self.sensors, self.stages = (
            problem,
            settings,
            helmholtz,
            sensors,
            stages,
        )
        self.family = Family(helmholtz, settings, problem.k)
        self.expansion = Expansion(helmholtz, sensors, settings)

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
            memory.Footprint.on(helmholtz.space, abs(equation.wave_number)), is_complex=is_complex
        )
        self._doublings, self._modes_may_help = 0, True
        self._counts = method.expansion.counts(equation.wave_number)
        replace(self._footprint, modes=self._counts.total).check()
        with self._stages("factorization", "factorizing the equation"):
            self._solutions = Solutions(
                helmholtz.space, equation, helmholtz.free, method.dissection, method.expansion.anchors
            )
        self._build()

    @property
    def priors(self) -> tuple[Basis, Model]:
        """What is assumed before any reading."""
        return self._basis, self._model

    def estimate(self, measurements: Measurements, groups: Sequence[np.ndarray], k_std: float) -> Estimate:
        replace(self._footprint, modes=self._counts.total, frames=len(measurements.values)).check()
        first, *others = (self._readings(measurements, frames) for frames in groups)
        posterior, checks = self._infer_with_enough_modes(first)
        estimates = [self._on_nodes(posterior, checks, k_std, is_first=True)]
        for readings in others:
            known = posterior.learned if _are_similar(first, readings) else None
            estimates.append(self._on_nodes(*self._infer(readings, known), k_std, is_first=False))
        return joined(estimates, groups)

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

    def _on_nodes(self, posterior: Posterior, checks: Checks, k_std: float, is_first: bool) -> Estimate:
        """The first group of frames speaks for all: on the model, on k, and on how errors go together."""
        with self._stages("field", "computing the field and its standard deviation"):
            estimate = replace(field_estimate(self._basis, posterior, is_first), checks=checks)
            estimate.warnings.extend(overruled_noise(posterior))
            if self._equation.k and (is_first or k_std):
                traces = self._sensors.matrix[np.flatnonzero(posterior.readings.present)]
                estimate = Sensitivity(self._basis, self._solutions, traces, posterior).added_to(
                    estimate, k_std
                )
            if is_first:
                estimate.warnings.extend(self._doubts(posterior))
        if self._settings.is_sparse:
            self._solve_sparse(posterior, estimate)
        return estimate

    def _doubts(self, posterior: Posterior) -> Iterator[str]:
        basis, inference = self._basis, Inference(posterior.model, self._settings)
        yield from basis.scattering.warnings if basis.scattering else ()
        yield from unchecked_reading(posterior)
        # Without a source, f reversed on a flat Γ is just the mirrored field, which is as good as any.
        if self._equation.load.any() or not self._sensors.is_flat:
            yield from rivals.reversed_f(inference, posterior)
        if (time_sign := self._method.helmholtz.time_sign) and not self._equation.load.any():
            yield from rivals.reversed_velocity(posterior, time_sign)
        if self._equation.lossy_sign or (len(basis.helmholtz.outlets) and self._equation.k):
            yield from rivals.other_time_convention(inference, posterior)

    def _solve_sparse(self, posterior: Posterior, estimate: Estimate) -> None:
        """Replace the estimate's fields by those of the sparse system, with the same penalty and λ."""
        method, basis, readings, (prior,) = (
            self._method,
            self._basis,
            posterior.readings,
            posterior.model.priors,
        )
        if self._sparse is None:
            fields, weight = basis.fields[:, : basis.modes + 1], self._settings.equation_weight
            self._sparse = SparseProblem(
                method.helmholtz,
                self._equation,
                self._sensors,
                weight,
                method.dissection,
                fields,
                self._stages,
            )
        penalty, weights = method.family.penalties.penalty(prior.label), readings.spread(posterior.weights)
        chosen = np.array([choice.weight for choice in estimate.choices])
        # The system knows no level, so that part of the field stays as the modes give it.
        shift = level_fields(basis, posterior)
        values = readings.spread(readings.values) - (self._sensors.matrix @ shift.T).T
        for weight in np.unique(chosen).tolist():
            frames = np.flatnonzero(chosen == weight)
            fields, variances, warnings = self._sparse.solve(
                penalty, prior.root, weight, weights, values[frames]
            )
            estimate.values[frames] = fields + shift[frames]
            estimate.variances[frames] = np.outer(
                posterior.redundancy[frames] * posterior.noise[frames] ** 2, variances
            )
            estimate.warnings.extend(warnings)


def _are_similar(first: Readings, other: Readings) -> bool:
    is_stated = {band.channel: band.stated is not None for band in first.bands}
    has_same_bands = all(is_stated.get(band.channel) == (band.stated is not None) for band in other.bands)
    common = np.count_nonzero(first.present & other.present)
    return has_same_bands and common >= _SIMILAR * max(first.present.sum(), other.present.sum())
