"""An estimate of the discretization error, from how a field's polynomials decay with their degree."""

from __future__ import annotations

from math import comb

import numpy as np
from scipy.sparse import csr_array

from femcauchy.fem.space import Space

_CELLS_AT_A_TIME = 512
_SAFETY = 2.0  # Galerkin's error against the best approximation's


def squared_errors(space: Space, values: np.ndarray) -> np.ndarray:
    """(frames, N) the squared size of the first degree that the (frames, N) fields lack.

    It is that of the highest degree on each cell, times the ratio of the highest two over all V.
    """
    d, degree = space.mesh.dimension, space.degree
    to_modes = space.element.modes(degree)
    second, first = comb(degree - 2 + d, d), comb(degree - 1 + d, d)

    nodal, volumes = np.ascontiguousarray(values.T), space.mesh.volumes
    highest, lower = np.empty((len(volumes), len(values))), np.zeros(len(values))
    for start in range(0, len(volumes), _CELLS_AT_A_TIME):
        cells = slice(start, start + _CELLS_AT_A_TIME)
        modes = to_modes[second:] @ nodal[space.cell_nodes[cells]]
        squares = (modes * modes.conj()).real
        highest[cells] = squares[:, first - second :].sum(axis=1)
        lower += volumes[cells] @ squares[:, : first - second].sum(axis=1)
    decay = (volumes @ highest / (lower + 1e-300)).clip(max=1)

    nodes = space.cell_nodes.ravel()
    starts = np.arange(0, len(nodes) + 1, space.cell_nodes.shape[1])
    means = csr_array((1 / np.bincount(nodes)[nodes], nodes, starts)).T
    return (means @ (_SAFETY**2 * decay * highest)).T
