"""The methods by which a result and a sweep give advice."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.request import Advice, Candidates, Request


class Advising(ABC):
    def advise(
        self,
        count: int,
        candidates: Candidates = None,
        *,
        probes: ArrayLike | None = None,
        noise: float | None = None,
        g_noise: float | None = None,
    ) -> Advice:
        """Where `count` further readings of u would most reduce the uncertainty, and by how much.

        Args:
            candidates: where a sensor can go: (n, d) points of the domain, or a boundary as in `Condition`.
                By default all the boundary, but for Dirichlet walls and an axis of revolution.
            probes: the (m, d) points at which the uncertainty matters. By default the whole domain does.
            noise: that of the new readings, relative to the field's rms. By default as in the present ones.
            g_noise: the same in the unit of u.
        """
        return self._advice(Request(count, candidates, probes, noise, g_noise))

    def suggest(
        self,
        count: int,
        candidates: Candidates = None,
        *,
        probes: ArrayLike | None = None,
        noise: float | None = None,
        g_noise: float | None = None,
    ) -> np.ndarray:
        """The (count, d) positions that `advise` finds."""
        return self.advise(count, candidates, probes=probes, noise=noise, g_noise=g_noise).points

    @abstractmethod
    def _advice(self, request: Request) -> Advice: ...
