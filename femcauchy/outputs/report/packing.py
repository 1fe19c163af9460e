"""Arrays as short texts, which the page's script decodes."""

from __future__ import annotations

from base64 import b64encode
from typing import Any

import numpy as np

from femcauchy.outputs.files.grid import in_space


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """The indices of no more than `most` of so many things, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def packed(values: np.ndarray, dtype: type[np.unsignedinteger] = np.uint16) -> dict[str, Any]:
    """Values as low + step · code, with the largest code for those that are not finite."""
    finite = np.isfinite(values)
    gap = np.iinfo(dtype).max
    low, high = (float(values[finite].min()), float(values[finite].max())) if finite.any() else (0.0, 0.0)
    step = (high - low) / (gap - 1)
    codes = np.where(finite, np.rint((values - low) / (step or 1)), gap)
    return _coded(codes, np.dtype(dtype)) | {"low": low, "step": step}


def packed_points(points: np.ndarray) -> list[dict[str, Any]]:
    """Pack the points' x, y and z, each apart."""
    return [packed(column) for column in in_space(points).T]


def packed_indices(values: np.ndarray) -> dict[str, Any]:
    return _coded(values, np.min_scalar_type(int(values.max(initial=0))))


def _coded(codes: np.ndarray, dtype: np.dtype) -> dict[str, Any]:
    return {
        "bytes": dtype.itemsize,
        "codes": b64encode(codes.astype(dtype.newbyteorder("<")).tobytes()).decode(),
    }
