"""Point sources in the neighbourhood V_ε, in layers at several depths behind the free boundary.

A layer at the depth ε gives fields that go on as waves for that far, so its detail is about ε wide. Deep
layers give smooth fields, and shallow ones give fields that are rough where they lie. Each source drives
the finite elements by its load. In a uniform medium without walls that gives the source's own field; in
any other it gives a true solution that is as rough.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from femcauchy.fem.space import Space
from femcauchy.geometry.sampling import farthest_points
from femcauchy.operators.mollifier import boundary_size
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior
from femcauchy.threads import each

_DEEPEST = 0.64  # times the domain's size; each further layer is half as deep
_DISTANT = 0.25  # likewise: from this depth on, the sources are called distant
_SOURCES_PER_MODE = 0.8  # the most in one layer, unless the wavelength needs more
_CANDIDATES = 5  # for each source that is kept
_CLEARANCE = 0.7  # a source is at least this share of its depth from all of V
_GAPS_BEHIND_SENSORS, _NODES_BEHIND_SENSORS = 1.5, 2.0  # the least depth there, in gaps between either
_ALWAYS = 0.12  # times the domain's size: from this depth on they may lie there, however few the sensors


class SourceLayers:
    """All layers that the modes resolve, or the one at a given depth."""

    def __init__(self, space: Space, depth: float | None = None, by_patch: bool = True) -> None:
        self._space, self._depth, self._by_patch = space, depth, by_patch
        self._placed: dict[tuple[float, int, bytes], tuple[np.ndarray, np.ndarray]] = {}

    def on(self, basis: Basis) -> Iterator[Prior]:
        diameter, layout = self._space.mesh.diameter, basis.layout
        halvings = max(int(np.log2(_DEEPEST * diameter / layout.finest) + 0.5), 2)
        depths = [self._depth] if self._depth else [_DEEPEST * diameter / 2**j for j in range(halvings + 1)]
        _ = basis.green  # it evaluates the user's eta, which no other thread may do
        layers = each(partial(self._sources, basis), depths)
        for depth, (sources, feet) in zip(depths, layers, strict=True):
            if len(sources):
                yield self._prior(basis, depth, sources, feet)

    def _prior(self, basis: Basis, depth: float, sources: np.ndarray, feet: np.ndarray) -> Prior:
        """`feet` are the indices of the points of the free boundary that the sources lie behind."""
        boundary, is_attached = basis.layout.boundary, basis.is_attached[feet]
        loads = basis.source_loads(sources, replace(basis.green, mirrors=None))
        if basis.open_space is None and not basis.equation.k:
            # A constant has a prior of its own, so these fields get the mean 0 along the boundary.
            means = np.average(basis.green.field(boundary.points, sources), 0, boundary.areas)
            loads -= np.outer(basis.beta, means)
        if basis.open_space is not None:
            if basis.green.mirrors is not None:
                loads[:, is_attached] = basis.source_loads(sources[is_attached])
            loads *= basis.is_attached[:, None] == is_attached
        elif basis.helmholtz.walls:
            loads *= boundary.pieces[:, None] == boundary.pieces[feet]  # walls shield the other pieces
        is_distant = depth >= _DISTANT * self._space.mesh.diameter
        label = Label("distant sources" if is_distant else "sources close behind the boundary", "wave", depth)
        # Only the sources next to an open boundary shine past V; Green's identity gives the others' field.
        outside = np.where(is_attached[:, None], sources, np.nan) if is_attached.any() else None
        return basis.driven(label, loads, basis.layout.patches[feet] if self._by_patch else None, outside)

    def _sources(self, basis: Basis, depth: float) -> tuple[np.ndarray, np.ndarray]:
        mesh, layout = self._space.mesh, basis.layout
        boundary = layout.boundary
        is_allowed = ~boundary.is_open
        if self._depth is None and depth < self._least_depth_behind_sensors(layout.gap):
            is_allowed = layout.is_hidden
        allowed = np.flatnonzero(is_allowed)
        if not len(allowed):
            return np.zeros((0, mesh.dimension)), allowed
        key = depth, _count(basis, depth, boundary.areas[allowed].sum()), is_allowed.tobytes()
        if key not in self._placed:
            sources, feet = self._place(basis, depth, key[1], allowed)
            self._placed[key] = sources, feet
        return self._placed[key]

    def _least_depth_behind_sensors(self, gap: float) -> float:
        """Sources that are nearer could imitate the noise, or the error of the finite elements."""
        space = self._space
        for_sensors = min(_GAPS_BEHIND_SENSORS * gap, _ALWAYS * space.mesh.diameter)
        return max(
            for_sensors,
            min(_NODES_BEHIND_SENSORS * boundary_size(space) / space.degree, _DISTANT * space.mesh.diameter),
        )

    def _place(
        self, basis: Basis, depth: float, count: int, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` points spread over the boundary of V_ε, where it lies behind the allowed points."""
        mesh, locator, boundary = self._space.mesh, self._space.locator, basis.layout.boundary
        rng, areas = np.random.default_rng(0), boundary.areas[allowed]
        starts = rng.choice(allowed, _CANDIDATES * count, p=areas / areas.sum())
        # Tilted normals also reach the fans around corners. Chords of V turn with it, unlike random vectors.
        ends = mesh.points[rng.integers(len(mesh.points), size=(2, len(starts)))]
        points = boundary.points[starts] + depth * (
            boundary.normals[starts] + 1.5 * (ends[0] - ends[1]) / mesh.diameter
        )
        places, feet = locator.locate_with_feet(points, boundary.places.cells[starts])
        points = feet.points + (points[~places.inside] - feet.points) * (depth / feet.distances[:, None])
        places, feet = locator.locate_with_feet(points, mesh.facet_cells[feet.facets])
        points = points[~places.inside]
        kept = (feet.distances > _CLEARANCE * depth) & np.isin(feet.facets, boundary.facets[allowed])
        if basis.helmholtz.medium.is_axisymmetric:
            kept &= points[:, 0] >= 0
        points, on_boundary = points[kept], feet.points[kept]
        if not len(points):
            return points, np.zeros(0, int)
        # Spacing them nearly by their feet leaves enough in a cavity, where the boundary of V_ε is small.
        chosen = farthest_points(
            on_boundary + min(0.5, 0.1 * mesh.diameter / depth) * (points - on_boundary), count
        )
        points = points[chosen]
        nearest = allowed[KDTree(boundary.points[allowed]).query(points)[1]]
        is_clear = ~basis.is_attached[nearest] | self._images_are_clear(basis, points, depth)
        return points[is_clear], nearest[is_clear]

    def _images_are_clear(self, basis: Basis, points: np.ndarray, depth: float) -> np.ndarray:
        is_clear = np.ones(len(points), bool)
        for images, _ in basis.green.images(points)[1:]:
            places, feet = self._space.locator.locate_with_feet(images)
            is_clear[places.inside] = False
            is_clear[~places.inside] &= feet.distances > _CLEARANCE * depth
        return is_clear


def _count(basis: Basis, depth: float, area: float) -> int:
    """Enough sources for the waves that fit on the boundary, and for the detail that reaches it."""
    mesh = basis.helmholtz.space.mesh
    per_length = abs(basis.green.wave_number) / 2.5 + (7 if mesh.dimension == 2 else 2) / mesh.diameter
    for_waves, for_detail = (
        area * density ** (mesh.dimension - 1) for density in (per_length, per_length + 1 / depth)
    )
    wanted = 4 + min(for_detail, max(_SOURCES_PER_MODE * basis.modes, for_waves))
    return int(2 ** (np.ceil(3 * np.log2(wanted)) / 3))  # round, so that near frequencies share their sources
