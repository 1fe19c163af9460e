"""Dense factorizations that the Gaussian model and the priors share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs, svd

from femcauchy.arrays.products import adjoint_product, by_parts, gram, product

_LEAST_SQUARE = 1e-10  # of a singular value, relative to the largest: its vector is then right to 1e-6
_GRAM_DIGITS = 1e-14  # the round-off in a Gram matrix, relative to its trace
_BLOCK = 64  # columns that are worked on at a time
_LARGE = 800  # the size from which a range finder pays


@dataclass(frozen=True, eq=False)
class ThinQR:
    """A tall matrix as orthonormal columns Q times a square `r`. A wide one is its own `r`.

    Q is kept as LAPACK's blocks of Householder `reflectors`, which take a third of the time to find.
    """

    r: np.ndarray
    reflectors: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, matrix: np.ndarray) -> ThinQR:
        count = matrix.shape[1]
        if len(matrix) <= count:
            return cls(matrix)
        vectors, blocks, _ = get_lapack_funcs("geqrt", (matrix,))(min(_BLOCK, count), matrix)
        return cls(np.triu(vectors[:count]), (vectors, blocks))

    def lifted(self, coordinates: np.ndarray) -> np.ndarray:
        """Q times (q, columns) coordinates."""
        if self.reflectors is None:
            return coordinates
        padding = ((0, len(self.reflectors[0]) - len(coordinates)), (0, 0))
        return self._reflected(np.pad(coordinates, padding), is_adjoint=False)

    def coordinates(self, columns: np.ndarray) -> np.ndarray:
        """Qᴴ times the columns."""
        return (
            columns if self.reflectors is None else self._reflected(columns, is_adjoint=True)[: len(self.r)]
        )

    def _reflected(self, columns: np.ndarray, is_adjoint: bool) -> np.ndarray:
        assert self.reflectors is not None
        is_complex = np.iscomplexobj(self.r)
        apply = partial(
            get_lapack_funcs("gemqrt", self.reflectors),
            *self.reflectors,
            trans=("C" if is_complex else "T") if is_adjoint else "N",
        )
        return apply(columns)[0] if is_complex else by_parts(lambda real: apply(real)[0], columns)


def narrowed(matrix: np.ndarray) -> np.ndarray:
    """A matrix F with the same FFᴴ and no more columns than rows; triangular if it had more."""
    return matrix if matrix.shape[1] <= len(matrix) else ThinQR.of(matrix.conj().T).r.conj().T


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
        thin = ThinQR.of(matrix)
        left, singular, right = _svd(thin.r)
        return thin.lifted(left), singular, right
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
