"""Warnings on what an open boundary assumes of the world beyond it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.solution import Solution

_NO_DECAY = 0.1  # a logarithm's factor, relative to the field, that is no longer an error of the fit


def outlet_doubts(solution: Solution, helmholtz: Helmholtz) -> Iterator[str]:
    if helmholtz.ducts and solution.k:
        yield (
            "The open boundary is a duct's cross-section, so the duct is taken to go on without reflection. "
            "If it ends there, as a tailpipe does, mesh some of the space beyond it, or leave that end "
            "without a condition."
        )
    if solution.exterior and (np.abs(solution.exterior.logarithm) > _NO_DECAY * solution.sizes).any():
        yield (
            "A net flux leaves through the open boundary. In a plane such a field does not decay, and its "
            "level far away is unknown, so readings of u at one distance cannot tell that flux. Measure at "
            "two distances, or measure f too."
        )
