"""Functions that jump where a slit meets the free boundary, and are smooth on the rest of it.

No function of position tells a slit's two sides apart. Its products with these do, as in the extended
finite-element method. For each axis i, with the domain's size L,

    −Δψ + ψ/L² = 0 in V,    ∂ψ/∂ν = νᵢ on the slit,    ∂ψ/∂ν = 0 on the rest of ∂V.

The normals of the two sides are opposite, so ψ jumps across a slit of any shape. Toward a rim the jump
closes as the root of the distance, as that of a field does.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from femcauchy.equation.assembly import assemble
from femcauchy.equation.medium import Medium
from femcauchy.fem.boundary import facet_pieces, facet_quadrature
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.fem.space import Space

_COINCIDENT = 1e-9  # times the domain's size: round-off
_LEAST_JUMP = 0.1  # relative to the largest: a slit that is flatter than this needs one function only


def jump_functions(space: Space, facets: np.ndarray) -> np.ndarray:
    """(N, j) combinations of the ψ, each with a largest jump of 2 on these facets of ∂V, as from −1 to 1.

    There are none unless a slit cuts into a connected piece of the facets.
    """
    mesh = space.mesh
    points = np.unique(mesh.facets[facets])  # a mesh's points are its first nodes
    pairs = KDTree(mesh.points[points]).query_pairs(_COINCIDENT * mesh.diameter, output_type="ndarray")
    twins = points[pairs]
    pieces = space.node_pieces(facets)[twins]
    twins = twins[pieces[:, 0] == pieces[:, 1]]
    lips = _lips_at(space, twins) if len(twins) else twins
    if not len(lips):
        return np.zeros((space.size, 0))
    rule = facet_quadrature(space, lips, 2 * space.degree)
    loads = space.evaluation(rule.places).T @ (rule.weights[:, None] * rule.normals)
    terms = assemble(space, Medium(mesh), 0.0)
    matrix = csr_array(terms.stiffness + terms.mass / mesh.diameter**2)
    functions = Factorization(matrix, Dissection(space)).solve(loads)
    _, sizes, axes = np.linalg.svd(functions[twins[:, 0]] - functions[twins[:, 1]], full_matrices=False)
    functions = functions @ axes[sizes > _LEAST_JUMP * sizes[0]].T
    return 2 * functions / np.abs(functions[twins[:, 0]] - functions[twins[:, 1]]).max(axis=0)


def _lips_at(space: Space, points: np.ndarray) -> np.ndarray:
    """The facets on both sides of the slits that reach these points of the mesh."""
    lips = space.locator.lips
    pieces = facet_pieces(space, lips)[lips]
    return lips[np.isin(pieces, pieces[np.isin(space.mesh.facets[lips], points).any(axis=1)])]
