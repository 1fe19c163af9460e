"""The mollifier penalty on V, minimized over all nodes of V as one sparse least-squares system."""

from __future__ import annotations

import numpy as np
from scipy.sparse import diags_array

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.solutions import Solutions
from femcauchy.least_squares.system import Constraints, SparseSystem
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.progress import Stages


class SparseProblem:
    """The system at one k. Without an `equation_weight`, the equation holds exactly."""

    def __init__(
        self,
        helmholtz: Helmholtz,
        equation: Equation,
        sensors: Sensors,
        equation_weight: float | None,
        solutions: Solutions,
        fields: np.ndarray,
        stages: Stages,
    ) -> None:
        length = helmholtz.space.mesh.diameter
        self._constraints = Constraints.of(helmholtz, equation, length, equation_weight or np.inf)
        self._sensors, self._stages = sensors, stages

    def solve(
        self,
        penalty: SparsePenalty,
        root: np.ndarray,
        weight: float,
        weights: np.ndarray,
        readings: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The (frames, N) minimizers, their (N,) variances for unit weighted noise, and any warnings."""
        with self._stages("solve", "solving the sparse system"):
            traces = diags_array(weights) @ self._sensors.matrix
            system = SparseSystem(self._constraints, traces, penalty, weight)
            return system.solve((weights * readings).T).T, system.variances(), []
