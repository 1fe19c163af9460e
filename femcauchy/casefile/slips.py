"""Slips that leave a case solvable, but with another physics than was meant.

One that the case's own units prove is refused. Where a default may be meant, a note says that it is taken.
"""

from __future__ import annotations

from math import isclose

import numpy as np

from femcauchy.casefile.geometry import Geometry
from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.problem import Problem
from femcauchy.tables import units
from femcauchy.tables.layout import Conventions

_LARGEST_IN_METRES = 10.0  # some programs write metres and call them millimetres, which a small model may be


def check_heat(
    problem: Problem, conventions: Conventions, equation: Section, conditions: list[Section]
) -> None:
    """Question the keys and the defaults that do not suit readings of temperature."""
    if not units.is_temperature(conventions.field_unit):
        return
    is_real = not any(isinstance(data.g, np.ndarray) and data.g.imag.any() for data in problem.datasets)
    if "k" in equation and problem.k and "eta" not in equation and is_real:
        raise InputError(
            "[equation] k is the wave number, but the readings are temperatures, which are no wave. Write "
            f"k = 0, and conductivity = {problem.k:g} if that is the thermal conductivity in W/(m K)"
        )
    if problem.source != 0 and "conductivity" not in equation:
        conventions.note("[equation] has a source but no conductivity, so 1 W/(m K) is taken.")
    for section in conditions:
        if section.values["type"] == "dirichlet" and "value" not in section:
            conventions.note(f"{section.name} has no value, so the temperature there is taken to be 0.")


def check_unit(
    problem: Problem, conventions: Conventions, mesh: Section, equation: Section, geometry: Geometry
) -> None:
    """Question the mesh's unit of length, if it is not stated and other quantities are given per metre."""
    own = geometry.metres
    disagrees = own is not None and not isclose(own, conventions.metres or 1.0)
    arrival = f"{geometry.files[0].name} arrives in units of {own:g} m" if own else ""
    if "unit" in mesh:
        if disagrees:
            conventions.note(
                f"[mesh] unit is {mesh.text('unit')}, though {arrival}. Check it, and the scale."
            )
        return
    size = float(np.ptp(geometry.domain.mesh().points, axis=0).max())
    if _has_heat_per_area(problem, conventions):
        if disagrees and size > _LARGEST_IN_METRES:
            raise InputError(
                f"convection and fluxes are per square metre, but {arrival}. State [mesh] unit, such as "
                'unit = "mm" for a file without a scale'
            )
        if own is None or disagrees:
            conventions.note(
                f"convection and fluxes are per square metre, so the domain is taken to be {size:.3g} m "
                "across. If it is not, state [mesh] unit."
            )
    elif disagrees and "wave_speed" in equation:
        conventions.note(
            f"wave_speed is taken in the mesh's units per second, and {arrival}. For m/s, state [mesh] unit."
        )


def _has_heat_per_area(problem: Problem, conventions: Conventions) -> bool:
    """A column of fluxes counts if its header has a unit, from which the mesh's was then assumed."""
    is_given = (
        own.type == "convection" or (own.type == "flux" and own.value != 0)
        for own in problem.known_conditions
    )
    is_measured = conventions.is_assumed and any(data.flux is not None for data in problem.datasets)
    return is_measured or any(is_given)
