"""Unknowns in which the equation's term and the penalty are both nearly plain sums of squares.

    u = u₀ + Wy_s + (I − Π) A⁻¹(U⁻¹y_r on the free nodes, Rᵀr in the equation's rows)

W holds the solutions for smooth boundary values, orthonormal in the penalty, and Π projects on them. U is the
penalty's factor for rough boundary values. RᵀR is the mass matrix over w², so that the equation's term is
exactly ‖r‖². The penalty is about ‖y‖², for y = (y_s, y_r). Every field has such coordinates, so an error
in W or U slows the solve down, but does not change its result.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array, diags_array

from femcauchy.arrays.products import adjoint_product, by_parts, product
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.least_squares.inverse import HelmholtzInverse
from femcauchy.operators.penalty import COLUMNS_AT_A_TIME, SparsePenalty
from femcauchy.operators.sobolev import sobolev_rows
from femcauchy.threads import batches, each


def softness(helmholtz: Helmholtz, length: float, weight: float | None) -> csr_array:
    """The root R of the mass matrix over w², in lengths divided by `length`. Without a w it has no rows."""
    space = helmholtz.space
    if weight is None:
        return csr_array((0, space.size))
    scale = np.full(space.size, length ** (space.mesh.dimension - 2) / weight)
    scale[helmholtz.free] = scale[helmholtz.fixed] = 0
    return csr_array(sobolev_rows(space, length, 0) @ diags_array(scale))


class Coordinates:
    """The map from (y, r) to u, for one k and one penalty.

    Attributes:
        count: the length of y.
        residual_count: that of r.
        redundant: orthonormal columns, near the y for which y_r only repeats what W has, and gives no field.
        origin: (N, 1) u₀, the solution of the equation with about the least penalty.
    """

    def __init__(
        self,
        inverse: HelmholtzInverse,
        fields: np.ndarray,
        factor: np.ndarray | None,
        softness: csr_array,
        penalty: SparsePenalty,
    ) -> None:
        """`fields` is [Z, u_p] for smooth modes. `factor` is U, or None if the modes span all free nodes."""
        self.penalty = penalty
        self.inverse = inverse
        self._factor = factor
        self.softness = softness
        self._smooth, self._slopes = self._orthonormal(fields[:, :-1])
        self.count = self._smooth.shape[1] + (0 if factor is None else len(factor))
        self.residual_count = softness.shape[0]
        self.dtype = fields.dtype
        self.redundant = np.zeros((self.count, 0))
        if factor is not None:
            repeats = np.linalg.qr(product(factor, inverse.values(self._smooth)))[0]
            self.redundant = np.vstack([np.zeros((repeats.shape[1],) * 2), repeats])
        self.origin = fields[:, -1:] - product(self._smooth, adjoint_product(self._slopes, fields[:, -1:]))
        if self.origin.any():
            self.origin -= self.fields(self.adjoint(self.slopes(self.origin))[0])

    def fields(self, y: np.ndarray, r: np.ndarray | None = None) -> np.ndarray:
        """(N, columns) u − u₀, for coordinates with as many columns."""
        smooth, rough = np.split(y, [self._smooth.shape[1]])
        shape = len(self._smooth), y.shape[1]
        values = 0 if self._factor is None else self._divide(rough, "N")
        loads = np.zeros(shape) if r is None else product(self.softness.T, r)
        fields = self.inverse.fields(values, loads)
        return fields + product(self._smooth, smooth - adjoint_product(self._slopes, fields))

    def adjoint(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From gradients by u, those by y and by the equation's load. `residuals` takes these on to r."""
        smooth = adjoint_product(self._smooth, gradients)
        values, loads = self.inverse.adjoint(gradients - product(self._slopes, smooth))
        return smooth if self._factor is None else np.concatenate([smooth, self._divide(values, "T")]), loads

    def residuals(self, loads: np.ndarray) -> np.ndarray:
        return product(self.softness, loads)

    def slopes(self, fields: np.ndarray) -> np.ndarray:
        """LᵀLu for (N, columns) fields: half the gradient of the penalty."""
        slopes = np.empty_like(fields)

        def fill(columns: slice) -> None:
            slopes[:, columns] = by_parts(self.penalty.normal, fields[:, columns])

        each(fill, batches(fields.shape[1], COLUMNS_AT_A_TIME))
        return slopes

    def _orthonormal(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W and LᵀLW. Combinations whose penalty is lost in round-off get the size of that round-off."""
        slopes = self.slopes(fields)
        gram = adjoint_product(fields, slopes)
        scale = np.abs(gram.diagonal()) ** -0.5
        squares, vectors = np.linalg.eigh(scale[:, None] * gram * scale)
        floor = np.finfo(float).eps * squares[-1]
        root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(squares), floor))
        return fields @ root, slopes @ root

    def _divide(self, columns: np.ndarray, trans: str) -> np.ndarray:
        return by_parts(lambda real: solve_triangular(self._factor, real, trans, check_finite=False), columns)
