"""Whether a problem's solutions have a closed form, so that it needs no finite elements."""

from __future__ import annotations

from dataclasses import replace

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.forward.closed_form import finest_layer, free_space_green
from femcauchy.forward.interface import Physics
from femcauchy.problem import TIME_SIGNS, Problem, Regularization
from femcauchy.solver.grading import slitted_domain


def has_closed_form(problem: Problem, settings: Regularization | None) -> bool:
    """Whether point sources give the problem's solutions exactly, and the settings allow that."""
    return room_for_sources(problem, settings) is not None


def room_for_sources(problem: Problem, settings: Regularization | None) -> float | None:
    """The depth of the `finest_layer` of those sources; None if the problem takes the finite elements."""
    settings = settings or Regularization()
    is_open = any(condition.type == "open" for condition in problem.known_conditions)
    if not is_open or replace(settings, rule=None) != Regularization() or problem.conductivity_tolerance:
        return None
    space = Space(slitted_domain(problem).mesh(), 1)
    time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
    helmholtz = Helmholtz(space, Medium.of(problem, space.mesh), problem.known_conditions, time_sign)
    green = free_space_green(Physics(helmholtz, helmholtz.wave(problem.k)))
    return None if green is None else finest_layer(helmholtz, green)
