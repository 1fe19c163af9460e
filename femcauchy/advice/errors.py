"""The error of a field as a white combination of a few fields, seen at candidates, at probes or over V."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.request import Site
from femcauchy.equation.exterior import split_points
from femcauchy.field.sources import Sources
from femcauchy.gp.algebra import narrowed

_NODES_AT_A_TIME = 4096


@dataclass(frozen=True, eq=False)
class ErrorFields:
    """The (r, N) `fields` times `scale`. The `exterior` has the same r errors beyond an open boundary."""

    site: Site
    fields: np.ndarray
    scale: float = 1.0
    exterior: Sources | None = None

    def at(self, points: ArrayLike) -> np.ndarray:
        """(n, r) their values."""
        space, exterior = self.site.space, self.exterior
        where = split_points(space, self.site.open, points, "points")
        evaluation = space.evaluation(where.places)
        used = np.unique(evaluation.indices)
        inside, outside = self.scale * (evaluation[:, used] @ self.fields[:, used].T), None
        if exterior is not None:
            outside = (exterior.error_fields(where.beyond) * np.sqrt(exterior.variances.mean(axis=1))).T
        return where.joined(inside.T, outside).T

    def aim(self, probes: ArrayLike | None) -> np.ndarray:
        """(m, r) the E for which ‖Ea‖ is the rms of the combination a over the probes, or else over V."""
        if probes is not None:
            values = self.at(probes)
            return narrowed(values.T).T / np.sqrt(len(values))
        volumes = self.site.space.node_volumes
        weights = self.scale * np.sqrt(volumes / volumes.sum())
        batches = (slice(at, at + _NODES_AT_A_TIME) for at in range(0, len(weights), _NODES_AT_A_TIME))
        blocks = (self.fields[:, nodes] * weights[nodes] for nodes in batches)
        squares, vectors = np.linalg.eigh(sum(block.conj() @ block.T for block in blocks))
        return np.sqrt(squares.clip(0))[:, None] * vectors.conj().T
