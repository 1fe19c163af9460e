"""What the field files, the plots and the report show alike: the field's parts, ∂V's parts, the curve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from femcauchy.solution import Choice, Fit, Solution

PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "phase": np.angle,
}
BOUNDARY_COLOURS = {"not measured": "#aeb6c0", "known condition": "#4c8fd6", "measured (Γ)": "#f08c2e"}
PARAMETERS = {"weight": "weight λ", "alpha": "width α"}


def boundary_kinds(solution: Solution) -> np.ndarray:
    """For each facet of ∂V, its index in `BOUNDARY_COLOURS`."""
    kinds = np.zeros(len(solution.space.mesh.facets), int)
    kinds[solution.known] = 1
    kinds[solution.gamma] = 2
    return kinds


def sensors_of(solution: Solution) -> np.ndarray:
    """(n, d) each sensor's position once."""
    return np.unique(np.concatenate([fit.points for fit in solution.fits]), axis=0)


def data_name(name: str, quantity: str) -> str:
    return {"g": "field g", "f": "derivative f"}[quantity] + (f" of {name}" if name else "")


def readings(fit: Fit, frame: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The indices of the sensors that were read in this frame, their readings, and the fitted values."""
    present = np.flatnonzero(~np.ma.getmaskarray(fit.measured[frame]))
    return present, fit.measured.data[frame, present], fit.fitted[frame, present]


def choice_curve(choice: Choice) -> tuple[np.ndarray, np.ndarray, str]:
    """The candidates, the criterion made fit for a logarithmic axis (NaN where excluded), and its label."""
    usable = choice.grid > 0
    grid, criterion = choice.grid[usable], choice.criterion[usable]
    criterion = np.where(np.isfinite(criterion), criterion, np.nan)
    if not (criterion <= 0).any() and choice.rule != "evidence":
        return grid, criterion, "criterion"
    return grid, 1 + criterion - np.nanmin(criterion, initial=np.inf), "criterion − minimum + 1"
