"""Small dense linear algebra that the inference shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.fem.products import product


def narrowed(matrix: np.ndarray) -> np.ndarray:
    """A matrix F with the same FFᴴ and no more columns than rows; triangular if it had more."""
    if matrix.shape[1] <= len(matrix):
        return matrix
    return np.array(np.linalg.qr(matrix.conj().T, mode="r")).conj().T


@dataclass(frozen=True, eq=False)
class Shortened:
    """A matrix as an orthonormal `span`, or None for I, times no more `rows` than it has columns."""

    span: np.ndarray | None
    rows: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> Shortened:
        return cls(*np.linalg.qr(matrix)) if len(matrix) > matrix.shape[1] else cls(None, matrix)

    def lifted(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates if self.span is None else product(self.span, coordinates)
