"""What the report says of a case: the quantity's name and the units."""

from __future__ import annotations

from dataclasses import replace

from femcauchy.outputs.statement import HEAT, SOUND, Statement, spelled
from femcauchy.problem import Problem
from femcauchy.tables import units
from femcauchy.tables.layout import Conventions

_DEGREES = {"k": "K", "c": "°C", "f": "°F"}  # by the last letter of any spelling


def statement_of(problem: Problem, conventions: Conventions) -> Statement:
    metres = conventions.metres or (1.0 if conventions.is_harmonic else None)  # a wave speed is in m/s
    statement = Statement.of(problem)
    quantity, unit = statement.quantity, conventions.unit_of_g
    if units.is_temperature(conventions.field_unit):
        quantity, unit = HEAT, _DEGREES.get(unit[-1:].casefold(), unit)
    elif units.lookup(unit, units.PRESSURES):
        quantity = SOUND if problem.k else "pressure"
    elif unit.endswith("V") and units.is_electric(unit):
        quantity = "potential"
    stated = {"conductivity": spelled(problem.conductivity)} if conventions.has_conductivity else {}
    return replace(
        statement,
        quantity=quantity,
        unit=unit,
        length_unit=units.length_name(metres),
        metres=metres or 1.0,
        frequency=conventions.frequency,
        coefficients={**stated, **statement.coefficients},
    )
