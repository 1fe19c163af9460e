"""The penalties on V: ‖(I − C_α E)^r u‖_{H²}, and Tikhonov's ‖u‖_{H^s}."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from femcauchy.fem.space import Space
from femcauchy.operators.mollifier import Mollifier
from femcauchy.operators.sobolev import Norm

_COLUMNS_AT_A_TIME = 48  # few enough that a sparse product's operands stay in the cache


@dataclass(frozen=True, eq=False)
class SparsePenalty:
    """‖B_r ⋯ B_1 u‖² + ‖floor · u‖², or ‖Lu‖², for sparse `steps` B and the (N,) weights `floor`."""

    steps: tuple[csr_array, ...]
    norm: Norm
    floor: np.ndarray

    def normal(self, field: np.ndarray) -> np.ndarray:
        """LᵀLu."""
        image = field
        for step in self.steps:
            image = step @ image
        image = self.norm.matrix @ image
        for step in reversed(self.steps):
            image = step.T @ image
        return image + self.floor**2 * field

    def gram(self, fields: np.ndarray) -> np.ndarray:
        """(LY)ᴴ(LY) for the (N, m) fields Y."""
        count = fields.shape[1]
        images = np.empty((self.norm.matrix.shape[1], count), fields.dtype)
        gram = np.zeros((count, count), fields.dtype)
        for start in range(0, count, _COLUMNS_AT_A_TIME):
            stop = start + _COLUMNS_AT_A_TIME
            block = image = np.ascontiguousarray(fields[:, start:stop])
            for step in self.steps:
                image = step @ image
            images[:, start:stop] = image
            gram[start:stop, :stop] = (self.norm.matrix @ image).conj().T @ images[:, :stop]
            gram[start:stop, :stop] += (self.floor[:, None] ** 2 * block).conj().T @ fields[:, :stop]
        return np.tril(gram) + np.tril(gram, -1).conj().T


class Penalties:
    """Builds the penalties on one space, and shares their parts. None depends on k."""

    def __init__(self, space: Space) -> None:
        self._space, self._length = space, space.mesh.diameter
        self._norms: dict[int, Norm] = {}
        self._mollifiers: dict[float, Mollifier] = {}
        self._steps: dict[tuple[float, int], csr_array] = {}

    def mollifier(self, alpha: float, order: int, power: int) -> SparsePenalty:
        """The mollifier penalty, plus the small floor (α/L)²‖u‖_{L²}.

        At k = 0, C_α E keeps every harmonic polynomial below the reflection's order. The floor is the
        penalty that a wave as long as the domain would have, and makes the prior a proper one.
        """
        space = self._space
        if alpha not in self._mollifiers:
            self._mollifiers[alpha] = Mollifier(space, alpha)
        if (alpha, order) not in self._steps:
            self._steps[alpha, order] = eye_array(space.size, format="csr") - self._mollifiers[alpha].matrix(
                order
            )
        floor = (alpha / self._length) ** 2 * np.sqrt(space.node_volumes / self._length**space.mesh.dimension)
        return SparsePenalty(power * (self._steps[alpha, order],), self._norm(2), floor)

    def tikhonov(self, order: int) -> SparsePenalty:
        return SparsePenalty((), self._norm(order), np.zeros(self._space.size))

    def _norm(self, order: int) -> Norm:
        if order not in self._norms:
            self._norms[order] = Norm(self._space, self._length, order)
        return self._norms[order]
