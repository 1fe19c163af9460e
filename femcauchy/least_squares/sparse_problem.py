"""A penalty on V, minimized over all nodes of V as one sparse least-squares system."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.modes import boundary_modes
from femcauchy.fem.dissection import Dissection
from femcauchy.least_squares.coordinates import Coordinates, softness
from femcauchy.least_squares.inverse import HelmholtzInverse
from femcauchy.least_squares.low_rank import LowRankModel
from femcauchy.least_squares.probing import penalty_factor
from femcauchy.least_squares.recent import Recent
from femcauchy.least_squares.system import SparseSystem
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.progress import Stages


class SparseProblem:
    """The system at one k. Without an `equation_weight`, the equation holds exactly.

    `fields` is [Z, u_p], for smooth boundary modes.
    """

    def __init__(
        self,
        helmholtz: Helmholtz,
        equation: Equation,
        sensors: Sensors,
        equation_weight: float | None,
        dissection: Dissection,
        fields: np.ndarray,
        stages: Stages,
    ) -> None:
        self._helmholtz = helmholtz
        self._sensors = sensors
        self._stages = stages
        self._dissection = dissection
        self._fields = fields
        with stages("factorization", "factorizing the equation for the sparse system"):
            self._inverse = HelmholtzInverse(equation, helmholtz.free, dissection)
        self._softness = softness(helmholtz, helmholtz.space.mesh.diameter, equation_weight)
        self._coordinates: Recent[Coordinates] = Recent(helmholtz)
        self._models: Recent[LowRankModel] = Recent(helmholtz)

    def solve(
        self,
        penalty: SparsePenalty,
        root: np.ndarray,
        weight: float,
        weights: np.ndarray,
        readings: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The (frames, N) minimizers, their (N,) variances for unit weighted noise, and any warnings.

        Z · `root` is nearly orthonormal in the penalty. The (n,) `weights` are zero at missing readings.
        """
        rows = np.flatnonzero(weights)
        traces = csr_array(diags_array(weights[rows]) @ self._sensors.matrix[rows])
        # What is kept holds the penalty, so no other one can take its parts' ids.
        parts = (id(penalty.norm), *map(id, penalty.steps))
        with self._stages("solve", "preconditioning the sparse system"):
            coordinates = self._coordinates.get(parts, lambda: self._precondition(penalty, root))
            model = self._models.get((parts, weights.tobytes()), lambda: LowRankModel(coordinates, traces))
        with self._stages("solve", "solving the sparse system"):
            system = SparseSystem(model, weight)
            fields, warnings = system.solve((weights[rows] * readings[:, rows]).T)
            return fields.T, system.variances(), warnings

    def _precondition(self, penalty: SparsePenalty, root: np.ndarray) -> Coordinates:
        helmholtz = self._helmholtz
        space = self._helmholtz.space
        factor = None
        is_partial = root.shape[1] < len(helmholtz.free)
        if is_partial:
            factor = penalty_factor(helmholtz, penalty, self._dissection)
        if is_partial and space.surface.bulges.any():
            # Z is smooth on the true surface. What probing misses is smooth on the flat facets.
            modes = boundary_modes(space.nodes[helmholtz.free], helmholtz.pieces, root.shape[1])
            smooth = self._inverse.fields(modes, np.zeros((space.size, modes.shape[1])))
        else:
            smooth = self._fields[:, :-1] @ root
        fields = np.hstack([smooth, self._fields[:, -1:]])
        return Coordinates(self._inverse, fields, factor, self._softness, penalty)
