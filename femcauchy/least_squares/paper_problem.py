"""The paper's problem (P): minimize ‖v − Tu‖² + ‖(I − C_α) χEu‖²_{H²}, with α chosen on a grid by a rule.

Tu = (Δu + k²ηu, ∂u/∂ν, u) is measured in L²(V) × L²(Γ) × L²(Γ), with lengths divided by `unit_length`.

The α that fit any data are far narrower than the fall of χ. There I − C_α is α² times a fixed operator, so
one penalty serves them all: that of their median ᾱ, with the weight λ = (α/ᾱ)². An α above the default grid
gets a penalty of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.modes import boundary_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.errors import InputError
from femcauchy.fem.dissection import Dissection
from femcauchy.geometry.collar.neighbourhood import automatic_width
from femcauchy.inference.estimate import Estimate, noise_of_readings
from femcauchy.inference.rules import Path, apply_rule, evidence
from femcauchy.least_squares.coordinates import Coordinates, softness
from femcauchy.least_squares.inverse import HelmholtzInverse
from femcauchy.least_squares.low_rank import LowRankModel, WeightedLowRank
from femcauchy.least_squares.probing import COLOURS, penalty_factor
from femcauchy.least_squares.recent import Recent
from femcauchy.least_squares.system import SparseSystem
from femcauchy.least_squares.traces import trace_matrix
from femcauchy.least_squares.whole_space import WholeSpace, unit_length
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.problem import Regularization
from femcauchy.progress import Stages
from femcauchy.solution import Choice

# α₀qⁿ for ε = 1. The penalty is mostly α²/2 times the fourth derivative of χ, whose norm goes as ε^(−7/2).
# So the useful α are small, and they go as ε^(7/4).
_GRID, _GRID_POWER = 0.01 * 0.6 ** np.arange(16), 7 / 4
_NARROWEST = 1e-9  # times the unit of length; below it, the penalty is lost in the other terms' round-off
_MODES = {2: 120, 3: 300}  # the smooth boundary modes, whose penalty is not estimated but computed


class PaperProblem:
    """The part of (P) that depends neither on k nor on the readings.

    Attributes:
        alphas: the grid.
        widths: for each of them, the α whose penalty serves.
        weights: (n,) those of the readings, for the norm of L²(Γ).
        traces: (n, N) the weighted readings of a field.
        modes: (free, m) smooth boundary values; all of them, if that is quicker than estimating the rest.
    """

    def __init__(
        self, helmholtz: Helmholtz, sensors: Sensors, settings: Regularization, stages: Stages
    ) -> None:
        self.helmholtz, self.stages = helmholtz, stages
        space, dimension = helmholtz.space, helmholtz.space.mesh.dimension
        length, width = unit_length(space.mesh), automatic_width(space.mesh)
        self.rule = "fixed" if settings.alpha else settings.rule or "paper"
        grid = length * (width / length) ** _GRID_POWER * _GRID
        given = [settings.alpha] if settings.alpha else settings.alphas
        self.alphas = grid if given is None else np.array(given, float)
        narrow = self.alphas[self.alphas <= grid[0]]
        self.widths = {a: narrow[(len(narrow) - 1) // 2] if a in narrow else a for a in self.alphas}
        if self.alphas[0] > length or self.alphas[-1] < _NARROWEST * length:
            raise InputError(
                f"regularization: on this domain the paper's alpha must lie between "
                f"{_NARROWEST * length:.3g} and {length:.3g}. The default grid runs from "
                f"{grid[0]:.3g} to {grid[-1]:.3g}."
            )
        with stages("penalties", "meshing the neighbourhood of the domain"):
            self._whole = WholeSpace(space, width, self.alphas[0])
        area = length ** (dimension - 1)
        self.weights = np.concatenate(
            [np.sqrt(c.areas / area) * (length if c.quantity == "f" else 1) for c in sensors.channels]
        )
        self.traces = csr_array(diags_array(self.weights) @ trace_matrix(space, sensors))
        free, count = helmholtz.free, _MODES[dimension]
        if len(free) <= count + COLOURS[dimension]:
            self.modes = np.eye(len(free))
        else:
            self.modes = boundary_modes(space.nodes[free], helmholtz.pieces, count)
        self.softness, self.dissection = softness(helmholtz, length, 1.0), Dissection(space)
        self._penalties: Recent[tuple[SparsePenalty, np.ndarray | None]] = Recent(helmholtz)

    def at(self, equation: Equation) -> PaperSolver:
        return PaperSolver(self, equation)

    def penalty(self, alpha: float) -> tuple[SparsePenalty, np.ndarray | None]:
        """The penalty, and its factor for the boundary values that the modes leave out."""

        def build() -> tuple[SparsePenalty, np.ndarray | None]:
            penalty = self._whole.penalty(alpha)
            if self.modes.shape[1] == len(self.modes):
                return penalty, None
            return penalty, penalty_factor(self.helmholtz, penalty, self.dissection)

        return self._penalties.get(alpha, build)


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
        self._problem, helmholtz = problem, problem.helmholtz
        with problem.stages("factorization", "factorizing the equation"):
            solutions = Solutions(helmholtz.space, equation, helmholtz.free, problem.dissection)
            self._fields = solutions.fields(problem.modes)
            self._inverse = HelmholtzInverse(equation, helmholtz.free, problem.dissection)
        self._coordinates: Recent[Coordinates] = Recent(helmholtz)
        self._models: Recent[LowRankModel] = Recent(helmholtz)

    def estimate(self, measurements: Measurements, frames: np.ndarray) -> Estimate:
        problem = self._problem
        weights = problem.weights * measurements.present[frames[0]]
        rows, data = self._data(measurements, frames)
        curves = self._curves(rows, data)

        stated = float(np.sqrt(np.mean((measurements.stated[frames[0]] * weights)[rows] ** 2)))
        known = None if np.isnan(stated) else stated
        dtype = np.result_type(data, self._fields)
        scores = evidence(curves.objective, curves.log_volume[:, None], len(rows), known, dtype.kind == "c")
        columns = np.arange(len(frames))
        likely = np.sqrt(curves.objective[scores.argmin(axis=0), columns] / len(rows))
        noise = likely if known is None else np.full(len(frames), known)
        choices = [
            self._choose(curves, frame, len(rows), scores[:, frame], noise[frame])
            for frame in range(len(frames))
        ]

        shape = len(frames), len(self._fields)
        found = Estimate(
            np.empty(shape, dtype), np.empty(shape), noise_of_readings(noise, weights), choices, []
        )
        for index, alpha in enumerate(problem.alphas):
            if own := [frame for frame, choice in enumerate(choices) if choice.alpha == alpha]:
                system = SparseSystem(*self._model(rows, alpha))
                with problem.stages("solve", f"solving (P) for alpha = {alpha:.3g}"):
                    fields, warnings = system.solve(data[:, own])
                    # (P) has no weight to suit the noise, so its own scale makes its prior fit the data.
                    scale = np.maximum(curves.objective[index, own] / len(rows), noise[own] ** 2)
                    found.values[own], found.variances[own] = fields.T, np.outer(scale, system.variances())
                    found.warnings.extend(warnings)
        return found

    def candidates(self, measurements: Measurements, frames: np.ndarray) -> Iterator[np.ndarray]:
        """For each α, the model's (frames, N) fields, among which the rule chooses."""
        rows, data = self._data(measurements, frames)
        for alpha in self._problem.alphas:
            model, weight = self._model(rows, alpha)
            yield model.fields(WeightedLowRank(model, weight).fit(data)).T

    def _data(self, measurements: Measurements, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which readings are present, and their (n, frames) weighted values."""
        rows = np.flatnonzero(measurements.present[frames[0]])
        return rows, (measurements.values[np.ix_(frames, rows)] * self._problem.weights[rows]).T

    def _model(self, rows: np.ndarray, alpha: float) -> tuple[LowRankModel, float]:
        """The model for these readings, and its λ for this α."""
        problem = self._problem
        width = problem.widths[alpha]

        def coordinates() -> Coordinates:
            with problem.stages("penalties", f"building the penalty for alpha = {width:.3g}"):
                penalty, factor = problem.penalty(width)
                return Coordinates(self._inverse, self._fields, factor, problem.softness, penalty)

        def model() -> LowRankModel:
            kept = self._coordinates.get(width, coordinates)
            with problem.stages("solve", "preconditioning the sparse system"):
                return LowRankModel(kept, problem.traces[rows])

        return self._models.get((width, rows.tobytes()), model), (alpha / width) ** 2

    def _curves(self, rows: np.ndarray, data: np.ndarray) -> _Curves:
        problem, records, previous = self._problem, [], np.full(1, np.nan)
        for number, alpha in enumerate(problem.alphas, 1):
            model, weight = self._model(rows, alpha)
            with problem.stages("choice", f"trying alpha = {alpha:.3g}, {number} of {len(problem.alphas)}"):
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
        alphas, rule = self._problem.alphas, self._problem.rule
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
            "paper", rule, float(alphas[index]), 2, 1, 1.0, 1.0, "alpha", alphas, curve, "reflection"
        )
