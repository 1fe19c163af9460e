"""From the coefficients of the modes back to the nodes: the field, its variance, and its typical errors."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.precision import single

_NODES_AT_A_TIME = 2048
_LEADING_ERRORS, _MIXED_ERRORS = 96, 32


def combined(fields: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(columns, N) the (N, m) fields times the (m, columns) coefficients, without a complex copy of them."""
    if np.iscomplexobj(coefficients) and not np.iscomplexobj(fields):
        both = np.hstack([coefficients.real, coefficients.imag]).T @ fields.T
        return both[: coefficients.shape[1]] + 1j * both[coefficients.shape[1] :]
    return coefficients.T @ fields.T


def variances(fields: np.ndarray, directions: np.ndarray, along: np.ndarray) -> np.ndarray:
    """(frames, N) for the variances (r, frames) `along` the (m, r) directions.

    Single precision is ample for a deviation, once each frame's amplitude is divided out.
    """
    norms = np.linalg.norm(directions, axis=0).clip(1e-150)
    along = norms[:, None] ** 2 * along
    scales = along.sum(axis=0).clip(1e-300)
    units, shares = single(directions / norms).T, single(along / scales).T
    total = np.empty((len(scales), len(fields)))
    for rows in _batches(len(fields)):
        block = single(fields[rows, : len(directions)])
        parts = (
            [units @ block.T]
            if np.iscomplexobj(block) or not np.iscomplexobj(units)
            else [units.real @ block.T, units.imag @ block.T]
        )
        total[:, rows] = shares @ sum(np.abs(part) ** 2 for part in parts)
    return total * scales[:, None]


def typical_errors(root: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """(rows, r) few columns with about the covariance of the `root`: its leading directions in V, and seeded
    mixtures of the rest."""
    if root.shape[1] <= _LEADING_ERRORS + _MIXED_ERRORS:
        return root
    images = metric @ root[: metric.shape[1]]
    images /= np.abs(images).max() or 1
    vectors = np.linalg.eigh(images.conj().T @ images)[1][:, ::-1]
    leading, rest = np.split(vectors, [_LEADING_ERRORS], axis=1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (rest.shape[1], _MIXED_ERRORS))
    return root @ np.hstack([leading, rest @ signs / np.sqrt(_MIXED_ERRORS)])


def _batches(count: int) -> list[slice]:
    return [slice(at, at + _NODES_AT_A_TIME) for at in range(0, count, _NODES_AT_A_TIME)]
