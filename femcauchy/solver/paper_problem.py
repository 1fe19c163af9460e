"""The paper's problem (P): minimize ‖v − Tu‖² + ‖(I − C_α)Eu‖²_{H²}, with α chosen on a grid by a rule."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.sparse import diags_array

from femcauchy.fem.space import Space
from femcauchy.operators.whole_space import WholeSpace, unit_length
from femcauchy.problem import Regularization
from femcauchy.regularization.rules import Path, apply_rule, evidence
from femcauchy.regularization.sparse import Constraints, SparseSystem
from femcauchy.solution import Choice
from femcauchy.solver.estimate import Estimate, noise_of_readings
from femcauchy.solver.measurements import Measurements
from femcauchy.solver.progress import Stages
from femcauchy.solver.sensors import Sensors

_GRID = 0.05 * 0.6 ** np.arange(14)  # α₀qⁿ, in units of the domain's short side


class PaperProblem:
    """The part of (P) that depends neither on k nor on the readings."""

    def __init__(self, space: Space, sensors: Sensors, settings: Regularization) -> None:
        self._space, self._sensors = space, sensors
        self.length = unit_length(space.mesh)
        self._rule = "fixed" if settings.alpha else settings.rule or "paper"
        grid = self.length * _GRID if settings.alphas is None else settings.alphas
        self.alphas = np.array([settings.alpha] if settings.alpha else grid, float)
        self._whole = WholeSpace(space, self.alphas[0])
        # The data term is the norm of L²(Γ), for g and for f.
        self._weights = np.concatenate([
            np.sqrt(channel.areas / self.length ** (space.mesh.dimension - 1)) * (self.length if channel.quantity == "f" else 1)
            for channel in sensors.channels
        ])  # fmt: skip

    def solve(self, constraints: Constraints, measurements: Measurements, frames: np.ndarray, stages: Stages) -> Estimate:
        weights = self._weights * measurements.present[frames[0]]
        rows = np.flatnonzero(weights)
        traces = diags_array(weights[rows]) @ self._sensors.matrix[rows]
        data = (measurements.values[frames] * weights)[:, rows].T
        stated = float(np.sqrt(np.mean((measurements.stated[frames[0]] * weights)[rows] ** 2)))

        records = []
        for number, alpha in enumerate(self.alphas, 1):
            with stages("solve", f"solving (P) for α = {alpha:.3g}, {number} of {len(self.alphas)}"):
                penalty = self._whole.penalty(alpha)
                system = SparseSystem(constraints, traces, penalty, 1.0, squared=True)
                fields = system.solve(data)
                filters, vectors = np.linalg.eigh(system.hat_matrix())
                damping = (1 - filters).clip(1e-13, 1)
                misfit = np.abs(vectors.conj().T @ (data - traces @ fields)) ** 2
                sizes = np.linalg.norm(penalty.norm.rows @ (penalty.steps[0] @ fields), axis=0) / alpha**2
                records.append((fields.T, system.variances(), damping, misfit, sizes))
        fields, variances, damping, misfit, sizes = map(np.array, zip(*records, strict=True))

        objective = (misfit / damping[:, :, None]).sum(axis=1)
        known = None if np.isnan(stated) else stated
        scores = evidence(objective, -np.log(damping).sum(axis=1)[:, None], len(rows), known, np.iscomplexobj(data))
        columns = np.arange(len(frames))
        noise = np.sqrt(objective[scores.argmin(axis=0), columns] / len(rows)) if known is None else 0 * columns + known
        chosen, choices = np.zeros(len(frames), int), []
        for frame in columns:
            path = Path(
                grid=self.alphas,
                count=len(rows),
                residual=np.sqrt(misfit[:, :, frame].sum(axis=1)),
                penalty=sizes[:, frame],
                trace=(1 - damping).sum(axis=1),
                square_trace=((1 - damping) ** 2).sum(axis=1),
                evidence=scores[:, frame] - scores[:, frame].min(),
                noise=float(noise[frame]),
                steps=partial(self._steps, fields[:, frame]),
            )
            chosen[frame], curve = apply_rule("evidence" if self._rule == "fixed" else self._rule, path)
            alpha = float(self.alphas[chosen[frame]])
            choices.append(Choice("paper", self._rule, alpha, 2, 1, 1.0, 1.0, "alpha", self.alphas, curve, "reflection"))
        # (P) has no weight to suit the noise, so its own scale is what makes its prior fit the data.
        scale = np.maximum(objective[chosen, columns] / len(rows), noise**2)
        return Estimate(fields[chosen, columns], scale[:, None] * variances[chosen], noise_of_readings(noise, weights), choices, [])

    def _steps(self, fields: np.ndarray) -> np.ndarray:
        return np.append(np.sqrt(np.abs(np.diff(fields, axis=0)) ** 2 @ self._space.node_volumes), np.nan)
