"""Small dense linear algebra that the inference shares."""

from __future__ import annotations

import numpy as np


def narrowed(matrix: np.ndarray) -> np.ndarray:
    """A matrix F with the same FFᴴ and no more columns than rows; triangular if it had more."""
    if matrix.shape[1] <= len(matrix):
        return matrix
    return np.array(np.linalg.qr(matrix.conj().T, mode="r")).conj().T
