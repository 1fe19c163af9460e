"""The names and units of the answers, and the tables of the probes and of the boundaries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.outputs import parts
from femcauchy.outputs.acoustics import level_deviation, power_level, sound_pressure_level
from femcauchy.outputs.boundaries import BoundaryResult, body_dimension
from femcauchy.outputs.series import Step
from femcauchy.outputs.statement import with_unit
from femcauchy.outputs.words.numbers import decibels, plus_minus

MOST_ROWS = 40


@dataclass(frozen=True)
class Names:
    """What crosses a boundary, and its integral, each with its unit."""

    flux: str
    flux_unit: str
    flow: str
    flow_unit: str


def names_of(step: Step) -> Names:
    statement = step.statement
    is_plane = body_dimension(step.solution) == 2
    watts = "W/m" if is_plane else "W"
    if step.acoustics:
        return Names("normal velocity", "m/s", "sound power", watts)
    if statement.is_in_watts:
        return Names("heat flux", "W/m²", "heat flow", watts)
    if "conductivity" in statement.coefficients:
        return Names("flux", "", "total flux", "")
    unit = statement.difference_unit if statement.length_unit else ""
    return Names("flux", unit and f"{unit}/m", "total flux", unit if is_plane else unit and f"{unit} m")


def shows_flux(step: Step) -> bool:
    """Whether measured derivatives are shown as a flux, which in acoustics is the normal velocity."""
    return step.statement.reads_flux or step.acoustics is not None


def reading_name(step: Step, quantity: str, data: str = "") -> str:
    """Name the g or the f of a data set as the user's own quantity."""
    slope = names_of(step).flux if shows_flux(step) else parts.SLOPE
    return parts.data_name(data, quantity, step.statement.quantity, slope)


def flux_of(boundary: BoundaryResult) -> tuple[np.ndarray, np.ndarray]:
    """The values of `Names.flux`, and their deviations."""
    if boundary.velocity is None or boundary.velocity_std is None:
        return boundary.flux, boundary.flux_std
    return boundary.velocity, boundary.velocity_std


def flow_of(boundary: BoundaryResult) -> tuple[complex, float]:
    """The value of `Names.flow` in one frame, and its deviation."""
    if boundary.power is None or boundary.power_std is None:
        return boundary.flow.item(), boundary.flow_std.item()
    return boundary.power.item(), boundary.power_std.item()


def probe_table(step: Step, is_complex: bool) -> list[list[str]]:
    """The heads, and then a row for each of the first probes."""
    probes = step.probes
    statement = step.statement
    if probes is None:
        return []
    values = probes.values[:MOST_ROWS]
    deviations = probes.deviations[:MOST_ROWS]
    columns = {"Probe": [probes.name(index) for index in range(len(values))]}
    for axis, column in zip(parts.axis_names(step.solution), probes.points[:MOST_ROWS].T, strict=True):
        columns[with_unit(axis, statement.length_unit)] = [f"{x:.5g}".replace("-", "−") for x in column]
    columns |= value_columns(step, values, deviations, is_complex)
    heading = "Summed level determined" if statement.is_random else "Determined"
    columns[heading] = ["yes" if known else "no" for known in probes.determined[:MOST_ROWS]]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def value_columns(
    step: Step, values: np.ndarray, deviations: np.ndarray, is_complex: bool
) -> dict[str, list[str]]:
    """Spell (n,) values of the field with their deviations, in columns by their heads."""
    statement = step.statement
    name = with_unit("Magnitude" if is_complex else statement.quantity.capitalize(), statement.unit)
    columns = {name: list(map(plus_minus, np.abs(values) if is_complex else values.real, deviations))}
    if is_complex:
        columns["Phase (°)"] = list(map(_phase, values, deviations))
    if step.acoustics:
        levels = sound_pressure_level(values), level_deviation(values, deviations)
        columns["Level (dB)"] = list(map(decibels, *levels))
    return columns


def _phase(value: complex, std: float) -> str:
    """Spell the phase. Its deviation is the largest angle by which an error of one std can turn the value."""
    if std >= abs(value):
        return "not known"
    return plus_minus(float(np.angle(value, deg=True)), np.degrees(np.arcsin(std / abs(value))))


def boundary_table(step: Step, is_complex: bool) -> list[list[str]]:
    """The heads, and then a row for each of the first boundaries."""
    boundaries = step.boundaries[:MOST_ROWS]
    statement = step.statement
    names = names_of(step)
    if not boundaries:
        return []
    size, unit = ("Length", "m") if body_dimension(step.solution) == 2 else ("Area", "m²")
    means = np.array([own.mean for own in boundaries])
    mean_stds = [float(own.mean_std) for own in boundaries]
    mean = "Magnitude of the mean" if is_complex else f"Mean {statement.quantity}"
    is_signed = step.acoustics or not is_complex
    flow = f"Outward {names.flow}" if is_signed else f"Magnitude of the {names.flow}"
    flows = [flow_of(own) for own in boundaries]
    columns = {
        "Boundary": [own.name for own in boundaries],
        with_unit(size, statement.length_unit and unit): [f"{own.area:.4g}" for own in boundaries],
        with_unit(mean, statement.unit): list(
            map(plus_minus, abs(means) if is_complex else means.real, mean_stds)
        ),
        with_unit(flow, names.flow_unit): [
            plus_minus(x.real if is_signed else abs(x), std) for x, std in flows
        ],
    }
    if step.acoustics:
        columns[f"Its level (dB re 1 p{names.flow_unit})"] = [_power_level(abs(x), std) for x, std in flows]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _power_level(power: float, std: float) -> str:
    """Spell a power's level. One within its own deviation of zero has only an upper bound."""
    if not (power or std):
        return "none"
    if power <= std:
        return f"below {power_level(power + std):.0f}".replace("-", "−")
    return decibels(power_level(power), power_level(power + std) - power_level(power))
