"""What people reconstruct for: the field and its flux on a named boundary, and their integrals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.coefficients import group_name
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class BoundaryResult:
    """One boundary with b nodes. With frames, all but the first four attributes have that axis first.

    Whatever has a direction counts as positive out of the domain, along the normals. On the surface of a
    source, the flow and the power are therefore negative. In a plane problem they are per unit of depth.
    Each `_std` is the root mean square of the expected |error|, or NaN if the method cannot give it.

    Attributes:
        points, normals: (b, d).
        area: of the body's surface, also if the mesh is its half section; in a plane problem, the length.
        field, flux: (b,) u, and q = −σ ∂u/∂ν.
        mean, flow: the mean of u, and ∫ q.
        velocity, power: in acoustics, the (b,) normal velocity v in m/s, and ∫ ½ Re(p v̄) in W.
    """

    name: str
    points: np.ndarray
    normals: np.ndarray
    area: float
    field: np.ndarray
    field_std: np.ndarray
    flux: np.ndarray
    flux_std: np.ndarray
    mean: np.ndarray
    mean_std: np.ndarray
    flow: np.ndarray
    flow_std: np.ndarray
    velocity: np.ndarray | None = None
    velocity_std: np.ndarray | None = None
    power: np.ndarray | None = None
    power_std: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"<Boundary {self.name!r} with {len(self.points)} points>"


def boundary_of(
    solution: Solution, key: str | int, frames: int | slice, acoustics: Acoustics | None, metres: float = 1.0
) -> BoundaryResult:
    """The boundary with this name or number. All but its points are in metres, given the mesh's unit."""
    name = group_name(key, solution.boundaries, solution.space.mesh.boundary_numbers)
    if name is None or name not in solution.boundaries:
        raise InputError(unknown_name("boundary", key, solution.boundaries))
    own = solution.boundaries[name]
    unit_area = metres ** (body_dimension(solution) - 1)
    answers = own.answers
    deviations = own.deviations
    result = BoundaryResult(
        name=name,
        points=solution.space.nodes[own.nodes],
        normals=own.normals,
        area=own.area * unit_area,
        field=own.field[frames],
        field_std=own.field_std[frames],
        flux=answers.flux[frames] / metres,
        flux_std=deviations.flux[frames] / metres,
        mean=answers.mean[frames],
        mean_std=deviations.mean[frames],
        flow=answers.flow[frames] * unit_area / metres,
        flow_std=deviations.flow[frames] * unit_area / metres,
    )
    if acoustics is None:
        return result
    acoustics.check(solution)
    per_flux = -acoustics.velocity_per_gradient
    per_wave_flow = -per_flux.imag / 2 * unit_area  # Re(p̄ v) = −Im(per_flux) Im(p̄ q)
    return replace(
        result,
        velocity=per_flux * answers.flux[frames],
        velocity_std=abs(per_flux) * deviations.flux[frames],
        power=per_wave_flow * answers.wave_flow[frames],
        power_std=abs(per_wave_flow) * deviations.wave_flow[frames],
    )


def body_dimension(solution: Solution) -> int:
    """The dimension of the body, which is 3 if the mesh is its half section."""
    return 3 if solution.is_axisymmetric else solution.space.mesh.dimension


def on_all_nodes(solution: Solution, values: Sequence[np.ndarray]) -> np.ndarray:
    """(N,) from an array for each boundary: the mean where two meet, and NaN off them."""
    nodes = np.concatenate([own.nodes for own in solution.boundaries.values()])
    joined = np.concatenate(values)
    sums = np.zeros(solution.space.size, joined.dtype)
    np.add.at(sums, nodes, joined)
    counts = np.bincount(nodes, minlength=len(sums))
    return sums * (1 / np.where(counts, counts, np.nan))
