"""The paper's own penalty, ‖(I − C_α) χ E u‖ in H² of all space, on a mesh of the neighbourhood V_ε."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.neighbourhood import automatic_width, neighbourhood
from femcauchy.operators.extension import Extension, cutoff
from femcauchy.operators.mollifier import Mollifier, boundary_size
from femcauchy.operators.penalty import Norm, SparsePenalty
from femcauchy.operators.sobolev import sobolev_rows


def unit_length(mesh: Mesh) -> float:
    """The length that problem (P) takes as 1: the short side of the box with V's moments of inertia.

    On the paper's rectangles that is 1, so the problem is the one stated, in whatever unit V is given.
    """
    corners = mesh.points[mesh.cells]
    corners = corners - np.average(corners.mean(axis=1), axis=0, weights=mesh.volumes)
    shares, sums, d = mesh.volumes / mesh.volumes.sum(), corners.sum(axis=1), mesh.dimension
    moments = np.einsum("c,cki,ckj->ij", shares, corners, corners) + np.einsum("c,ci,cj->ij", shares, sums, sums)
    return float(np.sqrt(12 * np.linalg.eigvalsh(moments)[0] / ((d + 1) * (d + 2))))


class WholeSpace:
    """The penalty for any α up to `widest`.

    Attributes:
        width: ε.
        outer: the space on V_ε, and as far beyond as the Gaussian reaches.
        extension: the sparse matrix of χE, with the (3, −2) reflection, from V to that space.
    """

    def __init__(self, space: Space, widest: float, width: float | None = None) -> None:
        self.width = width or automatic_width(space.mesh)
        self._size = boundary_size(space)
        # χ vanishes from 3ε/8 on, and the Gaussian is below 1e-3 from 4α on.
        collar = self.width / 2
        mesh = neighbourhood(space.mesh, collar, reach=max(1.01 * collar, 3 * self.width / 8 + 4 * widest))
        self.outer = Space(mesh, space.degree)
        feet = space.locator.locate_with_feet(self.outer.nodes)
        distances = np.zeros(self.outer.size)
        distances[~feet[0].inside] = feet[1].distances
        chi = cutoff(distances, self.width)
        near = np.flatnonzero(chi > 1e-200)
        spread = csr_array(diags_array(chi).tocsc()[:, near])
        self.extension = spread @ Extension(space, self.outer.nodes[near]).matrix(2)
        self._norm = Norm(sobolev_rows(self.outer, unit_length(space.mesh)))

    def penalty(self, alpha: float) -> SparsePenalty:
        smoothed = Mollifier(self.outer, alpha, self._size).inner @ self.extension
        return SparsePenalty((self.extension - smoothed,), self._norm, np.zeros(self.extension.shape[1]))
