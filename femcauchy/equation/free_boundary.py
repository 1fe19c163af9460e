"""Points spread over the part of ∂V without a known condition, at which the priors drive the field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.geometry.locate import Places
from femcauchy.geometry.sampling import farthest_points


@dataclass(frozen=True, eq=False)
class FreeBoundary:
    """n points on the true surface.

    Attributes:
        normals: (n, d) outward.
        areas: (n,) the part of the boundary that each stands for.
        facets: (n,) the facet of each.
        pieces: (n,) the label of each one's connected piece of this boundary.
        is_open: (n,) whether no source lies beyond.
        values, slopes: (n, N) the matrices that give u and ∂u/∂ν there.
    """

    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    facets: np.ndarray
    pieces: np.ndarray
    is_open: np.ndarray
    places: Places
    values: csr_array
    slopes: csr_array

    @classmethod
    def sample(cls, helmholtz: Helmholtz, most: int) -> FreeBoundary:
        """Quadrature points, enough to fix a polynomial on each facet, thinned evenly to at most `most`."""
        space = helmholtz.space
        rule = facet_quadrature(
            space, helmholtz.unknown, 2 * space.degree + (3 if space.mesh.dimension == 2 else 0)
        )
        kept, areas = np.arange(len(rule.weights)), rule.weights
        if len(kept) > most:
            # With the normals, the two faces of a thin wall are both kept.
            gap = (areas.sum() / most) ** (1 / (space.mesh.dimension - 1))
            marks = rule.true_points + gap * rule.true_normals
            kept = farthest_points(marks, most)
            areas = np.bincount(KDTree(marks[kept]).query(marks)[1], areas, most)
        facets, places, normals = rule.facets[kept], rule.true_places[kept], rule.true_normals[kept]
        return cls(
            points=rule.true_points[kept],
            normals=normals,
            areas=areas,
            facets=facets,
            pieces=facet_pieces(helmholtz, helmholtz.unknown)[facets],
            is_open=np.isin(facets, helmholtz.open),
            places=places,
            values=space.evaluation(places),
            slopes=space.evaluation(places, normals),
        )


def facet_pieces(helmholtz: Helmholtz, facets: np.ndarray) -> np.ndarray:
    """For every facet of ∂V, a label that the given ones share if they are connected; −1 for the others."""
    space = helmholtz.space
    labels = np.full(len(space.mesh.facets), -1)
    labels[facets] = space.node_pieces(facets)[
        space.mesh.facets[facets, 0]
    ]  # a mesh's points are its first nodes
    return labels
