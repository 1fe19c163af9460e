"""A⁻¹: the field for given values on the free nodes, and a given load in the equation's rows.

The values are imposed through a stiff spring, which is a Robin condition. Near a resonance these fields would
drown in its eigenfunction, so the spring is made as soft as it takes to move the resonance away.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Equation
from femcauchy.fem.dissection import Dissection, Factorization, row_sizes

_STIFFNESSES = (1e6, 3.0, 0.3, 0.03)  # times the size of a row
_CALM = 30.0  # how many times its random boundary values a field may be


class HelmholtzInverse:
    """Applies A⁻¹ and its adjoint. The caller has checked that the equation can be solved."""

    def __init__(self, equation: Equation, free: np.ndarray, dissection: Dissection) -> None:
        sizes = row_sizes(equation.matrix)
        probe = np.zeros((len(sizes), 1))
        least = np.inf
        probe[free, 0] = np.random.default_rng(0).standard_normal(len(free))
        for stiffness in _STIFFNESSES:
            springs = np.zeros(len(sizes))
            springs[free] = stiffness * sizes[free]
            scale = 1 / (sizes + springs)
            matrix = csr_array(diags_array(scale) @ (equation.matrix + diags_array(springs)))
            with suppress(RuntimeError):  # exactly singular
                factorization = Factorization(matrix, dissection)
                if (response := np.abs(factorization.solve(probe)).max()) < least:
                    least = response
                    self._factorization = factorization
                    self._scale = scale[:, None]
                    self._free_rows = matrix[free]
            if least <= _CALM:
                break
        self.equation = equation
        self.free = free

    def fields(self, values: np.ndarray | float, loads: np.ndarray) -> np.ndarray:
        """The (N, columns) fields for (free, columns) values and (N, columns) loads."""
        right = (self._scale * loads).astype(np.result_type(values, loads), copy=False)
        right[self.free] = values
        return self._factorization.solve(right)

    def adjoint(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (N, columns) gradients by the fields, those by the values and by the loads."""
        by_loads = self._factorization.solve(gradients.conj(), transposed=True).conj()
        by_values = by_loads[self.free]
        by_loads[self.free] = 0
        by_loads *= self._scale
        return by_values, by_loads

    def values(self, fields: np.ndarray) -> np.ndarray:
        """The (free, columns) values that give these (N, columns) fields."""
        return self._free_rows @ fields
