"""Products of the basis's fields, which have a row for each node and so are large."""

from __future__ import annotations

from functools import reduce

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import adjoint_product, product
from femcauchy.gp.algebra import narrowed
from femcauchy.gp.covariance import Errors
from femcauchy.threads import batches, each

_NODES_AT_A_TIME = 1024
_WORTH_NARROWING = 10  # nodes for each field, from which fewer directions repay the work to find them


def combined(fields: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(columns, N) the (N, m) fields times the (m, columns) coefficients."""
    total = np.empty((coefficients.shape[1], len(fields)), np.result_type(fields, coefficients))

    def fill(rows: slice) -> None:
        total[:, rows] = product(fields[rows], coefficients).T

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total


def projected(fields: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """(m, columns) the adjoint of the (N, m) fields times (N, columns) loads, most of whose rows are 0."""
    nodes = np.flatnonzero(loads.any(axis=1))
    pieces = (nodes[some] for some in batches(len(nodes), _NODES_AT_A_TIME))
    return reduce(np.add, (adjoint_product(fields[rows], loads[rows]) for rows in pieces))


def error_fields(fields: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, float]:
    """The first fields times the (m, R) directions, in single precision, and the factor that they lack."""
    size = float(np.linalg.norm(directions, axis=0).max()) or 1.0
    units = single((directions / size).astype(np.result_type(fields, directions)))
    total = np.empty((len(fields), units.shape[1]), units.dtype)

    def fill(rows: slice) -> None:
        total[rows] = product(single(fields[rows, : len(units)]), units)

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total, size


def nodal_variances(fields: np.ndarray, errors: Errors) -> np.ndarray:
    """(frames, N) the expected |error|², for these errors of the first fields' coefficients.

    Single precision is ample for them, once each direction's size is divided out.
    """
    directions, variances = errors.directions, errors.variances
    if np.iscomplexobj(directions) and not np.iscomplexobj(fields):
        directions, variances = np.hstack([directions.real, directions.imag]), np.vstack([variances] * 2)
    if variances.shape[1] == 1 and len(fields) > _WORTH_NARROWING * len(directions):
        directions = narrowed(directions * np.sqrt(variances.T))
        variances = np.ones((directions.shape[1], 1))
    norms = np.linalg.norm(directions, axis=0).clip(1e-150)
    units = single((directions / norms).astype(np.result_type(fields, directions)))
    scales = (norms**2 @ variances).clip(1e-300)
    shares = single(norms[:, None] ** 2 * variances / scales).repeat(1 + np.iscomplexobj(units), axis=0)
    total = np.empty((len(scales), len(fields)))

    def fill(rows: slice) -> None:
        values = np.ascontiguousarray(product(single(fields[rows, : len(units)]), units)).view(np.float32)
        np.multiply(shares.T @ np.square(values, out=values).T, scales[:, None], out=total[:, rows])

    each(fill, batches(len(fields), _NODES_AT_A_TIME))
    return total
