"""The gradient of a finite-element function, at its nodes."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.space import Space


def nodal_gradient(space: Space, values: np.ndarray, factors: complex | np.ndarray = 1) -> np.ndarray:
    """(N, d) the gradient at the nodes: the mean over the cells that meet there, weighted by volume.

    Each cell's own gradient is first multiplied by the (cells, n) `factors` at its nodes.
    """
    reference = factors * (values[space.cell_nodes] @ space.element.derivatives.transpose(0, 2, 1))
    weighted = space.locator.gradients[:, 1:] * space.mesh.volumes[:, None, None]
    sums = np.zeros(space.nodes.shape, reference.dtype)
    np.add.at(sums, space.cell_nodes, reference.transpose(1, 2, 0) @ weighted)
    volumes = np.repeat(space.mesh.volumes, space.cell_nodes.shape[1])
    return sums / np.bincount(space.cell_nodes.ravel(), volumes)[:, None]
