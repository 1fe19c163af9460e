"""A field that point sources give everywhere. Its values at the nodes are worked out when they are needed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from femcauchy.arrays.noise import white
from femcauchy.arrays.precision import single
from femcauchy.equation.exterior import Whereabouts
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.field.nodal import ErrorModes
from femcauchy.field.parts import Part, named_facets
from femcauchy.field.sources import Sources
from femcauchy.field.traces import Answers, BoundaryValues, Traces

_ORDER_PER_DEPTH = 1.2  # of the quadrature, for each distance to the sources that a facet is wide
_HIGHEST_ORDER = 24


@dataclass(frozen=True, eq=False)
class SourceField:
    """The field of the `exterior` sources, in a medium of the uniform conductivity `sigma`.

    Attributes:
        samples: (n, d) points spread evenly over V.
        rigid: the facets of ∂V through which no flux passes.
        thinning: (R,) factors on the errors' variances, with which far fewer of them stand for all.
        nodal, boundaries, sampled: the field at the nodes, on the boundaries and at the samples, if that
            was worked out ahead.
    """

    exterior: Sources
    sigma: complex
    samples: np.ndarray
    rigid: np.ndarray
    thinning: np.ndarray
    discretization_error: float = 0.0
    nodal: tuple[np.ndarray, np.ndarray] | None = None
    boundaries: dict[str, BoundaryValues] | None = None
    sampled: tuple[np.ndarray, np.ndarray] | None = None

    def at(self, space: Space, where: Whereabouts, direction: np.ndarray | None) -> np.ndarray:
        return self.exterior.field(where.points, direction)

    def deviations_at(self, space: Space, where: Whereabouts) -> np.ndarray:
        return self.exterior.deviations(where.points)

    def at_nodes(self, space: Space) -> tuple[np.ndarray, np.ndarray]:
        return self.nodal or self.exterior.with_deviations(space.nodes)

    def on_boundaries(self, space: Space) -> dict[str, BoundaryValues]:
        if self.boundaries is not None:
            return self.boundaries
        medium = Medium(space.mesh, is_axisymmetric=self.exterior.green.is_ring)
        named = named_facets(medium).items()
        return {
            name: self._on(space, Part.of(space, medium, own, self._order(space, own))) for name, own in named
        }

    def error_modes(self, space: Space) -> ErrorModes:
        sources = self.exterior
        variances = sources.variances.mean(axis=1)
        totals = sources.variances.sum(axis=0)
        fields = sources.error_fields(space.nodes) * np.sqrt(variances)
        size = np.abs(fields).max() or 1
        return ErrorModes(single(fields / size).T, size * np.sqrt(totals / (totals.mean() or 1)))

    def survey(self, space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *self._at_samples, np.full(len(self.samples), 1 / len(self.samples))

    def stored(self) -> SourceField:
        sources, kept = self.exterior, self.thinning > 0
        variances = (self.thinning[:, None] * sources.variances)[kept]
        thinned = replace(sources, errors=sources.errors[kept], variances=variances)
        return replace(self, exterior=thinned, thinning=np.ones(len(variances)))

    def worked_out(self, space: Space, with_nodes: bool) -> SourceField:
        """With the answers on the boundaries at hand, and on request the values at the nodes."""
        boundaries = self.on_boundaries(space)
        ready = replace(self, boundaries=boundaries, sampled=self._at_samples)
        if not with_nodes:
            return ready
        others = np.setdiff1d(np.arange(space.size), np.hstack([own.nodes for own in boundaries.values()]))
        found = self.exterior.with_deviations(space.nodes[others])
        values, deviations = (np.empty((len(own), space.size), own.dtype) for own in found)
        values[:, others], deviations[:, others] = found
        for own in boundaries.values():
            values[:, own.nodes], deviations[:, own.nodes] = own.field, own.field_std
        return replace(ready, nodal=(values, deviations))

    def drawn(self, count: int, rng: np.random.Generator) -> SourceField:
        sources = self.exterior
        amounts = white(rng, (len(sources.errors), count), np.iscomplexobj(sources.strengths))
        exterior = sources.drawn(amounts, rng.normal(size=count))
        return replace(self, exterior=exterior, nodal=None, boundaries=None, sampled=None)

    @cached_property
    def _at_samples(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sampled or self.stored().exterior.with_deviations(self.samples)

    def _order(self, space: Space, facets: np.ndarray) -> int:
        """The order of a quadrature that resolves the waves and the nearest sources, on any mesh."""
        mesh, sources = space.mesh, self.exterior
        corners = mesh.points[mesh.facets[facets]]
        widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
        depths = KDTree(sources.points).query(corners.mean(axis=1))[0]
        orders = 1 + widths * np.hypot(_ORDER_PER_DEPTH / depths, abs(sources.green.wave_number))
        if mesh.dimension == 2:  # where points cost next to nothing
            return int(min(2 * space.degree + 2 * orders.max(), 2 * _HIGHEST_ORDER))
        return int(np.clip(np.ceil(np.average(orders, weights=mesh.facet_areas[facets])), 2, _HIGHEST_ORDER))

    def _on(self, space: Space, part: Part) -> BoundaryValues:
        sources, frames = self.exterior, len(self.exterior.strengths)
        at_nodes, both = self._traces(space, part, sources)
        mean = Traces.map(lambda own: own[:, :frames], both)
        deviations = mean.deviations(Traces.map(lambda own: own[:, frames:], both), sources.variances)
        if sources.shifted is not None:
            moved = self._traces(space, part, sources.shifted)[1].answers
            deviations = Answers.map(
                lambda own, new, old: np.hypot(own, np.abs(new - old)), deviations, moved, mean.answers
            )
        return BoundaryValues(
            part.nodes,
            part.normals,
            part.area,
            at_nodes[:, :frames].T.copy(),
            sources.deviations(space.nodes[part.nodes], at_nodes),
            Answers.map(np.copy, mean.answers),
            deviations,
        )

    def _traces(self, space: Space, part: Part, sources: Sources) -> tuple[np.ndarray, Traces]:
        """The (b, frames + R) values at the part's nodes, and the traces, of the frames and of the errors."""
        # The flux at a node is the mean of its views, and so that along their mean normal.
        normals = part.means @ (part.view_normals * ~np.isin(part.owners, self.rigid)[:, None])
        at_nodes, slopes = sources.with_errors(space.nodes[part.nodes], normals)
        values, tested = sources.with_errors(part.rule.true_points, part.rule.true_normals)
        tested = (-self.sigma * part.areas * ~np.isin(part.rule.facets, self.rigid))[:, None] * tested
        mean = part.areas[None] @ values / part.area
        return at_nodes, Traces(-self.sigma * slopes, mean, tested.sum(axis=0, keepdims=True), values, tested)
