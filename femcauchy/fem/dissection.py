"""A multifrontal LU factorization by nested dissection of the cells.

All its work is in dense matrix products. For hundreds of right-hand sides in 3D, that is many times
faster than SuperLU, which takes over where this factorization is not accurate.

A front is the dense matrix [[A, B], [C, D]] on the nodes that one subdomain eliminates, and on those that it
shares with the rest. It keeps A⁻¹, C and A⁻¹B, and hands D − CA⁻¹B on to the next larger subdomain.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csc_array, csr_array, sparray
from scipy.sparse.linalg import splu

from femcauchy.fem.bisection import bisect
from femcauchy.fem.space import Space
from femcauchy.threads import batches, each, own_threads, times

_LEAF_NODES = 100  # about so many in each of the smallest subdomains
_ROWS_AT_A_TIME = 128  # so many stay within the processor's cache
_FEWEST_COLUMNS, _MOST_COLUMNS = 32, 300  # that one thread solves for at a time
_ACCURACY = 1e-10  # the largest residual, as a share of the terms that it is the sum of


@dataclass(frozen=True, eq=False)
class _Front:
    """The nodes that one subdomain eliminates, the later ones that it shares, and its halves, if it has any.

    Attributes:
        places: where the shared nodes stand in the next larger front.
    """

    own: np.ndarray
    shared: np.ndarray
    places: np.ndarray
    is_leaf: bool


class Dissection:
    """An elimination order for any matrix that couples only nodes of one cell.

    Attributes:
        fronts: each after its two halves.
    """

    def __init__(self, space: Space) -> None:
        nodes = space.cell_nodes
        parts, cuts = bisect(space.mesh, max(1, _LEAF_NODES * len(nodes) // space.size))
        # The subdomains form a binary tree. One of height h holds the leaves whose numbers share all but
        # their last h binary digits.
        depth = int(cuts.max())
        leaves = parts << (depth - cuts)
        leaf_heights = depth - cuts

        # A node is eliminated by the smallest subdomain that holds its first and its last leaf.
        first = np.full(space.size, 2**depth)
        last = np.zeros(space.size, np.int64)
        np.minimum.at(first, nodes.ravel(), leaves.repeat(nodes.shape[1]))
        np.maximum.at(last, nodes.ravel(), leaves.repeat(nodes.shape[1]))
        heights = np.maximum(np.frexp(first ^ last)[1], leaf_heights[space.node_cells])
        turns = _turn(first >> heights, heights, depth)
        order = np.argsort(turns, kind="stable")
        rank = np.empty_like(order)
        rank[order] = np.arange(space.size)
        turns = turns[order]
        heights = heights[order]

        fronts = {}
        members = _sorted_set((leaves[:, None] * space.size + rank[nodes]).ravel())
        for height in range(depth + 1):
            members, halves, shared, places = _hand_on(members, heights > height)
            is_formed = leaf_heights <= height
            subdomains = _sorted_set(leaves[is_formed] >> height)
            are_leaves = np.isin(subdomains, parts[leaf_heights == height]).tolist()
            own_turns = _turn(subdomains, height, depth)
            spans = zip(_spans(turns, own_turns), _spans(halves, subdomains), strict=True)
            for turn, (own, rest), is_leaf in zip(own_turns.tolist(), spans, are_leaves, strict=True):
                fronts[turn] = _Front(order[own], order[shared[rest]], places[rest], is_leaf)
        self.fronts = [fronts[turn] for turn in sorted(fronts)]


def _hand_on(members: np.ndarray, is_later: np.ndarray) -> tuple[np.ndarray, ...]:
    """Go up one level. A node of rank r in subdomain s is the member s·N + r.

    Return the next level's members; and for each shared node its subdomain, its rank and its place there.
    """
    size = len(is_later)
    halves, ranks = np.divmod(members[is_later[members % size]], size)
    offsets = halves // 2 * size
    members = _sorted_set(offsets + ranks)
    return (
        members,
        halves,
        ranks,
        np.searchsorted(members, offsets + ranks) - np.searchsorted(members, offsets),
    )


def _turn(subdomains: np.ndarray, heights: np.ndarray | int, depth: int) -> np.ndarray:
    """Numbers that sort subdomains by their last leaf and then by their height, so each after its halves."""
    return ((subdomains + 1) << heights) * (depth + 1) + heights


def _spans(ordered: np.ndarray, values: np.ndarray) -> Iterator[slice]:
    """Where each of the values stands in a sorted array."""
    return map(
        slice, np.searchsorted(ordered, values).tolist(), np.searchsorted(ordered, values + 1).tolist()
    )


def _sorted_set(numbers: np.ndarray) -> np.ndarray:
    """As np.unique, whose hash table is slower for so many different numbers."""
    numbers = np.sort(numbers)
    return numbers[np.diff(numbers, prepend=-1) > 0]


def row_sizes(matrix: csr_array) -> np.ndarray:
    """The largest modulus in each row, by which to scale it. No row may be empty."""
    return np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])


class Factorization:
    """Solves with a sparse square matrix, whose rows should be of similar size.

    Attributes:
        gain: the largest value in the solution for a rough right-hand side of size 1.
    """

    def __init__(self, matrix: csr_array, dissection: Dissection) -> None:
        self._dtype = matrix.dtype
        self._steps: list[_Step] = []
        self._refined: csr_array | None = None
        self._fallback = None
        # Pivots are sought only within a block, so a subdomain that resonates by itself spoils them.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"), own_threads():
            self._steps = list(_eliminate(matrix, dissection))
            for self._refined in (None, matrix):
                self.gain, is_accurate = self._trial(matrix)
                if is_accurate:
                    return
        self._steps = []
        self._refined = None
        self._fallback = splu(csc_array(matrix), permc_spec="MMD_AT_PLUS_A")
        self.gain = self._trial(matrix)[0]

    def solve(self, right: np.ndarray | sparray, transposed: bool = False) -> np.ndarray:
        """Return the solutions for (N, columns) right-hand sides. The transpose is not conjugated.

        Zeros in them save time, and a sparse array also saves memory.
        """
        dtype = np.result_type(right.dtype, self._dtype)
        if isinstance(right, np.ndarray):
            result = right.astype(dtype, order="C")
        else:
            result = right.astype(dtype).toarray(order="C")
        self.solve_in_place(result, transposed)
        return result

    def solve_in_place(self, columns: np.ndarray, transposed: bool = False) -> None:
        """As `solve`, for an array whose type holds the solutions. It may be a view of a larger one."""

        def solve_some(some: slice) -> None:
            own = columns[:, some]
            if self._refined is None:
                return self._substitute(own, transposed)
            right = own.copy()
            self._substitute(own, transposed)
            excess = np.ascontiguousarray((self._refined.T if transposed else self._refined) @ own - right)
            self._substitute(excess, transposed)
            own -= excess

        count = columns.shape[1]
        if self._fallback is not None or count < 2 * _FEWEST_COLUMNS:
            return solve_some(slice(None))
        with own_threads() as threads:
            rounds = -(-count // (threads * _MOST_COLUMNS))
            each(solve_some, batches(count, max(-(-count // (threads * rounds)), _FEWEST_COLUMNS)))

    def _substitute(self, columns: np.ndarray, transposed: bool) -> None:
        work = columns.view(self._dtype)  # to a real matrix, a complex column is two real ones
        if self._fallback is not None:
            work[:] = self._fallback.solve(work, "T" if transposed else "N")
        elif transposed:
            for own, shared, _, _, upper in self._steps:
                _pass_on(work, own, shared, upper.T)
            for own, shared, inverse, lower, _ in reversed(self._steps):
                work[own] = inverse.T @ (work[own] - lower.T @ work[shared])
        else:
            for own, shared, inverse, lower, _ in self._steps:
                _pass_on(work, own, shared, lower, inverse)
            for own, shared, _, _, upper in reversed(self._steps):
                work[own] -= upper @ work[shared]

    def _trial(self, matrix: csr_array) -> tuple[float, bool]:
        """Solve for a rough right-hand side. Return the gain, and whether the residual is small."""
        probe = np.cos(np.arange(matrix.shape[0]) ** 2.0)
        solution = self.solve(probe[:, None])[:, 0]
        sizes = csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        residual = np.abs(matrix @ solution - probe).max()
        return float(np.abs(solution).max()), bool(residual <= _ACCURACY * (sizes @ np.abs(solution)).max())


class _Step(NamedTuple):
    """What a front keeps: its nodes, A⁻¹, C and A⁻¹B."""

    own: np.ndarray
    shared: np.ndarray
    inverse: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def _eliminate(matrix: csr_array, dissection: Dissection) -> Iterator[_Step]:
    columns = matrix.T.tocsr()
    position = np.full(matrix.shape[0], -1)
    largest = max(len(front.own) + len(front.shared) for front in dissection.fronts)
    storage = np.empty((largest + 1) ** 2, matrix.dtype)  # fresh memory for each front would be slow
    pending: list[tuple[np.ndarray, np.ndarray]] = []
    for front in dissection.fronts:
        # A last row and column, at position −1, take the entries that belong to earlier fronts.
        own = len(front.own)
        width = len(front.own) + len(front.shared) + 1
        flat = storage[: width**2]
        flat[:] = 0
        dense = flat.reshape(width, width)
        position[front.shared], position[front.own] = np.arange(own, width - 1), np.arange(own)
        _scatter(matrix, front.own, position, dense)
        position[front.own] = -1
        _scatter(columns, front.own, position, dense.T)
        for places, update in () if front.is_leaf else (pending.pop(), pending.pop()):
            for start in range(0, len(places), _ROWS_AT_A_TIME):
                lines = slice(start, start + _ROWS_AT_A_TIME)
                np.add.at(flat, (width * places[lines, None] + places).ravel(), update[lines].ravel())
        inverse = _inverse(dense[:own, :own])
        lower = dense[own:-1, :own].copy()
        upper = times(inverse, dense[:own, own:-1])
        update = times(lower, upper)
        pending.append((front.places, np.subtract(dense[own:-1, own:-1], update, out=update)))
        if own:
            yield _Step(front.own, front.shared, inverse, lower, upper)


def _scatter(matrix: csr_array, rows: np.ndarray, position: np.ndarray, dense: np.ndarray) -> None:
    """Put these rows into the first rows of `dense`, each column at its position."""
    ends = matrix.indptr[rows + 1]
    lengths = ends - matrix.indptr[rows]
    lines = np.arange(len(rows)).repeat(lengths)
    entries = np.arange(len(lines)) + (ends - lengths.cumsum()).repeat(lengths)
    dense[lines, position.take(matrix.indices.take(entries))] = matrix.data.take(entries)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """By halves, in matrix products, which takes half the time of LAPACK."""
    if len(matrix) <= _ROWS_AT_A_TIME:
        return _small_inverse(matrix)
    a, b = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    first = _inverse(matrix[a, a])
    upper, lower = times(first, matrix[a, b]), times(matrix[b, a], first)
    result = np.empty(matrix.shape, matrix.dtype)
    result[b, b] = second = _inverse(matrix[b, b] - times(matrix[b, a], upper))
    result[a, b] = -times(upper, second)
    result[b, a] = -times(second, lower)
    result[a, a] = first - times(upper, result[b, a])
    return result


def _small_inverse(matrix: np.ndarray) -> np.ndarray:
    """In 60% of the time of numpy's `inv`, which solves for all columns of the identity."""
    if not len(matrix):
        return matrix.copy()
    factorize, invert = get_lapack_funcs(("getrf", "getri"), (matrix,))
    inverse, failure = invert(*factorize(matrix.T)[:2], overwrite_lu=True)
    if failure:
        raise np.linalg.LinAlgError("singular")
    return inverse.T


def _pass_on(
    work: np.ndarray, own: Any, shared: Any, coupling: np.ndarray, inverse: np.ndarray | None = None
) -> None:
    """One step of the forward sweep, for those columns that are not zero here."""
    block = work[own]
    columns = block.any(axis=0).nonzero()[0]
    if not len(columns):
        return
    if 2 * len(columns) < work.shape[1]:
        block = block[:, columns]
        own = np.ix_(own, columns)
        shared = np.ix_(shared, columns)
    if inverse is not None:
        work[own] = block = inverse @ block
    work[shared] -= coupling @ block
