"""Dense factorizations that the Gaussian model and the priors share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs, svd

from femcauchy.arrays.products import adjoint_product, gram, product

_LEAST_SQUARE = 1e-10  # of a singular value, relative to the largest: its vector is then right to 1e-6
_GRAM_DIGITS = 1e-14  # the round-off in a Gram matrix, relative to its trace
_BLOCK, _LARGE = 64, 800  # the columns that a range finder adds at a time, and the size from which it pays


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


def low_rank_range(matrix: np.ndarray, negligible: float) -> np.ndarray | None:
    """Orthonormal columns that span the matrix but for a rest of `negligible` norm, by a seeded range finder.

    None unless they are far fewer than its rows and its columns. A dense array of sensors has such a range.
    """
    basis, rng = np.zeros((len(matrix), 0), matrix.dtype), np.random.default_rng(0)
    while negligible and 2 * (basis.shape[1] + _BLOCK) <= min(matrix.shape) and min(matrix.shape) > _LARGE:
        images = product(matrix, rng.normal(size=(matrix.shape[1], _BLOCK)).astype(matrix.dtype))
        images -= product(basis, adjoint_product(basis, images))
        if basis.size and np.linalg.norm(images) < negligible * np.sqrt(_BLOCK):
            return basis
        images = np.linalg.qr(images)[0]
        images -= product(basis, adjoint_product(basis, images))  # again, for what round-off has left
        basis = np.hstack([basis, np.linalg.qr(images)[0]])
    return None


def strong_range(matrix: np.ndarray, negligible: float) -> np.ndarray:
    """The left singular vectors whose values are above `negligible`, the strongest first; at least one."""
    if (basis := low_rank_range(matrix, negligible)) is not None:
        return product(basis, strong_range(product(basis.conj().T, matrix), negligible))
    if len(matrix) > 2 * matrix.shape[1]:
        thin = ThinQR.of(matrix)
        return thin.lifted(strong_range(thin.r, negligible))
    squares, vectors = _eigenpairs(gram(matrix.conj().T))
    if not 0 < _GRAM_DIGITS * squares.sum() < negligible**2:
        vectors, singular, _ = _svd(narrowed(matrix))
        squares = singular**2
    return vectors[:, : max(np.count_nonzero(squares > negligible**2), 1)]


def tall_svd(matrix: np.ndarray, negligible: float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """numpy's thin decomposition, which may leave out singular values that are `negligible` or less.

    It comes from the Gram matrix, several times as fast, if that has the digits for all the others.
    """
    if (basis := low_rank_range(matrix.conj().T, negligible)) is not None:
        left, singular, right = tall_svd(product(matrix, basis))
        return left, singular, right @ basis.conj().T
    if len(matrix) > 2 * matrix.shape[1] and (size := np.abs(matrix).max()):
        squares, vectors = _eigenpairs(gram(matrix / size))
        if max(squares[-1], (negligible / size) ** 2) > _LEAST_SQUARE * squares[0]:
            kept = squares > _LEAST_SQUARE * squares[0]
            singular, vectors = size * np.sqrt(squares[kept]), vectors[:, kept]
            return product(matrix, vectors / singular), singular, vectors.conj().T
    return _svd(matrix)


def _eigenpairs(square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of a Hermitian matrix, the largest first."""
    values, vectors = np.linalg.eigh(square)
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")


def triangular_inverse(upper: np.ndarray) -> np.ndarray:
    return get_lapack_funcs("trtri", (upper,))(upper)[0]


def gram_factor(square: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor of a Gram matrix, with the least ridge that covers its round-off."""
    scale = np.sqrt(np.abs(square.diagonal()))
    scale[scale == 0] = 1
    scaled = square / scale / scale[:, None]
    ridge = 1e-14
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(square))).conj().T * scale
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
    return (np.random.default_rng(0).integers(0, 2, (rows, columns), bool) - 0.5) * (2 / np.sqrt(columns))
