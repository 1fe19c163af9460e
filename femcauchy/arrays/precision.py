"""Numbers of half the width, where those are ample."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, sparray

_NEGLIGIBLE = 1e-18  # the product of two smaller numbers would be subnormal, which is slow


def single(array: np.ndarray) -> np.ndarray:
    """An array whose entries are of order 1 at most, in single precision and without the negligible ones."""
    small = array.astype(np.complex64 if np.iscomplexobj(array) else np.float32, order="C")
    parts = small.view(np.float32)
    parts[np.abs(parts) < _NEGLIGIBLE] = 0
    return small


def compact(matrix: sparray) -> csr_array:
    """A small term with sorted 32-bit indices. Any others would slow down and widen a large sum with it."""
    term = csr_array(matrix).sorted_indices()
    return csr_array((term.data, term.indices.astype(np.int32), term.indptr.astype(np.int32)), term.shape)
