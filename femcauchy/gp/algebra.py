"""Dense factorizations that the Gaussian model and the priors share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from femcauchy.arrays.products import product


@dataclass(frozen=True, eq=False)
class ThinQR:
    """A tall matrix as orthonormal columns `q` times a square `r`. A wide one is its own `r`, with no `q`."""

    q: np.ndarray | None
    r: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> ThinQR:
        return cls(*np.linalg.qr(matrix)) if len(matrix) > matrix.shape[1] else cls(None, matrix)

    def lifted(self, coordinates: np.ndarray) -> np.ndarray:
        """The product of `q` with the coordinates."""
        return coordinates if self.q is None else product(self.q, coordinates)


def narrowed(matrix: np.ndarray) -> np.ndarray:
    """A matrix F with the same FFᴴ and no more columns than rows; triangular if it had more."""
    if matrix.shape[1] <= len(matrix):
        return matrix
    return np.array(np.linalg.qr(matrix.conj().T, mode="r")).conj().T


def triangular_inverse(upper: np.ndarray) -> np.ndarray:
    return get_lapack_funcs("trtri", (upper,))(upper)[0]


def gram_factor(gram: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor of a Gram matrix, with the least ridge that covers its round-off."""
    scale = np.sqrt(np.abs(gram.diagonal()))
    scale[scale == 0] = 1
    scaled = gram / scale / scale[:, None]
    ridge = 1e-14
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(gram))).conj().T * scale
        except np.linalg.LinAlgError:
            if not np.isfinite(scaled).all():
                raise
            ridge *= 30  # on the stretched cells of a thin wall, round-off can exceed the diagonal


def squared_norms(matrix: np.ndarray, axis: int = 0) -> np.ndarray:
    """The sum of the squared moduli of each column, or with `axis=1` of each row."""
    rows = matrix if axis else matrix.T
    return np.asarray(np.vecdot(rows, rows).real)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def random_signs(rows: int, columns: int) -> np.ndarray:
    """A seeded matrix S of signs, scaled so that the mean of SSᵀ is the identity."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (rows, columns)) / np.sqrt(columns)
