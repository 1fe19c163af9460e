"""The penalties on V: ‖(I − C_α E)^r u‖_{H²}, and Tikhonov's ‖u‖_{H^s}."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.sampling import farthest_points
from femcauchy.operators.mollifier import Mollifier
from femcauchy.operators.sobolev import Norm, cell_rows
from femcauchy.threads import batches, each

COLUMNS_AT_A_TIME = 48  # few enough that a sparse product's operands stay in the cache
_OUTER_CELLS, _INNER_CELLS = 120, 40  # the sample along ∂V, where the penalty does its work, and inside
_APART = 30.0  # times the domain's size: beyond the reach of the widest Gaussian


@dataclass(frozen=True, eq=False)
class SparsePenalty:
    """‖B_r ⋯ B_1 u‖² + ‖floor · u‖², or ‖Lu‖², for sparse `steps` B and the (N,) weights `floor`."""

    steps: tuple[csr_array, ...]
    norm: Norm
    floor: np.ndarray

    def normal(self, field: np.ndarray) -> np.ndarray:
        """LᵀLu, for an (N,) field or (N, columns) of them."""
        image = field
        for step in self.steps:
            image = step @ image
        image = self.norm.matrix @ image
        for step in reversed(self.steps):
            image = step.T @ image
        return image + (self.floor**2 * field.T).T

    def images(self, fields: np.ndarray) -> np.ndarray:
        """The (N, m) fields after the steps."""
        images = np.empty((self.norm.rows.shape[1], fields.shape[1]), fields.dtype)

        def fill(columns: slice) -> None:
            image = np.ascontiguousarray(fields[:, columns])
            for step in self.steps:
                image = step @ image
            images[:, columns] = image

        each(fill, batches(fields.shape[1], COLUMNS_AT_A_TIME))
        return images

    def gram(self, fields: np.ndarray) -> np.ndarray:
        """(LY)ᴴ(LY) for the (N, m) fields Y."""
        count = fields.shape[1]
        images = self.images(fields)
        norm = self.norm.matrix
        gram = np.zeros((count, count), fields.dtype)

        def fill_rows(rows: slice) -> None:
            earlier = slice(rows.stop)
            image = np.ascontiguousarray(images[:, rows])
            gram[rows, earlier] = (norm @ image).conj().T @ images[:, earlier]
            gram[rows, earlier] += (self.floor[:, None] ** 2 * fields[:, rows]).conj().T @ fields[:, earlier]

        each(fill_rows, batches(count, COLUMNS_AT_A_TIME))
        return np.tril(gram) + np.tril(gram, -1).conj().T


class Penalties:
    """Builds the penalties on one space, and shares their parts. None depends on k.

    Where the conductivity jumps, u has a kink that is no fault. So each of the `materials`, which label the
    cells, is penalized as a domain of its own.
    """

    def __init__(self, space: Space, materials: np.ndarray | None = None) -> None:
        self.space = space
        self._length = space.mesh.diameter
        self._copy: csr_array | None
        self._apart, self._copy = (
            (space, None) if materials is None or not materials.any() else _apart(space, materials)
        )
        self._norms: dict[int, Norm] = {}
        self._mollifiers: dict[float, Mollifier] = {}
        self._steps: dict[tuple[float, int], csr_array] = {}

    def mollifier(self, alpha: float, order: int, power: int) -> SparsePenalty:
        """The mollifier penalty, plus the small floor (α/L)²‖u‖_{L²}.

        At k = 0, C_α E keeps every harmonic polynomial below the reflection's order. The floor is the
        penalty that a wave as long as the domain would have, and makes the prior a proper one.
        """
        if alpha not in self._mollifiers:
            self._mollifiers[alpha] = Mollifier(self._apart, alpha)
        if (alpha, order) not in self._steps:
            identity = eye_array(self._apart.size, format="csr")
            self._steps[alpha, order] = identity - self._mollifiers[alpha].matrix(order)
        step = self._steps[alpha, order]
        first = step if self._copy is None else step @ self._copy
        volumes = self.space.node_volumes / self._length**self.space.mesh.dimension
        floor = (alpha / self._length) ** 2 * np.sqrt(volumes)
        return SparsePenalty((first, *[step] * (power - 1)), self._norm(2), floor)

    def sampled_mollifier(self, alpha: float, order: int, power: int) -> csr_array:
        """Rows whose norm estimates `mollifier`'s from some hundred cells, for a smooth field."""
        space = self._apart
        mesh = self._apart.mesh
        length = self._length
        centres = mesh.points[mesh.cells].mean(axis=1)
        outer = np.unique(mesh.facet_cells)
        inner = np.setdiff1d(np.arange(len(centres)), outer)
        blocks = []
        for cells, most in ((outer, _OUTER_CELLS), (inner, _INNER_CELLS)):
            if not len(cells):
                continue
            chosen = cells[farthest_points(centres[cells], most)]
            rows = cell_rows(space, chosen, length, 2)
            for _ in range(power):
                nodes = np.unique(rows.indices)
                rows = rows - rows[:, nodes] @ Mollifier(space, alpha, chosen=nodes).matrix(order)
            weight = np.sqrt(len(cells) / len(chosen) / length**mesh.dimension)
            blocks += [weight * rows, weight * (alpha / length) ** 2 * cell_rows(space, chosen, length, 0)]
        rows = csr_array(vstack(blocks, format="csr"))
        return rows if self._copy is None else rows @ self._copy

    def tikhonov(self, order: int) -> SparsePenalty:
        steps = () if self._copy is None else (self._copy,)
        return SparsePenalty(steps, self._norm(order), np.zeros(self.space.size))

    def _norm(self, order: int) -> Norm:
        if order not in self._norms:
            self._norms[order] = Norm(self._apart, self._length, order)
        return self._norms[order]


def _apart(space: Space, materials: np.ndarray) -> tuple[Space, csr_array]:
    """The space on the materials, moved far apart, and the matrix that copies a field onto it."""
    mesh = space.mesh
    keys, cells = np.unique(materials[:, None] * len(mesh.points) + mesh.cells, return_inverse=True)
    owners, originals = np.divmod(keys, len(mesh.points))
    points = mesh.points[originals] + _APART * mesh.diameter * np.outer(owners, np.eye(mesh.dimension)[0])
    apart = Space(Mesh(points, cells.reshape(mesh.cells.shape)), space.degree)
    sources = np.empty(apart.size, int)
    sources[apart.cell_nodes] = space.cell_nodes
    return apart, eye_array(space.size, format="csr")[sources]
