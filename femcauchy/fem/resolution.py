"""An estimate of the discretization error, from how a field's polynomials decay with their degree."""

from __future__ import annotations

from math import comb

import numpy as np
from scipy.sparse import csr_array

from femcauchy.fem.space import Space
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.tips import Rims
from femcauchy.threads import batches, each

_FRAMES_AT_A_TIME = 8
_SAFETY = 2.0  # Galerkin's error against the best approximation's
_RIM_SHIFT = 0.6  # times the size of the rim's cells, over the degree squared
_SAG_SHIFT = 0.3  # the rms distance of an arc from the chord of equal area, as a share of its sag
_RIM_REACH = 0.2  # times the domain's size: beyond it, the rim's error fades faster


def squared_errors(space: Space, values: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
    """(frames, N) the squared size of the first degree that the (frames, N) fields lack.

    It is that of the highest degree on each cell, times the ratio of the highest two over all V. The
    (frames,) `levels` are taken off first, lest their round-off count.
    """
    d = space.mesh.dimension
    degree = space.degree
    volumes = space.mesh.volumes
    second, first = comb(degree - 2 + d, d), comb(degree - 1 + d, d)
    to_modes = space.element.modes(degree)[second:]
    errors = np.empty(values.shape)
    nodes = space.cell_nodes.ravel()
    starts = np.arange(0, len(nodes) + 1, space.cell_nodes.shape[1])
    means = csr_array((1 / np.bincount(nodes)[nodes], nodes, starts)).T

    def fill(frames: slice) -> None:
        own = values[frames] if levels is None else values[frames] - levels[frames, None]
        squares = np.abs(own.take(space.cell_nodes, axis=1) @ to_modes.T) ** 2
        lower, highest = (part.sum(axis=2) for part in np.split(squares, [first - second], axis=2))
        decay = (highest @ volumes / (lower @ volumes + 1e-300)).clip(max=1)
        errors[frames] = (means @ (_SAFETY**2 * decay * highest.T)).T
        if space.rims is not None:
            errors[frames] += _squared_rim_errors(space, space.rims, own)

    each(fill, batches(len(values), _FRAMES_AT_A_TIME))
    return errors


def _squared_rim_errors(space: Space, rims: Rims, values: np.ndarray) -> np.ndarray:
    """(frames, N) the squared error that the rims of slits cause, and that no cell's polynomial shows.

    At the distance r from a rim the field goes as K√r. The elements miss that as if the rim were moved by
    some δ, as do the straight edges of a curved rim. That changes the field by Kδ / 2√(r + δ).
    """
    lengths = facet_sizes(space.mesh.points[rims.spokes])
    by_spoke = np.abs(np.diff(values[:, rims.spokes])[..., 0]) ** 2 / lengths
    intensities = np.zeros((len(space.mesh.points), len(values)))  # K² along the rims
    np.maximum.at(intensities, rims.spokes, by_spoke.T[:, None])
    shift = _RIM_SHIFT * np.median(lengths) / space.degree**2 + _SAG_SHIFT * rims.sag
    fading = 1 + rims.distances / (_RIM_REACH * space.mesh.diameter)
    profile = shift**2 / (4 * (rims.distances + shift)) / fading**2
    return intensities[rims.nearest].mean(axis=1).T * profile
