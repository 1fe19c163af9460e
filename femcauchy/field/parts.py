"""The named parts of ∂V, with their nodes and their quadrature on the true surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from femcauchy.equation.medium import Medium
from femcauchy.fem.boundary import FacetQuadrature, facet_quadrature, true_weights
from femcauchy.fem.space import Space
from femcauchy.geometry.locate import Places

WHOLE = "boundary"
"""The name of all ∂V, on a mesh that names no parts."""


@dataclass(frozen=True, eq=False)
class Part:
    """Some facets of ∂V with b `nodes`. A node is seen once from each of its facets, which makes v views.

    Attributes:
        owners, places, view_normals: (v,) each view's facet, its place in that facet's cell, and the outward
            normal there.
        means: (b, v) the matrix that averages the views of each node.
        areas: the weights of the `rule` on the body's true surface.
    """

    facets: np.ndarray
    nodes: np.ndarray
    owners: np.ndarray
    points: np.ndarray
    places: Places
    view_normals: np.ndarray
    means: csr_array
    rule: FacetQuadrature
    areas: np.ndarray

    @classmethod
    def of(cls, space: Space, medium: Medium, facets: np.ndarray, order: int) -> Part:
        by_facet = space.nodes_by_facet(facets)
        nodes, rows = np.unique(by_facet.ravel(), return_inverse=True)
        owners, points = np.repeat(facets, by_facet.shape[1]), space.nodes[by_facet.ravel()]
        rule = facet_quadrature(space, facets, order)
        return cls(
            facets=facets,
            nodes=nodes,
            owners=owners,
            points=points,
            places=space.locator.in_cells(points, space.mesh.facet_cells[owners]),
            view_normals=space.surface.at(owners, points)[1],
            means=csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(len(rows))))),
            rule=rule,
            areas=true_weights(space, rule) * medium.measure(rule.true_points),
        )

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def normals(self) -> np.ndarray:
        """(b, d) outward at the nodes."""
        directions = self.means @ self.view_normals
        return directions / np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-300)


def named_facets(medium: Medium) -> dict[str, np.ndarray]:
    """The facets of each named boundary. The axis of revolution is no boundary of the body."""
    mesh = medium.mesh
    surface = np.setdiff1d(np.arange(len(mesh.facets)), medium.axis)
    named = {name: np.intersect1d(mesh.facet_indices(own), surface) for name, own in mesh.boundaries.items()}
    return {name: facets for name, facets in (named or {WHOLE: surface}).items() if len(facets)}
