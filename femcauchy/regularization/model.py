"""The solutions u = Zc + u_p with each member's prior on c, and the way back from c to the nodes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np

from femcauchy.regularization.averaging import Posterior
from femcauchy.regularization.family import Member
from femcauchy.regularization.inversion import Inversion
from femcauchy.regularization.spectrum import Prior, gram_factor

_NODES_AT_A_TIME = 2048
_KEPT_INVERSIONS = 3


class Model:
    """From the (N, m + 1) fields [Z, u_p], their (n, m + 1) traces, and each penalty's triangular factor."""

    def __init__(
        self,
        fields: np.ndarray,
        traces: np.ndarray,
        factors: Mapping[Member, np.ndarray],
        volumes: np.ndarray,
        fixed_weight: float | None,
    ) -> None:
        self.fields, self.traces, self._factors = fields, traces, factors
        self._metric, self._fixed_weight = self._mean_square_root(volumes), fixed_weight
        self.priors = {member: Prior.from_factor(factor) for member, factor in factors.items()}
        self._inversions: list[Inversion] = []

    def inversion(self, weights: np.ndarray) -> Inversion:
        """The inversion for these weights. The last few are kept."""
        for inversion in self._inversions:
            if np.allclose(inversion.weights, weights, rtol=1e-12, atol=0):
                return inversion
        inversion = Inversion(self.traces, self.priors, weights, self._metric, self._fixed_weight)
        self._inversions = [inversion, *self._inversions][:_KEPT_INVERSIONS]
        return inversion

    def alone(self, weights: np.ndarray, member: Member, modes: int | None = None) -> Inversion:
        """The inversion with one member, on all modes or only the first."""
        columns = np.append(np.arange(self.traces.shape[1] - 1)[:modes], -1)
        prior = Prior.from_factor(self._factors[member][:, columns])  # still triangular in the rows it reads
        return Inversion(
            self.traces[:, columns], {member: prior}, weights, self._metric[:, columns], self._fixed_weight
        )

    def _mean_square_root(self, volumes: np.ndarray) -> np.ndarray:
        """The R with ‖R(c, 1)‖ the root mean square of Zc + u_p over V."""
        weights = np.sqrt(volumes / volumes.sum())[:, None]
        blocks = (weights[rows] * self.fields[rows] for rows in self._batches())
        return gram_factor(reduce(np.add, (block.conj().T @ block for block in blocks)))

    def fits(self, coefficients: np.ndarray) -> np.ndarray:
        """(frames, n) the readings of the fields with these (m, frames) coefficients."""
        return _combined(self.traces, coefficients)

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """(frames, N) those fields."""
        return _combined(self.fields, coefficients)

    def variances(self, posterior: Posterior) -> np.ndarray:
        """(frames, N) the variance of the mixture: within each member, and between them.

        Single precision is ample for a deviation, once each frame's amplitude is divided out.
        """
        terms, mean = [], posterior.coefficients
        for part in posterior.parts:
            offsets = np.sqrt(part.shares) * (part.coefficients - mean[:, part.frames])
            norms = np.linalg.norm(part.directions, axis=0)
            variances = norms[:, None] ** 2 * part.shares * part.variances
            scale = (variances + np.abs(offsets) ** 2).sum(axis=0).clip(1e-300)
            small = map(_single, (part.directions / norms, variances / scale, offsets / np.sqrt(scale)))
            terms.append((part.frames, scale[:, None], *small))
        total = np.zeros((mean.shape[1], len(self.fields)))
        for rows in self._batches():
            fields = _single(self.fields[rows, :-1].T)
            for frames, scale, directions, variances, offsets in terms:
                within = variances.T @ _squared_product(directions.T, fields)
                total[frames, rows] += scale * (within + _squared_product(offsets.T, fields))
        return total

    def _batches(self) -> list[slice]:
        return [slice(at, at + _NODES_AT_A_TIME) for at in range(0, len(self.fields), _NODES_AT_A_TIME)]


def _combined(columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The rows (c, 1) · columnsᵀ, without a complex copy of real columns."""
    rows = np.column_stack([coefficients.T, np.ones(coefficients.shape[1])])
    if np.iscomplexobj(rows) and not np.iscomplexobj(columns):
        return rows.real @ columns.T + 1j * (rows.imag @ columns.T)
    return rows @ columns.T


def _squared_product(small: np.ndarray, large: np.ndarray) -> np.ndarray:
    product = small @ large
    return product.real**2 + product.imag**2 if np.iscomplexobj(product) else np.square(product, out=product)


def _single(array: np.ndarray) -> np.ndarray:
    """In single precision, without the subnormal numbers that slow products down."""
    return np.where(np.abs(array) > 1e-18, array, 0).astype(
        np.complex64 if np.iscomplexobj(array) else np.float32
    )
