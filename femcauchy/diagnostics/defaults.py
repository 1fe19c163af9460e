"""Findings on defaults of a `Problem` that stand in for a physical input."""

from __future__ import annotations

from collections.abc import Iterator

from femcauchy.findings import Finding, finding
from femcauchy.problem import Default, Problem


def assumed_inputs(problem: Problem) -> Iterator[Finding]:
    """One for each input of a heat problem that is missing, or that seems to be in the wrong place."""
    conditions = problem.known_conditions
    convections = {number: own for number, own in enumerate(conditions, 1) if own.type == "convection"}
    for number, own in convections.items():
        if isinstance(own.value, Default):
            yield finding("ambient-missing", condition=number)
    has_flux = any(own.type == "flux" and own.value != 0 for own in conditions)
    has_flux |= any(data.flux is not None for data in problem.datasets)
    if isinstance(problem.conductivity, Default) and (convections or has_flux):
        yield Finding("conductivity-missing")
    if convections and problem.k and problem.eta == 1:
        yield Finding("k-with-convection")
