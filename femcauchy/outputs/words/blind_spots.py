"""What the data cannot check, however well they are fitted, from what was measured and where."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from femcauchy.outputs.parts import sensors_of
from femcauchy.outputs.words.numbers import counted
from femcauchy.solution import Solution

_FEW_SENSORS = 12
_FLAT = 0.01  # the sensors' extent across their plane, relative to that along it
_MOST = 2  # that fit into one line


def blind_spots(solution: Solution) -> str:
    """One sentence."""
    return f"These data cannot check {', or '.join(islice(_unchecked(solution), _MOST))}."


def _unchecked(solution: Solution) -> Iterator[str]:
    """The most particular come first."""
    space, mesh, sensors = solution.space, solution.space.mesh, sensors_of(solution)
    medium = "the wave speed" if solution.k else "the materials"
    quantities = {fit.quantity for fit in solution.fits}
    if len(sensors) < _FEW_SENSORS:
        yield f"whether a reading is bad (with only {counted(len(sensors), 'sensor', 'sensors')})"
    hidden = np.setdiff1d(np.arange(len(mesh.facets)), [*solution.gamma, *solution.known, *solution.open])
    if len(solution.open):
        yield "whether a source lies beyond the open boundary"
    feet = space.locator.feet(sensors)
    is_on_boundary = (feet.distances <= space.slack(feet.facets)).all()
    is_overdetermined = not len(hidden) and np.isin(solution.gamma, solution.known).any()
    if len(quantities) == 1 and is_on_boundary and not is_overdetermined:
        measured = "the field" if "g" in quantities else "its derivative"
        yield f"{medium} and the conditions ({measured} alone on a boundary fits almost any)"
    elif _is_flat(sensors):
        flat = "on one line" if mesh.dimension == 2 else "in one plane"
        yield f"{medium}{' and the sign of f' * ('f' in quantities)} (the sensors lie {flat})"
    elif len(hidden) and not np.isin(mesh.facets[hidden], mesh.facets[solution.gamma]).any():
        yield "the shape of the hidden surface, and whether all sources lie behind it"
    elif len(hidden):
        yield "whether a source or another material lies near the hidden boundary"
    yield "an error of calibration that all sensors share"


def _is_flat(points: np.ndarray) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] <= _FLAT * extents[0])
