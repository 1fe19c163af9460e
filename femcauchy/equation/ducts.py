"""An open boundary that is the cross-section of a duct. The duct then goes on for ever.

Beyond it the field is a sum of the section's modes φ, each of which travels or decays as e^{−γs}, with

    −∇·(σ∇φ) − k²ησφ = γ²σφ   on the section,  and the walls' own conditions on its rim.

So waves only leave if ∂u/∂ν + Γu = 0, where Γ multiplies each mode by its γ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.conditions import Wall, WallTerms
from femcauchy.equation.medium import Medium
from femcauchy.fem.boundary import facet_pieces, facet_quadrature
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space

_FLAT = 1e-6  # times the domain's size
_SQUARE = 0.02  # the cosine between the normals of a wall and of the section that counts as 0


@dataclass(frozen=True, eq=False)
class Modes:
    """A duct's modes on the b `nodes` of its section: Γ as a (b, b) matrix, and the (b, t) that travel."""

    nodes: np.ndarray
    operator: np.ndarray
    travelling: np.ndarray


@dataclass(frozen=True, eq=False)
class DuctEnd:
    """The section's `facets`, and those of the walls that end on its `rim`."""

    space: Space
    medium: Medium
    facets: np.ndarray
    rim: np.ndarray

    def modes(
        self, k: float, time_sign: int, walls: Sequence[tuple[Wall, WallTerms]], fixed: np.ndarray
    ) -> Modes:
        """`fixed` are the nodes of the Dirichlet conditions."""
        space, medium = self.space, self.medium
        nodes = np.setdiff1d(space.facet_nodes(self.facets), fixed)
        rule = facet_quadrature(space, self.facets, 2 * space.degree + 1)
        weights = rule.weights * medium.measure(rule.points) * medium.sigma_at(rule.places, k)
        values = space.evaluation(rule.places)
        matrix = self._lining(k, walls) - k**2 * _form(values, weights * medium.eta_at(rule.places, k))
        for tangent in linalg.null_space(rule.normals[:1]).T:
            matrix = matrix + _form(space.evaluation(rule.places, tangent), weights)
        stiffness, mass = (own[nodes][:, nodes].toarray() for own in (matrix, _form(values, weights)))

        if np.iscomplexobj(stiffness):
            squares, shapes = linalg.eig(linalg.solve(mass, stiffness))
        else:
            squares, shapes = linalg.eigh(stiffness, mass)
        travels = squares.real < 0 if k else np.zeros(len(squares), bool)
        # The two roots differ in their sign: a wave must leave, and any other mode decay.
        rates = np.where(travels, time_sign * 1j * np.sqrt(0j - squares), np.sqrt(0j + squares))
        operator = (shapes * rates) @ linalg.inv(shapes)
        sizes = np.sqrt(np.abs(np.vecdot(shapes.T, shapes.T @ mass)))
        is_real = not travels.any() and not np.iscomplexobj(stiffness)
        return Modes(nodes, operator.real if is_real else operator, (shapes / sizes)[:, travels])

    def _lining(self, k: float, walls: Sequence[tuple[Wall, WallTerms]]) -> csr_array:
        """∫ σcuv along the rim, for the walls' Robin coefficients c."""
        space, mesh, d = self.space, self.space.mesh, self.space.mesh.dimension
        coefficients = np.zeros(len(mesh.facets), complex)
        for wall, terms in walls:
            coefficients[wall.facets] = terms.by_facet(wall)
        corners = mesh.facets[self.rim]
        ridges = mesh.points[corners[np.isin(corners, mesh.facets[self.facets])].reshape(-1, d - 1)]
        barycentric, shares = simplex_rule(d - 2, 2 * space.degree)
        lengths = np.linalg.norm(ridges[:, -1] - ridges[:, 0], axis=1) if d == 3 else np.ones(len(ridges))
        points = (barycentric @ ridges).reshape(-1, d)
        places = space.locator.in_cells(points, np.repeat(mesh.facet_cells[self.rim], len(shares)))
        weights = np.outer(lengths * coefficients[self.rim], shares).ravel()
        weights *= self.medium.measure(points) * self.medium.sigma_at(places, k)
        return _form(space.evaluation(places), weights if weights.imag.any() else weights.real)


def duct_ends(space: Space, medium: Medium, open_facets: np.ndarray, walls: Sequence[Wall]) -> list[DuctEnd]:
    """The flat pieces of the open boundary that have passive walls all around, at right angles to them."""
    if not len(open_facets):
        return []
    mesh, pieces, found = space.mesh, facet_pieces(space, open_facets), []
    passive = np.concatenate([medium.axis, *(wall.facets for wall in walls if wall.is_homogeneous)])
    for piece in np.unique(pieces[open_facets]):
        facets = np.flatnonzero(pieces == piece)
        corners, normal = np.unique(mesh.facets[facets]), mesh.facet_normals[facets[0]]
        is_flat = np.ptp(mesh.points[corners] @ normal) < _FLAT * mesh.diameter
        if not is_flat or (medium.is_axisymmetric and abs(normal[0]) > _FLAT):
            continue
        shared = np.isin(mesh.facets, corners).sum(axis=1)
        rim = np.setdiff1d(np.flatnonzero(shared == mesh.dimension - 1), facets)
        normals = space.surface.at(rim, mesh.points[mesh.facets[rim]].mean(axis=1))[1]
        if np.isin(rim, passive).all() and np.abs(normals @ normal).max() < _SQUARE:
            found.append(DuctEnd(space, medium, facets, rim))
    return found


def _form(rows: csr_array, weights: np.ndarray) -> csr_array:
    return csr_array(rows.T @ diags_array(weights) @ rows)
