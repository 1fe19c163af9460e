"""A field that is given by its values at the nodes of the finite elements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.equation.exterior import Whereabouts
from femcauchy.fem.space import Space
from femcauchy.field.sources import Sources
from femcauchy.field.traces import Answers, BoundaryValues, Traces

UNIFORM = 1e-6
"""A variation below this share of the level is round-off, and is counted as this much."""


@dataclass(frozen=True, eq=False)
class ErrorModes:
    """How the errors at different places go together: the error is a white combination of R `fields`.

    Attributes:
        fields: (R, N) in single precision, of order 1.
        scales: (frames,) each frame's factor on them.
        traces: for each boundary, those of the first frame and of the fields.
        parameters: how many of the last fields belong to fitted parameters, whose amounts are real.
    """

    fields: np.ndarray
    scales: np.ndarray
    traces: Mapping[str, tuple[Traces, Traces]] = field(default_factory=dict)
    parameters: int = 0


@dataclass(frozen=True, eq=False)
class NodalField:
    """u at the N nodes, and the root mean square of its expected |error|, each as (frames, N).

    Attributes:
        modes: None in a sweep, which would otherwise be many times as large, and for problem (P).
        exterior: the field beyond an open boundary.
    """

    values: np.ndarray
    deviations: np.ndarray
    boundaries: Mapping[str, BoundaryValues] = field(default_factory=dict)
    discretization_error: float = 0.0
    modes: ErrorModes | None = None
    exterior: Sources | None = None

    def at(self, space: Space, where: Whereabouts, direction: np.ndarray | None) -> np.ndarray:
        inside = self.values @ space.evaluation(where.places, direction).T
        return where.joined(inside, self.exterior.field(where.beyond, direction) if self.exterior else None)

    def deviations_at(self, space: Space, where: Whereabouts) -> np.ndarray:
        inside = self.deviations @ space.linear_evaluation(where.places).T
        return where.joined(inside, self.exterior.deviations(where.beyond) if self.exterior else None)

    def at_nodes(self, space: Space) -> tuple[np.ndarray, np.ndarray]:
        return self.values, self.deviations

    def on_boundaries(self, space: Space) -> Mapping[str, BoundaryValues]:
        return self.boundaries

    def error_modes(self, space: Space) -> ErrorModes | None:
        return self.modes

    def survey(self, space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.values, self.deviations, space.node_volumes / space.node_volumes.sum()

    def stored(self) -> NodalField:
        return replace(self, modes=None)

    def drawn(self, count: int, rng: np.random.Generator) -> NodalField | None:
        modes = self.modes
        if modes is None:
            return None
        is_complex = np.iscomplexobj(self.values)
        amounts = white(rng, (len(modes.fields), count), is_complex)
        amounts[len(amounts) - modes.parameters :] = rng.normal(size=(modes.parameters, count))
        scaled = modes.scales[0] * amounts

        def with_rest(values: np.ndarray, deviations: np.ndarray, errors: np.ndarray) -> np.ndarray:
            """What the modes leave of the deviations is detail that changes from node to node."""
            rest = deviations**2 - modes.scales[0] ** 2 * np.sum(np.abs(errors) ** 2, axis=0)
            return values + np.sqrt(rest.clip(0)) * white(rng, values.shape, is_complex)

        values = with_rest(self.values + product(modes.fields.T, scaled).T, self.deviations, modes.fields)
        boundaries = {}
        for name, own in self.boundaries.items():
            mean, errors = modes.traces[name]
            answers = Traces.map(lambda first, others: first + product(others, scaled), mean, errors).answers
            answers = replace(answers, flux=with_rest(answers.flux, own.deviations.flux, errors.flux.T))
            deviations = Answers.map(lambda array: np.repeat(array, count, axis=0), own.deviations)
            boundaries[name] = replace(
                own,
                field=values[:, own.nodes],
                field_std=np.repeat(own.field_std, count, axis=0),
                answers=answers,
                deviations=deviations,
            )
        exterior = self.exterior and self.exterior.drawn(amounts)
        return NodalField(
            values,
            np.broadcast_to(self.deviations, values.shape),
            boundaries,
            self.discretization_error,
            None,
            exterior,
        )


def white(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
    """Independent Gaussian numbers of variance 1; circular ones if they are complex."""
    return (
        rng.normal(size=(*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)
        if is_complex
        else rng.normal(size=shape)
    )


def field_sizes(values: np.ndarray, shares: np.ndarray, about_mean: bool) -> np.ndarray:
    """(frames,) the rms of (frames, n) values with the (n,) `shares`, or that about their mean."""
    means = values @ shares if about_mean else np.zeros(len(values))
    # Frame by frame, as a copy of them all would be large.
    squares = [np.abs(own - mean) ** 2 @ shares for own, mean in zip(values, means, strict=True)]
    return np.maximum(np.sqrt(squares), UNIFORM * np.abs(means))
