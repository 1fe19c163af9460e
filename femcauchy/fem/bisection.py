"""Halving a mesh again and again, along cuts with few facets.

The work of a factorization grows with the cube of the cuts' size. A plane through unstructured cells leaves a
jagged cut, so the large ones are moved to the smallest cut nearby, which a maximum flow finds.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from femcauchy.geometry.mesh import Mesh

_LEEWAY = 0.15  # a cut may move by this share of its part's cells, to either side
_SMOOTHED_CELLS = 30  # in smaller parts it would save less time than it takes


def bisect(mesh: Mesh, most_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Halve the cells until no part has more than `most_cells`. Return (m,) each cell's part, and its cuts.

    A part's number has one binary digit for each of its cuts, which says on which side of that it lies.
    """
    centres = mesh.points[mesh.cells].mean(axis=1)
    cells, corners = np.nonzero(mesh.neighbours >= 0)
    links = np.stack([cells, mesh.neighbours[cells, corners]])
    numbers, cuts = np.zeros((2, len(centres)), np.int64)
    active = np.arange(len(centres))
    parts = np.zeros(len(centres), np.int64)
    while (is_large := np.bincount(parts) > most_cells).any():
        kept = is_large[parts]
        links = (np.cumsum(kept) - 1)[links[:, kept[links[0]] & (parts[links[0]] == parts[links[1]])]]
        active = active[kept]
        parts = (np.cumsum(is_large) - 1)[parts[kept]]
        upper = _upper_halves(centres[active], parts, links)
        parts = 2 * parts + upper
        numbers[active] = 2 * numbers[active] + upper
        cuts[active] += 1
    return numbers, cuts


def _upper_halves(centres: np.ndarray, parts: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Cut all the parts at once. `links` are the (2, l) pairs of cells that share a facet within a part."""
    count = int(parts.max()) + 1
    along = _principal_coordinates(centres, parts, count)
    if len(centres) < _SMOOTHED_CELLS * count:
        return _quantiles(along[:, -1], parts) > 0.5
    # Across the longest axis is not always shortest, as in a bent or hollow part.
    candidates = np.stack([_quantiles(values, parts) for values in along.T])
    crossed = (candidates[:, links[0]] > 0.5) != (candidates[:, links[1]] > 0.5)
    best = np.argmin([np.bincount(parts[links[0]], cut, count) for cut in crossed], axis=0)
    return _smallest_cut(candidates[best[parts], np.arange(len(parts))], links)


def _principal_coordinates(points: np.ndarray, parts: np.ndarray, count: int) -> np.ndarray:
    """The points along the principal axes of their own parts, the longest last."""
    members = csr_array((np.ones(len(parts)), parts, np.arange(len(parts) + 1)), (len(parts), count)).T
    offsets = points - (members @ points / np.bincount(parts)[:, None])[parts]
    moments = members @ (offsets[:, :, None] * offsets[:, None]).reshape(len(parts), -1)
    axes = np.linalg.eigh(moments.reshape(count, points.shape[1], -1))[1]
    return np.einsum("ni,nij->nj", offsets, axes[parts])


def _quantiles(values: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The share of its own part's values that lie below each one."""
    order = np.argsort(parts + values / (3 * np.abs(values).max() or 1))
    sizes = np.bincount(parts)
    ranks = np.empty(len(parts))
    ranks[order] = np.arange(len(parts)) + 0.5
    return (ranks - (np.cumsum(sizes) - sizes)[parts]) / sizes[parts]


def _smallest_cut(quantiles: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Which cells lie above the smallest cut that stays within a band around the median."""
    free = np.abs(quantiles - 0.5) < _LEEWAY
    source = 0
    sink = 1
    vertices = np.where(free, 1 + np.cumsum(free), np.where(quantiles < 0.5, source, sink)).astype(np.int32)
    ends = vertices[links]
    count = 2 + np.count_nonzero(free)
    ends = ends[:, ends[0] != ends[1]]
    capacities = csr_array((np.ones(ends.shape[1], np.int32), tuple(ends)), (count, count))
    spare = capacities - maximum_flow(capacities, source, sink).flow
    spare.eliminate_zeros()
    upper = np.ones(count, bool)
    upper[breadth_first_order(spare, source, return_predecessors=False)] = False
    return upper[vertices]
