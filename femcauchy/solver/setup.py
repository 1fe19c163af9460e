"""A solve in three steps, each reusable: the `Setup`, its `Operator` at one k, and the readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.diagnostics.doubts import DETERMINED, doubts, root_mean_squares
from femcauchy.errors import InputError
from femcauchy.fem.resolution import squared_errors
from femcauchy.fem.space import Space
from femcauchy.inference.estimate import Estimate
from femcauchy.least_squares.paper_problem import PaperProblem
from femcauchy.least_squares.sparse_problem import SparseProblem
from femcauchy.observation.measurements import Measurements, gather
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.progress import Progress, Stages
from femcauchy.regularization.averaging import MARGIN
from femcauchy.regularization.family import Member
from femcauchy.solution import Fit, Solution
from femcauchy.solver.checks import check_number, check_problem, check_settings
from femcauchy.solver.memory import Footprint
from femcauchy.solver.reduction import Reduction
from femcauchy.solver.shared import Shared
from femcauchy.solver.weighting import Weighted, frame_groups


class Setup:
    """All that depends neither on k nor on the readings."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        regularization: Regularization | None = None,
        progress: Progress | None = None,
    ) -> None:
        settings, stages = regularization or Regularization(), Stages(progress)
        check_problem(problem)
        check_settings(settings)
        if (
            max([settings.alpha or 0, *(() if settings.alphas is None else settings.alphas)])
            > 2 * space.mesh.diameter
        ):
            raise InputError(
                f"regularization: alpha is far wider than the domain, which is {space.mesh.diameter:.3g} "
                "across; give it in the mesh's unit of length"
            )
        replace(Footprint.on(space), is_sparse=settings.is_sparse).check()
        with stages("sensors", "placing the sensors"):
            self.shared = shared = Shared(problem, space, settings, stages)
            present = gather(shared.sensors, problem.datasets, problem.k).present
            shared.check_components(np.logical_or.reduce(present))
        self.paper = None
        if settings.method == "paper":
            self.paper = PaperProblem(shared.helmholtz, shared.sensors, settings, stages)

    def at(self, k: float) -> Operator:
        check_number(k, "the wave number k", may_be_zero=True)
        return Operator(self, float(k))


class Operator:
    """The problem at one k, ready for any readings at its sensors."""

    def __init__(self, setup: Setup, k: float) -> None:
        self._shared, self._k = setup.shared, k
        with self._shared.stages("assembly", f"assembling {self._shared.space.size:,} unknowns"):
            self._equation = self._shared.helmholtz.at(k)
        self._path = (
            setup.paper.at(self._equation) if setup.paper else Reduction(self._shared, self._equation, k)
        )
        self._sparse: SparseProblem | None = None

    def solve(self, datasets: Sequence[Data]) -> Solution:
        shared, space = self._shared, self._shared.space
        measurements = gather(shared.sensors, datasets, self._k)
        groups = frame_groups(measurements)
        estimate = _joined(
            [self._estimate(measurements, frames) for frames in groups], np.concatenate(groups)
        )
        with shared.stages("field", "checking the result"):
            errors = squared_errors(space, estimate.values)
            deviations = estimate.variances  # in place: with many frames these arrays are large
            np.sqrt(np.add(deviations, errors, out=deviations), out=deviations)
            sizes = root_mean_squares(space, np.abs(estimate.values) ** 2)
            is_determined = deviations <= DETERMINED * sizes[:, None] + 1e-100
            solution = Solution(
                space=space,
                k=self._k,
                values=estimate.values,
                deviations=deviations,
                has_frames=measurements.has_frames,
                eta=self._equation.eta,
                gamma=shared.sensors.gamma,
                known=shared.helmholtz.known,
                fits=self._fits(measurements, estimate),
                choices=tuple(estimate.choices),
                determined=np.minimum(is_determined @ space.node_volumes / space.node_volumes.sum(), 1),
                warnings=(),
                timings={},
                discretization_error=float(
                    np.linalg.norm(root_mean_squares(space, errors)) / (np.linalg.norm(sizes) or 1)
                ),
            )
            warnings = [*space.mesh.doubts, *shared.sensors.warnings, *estimate.warnings, *doubts(solution)]
        return replace(solution, warnings=tuple(dict.fromkeys(warnings)), timings=shared.stages.collect())

    def _estimate(self, measurements: Measurements, frames: np.ndarray) -> Estimate:
        shared = self._shared
        shared.check_components(measurements.present[frames[0]])
        if not isinstance(self._path, Reduction):
            return self._path.estimate(measurements, frames)
        estimate, weighted = self._path.solve(measurements, frames)
        if shared.settings.is_sparse:
            self._solve_sparse(self._path, estimate, weighted, measurements.values[frames])
        return estimate

    def _solve_sparse(
        self, reduction: Reduction, estimate: Estimate, weighted: Weighted, readings: np.ndarray
    ) -> None:
        """Replace the estimate's fields by those of the sparse system, with the same penalties and λ."""
        shared, weights, model = self._shared, weighted.inversion.weights, reduction.model
        if self._sparse is None:
            self._sparse = SparseProblem(
                shared.helmholtz,
                self._equation,
                shared.sensors,
                shared.settings.equation_weight,
                reduction.solutions,
                model.fields,
                shared.stages,
            )
            self._priors = model.priors
        chosen = [(Member(c.extension, c.alpha, c.order, c.power), c.weight) for c in estimate.choices]
        for member, weight in dict.fromkeys(chosen):
            frames = [frame for frame, own in enumerate(chosen) if own == (member, weight)]
            penalty, root = shared.family.sparse_penalty(member), self._priors[member].root
            values, variances, warnings = self._sparse.solve(penalty, root, weight, weights, readings[frames])
            estimate.values[frames] = values
            noise = MARGIN * (estimate.noise[frames] * weights).max(axis=1)
            estimate.variances[frames] = np.outer(weighted.readings.redundancy[frames] * noise**2, variances)
            estimate.warnings.extend(warnings)

    def _fits(self, measurements: Measurements, estimate: Estimate) -> tuple[Fit, ...]:
        sensors, fits = self._shared.sensors, []
        fitted = (sensors.matrix @ estimate.values.T).T
        for channel in sensors.channels:
            present = measurements.present[:, channel.rows]
            if present.any():
                measured = np.ma.masked_array(measurements.values[:, channel.rows], ~present)
                noise = np.sqrt(
                    (estimate.noise[:, channel.rows] ** 2).sum(axis=1) / present.sum(axis=1).clip(1)
                )
                fits.append(
                    Fit(
                        channel.name,
                        channel.quantity,
                        channel.points,
                        measured,
                        fitted[:, channel.rows],
                        noise,
                    )
                )
        return tuple(fits)


def _joined(estimates: list[Estimate], frames: np.ndarray) -> Estimate:
    """The groups' estimates as one, in the order of the frames."""
    if len(estimates) == 1:
        return estimates[0]
    order, choices = np.argsort(frames), [choice for estimate in estimates for choice in estimate.choices]
    return Estimate(
        np.concatenate([estimate.values for estimate in estimates])[order],
        np.concatenate([estimate.variances for estimate in estimates])[order],
        np.concatenate([estimate.noise for estimate in estimates])[order],
        [choices[index] for index in order],
        [warning for estimate in estimates for warning in estimate.warnings],
    )
