"""A field that point sources give everywhere. Its values at the nodes are worked out when they are needed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.equation.exterior import Whereabouts
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.field.nodal import ErrorModes, white
from femcauchy.field.parts import Part, named_facets
from femcauchy.field.sources import Sources
from femcauchy.field.traces import Answers, BoundaryValues, Traces


@dataclass(frozen=True, eq=False)
class SourceField:
    """The field of the `exterior` sources, in a medium of the uniform conductivity `sigma`.

    Attributes:
        samples: (n, d) points spread evenly over V.
        rigid: the facets of ∂V through which no flux passes.
    """

    exterior: Sources
    sigma: complex
    samples: np.ndarray
    rigid: np.ndarray
    discretization_error: float = 0.0

    def at(self, space: Space, where: Whereabouts, direction: np.ndarray | None) -> np.ndarray:
        return self.exterior.field(where.points, direction)

    def deviations_at(self, space: Space, where: Whereabouts) -> np.ndarray:
        return self.exterior.with_deviations(where.points)[1]

    def at_nodes(self, space: Space) -> tuple[np.ndarray, np.ndarray]:
        return self.exterior.with_deviations(space.nodes)

    def on_boundaries(self, space: Space) -> dict[str, BoundaryValues]:
        medium = Medium(space.mesh, is_axisymmetric=self.exterior.green.is_ring)
        named = named_facets(medium).items()
        return {name: self._on(space, Part.of(space, medium, own, 2 * space.degree)) for name, own in named}

    def error_modes(self, space: Space) -> ErrorModes:
        sources = self.exterior
        variances = sources.variances.mean(axis=1)
        totals = sources.variances.sum(axis=0)
        fields = sources.error_fields(space.nodes) * np.sqrt(variances)
        size = np.abs(fields).max() or 1
        return ErrorModes(single(fields / size).T, size * np.sqrt(totals / (totals.mean() or 1)))

    def survey(self, space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *self.exterior.with_deviations(self.samples), np.full(len(self.samples), 1 / len(self.samples))

    def stored(self) -> SourceField:
        return self

    def drawn(self, count: int, rng: np.random.Generator) -> SourceField:
        sources = self.exterior
        amounts = white(rng, (len(sources.errors), count), np.iscomplexobj(sources.strengths))
        return replace(self, exterior=sources.drawn(amounts))

    def _on(self, space: Space, part: Part) -> BoundaryValues:
        sources, frames = self.exterior, len(self.exterior.strengths)
        both = self._traces(space, part, sources, np.vstack([sources.strengths, sources.errors]).T)
        mean = Traces.map(lambda own: own[:, :frames], both)
        variances = mean.variances(Traces.map(lambda own: own[:, frames:], both), sources.variances)
        if sources.shifted is not None:
            moved = self._traces(space, part, sources.shifted, sources.shifted.strengths.T).answers
            variances = Answers.map(
                lambda own, new, old: own + np.abs(new - old) ** 2, variances, moved, mean.answers
            )
        return BoundaryValues(
            part.nodes,
            part.normals,
            part.area,
            *sources.with_deviations(space.nodes[part.nodes]),
            mean.answers,
            Answers.map(np.sqrt, variances),
        )

    def _traces(self, space: Space, part: Part, sources: Sources, strengths: np.ndarray) -> Traces:
        rule, green = part.rule, sources.green
        # The flux at a node is the mean of its views, and so that along their mean normal.
        normals = part.means @ (part.view_normals * ~np.isin(part.owners, self.rigid)[:, None])
        flux = -self.sigma * green.of_sources(space.nodes[part.nodes], sources.points, strengths, normals)
        values = green.of_sources(rule.true_points, sources.points, strengths)
        weights = -self.sigma * part.areas * ~np.isin(rule.facets, self.rigid)
        tested = weights[:, None] * green.of_sources(
            rule.true_points, sources.points, strengths, rule.true_normals
        )
        mean = part.areas[None] @ values / part.area
        return Traces(flux, mean, tested.sum(axis=0, keepdims=True), values, tested)
