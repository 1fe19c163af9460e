"""A multifrontal LU factorization by nested dissection of the cells.

All its work is in dense matrix products. For hundreds of right-hand sides in 3D, that is many times
faster than SuperLU, which takes over where this factorization is not accurate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from femcauchy.fem.space import Space

_LEAF_NODES = 96


@dataclass(frozen=True, eq=False)
class _Front:
    """The unknowns that one subdomain eliminates, and the later ones that it shares with the rest."""

    own: slice
    shared: np.ndarray
    is_leaf: bool


class Dissection:
    """An elimination order for any matrix that couples only nodes of one cell."""

    def __init__(self, space: Space) -> None:
        mesh = space.mesh
        self._centres = mesh.points[mesh.cells].mean(axis=1)
        self._cell_nodes = space.cell_nodes
        self._uses = np.bincount(space.cell_nodes.ravel())
        self._leaf_cells = max(2, _LEAF_NODES * len(mesh.cells) // space.size)
        steps: list[tuple[np.ndarray, np.ndarray, bool]] = []
        self._dissect(np.arange(len(mesh.cells)), steps)

        self.order = np.concatenate([own for own, _, _ in steps])
        self.rank = np.argsort(self.order)
        ends = np.cumsum([len(own) for own, _, _ in steps])
        self.fronts = [
            _Front(slice(end - len(own), end), np.sort(self.rank[shared]), is_leaf)
            for end, (own, shared, is_leaf) in zip(ends, steps, strict=True)
        ]

    def _dissect(
        self, cells: np.ndarray, steps: list[tuple[np.ndarray, np.ndarray, bool]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Append the cells' fronts, children first; return the nodes left over and their uses so far."""
        is_leaf = len(cells) <= self._leaf_cells
        if is_leaf:
            nodes, uses = np.unique(self._cell_nodes[cells], return_counts=True)
        else:
            centres = self._centres[cells]
            halves = np.array_split(cells[np.argsort(centres[:, centres.var(axis=0).argmax()])], 2)
            both, counts = map(
                np.concatenate, zip(*(self._dissect(half, steps) for half in halves), strict=True)
            )
            nodes, index = np.unique(both, return_inverse=True)
            uses = np.bincount(index, counts)
        done = uses == self._uses[nodes]
        steps.append((nodes[done], nodes[~done], is_leaf))
        return nodes[~done], uses[~done]


class Factorization:
    """Solves with a sparse square matrix, whose rows should be of similar size."""

    def __init__(self, matrix: csr_array, dissection: Dissection) -> None:
        self._dissection, self._dtype = dissection, matrix.dtype
        self._blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._fallback = None
        # Pivots are sought only within a front, so a subdomain that resonates by itself spoils them.
        try:
            self._eliminate(matrix[dissection.order][:, dissection.order])
            probe = np.cos(np.arange(matrix.shape[0]) ** 2.0)
            solution = self.solve(probe[:, None])[:, 0]
            accurate = np.abs(matrix @ solution - probe).max() <= 1e-10 * (abs(matrix) @ abs(solution)).max()
        except np.linalg.LinAlgError:
            accurate = False
        if not accurate:
            self._blocks, self._fallback = [], splu(csc_array(matrix), permc_spec="MMD_AT_PLUS_A")

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return the solutions for (N, columns) right-hand sides. The transpose is not conjugated."""
        if np.iscomplexobj(right) and self._dtype.kind != "c":
            return self.solve(right.real, transposed) + 1j * self.solve(right.imag, transposed)
        if self._fallback is not None:
            return self._fallback.solve(right.astype(self._dtype), "T" if transposed else "N")
        work = right[self._dissection.order].astype(self._dtype, copy=False)
        steps = list(zip(self._dissection.fronts, self._blocks, strict=True))
        if transposed:
            for front, (_, _, upper) in steps:
                if work[front.own].any():
                    work[front.shared] -= upper.T @ work[front.own]
            for front, (inverse, lower, _) in reversed(steps):
                work[front.own] = inverse.T @ (work[front.own] - lower.T @ work[front.shared])
            return work[self._dissection.rank]
        for front, (inverse, lower, _) in steps:
            if work[front.own].any():
                work[front.own] = inverse @ work[front.own]
                work[front.shared] -= lower @ work[front.own]
        for front, (_, _, upper) in reversed(steps):
            work[front.own] -= upper @ work[front.shared]
        return work[self._dissection.rank]

    def _eliminate(self, by_rows: csr_array) -> None:
        by_columns = by_rows.tocsc()
        position = np.zeros(by_rows.shape[0], int)
        pending: list[tuple[np.ndarray, np.ndarray]] = []
        for front in self._dissection.fronts:
            own = front.own.stop - front.own.start
            size = own + len(front.shared)
            position[front.own], position[front.shared] = np.arange(own), np.arange(own, size)
            dense = np.zeros((size, size), self._dtype)
            for matrix, target in ((by_rows, dense), (by_columns, dense.T)):
                starts = matrix.indptr[front.own.start : front.own.stop + 1]
                lines = np.repeat(np.arange(own), np.diff(starts))
                others, values = matrix.indices[starts[0] : starts[-1]], matrix.data[starts[0] : starts[-1]]
                later = others >= front.own.start
                target[lines[later], position[others[later]]] = values[later]
            for shared, update in () if front.is_leaf else (pending.pop(), pending.pop()):
                at = position[shared]
                np.add.at(dense.ravel(), (size * at[:, None] + at).ravel(), update.ravel())
            inverse, lower = np.linalg.inv(dense[:own, :own]), dense[own:, :own].copy()
            upper = inverse @ dense[:own, own:]
            pending.append((front.shared, dense[own:, own:] - lower @ upper))
            self._blocks.append((inverse, lower, upper))
