"""What the field files hold, whatever their format: the simplices between the nodes, and the arrays."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.geometry.simplices.splitting import signed_volumes
from femcauchy.outputs.boundaries import on_all_nodes
from femcauchy.outputs.parts import PARTS
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.answers import flux_of

CELL_TYPES = {2: 5, 3: 10}  # VTK's triangle and tetrahedron, by dimension


def oriented_subcells(space: Space) -> np.ndarray:
    """`space.subcells`, each with a positive volume."""
    cells = space.subcells.astype(np.int32)
    # A subcell's orientation is the product of its cell's and its own in the reference cell.
    of_cells = signed_volumes(space.mesh.points[space.mesh.cells])
    within = signed_volumes(space.element.doflocs[space.element.subcells()])
    inverted = np.outer(of_cells, within).ravel() < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return cells


def point_data(step: Step) -> dict[str, np.ndarray]:
    """The arrays on the nodes: (N,), or (N, 3) for vectors."""
    fields = {name: part(step.values) for name, part in PARTS.items()} | {"std": step.deviations}
    if step.acoustics:
        fields |= step.acoustics.fields(step.solution, step.index)
    if step.solution.boundaries:
        name = "normal_velocity" if step.acoustics else "flux"
        flux, std = boundary_flux(step)
        imaginary = np.where(np.isnan(flux), np.nan, flux.imag)
        fields |= {f"{name}_real": flux.real, f"{name}_imaginary": imaginary, f"{name}_std": std}
    return {name: values if values.ndim == 1 else in_space(values) for name, values in fields.items()}


def boundary_flux(step: Step) -> tuple[np.ndarray, np.ndarray]:
    """(N,) the flux or the normal velocity, and its deviation. They are NaN off the named boundaries."""
    fluxes, deviations = zip(*map(flux_of, step.boundaries), strict=True)
    return on_all_nodes(step.solution, fluxes), on_all_nodes(step.solution, deviations)


def cell_data(step: Step, complex_eta: bool) -> dict[str, np.ndarray]:
    """The arrays on the subcells."""
    eta = step.solution.eta
    fields = {"eta": eta.real} | ({"eta_imaginary": eta.imag} if complex_eta else {})
    repeats = len(step.solution.space.subcells) // len(eta)
    return {name: np.repeat(values, repeats).astype(float) for name, values in fields.items()}


def in_space(vectors: np.ndarray) -> np.ndarray:
    """(n, 3) from (n, 2) or (n, 3)."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
