"""What the files, the plots and the report share: the parts of the field and of ∂V, and the sensors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from femcauchy.equation.medium import Medium
from femcauchy.field import parts
from femcauchy.outputs.statement import ANY_FIELD, Statement
from femcauchy.solution import Choice, Fit, Solution

PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "phase": np.angle,
}
BOUNDARY_COLOURS = {
    "not measured": "#aeb6c0",
    "known condition": "#4c8fd6",
    "measured": "#f08c2e",
    "open": "#6cc5a1",
    "axis of revolution": "#7a5ea8",
}
HIDDEN, KNOWN, MEASURED, OPEN, AXIS = range(len(BOUNDARY_COLOURS))
SLOPE = "normal derivative"
PARAMETERS = {"weight": "weight λ", "alpha": "width α"}


def boundary_kinds(solution: Solution) -> np.ndarray:
    """For each facet of ∂V, its index in `BOUNDARY_COLOURS`."""
    mesh = solution.space.mesh
    kinds = np.full(len(mesh.facets), HIDDEN)
    kinds[solution.known] = KNOWN
    kinds[solution.gamma] = MEASURED
    kinds[solution.open] = OPEN
    kinds[Medium(mesh, is_axisymmetric=solution.is_axisymmetric).axis] = AXIS
    return kinds


def named_facets(solution: Solution) -> dict[str, np.ndarray]:
    """The facets of each of `solution.boundaries`. A mesh that names no parts has one, the whole."""
    named = parts.named_facets(Medium(solution.space.mesh, is_axisymmetric=solution.is_axisymmetric))
    return {name: named[name] for name in solution.boundaries}


def axis_names(solution: Solution) -> str:
    return "rz" if solution.is_axisymmetric else "xyz"[: solution.space.mesh.dimension]


def slope_unit(statement: Statement) -> str:
    """The unit of ∂u/∂ν, if it is known."""
    unit = statement.difference_unit
    length = statement.length_unit
    return f"{unit}/{length}" if unit and length else ""


def sensors_of(solution: Solution) -> np.ndarray:
    """(n, d) each sensor's position once."""
    return np.unique(np.concatenate([fit.points for fit in solution.fits]), axis=0)


def data_name(name: str, quantity: str, field: str = ANY_FIELD, slope: str = SLOPE) -> str:
    return {"g": field, "f": slope}[quantity] + (f" of {name}" if name else "")


def used_sensors(fit: Fit, frame: int) -> np.ndarray:
    """The indices of the sensors whose reading in this frame is present, and was not set aside."""
    return np.flatnonzero(~np.ma.getmaskarray(fit.measured[frame]) & ~fit.suspect[frame])


def readings(fit: Fit, frame: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `used_sensors`, their readings, and the fitted values."""
    used = used_sensors(fit, frame)
    return used, fit.measured.data[frame, used], fit.fitted[frame, used]


def sensor_mark(fit: Fit, sensor: int) -> str:
    """What a picture writes beside a sensor: its number, and its label if it has one."""
    return f"{sensor + 1} {'' if fit.labels is None else fit.labels[sensor]}".strip()


def choice_curve(choice: Choice) -> tuple[np.ndarray, np.ndarray, str]:
    """The candidates, the criterion made fit for a logarithmic axis (NaN where excluded), and its label."""
    usable = choice.grid > 0
    grid = choice.grid[usable]
    criterion = choice.criterion[usable]
    criterion = np.where(np.isfinite(criterion), criterion, np.nan)
    if not (criterion <= 0).any() and choice.rule != "evidence":
        return grid, criterion, "criterion"
    return grid, 1 + criterion - np.nanmin(criterion, initial=np.inf), "criterion − minimum + 1"
