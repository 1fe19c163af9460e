"""What the data cannot check, however well they are fitted, from what was measured and where."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from femcauchy.outputs.parts import HIDDEN, boundary_kinds, sensors_of
from femcauchy.outputs.words.numbers import counted
from femcauchy.solution import Solution

_FEW_SENSORS = 12
_FLAT = 0.01  # the sensors' extent across their plane, relative to that along it
_SMALL = 0.5  # of Γ: so little unknown boundary cannot make up for a wrong medium
_MOST = 2  # that fit into one line


def blind_spots(solution: Solution) -> str:
    """One sentence."""
    return f"These data cannot check {', or '.join(islice(_unchecked(solution), _MOST))}."


def _unchecked(solution: Solution) -> Iterator[str]:
    """The most particular come first."""
    mesh, sensors = solution.space.mesh, sensors_of(solution)
    hidden = np.flatnonzero(boundary_kinds(solution) == HIDDEN)
    if len(sensors) < _FEW_SENSORS:
        yield f"whether a reading is bad (with only {counted(len(sensors), 'sensor', 'sensors')})"
    if len(solution.open):
        yield "whether a source lies beyond the open boundary"
    if medium := _unchecked_medium(solution, sensors, hidden):
        yield medium
    elif len(hidden) and not np.isin(mesh.facets[hidden], mesh.facets[solution.gamma]).any():
        yield "the shape of the hidden surface, and whether all sources lie behind it"
    elif len(hidden):
        yield "whether a source or another material lies near the hidden boundary"
    yield "an error of calibration that all sensors share"


def _unchecked_medium(solution: Solution, sensors: np.ndarray, hidden: np.ndarray) -> str | None:
    """Why another medium would fit as well, if it would."""
    space, areas = solution.space, solution.space.mesh.facet_areas
    medium = "the wave speed" if solution.k else "the materials"
    quantities = {fit.quantity for fit in solution.fits}
    feet = space.locator.feet(sensors)
    is_on_boundary = (feet.distances <= space.slack(feet.facets)).all()
    if is_on_boundary and len(quantities) == 1 and not np.isin(solution.gamma, solution.known).any():
        measured = "the field" if "g" in quantities else "its derivative"
        return f"{medium} and the conditions ({measured} alone on a boundary fits almost any)"
    is_confined = areas[hidden].sum() + areas[solution.open].sum() < _SMALL * areas[solution.gamma].sum()
    if _is_flat(sensors) and not is_confined:
        flat = "on one line" if space.mesh.dimension == 2 else "in one plane"
        return f"{medium}{' and the sign of f' * ('f' in quantities)} (the sensors lie {flat})"
    return None


def _is_flat(points: np.ndarray) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] <= _FLAT * extents[0])
