"""Parts of ∂V: which facets a user's words select, and quadrature on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.coefficients import evaluate, group_name
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space
from femcauchy.geometry.locate import Places
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.slits import inner_names
from femcauchy.geometry.spelling import spell_extent

_STEP = 1e-4  # times a cell's size, for a finite difference


def select_facets(space: Space, boundary: object, what: str) -> np.ndarray:
    """Return the indices in `mesh.facets` of a `Boundary`; at least one."""
    mesh = space.mesh
    if isinstance(boundary, Sequence | np.ndarray) and not isinstance(boundary, str):
        if not len(boundary):
            raise InputError(f"{what}: the boundary is an empty list; name at least one part")
        return np.unique(np.concatenate([select_facets(space, part, what) for part in boundary]))
    if callable(boundary) or _is_condition(boundary, mesh):
        facets = _satisfying(space, boundary, what)
    elif isinstance(boundary, str | Integral):
        name = group_name(boundary, mesh.boundaries, mesh.boundary_numbers)
        if name is None and (inner := inner_names(mesh, [boundary])):
            raise InputError(
                f"{what}: the group {inner[0]!r} lies between cells, and so is no boundary. If it is a thin "
                "wall, give it a condition. If the field passes through it, leave the boundary out."
            )
        if name is None:
            raise InputError(
                f"{what}: {unknown_name('boundary group', boundary, mesh.boundaries)} "
                'An expression such as "y < 1e-9" also selects a boundary.'
            )
        facets = np.unique(mesh.facet_indices(mesh.boundaries[name]))
    else:
        raise InputError(f"{what}: a boundary is a name, a number, an expression or a list, not {boundary!r}")
    if not (facets >= 0).any():
        raise InputError(
            f"{what}: the boundary {boundary!r} is empty: it holds no facet of the mesh's surface, "
            f"which spans {spell_extent(mesh.points)}"
        )
    return facets[facets >= 0]


def _is_condition(boundary: object, mesh: Mesh) -> bool:
    return isinstance(boundary, str) and boundary not in mesh.boundaries and bool(set(boundary) & set("<>=("))


def _satisfying(space: Space, predicate: object, what: str) -> np.ndarray:
    """The facets whose centre on the true surface satisfies the predicate, or else all of whose corners do.

    The corners serve a tight test on a curved part, such as |r − 1| < 1e-9, which no other point passes.
    """
    mesh = space.mesh
    corners = mesh.points[mesh.facets]
    centres = space.surface.at(np.arange(len(corners)), corners.mean(axis=1))[0]
    points = np.concatenate([centres[:, None], corners], axis=1)
    values = evaluate(predicate, points.reshape(-1, mesh.dimension), 0.0, f"{what}: the boundary")
    if not np.isin(values, (0, 1)).all():
        raise InputError(f'{what}: the boundary must be true or false at each point, as "y < 1e-9" is')
    holds = values.reshape(points.shape[:2]) == 1
    return np.flatnonzero(holds[:, 0] | (holds[:, 1:].all(axis=1) & (space.surface.bulges > 0)))


def facet_pieces(space: Space, facets: np.ndarray) -> np.ndarray:
    """For every facet of ∂V, a label that the given ones share if they are connected; −1 for the others."""
    labels = np.full(len(space.mesh.facets), -1)
    corners = space.mesh.facets[facets, 0]
    labels[facets] = space.node_pieces(facets)[corners]  # a mesh's points are its first nodes
    return labels


@dataclass(frozen=True, eq=False)
class FacetQuadrature:
    """q points on flat facets, with their facets, their weights and their images on the true surface."""

    facets: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    places: Places
    normals: np.ndarray
    true_points: np.ndarray
    true_places: Places
    true_normals: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        """How far the true surface lies outside the facets."""
        return np.vecdot(self.true_points - self.points, self.normals)


def true_weights(space: Space, rule: FacetQuadrature) -> np.ndarray:
    """The rule's weights for the true surface, which is stretched by its curvature times its height."""
    mesh = space.mesh
    corners = mesh.points[mesh.facets[rule.facets]]
    tangents = np.linalg.qr((corners[:, 1:] - corners[:, :1]).mT)[0]
    step = _STEP * mesh.sizes[rule.places.cells]
    curvature = np.zeros(len(rule.weights))
    for tangent in np.moveaxis(tangents, 2, 0):
        turned = space.surface.at(rule.facets, rule.points + step[:, None] * tangent)[1]
        curvature += np.vecdot(turned - rule.true_normals, tangent) / step
    return rule.weights * np.vecdot(rule.normals, rule.true_normals) * (1 + curvature * rule.heights)


def facet_quadrature(space: Space, facets: np.ndarray, order: int) -> FacetQuadrature:
    mesh = space.mesh
    barycentric, weights = simplex_rule(mesh.dimension - 1, order)
    points = (barycentric @ mesh.points[mesh.facets[facets]]).reshape(-1, mesh.dimension)
    owners = np.repeat(facets, len(weights))
    cells = mesh.facet_cells[owners]
    true_points, true_normals = space.surface.at(owners, points)
    return FacetQuadrature(
        facets=owners,
        points=points,
        weights=np.outer(mesh.facet_areas[facets], weights).ravel(),
        places=space.locator.in_cells(points, cells),
        normals=mesh.facet_normals[owners],
        true_points=true_points,
        true_places=space.locator.in_cells(true_points, cells),
        true_normals=true_normals,
    )
