"""Points spread over the part of ∂V without a known condition, at which the priors drive the field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.boundary import FacetQuadrature, facet_pieces, facet_quadrature
from femcauchy.geometry.locate import Places
from femcauchy.geometry.sampling import farthest_points

_POINTS_PER_MODE = 3.5


@dataclass(frozen=True, eq=False)
class FreeBoundary:
    """n points on the true surface; but next to open space on the flat facets, where Green's identity holds.

    Attributes:
        normals: (n, d) outward.
        areas: (n,) the part of the boundary that each stands for.
        facets: (n,) the facet of each.
        pieces: (n,) the label of each one's connected piece of this boundary.
        is_open: (n,) whether no source lies beyond.
        values, slopes: (n, N) the matrices that give u and ∂u/∂ν there.
        jumps: (n, j) the values of `Helmholtz.jumps`.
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
    jumps: np.ndarray

    @classmethod
    def sample(cls, helmholtz: Helmholtz, modes: np.ndarray) -> FreeBoundary:
        """Quadrature points, thinned to a few for each of the orthonormal (free nodes, m) modes."""
        space, d = helmholtz.space, helmholtz.space.mesh.dimension
        rule = facet_quadrature(space, helmholtz.unknown, 2 * space.degree + (3 if d == 2 else 0))
        kept, areas = np.arange(len(rule.weights)), rule.weights
        if len(kept) > _POINTS_PER_MODE * modes.shape[1] and len(modes) > modes.shape[1]:
            densities = _mode_densities(helmholtz, modes)[rule.facets]
            labels = facet_pieces(space, helmholtz.unknown)[rule.facets] + 1j * np.rint(
                np.log(densities) / np.log(3)
            )
            parts = [
                _thinned(rule, np.flatnonzero(labels == label), densities) for label in np.unique(labels)
            ]
            kept, areas = map(np.concatenate, zip(*parts, strict=True))
        return cls.at(helmholtz, rule, kept, areas, helmholtz.attached)

    @classmethod
    def at(
        cls,
        helmholtz: Helmholtz,
        rule: FacetQuadrature,
        kept: np.ndarray,
        areas: np.ndarray,
        flat: np.ndarray,
    ) -> FreeBoundary:
        """The `kept` points of a rule, with their areas. Those on `flat` facets stay on the facets."""
        space, facets = helmholtz.space, rule.facets[kept]
        is_flat = np.isin(facets, flat)[:, None]
        points = np.where(is_flat, rule.points[kept], rule.true_points[kept])
        normals = np.where(is_flat, rule.normals[kept], rule.true_normals[kept])
        places = space.locator.in_cells(points, rule.places.cells[kept])
        values = space.evaluation(places)
        return cls(
            points=points,
            normals=normals,
            areas=areas,
            facets=facets,
            pieces=facet_pieces(space, helmholtz.unknown)[facets],
            is_open=np.isin(facets, helmholtz.outlets),
            places=places,
            values=values,
            slopes=space.evaluation(places, normals),
            jumps=values @ helmholtz.jumps,
        )


def _mode_densities(helmholtz: Helmholtz, modes: np.ndarray) -> np.ndarray:
    """For each facet, the number of modes on a unit of area there."""
    space = helmholtz.space
    nodes, counts = space.nodes_by_facet(helmholtz.unknown), np.zeros(space.size)
    counts[helmholtz.free] = np.sum(modes**2, axis=1)
    densities = np.zeros(len(space.mesh.facets))
    densities[helmholtz.unknown] = (counts[nodes] / np.bincount(nodes.ravel())[nodes]).sum(axis=1)
    return np.maximum(densities, 1e-9) / space.mesh.facet_areas


def _thinned(rule: FacetQuadrature, rows: np.ndarray, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread ones of the rule's `rows`, and the areas that they stand for."""
    areas = rule.weights[rows]
    count = int(np.ceil(_POINTS_PER_MODE * areas @ densities[rows]))
    # With the normals, the two faces of a thin wall are both kept.
    gap = (areas.sum() / count) ** (1 / (rule.points.shape[1] - 1))
    marks = rule.true_points[rows] + gap * rule.true_normals[rows]
    kept = farthest_points(marks, count)
    return rows[kept], np.bincount(KDTree(marks[kept]).query(marks)[1], areas, len(kept))
