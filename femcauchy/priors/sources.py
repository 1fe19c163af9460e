"""Point sources in the neighbourhood V_ε, in layers at several depths behind the free boundary.

A layer at the depth ε gives fields that go on as waves for that far, so its detail is about ε wide. Deep
layers give smooth fields, and shallow ones give fields that are rough where they lie. Each source drives
the finite elements by its load. In a uniform medium without walls that gives the source's own field; in
any other it gives a true solution that is as rough.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.equation.green import Green
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.sampling import farthest_points
from femcauchy.operators.mollifier import boundary_size
from femcauchy.priors.basis import Basis
from femcauchy.priors.layout import Layout
from femcauchy.priors.prior import Label, Prior
from femcauchy.threads import each

DEEPEST = 0.64
"""The depth of the first layer, in sizes of the domain. Each further one is half as deep."""
_DISTANT = 0.25  # in sizes of the domain: from this depth on, the sources are called distant
_SOURCES_PER_MODE = 0.8  # the most in one layer, unless the wavelength needs more
PER_WAVELENGTH = 2.5
"""The least number of sources along a wavelength."""
_PER_SIZE, _FEWEST = {2: 7, 3: 2}, {2: 6, 3: 16}  # further ones along the domain's size, and in each layer
_CANDIDATES = 4  # for each source that is placed
CLEARANCE = 0.7
"""A source is at least this share of its depth from all of V."""
_GAPS_BEHIND_SENSORS, _NODES_BEHIND_SENSORS = 1.5, 2.0  # the least depth there, in gaps between either
_ALWAYS = 0.12  # times the domain's size: from this depth on they may lie there, however few the sensors


@dataclass(frozen=True, eq=False)
class Layer:
    """The (s, d) `points` of sources at one `depth`, behind the free boundary's points numbered `feet`."""

    depth: float
    points: np.ndarray
    feet: np.ndarray

    def label(self, mesh: Mesh) -> Label:
        is_distant = self.depth >= _DISTANT * mesh.diameter
        return Label(
            "distant sources" if is_distant else "sources close behind the boundary", "wave", self.depth
        )


class SourceLayers:
    """All layers down to the finest detail, or the one at a given depth."""

    def __init__(self, space: Space, depth: float | None = None, by_patch: bool = True) -> None:
        self._space, self._depth, self._by_patch = space, depth, by_patch
        self._placed: dict[tuple[float, int, bytes], Layer] = {}

    def on(self, basis: Basis) -> Iterator[Prior]:
        diameter, most = self._space.mesh.diameter, _SOURCES_PER_MODE * basis.modes
        halvings = max(int(np.log2(DEEPEST * diameter / basis.finest) + 0.5), 2)
        depths = [self._depth] if self._depth else [DEEPEST * diameter / 2**j for j in range(halvings + 1)]
        nodes = _NODES_BEHIND_SENSORS * boundary_size(self._space) / self._space.degree
        for layer in self.layers(depths, basis.layout, basis.green, basis.is_attached, most, nodes):
            yield self._prior(basis, layer)

    def layers(
        self,
        depths: Sequence[float],
        layout: Layout,
        green: Green,
        shines: np.ndarray,
        most: float,
        least_depth: float = 0.0,
    ) -> list[Layer]:
        """Each has at `most` so many sources, unless the wavelength needs more.

        Behind the points of the free boundary marked in `shines`, the sources have images in the mirrors.
        Behind the sensors they keep the `least_depth`, lest they imitate the error of the finite elements.
        """
        diameter, boundary = self._space.mesh.diameter, layout.boundary
        # Sources that are nearer to the sensors than these are to each other could imitate the noise.
        for_sensors = min(_GAPS_BEHIND_SENSORS * layout.gap, _ALWAYS * diameter)
        least_depth = max(for_sensors, min(least_depth, _DISTANT * diameter))

        def layer(depth: float) -> Layer:
            is_allowed = (
                layout.is_hidden if self._depth is None and depth < least_depth else ~boundary.is_open
            )
            allowed = np.flatnonzero(is_allowed)
            if not len(allowed):
                return Layer(depth, boundary.points[:0], allowed)
            count = source_count(self._space.mesh, green, depth, boundary.areas[allowed].sum(), most)
            # Each source is as far as can be from those before it, so near frequencies share one placing.
            placed = 2 ** int(np.ceil(np.log2(count)))
            key = depth, placed, is_allowed.tobytes()
            if key not in self._placed:
                self._placed[key] = self._place(boundary, green, shines, depth, placed, allowed)
            return Layer(depth, self._placed[key].points[:count], self._placed[key].feet[:count])

        return [own for own in each(layer, depths) if len(own.points)]

    def _prior(self, basis: Basis, layer: Layer) -> Prior:
        boundary, sources, feet = basis.layout.boundary, layer.points, layer.feet
        is_attached = basis.is_attached[feet]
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
        prior = basis.driven_with_jumps(
            layer.label(self._space.mesh), loads, feet if self._by_patch else None
        )
        # Only the sources next to an open boundary shine past V; Green's identity gives the others' field.
        shining = np.full((prior.count, sources.shape[1]), np.nan)
        shining[np.flatnonzero(is_attached)] = sources[is_attached]
        return replace(prior, sources=shining) if is_attached.any() else prior

    def _place(
        self,
        boundary: FreeBoundary,
        green: Green,
        shines: np.ndarray,
        depth: float,
        count: int,
        allowed: np.ndarray,
    ) -> Layer:
        """Up to `count` points spread over the boundary of V_ε, where it lies behind the allowed points."""
        mesh, locator = self._space.mesh, self._space.locator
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
        facets = np.unique(boundary.facets[allowed])
        kept = np.isin(feet.facets, facets)
        # A foot on the rim of those facets belongs to them, whichever facet round-off has given it to.
        kept[~kept] = np.isclose(locator.feet(points[~kept], facets).distances, feet.distances[~kept], atol=0)
        kept &= feet.distances > CLEARANCE * depth
        if green.is_ring:
            kept &= points[:, 0] >= 0
        points, on_boundary = points[kept], feet.points[kept]
        if not len(points):
            return Layer(depth, points, np.zeros(0, int))
        # Spacing them nearly by their feet leaves enough in a cavity, where the boundary of V_ε is small.
        chosen = farthest_points(
            on_boundary + min(0.5, 0.1 * mesh.diameter / depth) * (points - on_boundary), count
        )
        points = points[chosen]
        nearest = allowed[KDTree(boundary.points[allowed]).query(points)[1]]
        is_clear = ~shines[nearest] | self._images_are_clear(green, points, depth)
        return Layer(depth, points[is_clear], nearest[is_clear])

    def _images_are_clear(self, green: Green, points: np.ndarray, depth: float) -> np.ndarray:
        is_clear = np.ones(len(points), bool)
        for images, _ in green.images(points)[1:]:
            places, feet = self._space.locator.locate_with_feet(images)
            is_clear[places.inside] = False
            is_clear[~places.inside] &= feet.distances > CLEARANCE * depth
        return is_clear


def source_count(mesh: Mesh, green: Green, depth: float, area: float, most: float) -> int:
    """Enough sources for the waves that fit on the boundary, and for the detail that reaches it."""
    d = mesh.dimension
    per_length = PER_WAVELENGTH * abs(green.wave_number) / (2 * np.pi) + _PER_SIZE[d] / mesh.diameter
    for_waves, for_detail = area * per_length ** (d - 1), area / depth ** (d - 1)
    return _FEWEST[d] + int(min(for_waves + for_detail, max(most, for_waves)))
