"""The solutions of the equation and its conditions, as an affine space  u = Zc + u_p.

A column of Z solves the homogeneous equation with one boundary mode as its values on the free nodes.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array, diags_array

from femcauchy.arrays.precision import compact
from femcauchy.equation.helmholtz import Equation
from femcauchy.errors import InputError
from femcauchy.fem.dissection import Dissection, Factorization, row_sizes
from femcauchy.fem.space import Space

# The boundary values are imposed through a stiff spring. That moves the resonances off the Dirichlet
# eigenvalues, on which users do land, and it leaves the equation exact. The next stiffness serves if k
# meets a moved resonance.
_STIFFNESSES = (1e6, 3e4, 1e3)
_SINGULAR = 1e12  # the gain of a factorization that has lost nearly all digits
_ROWS_AT_A_TIME = 4096
_RESONANT = 1e4  # a field's mean square in V, over that of its mode


class Solutions:
    """One factorization of the equation, and the fields that it gives for any boundary modes."""

    def __init__(
        self,
        space: Space,
        equation: Equation,
        free: np.ndarray,
        dissection: Dissection,
        anchors: csr_array | None = None,
    ) -> None:
        """The (free, N) `anchors` give the values that the modes prescribe; by default the nodal ones."""
        self._space, self._free, self._load = space, free, equation.load
        sizes = row_sizes(equation.matrix)
        select = csr_array((np.ones(len(free)), (free, np.arange(len(free)))), shape=(space.size, len(free)))
        pulled = select @ (select.T if anchors is None else anchors)
        for stiffness in _STIFFNESSES:
            springs = np.zeros(space.size)
            springs[free] = stiffness * sizes[free]
            self._scale = scale = 1 / (sizes + springs)
            matrix = equation.matrix + compact(diags_array(springs) @ pulled)
            matrix.data *= scale.repeat(np.diff(matrix.indptr))
            try:
                self._factorization = Factorization(matrix, dissection)
            except RuntimeError:  # exactly singular
                continue
            if self._factorization.gain < _SINGULAR:
                self._is_real = matrix.dtype.kind != "c"
                return
        raise InputError(
            "the equation has no unique solution: a part of the domain is enclosed by known conditions, "
            "and k is one of its resonances. Leave some of its boundary without a condition."
        )

    def response(self, load: np.ndarray) -> np.ndarray:
        """The fields for (N,) or (N, columns) right-hand sides that vanish on the free boundary."""
        right = self._scale[:, None] * load.reshape(len(load), -1)
        return self._factorization.solve(right).reshape(load.shape)

    def fields(self, modes: np.ndarray, loads: np.ndarray | None = None) -> np.ndarray:
        """Return the array [Z, u_p] for (free, m) modes. Its first columns serve fewer modes.

        With (N, p) `loads` in place of the equation's own, it ends with their p responses.
        """
        count, loads = modes.shape[1], self._load[:, None] if loads is None else loads
        is_real = self._is_real and not np.iscomplexobj(loads)
        fields = np.zeros((self._space.size, count + loads.shape[1]), float if is_real else complex)
        fields[self._free, :count] = modes
        self._factorization.solve_in_place((fields.real if self._is_real else fields)[:, :count])
        if loads.any():
            fields[:, count:] = self.response(loads)

        # Near a resonance every column is nearly the same eigenfunction, and a Gram matrix would lose
        # the rest.
        squares = np.einsum("ij,ij->j", fields.real, fields.real)[:count]
        if squares.max() > _RESONANT * len(fields) / len(modes):
            self._separate(fields, count)
        return fields

    def _separate(self, fields: np.ndarray, count: int) -> None:
        """On a sample of the nodes, make the first columns orthonormal, and the rest orthogonal to them."""
        rng = np.random.default_rng(0)
        rows = np.union1d(
            *(rng.permutation(own)[: 3 * count] for own in (self._free, np.arange(len(fields))))
        )
        factor = np.array(np.linalg.qr(fields[rows], mode="r"))
        change = np.eye(fields.shape[1], dtype=factor.dtype)
        change[:count] = solve_triangular(
            factor[:count, :count], np.hstack([np.eye(count), -factor[:count, count:]])
        )
        for start in range(0, len(fields), _ROWS_AT_A_TIME):
            fields[start : start + _ROWS_AT_A_TIME] @= change
