"""What the report says of a case: the quantity's name, the units, and the conditions as they were written."""

from __future__ import annotations

from dataclasses import replace

from femcauchy.casefile.section import Section
from femcauchy.geometry.mesh import Mesh
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.statement import HEAT, SOUND, Statement, spelled
from femcauchy.problem import Condition, Problem
from femcauchy.tables import units
from femcauchy.tables.layout import Conventions
from femcauchy.text import located

_DEGREES = {"k": "K", "c": "°C", "f": "°F"}  # by the last letter of any spelling


def read_options(output: Section, mesh: Mesh, is_axisymmetric: bool) -> OutputOptions:
    """Read what [output] asks for, and refuse an aim that the mesh lacks."""
    aim = output.typed("aim", (str, int), "a boundary's name or number, or a list", many=True)
    options = OutputOptions(field=output.flag("field", True)).updated(aim=aim, title=output.text("title"))
    with located(output.name):
        options.aimed_names(mesh, is_axisymmetric)
    return options


def statement_of(
    problem: Problem, conventions: Conventions, conditions: list[Section], options: OutputOptions
) -> Statement:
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
        length_unit=next((name for name, size in units.LENGTHS.items() if size == metres), ""),
        metres=metres or 1.0,
        frequency=conventions.frequency,
        coefficients={**stated, **statement.coefficients},
        conditions=tuple(map(_as_written, statement.conditions, conditions)),
        is_random=conventions.noise_lines is not None,
        options=options,
    )


def _as_written(condition: Condition, section: Section) -> Condition:
    """Undo the conversion to the mesh's unit of length."""
    if condition.type == "flux":
        return replace(condition, value=spelled(section.values.get("value", 0)))
    if condition.type == "convection":
        return replace(condition, coefficient=spelled(section.values["coefficient"]))
    return condition
