"""The picture of the problem: the mesh, the kinds of boundary, their names, the sensors and the probes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from femcauchy.geometry.simplices.splitting import edges_of
from femcauchy.outputs import parts
from femcauchy.outputs.files.grid import in_space
from femcauchy.outputs.pictures.sheets import lines_cavity
from femcauchy.outputs.report.packing import evenly_spaced, packed_indices, packed_points
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.quality import suspects_of
from femcauchy.solution import Solution

_MOST_EDGES = 60_000  # more would only blacken the picture
_MOST_DOTS = 20_000
_MOST_TEXTS = 12  # of one kind; more would hide each other
_REACH = 1.0  # times the domain's size: probes farther out would leave too little of it to see
_USUAL_SIDE = (0, -0.05, 0.05)  # the front, from above: it decides where the normals cancel
_ASIDE = 0.55  # radians by which the first view turns from head-on
_SHALLOW, _STEEP = 0.45, 0.85  # its elevations


def first_view(solution: Solution) -> dict[str, float]:
    """Choose the view that the page opens with: in 3D, obliquely onto the side where most of Γ lies.

    If all sensors lie inside, the near walls are removed, and the view leads past them to the hidden side.
    """
    mesh = solution.space.mesh
    if mesh.dimension == 2:
        return {"axis": 2}
    is_open = not len(solution.gamma)
    facets = np.flatnonzero(parts.boundary_kinds(solution) == parts.HIDDEN) if is_open else solution.gamma
    areas = mesh.facet_areas[facets]
    outward = areas @ mesh.facet_normals[facets] / (areas.sum() or 1)
    x, y, z = (-outward if is_open else outward) + _USUAL_SIDE
    level = np.hypot(x, y)
    elevation = _STEEP if is_open and abs(z) > level else _SHALLOW
    return {
        "azimuth": float(np.arctan2(y, x) + _ASIDE),
        "elevation": elevation if z >= -level else -elevation,
        "open": is_open,
    }


def frame_around(points: np.ndarray) -> dict[str, Any]:
    """The points' bounding box, and the diameter of a ball around its centre that holds them."""
    bounds = np.array([points.min(axis=0), points.max(axis=0)])
    radius = float(np.linalg.norm(points - bounds.mean(axis=0), axis=1).max())
    return {"bounds": in_space(bounds).tolist(), "diameter": 2.02 * radius}


def shape_of(points: np.ndarray, simplices: np.ndarray, is_closed: bool) -> dict[str, Any]:
    shape = {"points": packed_points(points), "simplices": packed_indices(simplices)}
    if is_closed and points.shape[1] == 3:
        shape["cavity"] = packed_indices(lines_cavity(points, simplices))
    return shape


def mesh_picture(steps: Sequence[Step]) -> dict[str, Any]:
    solution = steps[0].solution
    probes = steps[0].probes
    mesh = solution.space.mesh
    drawn = mesh.cells if mesh.dimension == 2 else mesh.facets
    lined = 3 * len(drawn) / 2 <= _MOST_EDGES  # two triangles share each edge
    used = np.unique(drawn if lined else mesh.facets)
    edges = edges_of(drawn)[0] if lined else np.zeros((0, 2), int)
    sensors = parts.sensors_of(solution)
    suspects = suspects_of(steps)

    places = mesh.points[:0] if probes is None else probes.points
    near = near_probes(steps[0])
    shown = near[evenly_spaced(len(near), _MOST_DOTS)]
    bad = {(parts.sensor_mark(own.fit, own.sensor), *own.fit.points[own.sensor]): None for own in suspects}
    names = {
        name: middle_of(mesh.points[mesh.facets[facets]])
        for name, facets in parts.named_facets(solution).items()
        if name in mesh.boundaries and len(facets)
    }
    return shape_of(mesh.points[used], np.searchsorted(used, mesh.facets), True) | {
        "frame": frame_around(np.vstack([mesh.points, places[shown]])),
        "edges": packed_indices(np.searchsorted(used, edges)),
        "kinds": packed_indices(parts.boundary_kinds(solution)),
        "colours": list(parts.BOUNDARY_COLOURS.values()),
        "sensors": packed_points(sensors[evenly_spaced(len(sensors), _MOST_DOTS)]),
        "probes": marks(places[shown], [str(index + 1) for index in shown], mesh.dimension),
        "farProbes": len(places) - len(near),
        "suspects": marks([key[1:] for key in bad], [key[0] for key in bad], mesh.dimension),
        "names": marks(list(names.values()), list(names), mesh.dimension),
    }


def near_probes(step: Step) -> np.ndarray:
    """The indices of the probes that the picture has room for."""
    mesh = step.solution.space.mesh
    places = mesh.points[:0] if step.probes is None else step.probes.points
    gaps = places - places.clip(mesh.points.min(axis=0), mesh.points.max(axis=0))
    return np.flatnonzero(np.linalg.norm(gaps, axis=1) <= _REACH * mesh.diameter)


def marks(points: Any, texts: list[str], dimension: int) -> dict[str, Any]:
    return {
        "points": packed_points(np.reshape(points, (-1, dimension))),
        "texts": texts if len(texts) <= _MOST_TEXTS else [],
    }


def middle_of(corners: np.ndarray) -> np.ndarray:
    """Where to write the name of some (n, k, d) simplices: the centre of the one nearest to their middle."""
    centres = corners.mean(axis=1)
    return centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
