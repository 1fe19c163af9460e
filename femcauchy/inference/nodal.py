"""From the coefficients of the modes back to the nodes: the field, its variance, and its typical errors."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.precision import single
from femcauchy.fem.products import gram, product
from femcauchy.threads import batches, each

_NODES_AT_A_TIME = 1024
_LEADING_ERRORS, _MIXED_ERRORS = 96, 32


def combined(fields: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(columns, N) the (N, m) fields times the (m, columns) coefficients."""
    total = np.empty((coefficients.shape[1], len(fields)), np.result_type(fields, coefficients))

    def fill(rows: slice) -> None:
        total[:, rows] = product(fields[rows], coefficients).T

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total


def roughly_combined(fields: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The same in single precision, for results of order 1. Its transpose is contiguous."""
    coefficients = single(coefficients.astype(np.result_type(fields, coefficients)))
    total = np.empty((len(fields), coefficients.shape[1]), coefficients.dtype)

    def fill(rows: slice) -> None:
        total[rows] = product(single(fields[rows]), coefficients)

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total.T


def variances(fields: np.ndarray, directions: np.ndarray, along: np.ndarray) -> np.ndarray:
    """(frames, N) for the variances (r, frames) `along` the (m, r) directions.

    Single precision is ample for a deviation, once each frame's amplitude is divided out.
    """
    norms = np.linalg.norm(directions, axis=0).clip(1e-150)
    along = norms[:, None] ** 2 * along
    scales = along.sum(axis=0).clip(1e-300)
    units = single((directions / norms).astype(np.result_type(fields, directions)))
    shares = single(along / scales).repeat(1 + np.iscomplexobj(units), axis=0)
    total = np.empty((len(scales), len(fields)))

    def fill(rows: slice) -> None:
        parts = np.ascontiguousarray(product(single(fields[rows, : len(directions)]), units)).view(np.float32)
        np.multiply(shares.T @ np.square(parts, out=parts).T, scales[:, None], out=total[:, rows])

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total


def typical_errors(root: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """(rows, r) few columns with about the covariance of the `root`, scaled to the total rms 1 over V.

    They are its leading directions in V, and seeded mixtures of the rest.
    """
    root = root / (np.abs(root).max() or 1)
    images = metric @ root[: metric.shape[1]]
    size = np.linalg.norm(images) or 1
    if root.shape[1] <= _LEADING_ERRORS + _MIXED_ERRORS:
        return root / size
    vectors = np.linalg.eigh(gram(images))[1][:, ::-1]
    leading, rest = np.split(vectors, [_LEADING_ERRORS], axis=1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (rest.shape[1], _MIXED_ERRORS))
    return root @ np.hstack([leading, rest @ signs / np.sqrt(_MIXED_ERRORS)]) / size
