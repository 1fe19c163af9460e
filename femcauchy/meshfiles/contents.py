"""A loaded domain, with what its file says beyond it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from femcauchy.geometry.domain import Domain


@dataclass(frozen=True)
class Contents:
    """A domain and the facts that `inspect` reports.

    Attributes:
        facet_counts: each boundary group's facets as the file has them, before any splitting.
        notes: what was left out, and why.
        doubts: what was mended or kept by a guess that can change the solution.
    """

    domain: Domain
    facet_counts: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
