"""Single precision, for the products in which half the digits are ample."""

from __future__ import annotations

import numpy as np

_NEGLIGIBLE = 1e-18  # the product of two smaller numbers would be subnormal, which is slow


def single(array: np.ndarray) -> np.ndarray:
    """An array whose entries are of order 1 at most, in single precision and without the negligible ones."""
    small = array.astype(np.complex64 if np.iscomplexobj(array) else np.float32, order="C")
    parts = small.view(np.float32)
    parts[np.abs(parts) < _NEGLIGIBLE] = 0
    return small
