"""The priors of the sparse penalties: ‖(I − C_α E)^r u‖ in H², with the reflection E, and ‖u‖ in H^s."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from femcauchy.gp.algebra import gram_factor
from femcauchy.operators.mollifier import boundary_size
from femcauchy.operators.penalty import Penalties, SparsePenalty
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior
from femcauchy.problem import Regularization
from femcauchy.threads import batches

REFLECTION = "the mollifier with a normal reflection"
# (α/h, order, r). A low order suits fields that are rough or flat across ∂V, a high order smooth ones.
_REFLECTIONS = {
    2: ((0.1, 2, 2), (0.03, 4, 2), (0.03, 6, 2), (0.1, 6, 2), (0.25, 6, 2), (0.25, 11, 1)),
    3: ((0.15, 2, 1), (0.15, 4, 1)),
}
# On a fine mesh, α is so small that round-off hides the differences between high orders.
_FINE_UNKNOWNS, _FINE_REFLECTIONS = 30_000, {2: ((0.25, 2, 2), (0.25, 6, 2)), 3: _REFLECTIONS[3]}
_SAMPLED_WIDTH = 0.1  # α/h
_SAMPLED_ORDERS, _SAMPLED_POWER = {2: (2, 6), 3: (2, 4)}, {2: 2, 3: 1}
_SAMPLED_MODES = 150
_ROWS_IN_A_BLOCK = 40  # about those of one cell


class SparsePenalties:
    """The reflections that the settings leave open, or Tikhonov's norm, each on all cells and all modes."""

    def __init__(self, penalties: Penalties, settings: Regularization) -> None:
        self._penalties, self._settings = penalties, settings

    def on(self, basis: Basis) -> Iterator[Prior]:
        for label in self._labels():
            factor = gram_factor(self.penalty(label).gram(basis.fields))
            yield Prior.from_penalty(label, factor, basis.modes, basis.modes)

    def penalty(self, label: Label) -> SparsePenalty:
        assert label.order is not None
        if label.alpha is None or label.power is None:
            return self._penalties.tikhonov(label.order)
        return self._penalties.mollifier(label.alpha, label.order, label.power)

    def _labels(self) -> list[Label]:
        given, space = self._settings, self._penalties.space
        if given.method == "tikhonov":
            order = 2 if given.order is None else given.order
            return [Label(f"Tikhonov's plain {('L²', 'H¹', 'H²')[order]} norm", order=order)]
        table, size = _FINE_REFLECTIONS if space.size > _FINE_UNKNOWNS else _REFLECTIONS, boundary_size(space)
        labels = (
            Label(
                REFLECTION,
                "reflection",
                given.alpha or ratio * size,
                given.order or order,
                given.power or power,
            )
            for ratio, order, power in table[space.mesh.dimension]
        )
        return list(dict.fromkeys(labels))


class SampledReflections:
    """Reflections as priors among many: on the smooth modes, by a sample of the cells.

    The paper's serves always. One of a higher order joins it if a source makes the prior's mean matter.
    """

    def __init__(self, penalties: Penalties) -> None:
        self._penalties, self._alpha = penalties, _SAMPLED_WIDTH * boundary_size(penalties.space)
        self._rows: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}

    def on(self, basis: Basis) -> Iterator[Prior]:
        dimension, used = self._penalties.space.mesh.dimension, min(basis.smooth, _SAMPLED_MODES)
        power = _SAMPLED_POWER[dimension]
        for order in _SAMPLED_ORDERS[dimension][: 2 if basis.equation.volume.load.any() else 1]:
            if order not in self._rows:
                self._rows[order] = _dense_blocks(
                    self._penalties.sampled_mollifier(self._alpha, order, power)
                )
            images = np.vstack(
                [
                    np.hstack(
                        [block @ basis.fields[nodes, :used], block @ basis.fields[nodes, basis.modes :]]
                    )
                    for nodes, block in self._rows[order]
                ]
            )
            label = Label(REFLECTION, "reflection", self._alpha, order, power)
            yield Prior.from_penalty(label, gram_factor(images.conj().T @ images), used, basis.modes)


def _dense_blocks(rows: csr_array) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows, a few at a time: the nodes that they bear on, and their entries there."""
    blocks = []
    for some in batches(rows.shape[0], _ROWS_IN_A_BLOCK):
        own = rows[some]
        nodes, columns = np.unique(own.indices, return_inverse=True)
        blocks.append(
            (nodes, csr_array((own.data, columns, own.indptr), (own.shape[0], len(nodes))).toarray())
        )
    return blocks
