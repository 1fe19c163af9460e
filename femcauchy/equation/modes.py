"""Boundary modes: an orthonormal basis of values on the free nodes, the smooth ones first.

They are traces of functions that are smooth in all of space. So they converge quickly to the trace of a
smooth field, also across edges and corners, where the boundary's own eigenfunctions do not. Where a
slit ends on the boundary, their products with the functions of `jumps` follow the field's jump.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from femcauchy.geometry.sampling import farthest_points, principal_coordinates

_POLYNOMIAL_SHARE = 0.85
_FLATNESS = 7.0  # a radial function's width, in gaps between the centres
_LOCAL_FLATNESS = 2.5  # the same for the local modes, which must be able to be rough
_VANISHING = 1e-7  # a polynomial this small on the boundary shows only the error of its points


def boundary_modes(
    points: np.ndarray, pieces: np.ndarray, count: int, jumps: np.ndarray | None = None
) -> np.ndarray:
    """Return (n, count) orthonormal columns, coarse to fine, each on one of the points' labelled pieces.

    The field around one hole need have nothing in common with that around the next. `jumps` are the (n, j)
    values of the functions that jump across slits.
    """
    jumps = points[:, :0] if jumps is None else jumps
    rows = [np.flatnonzero(pieces == piece) for piece in np.unique(pieces)]
    sizes = [np.linalg.norm(points[own].std(axis=0)) ** ((points.shape[1] - 1) / 2) for own in rows]
    turns = np.concatenate([np.arange(len(own)) / (size or 1) for own, size in zip(rows, sizes, strict=True)])
    owners = np.repeat(np.arange(len(rows)), list(map(len, rows)))[np.argsort(turns, kind="stable")[:count]]
    modes = np.zeros((len(points), count))
    for piece, own in enumerate(rows):
        if len(columns := np.flatnonzero(owners == piece)):
            modes[np.ix_(own, columns)] = _piece_modes(points[own], jumps[own], len(columns))
    return modes


def with_local_modes(
    modes: np.ndarray, points: np.ndarray, pieces: np.ndarray, chosen: np.ndarray, count: int
) -> np.ndarray:
    """The modes, and then up to `count` more, which add detail around the `chosen` points only."""
    if not count or not len(chosen):
        return modes
    centres = chosen[farthest_points(points[chosen], count)]
    gap = np.median(KDTree(points[centres]).query(points[centres], 2)[0][:, -1])
    radial = 1 / np.sqrt(1 + cdist(points, points[centres], "sqeuclidean") / (_LOCAL_FLATNESS * gap) ** 2)
    radial *= pieces[:, None] == pieces[centres]
    size = np.linalg.norm(radial, axis=0).max()
    return np.hstack([modes, _beyond(modes, radial, 10 * _VANISHING * size)])


def _piece_modes(points: np.ndarray, jumps: np.ndarray, count: int) -> np.ndarray:
    """Polynomials by degree, then radial functions."""
    points = principal_coordinates(points)
    if count == len(points):
        return np.linalg.qr(_polynomials(points, jumps, min(count, 400)), mode="complete")[0]
    smooth = _polynomials(points, jumps, int(_POLYNOMIAL_SHARE * count))
    if smooth.shape[1] == count:
        return smooth
    centres = points[farthest_points(points, count - smooth.shape[1])]
    width = _FLATNESS * KDTree(centres).query(points)[0].max()
    radial = 1 / np.sqrt(1 + cdist(points, centres, "sqeuclidean") / width**2)
    for _ in range(2):
        radial = np.linalg.qr(radial - smooth @ (smooth.T @ radial))[0]
    return np.hstack([smooth, radial])


def _polynomials(points: np.ndarray, jumps: np.ndarray, most: int) -> np.ndarray:
    """At most `most` orthonormal traces of polynomials, with higher degrees along the longer axes.

    The `jumps` count as further variables, of degree 1 at most.
    """
    extents = np.ptp(points, axis=0)
    axes = np.flatnonzero(extents > 1e-9 * extents.max())
    basis = np.full((len(points), 1), len(points) ** -0.5)
    if not len(axes):
        return basis
    highest = 100 if len(axes) < 3 else 40
    tables = [chebvander(2 * (points[:, a] - points[:, a].min()) / extents[a] - 1, highest) for a in axes]
    powers = np.indices([highest + 1] * len(axes)).reshape(len(axes), -1).T
    levels = np.rint(powers @ np.sqrt(extents.max() / extents[axes]))
    latest = np.ones((len(points), 1))
    for level in np.unique(np.sort(levels)[1 : 4 * max(most, 1)]):
        own = powers[levels == level]
        jumping = [jump[:, None] * latest for jump in jumps.T]
        latest = reduce(np.multiply, (table[:, power] for table, power in zip(tables, own.T, strict=True)))
        block = np.hstack([latest, *jumping])
        size = np.linalg.norm(block)
        new = _beyond(basis, block, _VANISHING * size)  # the rest vanish here, or repeat lower degrees
        if basis.shape[1] + new.shape[1] > most:
            break
        basis = np.hstack([basis, new])
    return basis


def _beyond(basis: np.ndarray, columns: np.ndarray, least: float) -> np.ndarray:
    """What the columns add to an orthonormal basis: orthonormal too, the largest first, down to `least`.

    The second pass takes out the round-off that the first has magnified.
    """
    columns = columns - basis @ (basis.T @ columns)
    squares, vectors = np.linalg.eigh(columns.T @ columns)
    kept = np.flatnonzero(squares > least**2)[::-1]
    columns = columns @ (vectors[:, kept] / np.sqrt(squares[kept]))
    columns -= basis @ (basis.T @ columns)
    return columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T
