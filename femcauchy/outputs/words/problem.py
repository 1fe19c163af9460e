"""The problem in words: the quantity, the waves, the materials, and which condition holds where."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.outputs import parts
from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.statement import HEAT, SOUND, Statement, with_unit
from femcauchy.outputs.words.materials import material_facts
from femcauchy.outputs.words.numbers import plus_minus, span
from femcauchy.problem import Condition

_TIME_FACTORS = {1: "exp(+iωt)", -1: "exp(−iωt)"}
_MOST_NAMES = 12


def problem_facts(steps: Sequence[Step]) -> dict[str, str]:
    """All that was stated about the equation."""
    step = steps[-1]
    firsts = solutions_of(steps)
    solution = step.solution
    statement = step.statement
    given = step.statement.coefficients
    quantity = with_unit(statement.quantity, statement.unit) + ", peak amplitude" * bool(step.acoustics)
    shape = "body of revolution around z" if solution.is_axisymmetric else f"{solution.space.mesh.dimension}D"
    unit = f"lengths in {statement.length_unit}" if statement.length_unit else "no unit of length was stated"
    facts = {"Quantity u": quantity, "Geometry": f"{shape}; {unit}", "Equation": _equation(step)}
    if solution.k:
        if frequencies := [own.hertz for own in firsts if own.hertz is not None]:
            facts["Frequency"] = f"{span(frequencies, 6)} Hz"
        facts |= wave_facts(steps)
        sign = step.acoustics.time_sign if step.acoustics else solution.time_sign
        facts["Time convention"] = _TIME_FACTORS.get(sign, "not stated")
    if step.acoustics:
        facts["Density"] = f"{step.acoustics.density / statement.metres:.6g} kg/m³"
    names = coefficient_names(statement)
    stated = {names[key]: text for key, text in given.items()} or {"Material": "uniform"}
    return facts | stated | material_facts(steps)


def coefficient_names(statement: Statement) -> dict[str, str]:
    conductivity = "Conductivity σ" + ", W/(m K)" * statement.is_in_watts
    return {
        "conductivity": "Density ratio σ = ρ₀/ρ" if statement.quantity == SOUND else conductivity,
        "eta": "Refraction η = (c₀/c)²",
        "source": "Source S",
    }


def wave_facts(steps: Sequence[Step]) -> dict[str, str]:
    """The wave speed if the frequency is known, and the wave number, with their deviations if fitted."""
    waves = [step for step in solutions_of(steps) if step.solution.k]
    length = steps[0].statement.length_unit
    facts = {}
    shares = [step.solution.k_std / step.solution.k for step in waves]

    def spelled(values: Sequence[float], unit: str) -> str:
        if not any(shares):
            return f"{span(values, 5)} {unit}".strip()
        ends = dict.fromkeys(plus_minus(value, value * max(shares)) for value in (min(values), max(values)))
        return f"{' to '.join(ends)} {unit}".strip() + ", fitted"

    if speeds := [step.wave_speed for step in waves if step.wave_speed]:
        facts["Wave speed"] = spelled(speeds, "m/s" if length else "")
    facts["Wave number k"] = spelled([step.solution.k for step in waves], length and f"rad/{length}")
    return facts


def boundary_facts(step: Step) -> list[tuple[str, str]]:
    """A row for each part of the boundary: its names, and what holds there."""
    solution = step.solution
    statement = step.statement
    rows = [(_where(step, solution.gamma), "measured")] if len(solution.gamma) else []
    rows += [(str(own.boundary), _condition(own, statement)) for own in statement.conditions]
    hidden = np.flatnonzero(parts.boundary_kinds(solution) == parts.HIDDEN)
    return rows + ([(_where(step, hidden), "nothing is known")] if len(hidden) else [])


def _where(step: Step, facets: np.ndarray) -> str:
    """The named boundaries that these facets cover."""
    names = []
    unnamed = facets
    for name, own in parts.named_facets(step.solution).items():
        if np.isin(own, unnamed).any():
            names.append(name if np.isin(own, facets).all() else f"part of {name}")
            unnamed = np.setdiff1d(unnamed, own)
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"]
    return ", ".join(names + ["a part without a name"] * bool(len(unnamed)))


def _equation(step: Step) -> str:
    given = step.statement.coefficients
    sigma = "σ" * ("conductivity" in given)
    waves = f" + k²{'η' * ('eta' in given)}{sigma}u" if step.solution.k else ""
    return f"{'∇·(σ∇u)' if sigma else 'Δu'}{waves} = {'S' if 'source' in given else 0}"


def _condition(condition: Condition, statement: Statement) -> str:
    value = condition.value
    coefficient = condition.coefficient
    watts = statement.is_in_watts
    if condition.type in ("neumann", "flux") and value == "0":
        wall = {SOUND: "rigid wall", HEAT: "insulated"}.get(statement.quantity, "no flux")
        return f"{wall}: ∂u/∂ν = 0"
    slope = parts.slope_unit(statement)
    return {
        "dirichlet": f"fixed: u = {value} {statement.unit}",
        "neumann": f"∂u/∂ν = {value} {slope}",
        "robin": f"∂u/∂ν + ({coefficient}) u = {value} {slope}",
        "flux": f"outward flux {value}{' W/m²' * watts}",
        "convection": f"convection, with {coefficient}{' W/(m² K)' * watts}, to {value} {statement.unit}",
        "impedance": f"impedance Z/ρc = {value}",
        "admittance": f"admittance ρc/Z = {value}",
        "open": "open: no source lies beyond it",
    }[condition.type].strip()
