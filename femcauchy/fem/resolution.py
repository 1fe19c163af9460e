"""An estimate of the discretization error, from how a field's polynomials decay with their degree."""

from __future__ import annotations

from math import comb

import numpy as np
from scipy.sparse import csr_array

from femcauchy.fem.space import Space
from femcauchy.threads import batches, each

_FRAMES_AT_A_TIME = 8
_SAFETY = 2.0  # Galerkin's error against the best approximation's


def squared_errors(space: Space, values: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
    """(frames, N) the squared size of the first degree that the (frames, N) fields lack.

    It is that of the highest degree on each cell, times the ratio of the highest two over all V. The
    (frames,) `levels` are taken off first, lest their round-off count.
    """
    d, degree, volumes = space.mesh.dimension, space.degree, space.mesh.volumes
    second, first = comb(degree - 2 + d, d), comb(degree - 1 + d, d)
    to_modes, errors = space.element.modes(degree)[second:], np.empty(values.shape)
    nodes = space.cell_nodes.ravel()
    starts = np.arange(0, len(nodes) + 1, space.cell_nodes.shape[1])
    means = csr_array((1 / np.bincount(nodes)[nodes], nodes, starts)).T

    def fill(frames: slice) -> None:
        own = values[frames] if levels is None else values[frames] - levels[frames, None]
        squares = np.abs(own.take(space.cell_nodes, axis=1) @ to_modes.T) ** 2
        lower, highest = (part.sum(axis=2) for part in np.split(squares, [first - second], axis=2))
        decay = (highest @ volumes / (lower @ volumes + 1e-300)).clip(max=1)
        errors[frames] = (means @ (_SAFETY**2 * decay * highest.T)).T

    each(fill, batches(len(values), _FRAMES_AT_A_TIME))
    return errors
