"""The smooth surface that a mesh stands for.

Over each facet, with coordinates x along it and the height w above it, the surface is the zero set of
w − Σ cⱼ φⱼ(x, w). Every φⱼ vanishes at the facet's corners. The cⱼ are fitted to the surface's known points
nearby, never across a crease. The φⱼ span all quadrics and the cubics in x, so that circles, spheres,
cylinders and cones are exact, and other surfaces have errors of O(h⁴) in position and O(h³) in the normal.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from femcauchy.geometry.boundary.creases import SHARP, angles_between, estimate_creases, find_ridges
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.simplices.splitting import corner_pairs
from femcauchy.geometry.spelling import spell_point

# The monomials in (x, w) or (x, y, w), and the φⱼ as their combinations. In 2D the first φ makes a circle.
# In 3D the factor √2 keeps the size of the coefficients from changing when the axes turn.
_QUADRIC = [(2, 0, 0), (1, 1, 0), (0, 2, 0), (1, 0, 1), (0, 1, 1), (0, 0, 2)]
_POWERS = {
    2: np.array([(2, 0), (1, 1), (0, 2), (3, 0), (4, 0)]),
    3: np.array([*_QUADRIC, (3, 0, 0), (2, 1, 0), (1, 2, 0), (0, 3, 0)]),
}
_BASIS = {2: np.eye(5) + np.outer([0, 0, 1, 0, 0], [1, 0, 0, 0, 0]), 3: np.diag([1, 2**0.5, *[1] * 8])}
_ROUNDS = {2: (1, 1, 1, 3, 3, 5), 3: (3, 6, 6, 6, 10)}  # how many of the φⱼ each round of the fit uses
# Barycentric points and weights that are exact for quadratic heights which vanish at a facet's corners.
_HEIGHT_RULES = {2: (np.full((1, 2), 0.5), np.array([2 / 3])), 3: ((1 - np.eye(3)) / 2, np.full(3, 1 / 3))}
_OWN_WEIGHT = 300.0  # of a facet's own midpoints, beside those of its neighbours
_DAMPING = 3.0  # a coefficient is expected to be about the inverse of this, in units of the facet's size
_LEAN = 4.0  # times the largest bend nearby, which is about twice a true surface's lean from its facets
_FIRST_DAMPING = 0.01  # the share of it in the first round, whose misfit is the whole height
_FLAT = 1e-7  # times a facet's size: the height of its midpoints that counts as none
_ROUND_OFF = 1e-14  # relative, of coordinates and of a Gram matrix
_FIT_ERROR = 0.5  # of a facet's normal, in radians for each unit of its largest coefficient
_LEAST_FIT_ERROR = 1e-4  # radians
_LEAST_DENOMINATOR = 0.5  # of the height's formula, where it is 2 over a flat facet
_BULGE_STEPS = 6  # along each edge, of the lattice on which the bulge is sampled
_MOST_POINTS = 40  # in one facet's fit
_BATCH = 4000  # facets that are fitted at once


class Surface:
    """Points and normals of the true boundary, from the mesh's curved midpoints or else from its facets."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        d = mesh.dimension
        corners = mesh.points[mesh.facets]
        self._centres = corners.mean(axis=1)
        self._radii = np.linalg.norm(corners - self._centres[:, None], axis=2).max(axis=1)
        along = corners[:, 1] - corners[:, 0]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        tangents = [along] if d == 2 else [along, np.cross(mesh.facet_normals, along)]
        self._axes = np.stack([*tangents, mesh.facet_normals], axis=1)
        self._coefficients = np.zeros((len(corners), len(_POWERS[d])))
        self._linear = np.zeros((len(corners), d))
        self._fit_all()

    def at(self, facets: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The surface's points over the (n, d) points on or near the (n,) facets, and its outward normals."""
        local = self._local(facets, points[:, None])[:, 0]
        heights = np.zeros(len(facets))
        normals = self.mesh.facet_normals[facets]
        curved = np.flatnonzero(self._coefficients[facets].any(axis=1))
        heights[curved], gradients = self._climb(facets[curved], local[curved])
        gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
        moved = points + ((heights - local[:, -1]) * self._radii[facets])[:, None] * normals
        normals[curved] = np.einsum("ni,nij->nj", gradients, self._axes[facets[curved]])
        return moved, normals

    @cached_property
    def bulges(self) -> np.ndarray:
        """(b,) the largest distance of the surface from each flat facet."""
        d = self.mesh.dimension
        inner_steps = np.ndindex((_BULGE_STEPS,) * d)  # without the corners
        lattice = np.array([index for index in inner_steps if sum(index) == _BULGE_STEPS]) / _BULGE_STEPS
        curved = np.flatnonzero(self._coefficients.any(axis=1))
        samples = self._local(curved, lattice @ self.mesh.points[self.mesh.facets[curved]])
        heights = self._climb(np.repeat(curved, len(lattice)), samples.reshape(-1, d))[0]
        bulges = np.zeros(len(self._radii))
        bulges[curved] = np.abs(heights).reshape(-1, len(lattice)).max(axis=1) * self._radii[curved]
        return bulges

    @cached_property
    def deviation(self) -> float:
        """The largest distance of this surface from the user's own. Known midpoints belong to that."""
        is_inferred = (self._nodes()[1] < 0).any(axis=1)
        return self.mesh.deviation or float(self.bulges[is_inferred].max(initial=0))

    @property
    def volumes(self) -> np.ndarray:
        """(m,) the area or volume of each cell, with what lies between its facets and this surface."""
        mesh = self.mesh
        d = mesh.dimension
        barycentric, weights = _HEIGHT_RULES[d]
        points = (barycentric @ mesh.points[mesh.facets]).reshape(-1, d)
        facets = np.repeat(np.arange(len(mesh.facets)), len(weights))
        heights = np.vecdot(self.at(facets, points)[0] - points, mesh.facet_normals[facets])
        heights = heights.reshape(-1, len(weights)) @ weights * (self.bulges > 0)
        return mesh.volumes + np.bincount(mesh.facet_cells, heights * mesh.facet_areas, len(mesh.cells))

    def _fit_all(self) -> None:
        """Fit each facet with known midpoints alone, to find the creases; then all, with neighbours."""
        mesh = self.mesh
        ridges = find_ridges(mesh.facets)
        nodes, middles = self._nodes()
        known = np.asarray((middles >= 0).all(axis=1))
        sharp = np.zeros(len(ridges.facets), bool)
        flat = np.zeros(len(known), bool)
        if not known.all():
            sharp, flat = estimate_creases(mesh.points, mesh.facets, ridges, mesh.crease_angle)
        if mesh.flat_facets is not None:
            flat[mesh.facet_indices(mesh.flat_facets)] = True
        owned = np.column_stack([mesh.facets, middles])
        rows, columns = np.nonzero(owned >= 0)
        own = csr_array((np.ones(len(rows), bool), (rows, owned[rows, columns])), (len(known), len(nodes)))

        given = np.flatnonzero(known)
        heights = np.abs(self._local(given, nodes[middles[given]])[..., -1]).max(axis=1, initial=0)
        flat[given] = heights < _FLAT + _ROUND_OFF * np.abs(nodes).max() / self._radii[given]
        self._fit(np.flatnonzero(known & ~flat), nodes, own, middles)
        both = known[ridges.facets].all(axis=1)
        sharp[both] = self._disagree(ridges.facets[both], mesh.points[ridges.ends[both]].mean(axis=1))

        is_smooth = ~sharp & ~flat[ridges.facets].any(axis=1)
        links = ridges.links(is_smooth)
        stencils = own
        for ring in range(1, 2 * mesh.dimension - 1):
            stencils = links @ stencils
            if ring == mesh.dimension - 1:  # midpoints give enough points in half as many rings
                self._fit(np.flatnonzero(known & ~flat), nodes, stencils, middles)
        bends = np.zeros(len(known))
        angles = angles_between(*mesh.facet_normals[ridges.facets.T])
        np.maximum.at(bends, ridges.facets[is_smooth], angles[is_smooth, None])
        bends = links.multiply(bends).max(axis=1).toarray().ravel()
        self._fit(np.flatnonzero(~known & ~flat), nodes, stencils, middles, np.minimum(_LEAN * bends, SHARP))

    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """All known points of the surface, and the row there of the midpoint of each facet's edges, or −1."""
        mesh = self.mesh
        edges = mesh.facets[:, corner_pairs(mesh.dimension)]
        if mesh.curved_edges is None or mesh.curved_midpoints is None:
            return mesh.points, np.full(edges.shape[:2], -1)
        rows = find_rows(mesh.curved_edges, edges.reshape(-1, 2)).reshape(edges.shape[:2])
        nodes = np.concatenate([mesh.points, mesh.curved_midpoints])
        return nodes, np.where(rows < 0, -1, rows + len(mesh.points))

    def _disagree(self, pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether two facets' own fits meet at an angle that the error of those fits cannot explain."""
        normals = np.stack([self.at(facets, points)[1] for facets in pairs.T])
        bending = np.abs(self._coefficients).max(axis=1)[pairs].max(axis=1)
        return angles_between(*normals) > np.minimum(_FIT_ERROR * bending + _LEAST_FIT_ERROR, SHARP)

    def _fit(
        self,
        facets: np.ndarray,
        nodes: np.ndarray,
        stencils: csr_array,
        middles: np.ndarray,
        leans: np.ndarray | float = 2 * SHARP,
    ) -> None:
        """Fit the facets. One whose fit leans from it by more than its angle in (b,) `leans` stays flat."""
        d = self.mesh.dimension
        least_cosines = np.broadcast_to(np.cos(leans), len(middles))
        for start in range(0, len(facets), _BATCH):
            batch = facets[start : start + _BATCH]
            index = self._nearest(batch, nodes, stencils[batch])
            local = self._local(batch, nodes[index])
            weights = (index >= 0) / (1 + (local**2).sum(axis=2)) ** 2
            boost = np.where((index[:, :, None] == middles[batch, None]).any(axis=2), _OWN_WEIGHT, 1)
            corners = self._local(batch, self.mesh.points[self.mesh.facets[batch]])
            interpolants = np.linalg.solve(_affine(corners), _terms(corners))
            terms = _terms(local) - _affine(local) @ interpolants
            coefficients = _damped_fit(terms @ _BASIS[d], local[..., -1], weights, boost, d) @ _BASIS[d].T
            self._coefficients[batch] = coefficients
            self._linear[batch] = np.einsum("bij,bj->bi", interpolants, coefficients)
            # A fit that leans far from its facet has met points that no smooth surface joins, or too few.
            gradients = self._climb(np.repeat(batch, d), corners.reshape(-1, d))[1].reshape(-1, d, d)
            cosines = (gradients[..., -1] / np.linalg.norm(gradients, axis=2)).min(axis=1)
            wild = batch[cosines < least_cosines[batch]]
            self._coefficients[wild] = 0
            self._linear[wild] = 0

    def _nearest(self, facets: np.ndarray, nodes: np.ndarray, stencils: csr_array) -> np.ndarray:
        """Each stencil's nearest nodes as a row, padded with −1."""
        rows = np.repeat(np.arange(len(facets)), np.diff(stencils.indptr))
        distances = np.linalg.norm(nodes[stencils.indices] - self._centres[facets[rows]], axis=1)
        ranks = np.arange(len(rows)) - stencils.indptr[rows]
        index = np.full((len(facets), min(ranks.max() + 1, _MOST_POINTS)), -1)
        kept = ranks < _MOST_POINTS
        index[rows[kept], ranks[kept]] = stencils.indices[np.lexsort([distances, rows])][kept]
        return index

    def _local(self, facets: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, k, d) points in the coordinates (x, w) of the n facets."""
        offsets = (points - self._centres[facets, None]) / self._radii[facets, None, None]
        return offsets @ self._axes[facets].transpose(0, 2, 1)

    def _climb(self, facets: np.ndarray, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The surface's height over the points, and the gradient there of w − Σ cⱼ φⱼ."""
        powers = _POWERS[local.shape[1]]
        coefficients = self._coefficients[facets]
        linear = self._linear[facets]
        x = local[:, :-1]
        # For fixed x the equation is a + b w + c w² = 0, and the root near zero is the surface.
        a, b, c = (_monomials(x, powers[:, :-1]) * coefficients @ (powers[:, -1:] == np.arange(3))).T
        a = a - np.vecdot(_affine(local), linear)
        b = 1 - b
        heights = 2 * a / np.maximum(b + np.sqrt(np.maximum(b * b - 4 * a * c, 0)), _LEAST_DENOMINATOR)
        on_surface = np.column_stack([x, heights])
        gradients = np.column_stack([linear[:, 1:], np.ones(len(x))])
        for axis, step in enumerate(np.eye(local.shape[1], dtype=int)):
            slopes = powers[:, axis] * _monomials(on_surface, np.maximum(powers - step, 0))
            gradients[:, axis] -= np.vecdot(slopes, coefficients)
        return heights, gradients


def _monomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(..., j) the products of the coordinates of (..., d) points, raised to the (j, d) powers."""
    coordinates = np.ascontiguousarray(np.moveaxis(points, -1, 0))
    values = np.ones((len(powers), *points.shape[:-1]))
    for value, exponents in zip(values, powers, strict=True):
        for axis in np.repeat(np.arange(len(exponents)), exponents):
            value *= coordinates[axis]
    return np.moveaxis(values, 0, -1)


def _terms(local: np.ndarray) -> np.ndarray:
    return _monomials(local, _POWERS[local.shape[-1]])


def _affine(local: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones_like(local[..., :1]), local[..., :-1]], axis=-1)


def _damped_fit(
    terms: np.ndarray, heights: np.ndarray, weights: np.ndarray, boost: np.ndarray, dimension: int
) -> np.ndarray:
    """Least squares in rounds, each with more terms and damped by the misfit so far.

    A simple surface is thus found exactly, while rough points cannot make the higher terms swing.
    """
    rounds = _ROUNDS[dimension]
    surplus = 3 * (dimension - 2)  # the points that a round needs beyond its terms
    coefficients = np.zeros((len(terms), terms.shape[2]))
    matrix = terms * (weights * boost)[..., None]
    gram = matrix.transpose(0, 2, 1) @ matrix
    floor = _ROUND_OFF * np.trace(gram, axis1=1, axis2=2) + np.finfo(float).tiny ** 0.5
    for number, count in enumerate(rounds):
        misfit = weights * (heights - np.einsum("bkj,bj->bk", terms, coefficients))
        mean_square = (misfit**2).sum(axis=1) / (weights > 0).sum(axis=1)
        damping = floor + (1 if number else _FIRST_DAMPING) * _DAMPING**2 * mean_square
        system = gram[:, :count, :count] + damping[:, None, None] * np.eye(count)
        right = np.einsum("bkj,bk->bj", matrix[..., :count], misfit * boost)
        supported = (count == rounds[0]) | ((weights > 0).sum(axis=1) > count + surplus)
        coefficients[supported, :count] += np.linalg.solve(system, right[..., None])[supported, :, 0]
    return coefficients


def rounding_notes(surface: Surface) -> list[str]:
    """Tell where facets are taken, unasked, for a curved surface that lies beyond the tolerance."""
    mesh = surface.mesh
    is_within = surface.deviation <= TOLERANCE * np.linalg.norm(np.ptp(mesh.points, axis=0))
    if is_within or mesh.crease_angle is not None:
        return []
    place = spell_point(mesh.points[mesh.facets[surface.bulges.argmax()]].mean(axis=0))
    return [
        f"the facets are taken to stand for a curved surface, as near {place}, which lies up to "
        f"{surface.deviation:.2g} from them. If they are flat, set crease_angle = 0; if they are "
        f"not, confirm it with crease_angle = {np.degrees(SHARP):.0f}."
    ]
