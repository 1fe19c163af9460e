"""The paper's problem (P): minimize ‖v − Tu‖² + ‖(I − C_α) χEu‖²_{H²}, with α chosen on a grid by a rule.

Tu = (Δu + k²ηu, ∂u/∂ν, u) is measured in L²(V) × L²(Γ) × L²(Γ), with lengths divided by `unit_length`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.errors import InputError
from femcauchy.geometry.collar.neighbourhood import automatic_width
from femcauchy.inference.estimate import Estimate, noise_of_readings
from femcauchy.inference.rules import Path, apply_rule, evidence
from femcauchy.least_squares.system import Constraints, SparseSystem
from femcauchy.least_squares.whole_space import WholeSpace, unit_length
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.sensors import Sensors
from femcauchy.problem import Regularization
from femcauchy.progress import Stages
from femcauchy.solution import Choice

# α₀qⁿ for ε = 1. The penalty is mostly α²/2 times the fourth derivative of χ, whose norm goes as ε^(−7/2).
# So the useful α are small, and they go as ε^(7/4).
_GRID, _GRID_POWER = 0.01 * 0.6 ** np.arange(16), 7 / 4
_NARROWEST = 1e-9  # times the unit of length; below it, I − C_α is round-off


@dataclass(frozen=True, eq=False)
class _Minimizers:
    """The solutions of all frames for each α, for n weighted readings with the hat matrix H.

    Attributes:
        fields: (alphas, frames, N).
        variances: (alphas, N) for unit noise.
        damping: (alphas, n) the eigenvalues of I − H.
        misfit: (alphas, n, frames) the squared misfit along their eigenvectors.
        penalty: (alphas, frames) the penalty's norm over α², which stands for its weight.
    """

    fields: np.ndarray
    variances: np.ndarray
    damping: np.ndarray
    misfit: np.ndarray
    penalty: np.ndarray


@dataclass(frozen=True, eq=False)
class PaperSolver:
    """(P) at one k."""

    problem: PaperProblem
    constraints: Constraints

    def estimate(self, measurements: Measurements, frames: np.ndarray) -> Estimate:
        return self.problem.solve(self.constraints, measurements, frames)


class PaperProblem:
    """The part of (P) that depends neither on k nor on the readings.

    Attributes:
        candidates: (alphas, frames, N) the fields among which the latest solve chose.
    """

    def __init__(
        self, helmholtz: Helmholtz, sensors: Sensors, settings: Regularization, stages: Stages
    ) -> None:
        self._space = space = helmholtz.space
        self._helmholtz, self._sensors, self._stages = helmholtz, sensors, stages
        self.length, width = unit_length(space.mesh), automatic_width(space.mesh)
        self._rule = "fixed" if settings.alpha else settings.rule or "paper"
        grid = self.length * (width / self.length) ** _GRID_POWER * _GRID
        given = [settings.alpha] if settings.alpha else settings.alphas
        self.alphas = grid if given is None else np.array(given, float)
        if self.alphas[0] > self.length or self.alphas[-1] < _NARROWEST * self.length:
            raise InputError(
                f"regularization: on this domain the paper's alpha must lie between "
                f"{_NARROWEST * self.length:.3g} and {self.length:.3g}. The default grid runs from "
                f"{grid[0]:.3g} to {grid[-1]:.3g}."
            )
        self.candidates = np.zeros((len(self.alphas), 0, space.size))
        with stages("penalties", "meshing the neighbourhood of the domain"):
            self._whole = WholeSpace(space, width, self.alphas[0])
        area = self.length ** (space.mesh.dimension - 1)
        self._weights = np.concatenate(
            [np.sqrt(c.areas / area) * (self.length if c.quantity == "f" else 1) for c in sensors.channels]
        )

    def at(self, equation: Equation) -> PaperSolver:
        return PaperSolver(self, Constraints.of(self._helmholtz, equation, self.length, 1.0))

    def solve(self, constraints: Constraints, measurements: Measurements, frames: np.ndarray) -> Estimate:
        weights = self._weights * measurements.present[frames[0]]
        rows = np.flatnonzero(weights)
        traces = diags_array(weights[rows]) @ self._sensors.matrix[rows]
        data = (measurements.values[frames] * weights)[:, rows].T
        found = self._minimize(constraints, traces, data, self._stages)
        self.candidates = found.fields

        stated = float(np.sqrt(np.mean((measurements.stated[frames[0]] * weights)[rows] ** 2)))
        known = None if np.isnan(stated) else stated
        objective = (found.misfit / found.damping[:, :, None]).sum(axis=1)
        log_volume = -np.log(found.damping).sum(axis=1, keepdims=True)
        scores = evidence(objective, log_volume, len(rows), known, np.iscomplexobj(found.fields))
        columns = np.arange(len(frames))
        likely = np.sqrt(objective[scores.argmin(axis=0), columns] / len(rows))
        noise = likely if known is None else np.full(len(frames), known)

        choices = [self._choose(found, frame, scores[:, frame], noise[frame]) for frame in range(len(frames))]
        chosen = np.array([np.flatnonzero(self.alphas == choice.alpha)[0] for choice in choices])
        # (P) has no weight to suit the noise, so its own scale is what makes its prior fit the data.
        scale = np.maximum(objective[chosen, columns] / len(rows), noise**2)
        variances = scale[:, None] * found.variances[chosen]
        return Estimate(
            found.fields[chosen, columns], variances, noise_of_readings(noise, weights), choices, []
        )

    def _minimize(
        self, constraints: Constraints, traces: csr_array, data: np.ndarray, stages: Stages
    ) -> _Minimizers:
        records = []
        for number, alpha in enumerate(self.alphas, 1):
            with stages("solve", f"solving (P) for alpha = {alpha:.3g}, {number} of {len(self.alphas)}"):
                penalty = self._whole.penalty(alpha)
                system = SparseSystem(constraints, traces, penalty, 1.0, squared=True)
                fields = system.solve(data)
                filters, vectors = np.linalg.eigh(system.hat_matrix())
                misfit = np.abs(vectors.conj().T @ (data - traces @ fields)) ** 2
                sizes = np.linalg.norm(penalty.norm.rows @ (penalty.steps[0] @ fields), axis=0) / alpha**2
                records.append((fields.T, system.variances(), (1 - filters).clip(1e-13, 1), misfit, sizes))
                del system  # before the next factors are formed
        return _Minimizers(*map(np.array, zip(*records, strict=True)))

    def _choose(self, found: _Minimizers, frame: int, scores: np.ndarray, noise: float) -> Choice:
        path = Path(
            grid=self.alphas,
            count=found.damping.shape[1],
            residual=np.sqrt(found.misfit[:, :, frame].sum(axis=1)),
            penalty=found.penalty[:, frame],
            trace=(1 - found.damping).sum(axis=1),
            square_trace=((1 - found.damping) ** 2).sum(axis=1),
            evidence=scores - scores.min(),
            noise=noise,
            steps=partial(self._steps, found.fields[:, frame]),
        )
        index, curve = apply_rule("evidence" if self._rule == "fixed" else self._rule, path)
        alpha = float(self.alphas[index])
        return Choice("paper", self._rule, alpha, 2, 1, 1.0, 1.0, "alpha", self.alphas, curve, "reflection")

    def _steps(self, fields: np.ndarray) -> np.ndarray:
        return np.append(np.sqrt(np.abs(np.diff(fields, axis=0)) ** 2 @ self._space.node_volumes), np.nan)
