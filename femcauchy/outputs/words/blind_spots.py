"""What the data cannot check, however well they are fitted, from what was measured and where."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from femcauchy.observation.sensors import is_flat, is_round
from femcauchy.outputs.boundaries import body_dimension
from femcauchy.outputs.parts import HIDDEN, SLOPE, boundary_kinds, sensors_of
from femcauchy.outputs.words.numbers import counted, listed
from femcauchy.solution import Solution

_FEW_SENSORS = 12
_SMALL = 0.5  # times the area of Γ: so little unknown boundary cannot make up for a wrong medium
_MOST = 2  # of the general blind spots are named
_MOST_MATERIALS = 4


def blind_spots(solution: Solution) -> str:
    """Word them in one sentence. Only the general ones may be left out."""
    spots = [*_of_one_surface(solution), *_exact_materials(solution), *islice(_unchecked(solution), _MOST)]
    return f"These data cannot check {('; or ' if len(spots) > _MOST else ', or ').join(spots)}."


def _of_one_surface(solution: Solution) -> Iterator[str]:
    """What the field alone leaves open on one surface in open space.

    The conjugate of an outgoing wave is that of other sources. A static field in a plane may gain a
    logarithm that vanishes on a ring.
    """
    if not len(solution.open) or any(fit.quantity != "g" for fit in solution.fits):
        return
    sensors = sensors_of(solution)
    is_plane = body_dimension(solution) == 2
    if is_flat(sensors):
        if solution.k:
            yield f"the time convention (only the field is read, {_flat(solution)})"
    elif is_round(sensors) and (solution.k or is_plane):
        what = "the time convention" if solution.k else "whether a net flux leaves"
        yield f"{what} (only the field is read, on one {'ring' if is_plane else 'sphere'})"


def _exact_materials(solution: Solution) -> Iterator[str]:
    names = [f"the {name}" for name in solution.exact_materials]
    if len(names) > _MOST_MATERIALS:
        names[_MOST_MATERIALS - 1 :] = [f"{len(names) - _MOST_MATERIALS + 1} more materials"]
    if names:
        yield f"{listed(names)} (stated without a tolerance, and so taken as exact)"


def _unchecked(solution: Solution) -> Iterator[str]:
    """Yield the general blind spots, those most particular to this measurement first."""
    mesh = solution.space.mesh
    sensors = sensors_of(solution)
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
    space = solution.space
    areas = solution.space.mesh.facet_areas
    medium = "the wave speed" if solution.k else "the materials"
    quantities = {fit.quantity for fit in solution.fits}
    feet = space.locator.feet(sensors)
    is_on_boundary = (feet.distances <= space.slack(feet.facets)).all()
    if is_on_boundary and len(quantities) == 1 and not np.isin(solution.gamma, solution.known).any():
        measured = "the field" if "g" in quantities else "its derivative"
        return f"{medium} and the conditions ({measured} alone on a boundary fits almost any)"
    is_confined = areas[hidden].sum() + areas[solution.open].sum() < _SMALL * areas[solution.gamma].sum()
    is_named = not solution.k and (solution.exact_materials or solution.factors)
    if is_flat(sensors) and not is_confined and not is_named:
        sign = f" and the sign of the {SLOPE}" * ("f" in quantities)
        return f"{medium}{sign} (the sensors lie {_flat(solution)})"
    return None


def _flat(solution: Solution) -> str:
    return "on one line" if solution.space.mesh.dimension == 2 else "in one plane"
