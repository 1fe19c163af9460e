"""Products of the basis's fields, which have a row for each node and so are large."""

from __future__ import annotations

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import product
from femcauchy.gp.covariance import Errors
from femcauchy.threads import batches, each

_NODES_AT_A_TIME = 1024


def combined(fields: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(columns, N) the (N, m) fields times the (m, columns) coefficients."""
    total = np.empty((coefficients.shape[1], len(fields)), np.result_type(fields, coefficients))

    def fill(rows: slice) -> None:
        total[:, rows] = product(fields[rows], coefficients).T

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total


def error_fields(fields: np.ndarray, errors: Errors) -> Errors:
    """The errors at the nodes, for those of the first fields' coefficients.

    Single precision is ample for them, once each direction's size is divided out.
    """
    norms = np.linalg.norm(errors.directions, axis=0).clip(1e-150)
    units = single((errors.directions / norms).astype(np.result_type(fields, errors.directions)))
    total = np.empty((len(fields), len(norms)), units.dtype)

    def fill(rows: slice) -> None:
        total[rows] = product(single(fields[rows, : len(units)]), units)

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return Errors(total, norms[:, None] ** 2 * errors.variances)


def nodal_variances(errors: Errors) -> np.ndarray:
    """(frames, N) `errors.squares`, for the result of `error_fields`."""
    scales = errors.variances.sum(axis=0).clip(1e-300)
    shares = single(errors.variances / scales).repeat(1 + np.iscomplexobj(errors.directions), axis=0)
    total = np.empty((len(scales), len(errors.directions)))

    def fill(rows: slice) -> None:
        squares = np.square(errors.directions[rows].view(np.float32))
        np.multiply(shares.T @ squares.T, scales[:, None], out=total[:, rows])

    each(fill, batches(len(errors.directions), _NODES_AT_A_TIME))
    return total
