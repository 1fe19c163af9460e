"""What was loaded, with what its file says beyond it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from femcauchy.geometry.domain import Domain

if TYPE_CHECKING:
    from femcauchy.geometry.closed_surfaces.mending import ClosedSurface


@dataclass(frozen=True)
class Contents:
    """A domain and the facts that `inspect` reports.

    Attributes:
        facet_counts: each boundary group's facets as the file has them, before any splitting.
        notes: what was left out, and why.
        doubts: what was mended or kept by a guess that can change the solution.
        fault: why nothing can be solved on these cells, if that is so.
        changes: what was mended or decided without changing the geometry. A solve tells of these too.
        metres: the domain's unit of length, if the file's format fixes it.
    """

    domain: Domain
    facet_counts: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    fault: str = ""
    changes: Sequence[str] = ()
    metres: float | None = None


@dataclass(frozen=True)
class Unfilled:
    """Surfaces that bound no domain, for the reason in `fault`. The rest is as in `Contents`."""

    surfaces: Sequence[ClosedSurface]
    facet_counts: Mapping[str, int]
    notes: Sequence[str]
    doubts: Sequence[str]
    fault: str

    def triangles(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The (t, 3, 3) corners of all triangles, and those of each surface and each group, by name."""
        by_surface = [surface.points[surface.triangles] for surface in self.surfaces]
        parts: dict[str, list[np.ndarray]] = {}
        for surface, corners in zip(self.surfaces, by_surface, strict=True):
            for name, rows in {**surface.groups, surface.name: np.arange(len(corners))}.items():
                parts.setdefault(name, []).append(corners[rows])
        return np.concatenate(by_surface), {name: np.concatenate(own) for name, own in parts.items()}
