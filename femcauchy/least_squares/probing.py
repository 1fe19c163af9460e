"""An estimate of the penalty on the fields of all free nodes, from far fewer fields than there are nodes.

Let z_j be the harmonic field that is 1 at the free node j and 0 at the others. Its penalty ‖Lz_j‖ lies close
to that node. So nodes that are far apart get one colour, and share one field: the sum of their z_j. Each
patch of V then credits its part of that field's penalty to the colour's nearest node.

This is accurate for boundary values that are rough. It is not for smooth ones, whose penalty is a small
difference of large terms.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.operators.sobolev import Norm
from femcauchy.threads import batches, each

# Fewer colours take more steps of the solve. More cost more time than they save.
COLOURS = {2: 150, 3: 400}
_PATCHES = 16  # for each node of a colour
_RIDGE = 1e-13  # as a share of the diagonal: above the round-off of the sums
_PATCHES_AT_A_TIME = 32


def penalty_factor(helmholtz: Helmholtz, penalty: SparsePenalty, dissection: Dissection) -> np.ndarray:
    """The upper triangular (free, free) U with ‖Uc‖ ≈ ‖L Σ c_j z_j‖."""
    space = helmholtz.space
    free = helmholtz.free
    points = space.nodes[free]
    colours = _colours(points, min(COLOURS[space.mesh.dimension], len(free)))
    images = penalty.images(_harmonic_fields(helmholtz, colours, dissection))
    # Where each node has a colour of its own, one patch does for all.
    centres = points[colours < _PATCHES] if colours.max() + 1 < len(free) else points[:1]
    patches = KDTree(centres).query(_positions(penalty, space.nodes))[1]

    def part(own: tuple[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For a patch and its rows of the norm: the nearest node of each colour, and their Gram matrix."""
        patch, rows = own
        nodes, norm = _own_norm(penalty.norm.rows[rows])
        by_distance = np.argsort(np.linalg.norm(points - centres[patch], axis=1))
        nearest = np.sort(by_distance[np.unique(colours[by_distance], return_index=True)[1]])
        fields = images[nodes].take(colours[nearest], axis=1)
        return nearest, fields.T @ (norm @ fields)

    rows = penalty.norm.rows
    gram = np.diag(penalty.floor[free] ** 2)
    owners = patches[rows.indices[rows.indptr[1:] - 1]]  # a row goes with its last node
    owned = [(patch, np.flatnonzero(owners == patch)) for patch in np.unique(owners)]
    for some in batches(len(owned), _PATCHES_AT_A_TIME):
        for nearest, block in each(part, owned[some]):
            np.add.at(gram.ravel(), (len(gram) * nearest[:, None] + nearest).ravel(), block.ravel())
    return _ridged_factor(gram)


def _colours(points: np.ndarray, count: int) -> np.ndarray:
    """Each point in turn takes the colour whose nearest point so far is the farthest away."""
    order = np.random.default_rng(0).permutation(len(points))
    axes = points[order].T.copy()
    colours = np.empty(len(points), int)
    gaps = np.full((count, len(points)), np.inf)
    for turn, point in enumerate(order):
        colours[point] = colour = gaps[:, turn].argmax()
        squares = ((axes[:, turn:] - axes[:, turn, None]) ** 2).sum(axis=0)
        np.minimum(gaps[colour, turn:], squares, out=gaps[colour, turn:])
    return colours


def _harmonic_fields(helmholtz: Helmholtz, colours: np.ndarray, dissection: Dissection) -> np.ndarray:
    """(N, colours) the fields of least H¹ norm. Unlike waves, they fade with distance and never resonate."""
    space = helmholtz.space
    energy = Norm(space, space.mesh.diameter, 1).matrix
    is_given = np.isin(np.arange(space.size), np.concatenate([helmholtz.free, helmholtz.fixed]))
    matrix = diags_array(~is_given / energy.diagonal()) @ energy + diags_array(is_given.astype(float))
    values = csr_array((np.ones(len(colours)), (helmholtz.free, colours)), (space.size, colours.max() + 1))
    return Factorization(csr_array(matrix), dissection).solve(values)


def _positions(penalty: SparsePenalty, nodes: np.ndarray) -> np.ndarray:
    """For each node of the penalty's norm, the centre of the nodes of V that bear on it."""
    moments = np.column_stack([nodes, np.ones(len(nodes))])
    for matrix in (*penalty.steps, penalty.norm.matrix):
        moments = csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape) @ moments
    return moments[:, :-1] / np.where(moments[:, -1:] > 0, moments[:, -1:], 1)


def _own_norm(rows: csr_array) -> tuple[np.ndarray, csr_array]:
    """The nodes that these rows bear on, and the matrix of their sum of squares on those."""
    is_used = np.bincount(rows.indices, minlength=rows.shape[1]) > 0
    renumbered = (np.cumsum(is_used, dtype=np.int32) - 1)[rows.indices]
    own = csr_array((rows.data, renumbered, rows.indptr), (rows.shape[0], is_used.sum()))
    return np.flatnonzero(is_used), own.T.tocsr() @ own


def _ridged_factor(gram: np.ndarray) -> np.ndarray:
    """The Cholesky factor, with the least ridge that covers the round-off. It takes `gram`'s place."""
    diagonal = gram.diagonal().copy()
    ridge = _RIDGE
    while True:
        np.fill_diagonal(gram, diagonal * (1 + ridge) + ridge**2 * diagonal.max())
        has_failed = lapack.dpotrf(gram.T, overwrite_a=True, clean=False)[1]
        for row in range(len(gram)):  # the upper triangle is untouched
            if has_failed:
                gram[row:, row] = gram[row, row:]
            else:
                gram[row, row + 1 :] = 0
        if not has_failed:
            return gram.T
        if ridge > 1:
            raise np.linalg.LinAlgError("the probed penalty is not positive")
        ridge *= 100
