"""Products of real matrices with complex columns. numpy would first make a complex copy of the matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import sparray

_NARROW = 8  # BLAS multiplies so few columns twice as fast when they are rows


def product(matrix: np.ndarray | sparray, columns: np.ndarray) -> np.ndarray:
    """matrix @ columns, for one column or several."""
    if columns.ndim == 1:
        return product(matrix, columns[:, None])[:, 0]

    def times(right: np.ndarray) -> np.ndarray:
        is_narrow = isinstance(matrix, np.ndarray) and right.shape[1] <= _NARROW
        return (right.T @ matrix.T).T if is_narrow else matrix @ right

    return times(columns) if matrix.dtype.kind == "c" else by_parts(times, columns)


def adjoint_product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """matrixᴴ @ columns, without a copy of the matrix."""
    return product(matrix.T, columns.conj()).conj()


def by_parts(real_map: Callable[[np.ndarray], np.ndarray], columns: np.ndarray) -> np.ndarray:
    """To a real linear map, a complex column is two real ones."""
    if not np.iscomplexobj(columns):
        return real_map(columns)
    images = np.ascontiguousarray(real_map(np.ascontiguousarray(columns).view(columns.real.dtype)))
    return images.view(np.result_type(images, np.complex64))
