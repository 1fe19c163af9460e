"""One fit of the readings: what the loops of a solve produce, compare and hand on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcauchy.forward.elements import ElementSolutions
from femcauchy.forward.interface import SolutionSpace
from femcauchy.gp.algebra import rms
from femcauchy.gp.conditioning import Selection
from femcauchy.gp.inference import Inference, infer
from femcauchy.gp.posterior import Posterior
from femcauchy.gp.readings import Readings
from femcauchy.observation.measurements import frame_groups, gather
from femcauchy.observation.readings import readings_of
from femcauchy.observation.residuals import neighbour_correlation
from femcauchy.problem import Data
from femcauchy.solver.checks import check_components
from femcauchy.solver.inverse_problem import Solver
from femcauchy.solver.weighting import Weighting
from femcauchy.threads import own_threads

_SYSTEMATIC = 0.15  # the correlation, beyond chance, of a misfit that too few modes could have caused
_COARSE_MODES = 1.5  # from this `coarseness` on, the modes may be the cause of a misfit
_HELPED = 0.7  # more modes must lower the misfit by this factor to be doubled again


def first_weighting(solver: Solver, datasets: Sequence[Data], aside: np.ndarray | None) -> Weighting:
    """Check the data against the sensors. `aside` marks (n,) readings that are known to be bad."""
    measurements = gather(solver.sensors, datasets, solver.physics.wave.k, aside)
    for frames in frame_groups(measurements):
        check_components(solver.inverse.helmholtz, solver.sensors, measurements.present[frames[0]])
    return Weighting.first(measurements, solver.sensors, solver.inverse.problem.find_bad_readings)


def readings_for(solver: Solver, solutions: SolutionSpace, weighting: Weighting) -> Readings:
    length = 1 / (abs(solver.physics.wave_number) + 2 / solver.inverse.helmholtz.space.mesh.diameter)
    values = weighting.measurements.values
    return readings_of(values, weighting.used, weighting.noise, solver.sensors, length, solutions.level)


@dataclass(frozen=True, eq=False)
class Fitting:
    """The `inference` for readings with some `weighting`, in one space of `solutions` of a `solver`."""

    solver: Solver
    solutions: SolutionSpace
    weighting: Weighting
    inference: Inference

    @classmethod
    def of(
        cls, solver: Solver, solutions: SolutionSpace, weighting: Weighting, earlier: Fitting | None
    ) -> Fitting:
        """`earlier` is the fit of the same readings in this space with the weighting before this one."""
        settings, readings = solver.inverse.settings, readings_for(solver, solutions, weighting)
        rule = "fixed" if settings.weight is not None else settings.rule or "evidence"
        selection = Selection(rule, settings.weight, settings.is_one_penalty)
        with solver.inverse.stages("choice", "weighing the priors"), own_threads():
            inference = infer(
                solutions.model,
                readings,
                selection,
                earlier.inference if earlier else None,
                weighting.reuse,
            )
        return cls(solver, solutions, weighting, inference)

    def repeated_by(self, other: Solver, fresh: Weighting) -> Fitting:
        """The fit in another physics, with as many modes, the same suspects and the same elements' error.

        `fresh` has the measurements as that solver reads them.
        """
        for solutions in filter(None, other.solution_spaces()):
            if 3 * len(solutions.model.means) >= 2 * len(self.solutions.model.means):  # as many doublings
                break
        noise = replace(self.weighting.noise, stated=fresh.noise.stated)
        weighting = replace(self.weighting, measurements=fresh.measurements, noise=noise, reuse="nothing")
        return Fitting.of(other, solutions, weighting, self)

    @cached_property
    def clearest(self) -> tuple[Posterior, int]:
        """The posterior that holds the clearest frame, and that frame's place in it."""
        batch, place = self.inference.batch_of(self.inference.clearest)
        return self.inference.conditioned(batch).posterior, place

    @cached_property
    def discretization(self) -> np.ndarray:
        """(frames, n) the elements' own error in the readings: that of the clearest frame, to scale."""
        estimates, frame = self.inference.estimates, self.inference.clearest
        own = self.solutions.discretization(estimates.coefficients[frame])
        return np.outer(estimates.sizes / estimates.sizes[frame], own)

    @property
    def cost(self) -> float:
        """Minus the log evidence. A reading that was set aside counts as if it had been a typical one.

        It is that of the measured fluxes, and not of the slopes that a conductivity makes of them.
        """
        inference, frame = self.inference, self.inference.clearest
        weight = 1 if np.iscomplexobj(inference.estimates.predicted) else 0.5
        learned = inference.batch_of(frame)[0].learned
        variances = (
            inference.estimates.deviations[frame, self.weighting.measurements.present[frame] & ~learned.used]
            ** 2
        )
        per_reading = np.concatenate(
            [np.where(own.is_flux, own.per_flux, 1) for own in self.solver.sensors.channels]
        )
        jacobian = 2 * np.log(np.abs(per_reading[self.weighting.measurements.present[frame]])).sum()
        return learned.cost + weight * float(np.sum(np.log(variances + 1e-300) + 1) - jacobian)

    @property
    def misfit(self) -> float:
        """The norm of the residuals, in the unit of u."""
        readings = self.inference.readings
        return float(
            np.linalg.norm(
                (readings.values - self.inference.estimates.fitted) * readings.used / readings.units
            )
        )

    @cached_property
    def lacking_detail(self) -> float:
        """The `coarseness` of the modes, if it may cause a misfit that neighbours share; else 0."""
        if not isinstance(self.solutions, ElementSolutions):
            return 0.0
        coarseness = self.solver.inverse.expansion.coarseness(self.solutions.basis)
        return coarseness if coarseness > _COARSE_MODES and self.wants_more_modes(None) else 0.0

    def wants_more_modes(self, with_fewer: Fitting | None) -> bool:
        """Whether neighbours share a misfit beyond the elements' error, and the last doubling helped."""
        if with_fewer is not None and self.misfit > _HELPED * with_fewer.misfit:
            return False
        frame, points = self.inference.clearest, self.solver.sensors.points
        readings = self.inference.readings.of_frames(np.array([frame]))
        residuals = readings.values - self.inference.estimates.fitted[frame]
        for rows in readings.by_channel:
            share = neighbour_correlation(points[rows], residuals[:, rows])[0]
            shared = np.sqrt(share) * rms(residuals[:, rows])
            if share > _SYSTEMATIC and shared > rms(self.discretization[frame, rows]):
                return True
        return False
