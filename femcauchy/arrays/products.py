"""Products with complex arrays in real arithmetic, where numpy would take twice the time or a large copy."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.sparse import sparray

from femcauchy.threads import batches, each, own_threads, times

_VECTORS = 2  # so few columns are faster one by one
_NARROW = 8  # BLAS multiplies so few columns twice as fast when they are rows
_LARGE_GRAM = 1e8  # multiplications, from which the cores share them


def product(matrix: np.ndarray | sparray, columns: np.ndarray) -> np.ndarray:
    """matrix @ columns, for one column or several."""
    if columns.ndim == 1:
        return product(matrix, columns[:, None])[:, 0]

    def apply(right: np.ndarray) -> np.ndarray:
        if not isinstance(matrix, np.ndarray):
            return matrix @ right
        if 0 < right.shape[1] <= _VECTORS:
            return np.column_stack([matrix @ own for own in right.T.copy()])
        return (right.T @ matrix.T).T if right.shape[1] <= _NARROW else times(matrix, right)

    return apply(columns) if matrix.dtype.kind == "c" else by_parts(apply, columns)


def adjoint_product(matrix: np.ndarray | sparray, columns: np.ndarray) -> np.ndarray:
    """matrixᴴ @ columns, without a copy of the matrix."""
    return product(matrix.T, columns.conj()).conj()


def gram(columns: np.ndarray) -> np.ndarray:
    """columnsᴴ @ columns. numpy saves the half that is symmetric only for real ones."""
    if not np.iscomplexobj(columns):
        if columns.size * columns.shape[1] < _LARGE_GRAM:
            return columns.T @ columns
        with own_threads() as threads:
            pieces = batches(len(columns), -(-len(columns) // threads))
            return reduce(np.add, each(lambda rows: columns[rows].T @ columns[rows], pieces))
    parts = np.ascontiguousarray(columns).view(columns.real.dtype)
    pairs = gram(parts)
    return pairs[::2, ::2] + pairs[1::2, 1::2] + 1j * (pairs[::2, 1::2] - pairs[1::2, ::2])


def by_parts(real_map: Callable[[np.ndarray], np.ndarray], columns: np.ndarray) -> np.ndarray:
    """To a real linear map, a complex column is two real ones."""
    if not np.iscomplexobj(columns):
        return real_map(columns)
    images = np.ascontiguousarray(real_map(np.ascontiguousarray(columns).view(columns.real.dtype)))
    return images.view(np.result_type(images, np.complex64))
