"""Warnings about defaults of a `Problem` that stand in for a physical input."""

from __future__ import annotations

from femcauchy.problem import Default, Problem


def assumed_inputs(problem: Problem) -> list[str]:
    """A warning for each input of a heat problem that is missing, or that seems to be in the wrong place."""
    conditions = problem.known_conditions
    convections = {number: own for number, own in enumerate(conditions, 1) if own.type == "convection"}
    warnings = [
        f"condition {number} is a convection without an ambient temperature, so its value is 0."
        for number, own in convections.items()
        if isinstance(own.value, Default)
    ]
    has_flux = any(own.type == "flux" and own.value != 0 for own in conditions)
    has_flux |= any(data.flux is not None for data in problem.datasets)
    if isinstance(problem.conductivity, Default) and (convections or has_flux):
        warnings.append(
            "a convection or a flux needs the conductivity, and none is given, so 1 is taken. State it, for "
            "heat in W/(m K)."
        )
    if convections and problem.k and problem.eta == 1:
        warnings.append(
            "k is the wave number, and is 0 for the steady heat that a convection suggests. A thermal "
            "conductivity goes in conductivity."
        )
    return warnings
