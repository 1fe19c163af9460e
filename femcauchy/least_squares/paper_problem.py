"""Solves the paper's problem (P), with α chosen on a grid by a rule. functional.py has its terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.equation.modes import boundary_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.dissection import Dissection
from femcauchy.fem.space import Space
from femcauchy.gp.rules import Path, apply_rule, evidence
from femcauchy.least_squares.coordinates import Coordinates
from femcauchy.least_squares.forms import equation_by_forms
from femcauchy.least_squares.functional import Functional
from femcauchy.least_squares.inverse import HelmholtzInverse
from femcauchy.least_squares.low_rank import LowRankModel, WeightedLowRank
from femcauchy.least_squares.probing import COLOURS, penalty_factor
from femcauchy.least_squares.recent import Recent
from femcauchy.least_squares.system import SparseSystem
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.problem import TIME_SIGNS, Problem, Regularization
from femcauchy.progress import Stages
from femcauchy.solution import Choice

_MODES = {2: 120, 3: 300}  # the smooth boundary modes, whose penalty is not estimated but computed


def equation_and_sensors(problem: Problem, space: Space) -> tuple[Helmholtz, Sensors]:
    """Build the equation and the sensors that `PaperProblem` takes, outside a whole solve."""
    medium = Medium.of(problem, space.mesh)
    time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
    helmholtz = Helmholtz(space, medium, problem.known_conditions, time_sign)
    return helmholtz, Sensors(space, problem.datasets, lambda places: medium.sigma_at(places, problem.k))


class PaperProblem:
    """The functional, and the parts of its preconditioner that do not depend on k.

    Attributes:
        modes: (free, m) smooth boundary values; all of them, if that is quicker than estimating the rest.
    """

    def __init__(
        self, helmholtz: Helmholtz, sensors: Sensors, settings: Regularization, stages: Stages
    ) -> None:
        self.helmholtz = helmholtz
        self.stages = stages
        self.has_cutoff = bool(settings.cutoff)
        default_rule = "paper" if settings.cutoff else "evidence"
        self.rule = "fixed" if settings.alpha else settings.rule or default_rule
        with stages("penalties", "meshing the neighbourhood of the domain"):
            self.functional = Functional(helmholtz, sensors, settings)
        space = helmholtz.space
        free = helmholtz.free
        count = _MODES[space.mesh.dimension]
        if len(free) <= count + COLOURS[space.mesh.dimension]:
            self.modes = np.eye(len(free))
        else:
            self.modes = boundary_modes(space.nodes[free], helmholtz.pieces, count)
        self.dissection = Dissection(space)
        self._penalties: Recent[tuple[SparsePenalty, np.ndarray | None]] = Recent(helmholtz)

    def at(self, equation: Equation) -> PaperSolver:
        if not self.has_cutoff:
            with self.stages("assembly", "assembling scikit-fem's forms"):
                equation = equation_by_forms(self.helmholtz, equation)
        return PaperSolver(self, equation)

    def penalty(self, alpha: float) -> tuple[SparsePenalty, np.ndarray | None]:
        """The penalty, and its factor for the boundary values that the modes leave out."""

        def build() -> tuple[SparsePenalty, np.ndarray | None]:
            penalty = self.functional.penalties.penalty(alpha)
            if self.modes.shape[1] == len(self.modes):
                return penalty, None
            return penalty, penalty_factor(self.helmholtz, penalty, self.dissection)

        return self._penalties.get(alpha, build)


@dataclass(frozen=True, eq=False)
class Estimate:
    """(frames, N) values and variances, (frames, n) noise of each reading, and a choice for each frame."""

    values: np.ndarray
    variances: np.ndarray
    noise: np.ndarray
    choices: list[Choice]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Curves:
    """What the rules need. The first four are (alphas, frames), and the others (alphas,)."""

    residual: np.ndarray
    penalty: np.ndarray
    objective: np.ndarray
    steps: np.ndarray
    trace: np.ndarray
    square_trace: np.ndarray
    log_volume: np.ndarray


class PaperSolver:
    """(P) at one k. The rule chooses α on the `LowRankModel`, and the sparse system is solved for that α."""

    def __init__(self, problem: PaperProblem, equation: Equation) -> None:
        self._problem = problem
        self._functional = problem.functional
        helmholtz = problem.helmholtz
        with problem.stages("factorization", "factorizing the equation"):
            solutions = Solutions(helmholtz.space, equation, helmholtz.free, problem.dissection)
            self._fields = solutions.fields(problem.modes)
            self._inverse = HelmholtzInverse(equation, helmholtz.free, problem.dissection)
        self._coordinates: Recent[Coordinates] = Recent(helmholtz)
        self._models: Recent[LowRankModel] = Recent(helmholtz)

    def estimate(self, measurements: Measurements, frames: np.ndarray) -> Estimate:
        """Choose α and solve (P) for each of these frames, in which the same readings are present."""
        problem = self._problem
        weights = self._functional.weights * measurements.present[frames[0]]
        rows, data = self._data(measurements, frames)
        curves = self._curves(rows, data)

        stated = float(np.sqrt(np.mean((measurements.stated[frames[0]] * weights)[rows] ** 2)))
        known = None if np.isnan(stated) else stated
        dtype = np.result_type(data, self._fields)
        scores = evidence(curves.objective, curves.log_volume[:, None], len(rows), known, dtype.kind == "c")
        if not problem.has_cutoff:
            # The evidence levels off once the readings are interpolated. With all α equally likely
            # beforehand, a geometric grid's points have weights in proportion to α, and it has an optimum.
            scores -= 2 * np.log(self._functional.alphas)[:, None]
        columns = np.arange(len(frames))
        likely = np.sqrt(curves.objective[scores.argmin(axis=0), columns] / len(rows))
        noise = likely if known is None else np.full(len(frames), known)
        choices = [
            self._choose(curves, frame, len(rows), scores[:, frame], noise[frame])
            for frame in range(len(frames))
        ]

        shape = len(frames), len(self._fields)
        reading_noise = noise[:, None] / np.where(weights > 0, weights, np.inf)
        found = Estimate(np.empty(shape, dtype), np.empty(shape), reading_noise, choices, [])
        for index, alpha in enumerate(self._functional.alphas):
            if own := [frame for frame, choice in enumerate(choices) if choice.alpha == alpha]:
                system = SparseSystem(*self._model(rows, alpha))
                with problem.stages("solve", f"solving (P) for alpha = {alpha:.3g}"):
                    fields, warnings = system.solve(data[:, own])
                    # (P) has no weight to suit the noise, so its own scale makes its prior fit the data.
                    scale = np.maximum(curves.objective[index, own] / len(rows), noise[own] ** 2)
                    found.values[own] = fields.T
                    found.variances[own] = np.outer(scale, system.variances())
                    found.warnings.extend(warnings)
        return found

    def candidates(self, measurements: Measurements, frames: np.ndarray) -> Iterator[np.ndarray]:
        """For each α, the model's (frames, N) fields, among which the rule chooses."""
        rows, data = self._data(measurements, frames)
        for alpha in self._functional.alphas:
            model, weight = self._model(rows, alpha)
            yield model.fields(WeightedLowRank(model, weight).fit(data)).T

    def _data(self, measurements: Measurements, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which readings are present, and their (n, frames) weighted values."""
        rows = np.flatnonzero(measurements.present[frames[0]])
        return rows, (measurements.values[np.ix_(frames, rows)] * self._functional.weights[rows]).T

    def _model(self, rows: np.ndarray, alpha: float) -> tuple[LowRankModel, float]:
        """The model for these readings, and its λ for this α."""
        problem = self._problem
        shared = self._functional.shared[alpha]

        def coordinates() -> Coordinates:
            with problem.stages("penalties", f"building the penalty for alpha = {shared:.3g}"):
                penalty, factor = problem.penalty(shared)
                return Coordinates(self._inverse, self._fields, factor, self._functional.softness, penalty)

        def model() -> LowRankModel:
            kept = self._coordinates.get(shared, coordinates)
            with problem.stages("solve", "preconditioning the sparse system"):
                return LowRankModel(kept, self._functional.traces[rows])

        return self._models.get((shared, rows.tobytes()), model), (alpha / shared) ** 2

    def _curves(self, rows: np.ndarray, data: np.ndarray) -> _Curves:
        problem = self._problem
        alphas = self._functional.alphas
        records = []
        previous = np.full(1, np.nan)
        for number, alpha in enumerate(alphas, 1):
            model, weight = self._model(rows, alpha)
            with problem.stages("choice", f"trying alpha = {alpha:.3g}, {number} of {len(alphas)}"):
                weighted = WeightedLowRank(model, weight)
                fit = weighted.fit(data)
                fields = model.fields(fit)
                step = np.sqrt(problem.helmholtz.space.node_volumes @ np.abs(fields - previous) ** 2)
                # α² stands for the penalty's weight, which the L-curve leaves out.
                by_frame = fit.residual, weight * fit.penalty / alpha**2, fit.objective, step
                records.append((*by_frame, weighted.trace, weighted.square_trace, weighted.log_volume))
                previous = fields
        residual, penalty, objective, steps, *traces = map(np.array, zip(*records, strict=True))
        # Each step leads to the next α, so the first one's NaN goes last.
        return _Curves(residual, penalty, objective, np.roll(steps, -1, axis=0), *traces)

    def _choose(self, curves: _Curves, frame: int, count: int, scores: np.ndarray, noise: float) -> Choice:
        alphas = self._functional.alphas
        rule = self._problem.rule
        path = Path(
            grid=alphas,
            count=count,
            residual=curves.residual[:, frame],
            penalty=curves.penalty[:, frame],
            trace=curves.trace,
            square_trace=curves.square_trace,
            evidence=scores - scores.min(),
            noise=noise,
            steps=lambda: curves.steps[:, frame],
        )
        index, curve = apply_rule("evidence" if rule == "fixed" else rule, path)
        return Choice(
            method="paper",
            rule=rule,
            alpha=float(alphas[index]),
            order=2,
            power=1,
            weight=1.0,
            share=1.0,
            parameter="alpha",
            grid=alphas,
            criterion=curve,
            extension="reflection",
            has_cutoff=self._problem.has_cutoff,
        )
