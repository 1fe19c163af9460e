"""The numbers that the page draws, thinned and rounded so that it stays small however large the problem."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femcauchy.diagnostics.doubts import DETERMINED
from femcauchy.fem.space import Space
from femcauchy.outputs import parts
from femcauchy.outputs.acoustics import sound_pressure_level
from femcauchy.outputs.files.grid import in_space
from femcauchy.outputs.pictures.sheets import Sheet, cut, edges_of, lines_cavity, skin
from femcauchy.outputs.series import Step, abscissa
from femcauchy.outputs.words.display import regularization
from femcauchy.outputs.words.quality import quality_of
from femcauchy.outputs.words.verdict import percent, share
from femcauchy.solution import Fit, Solution

FIELD_BYTES = 11e6  # for the pictures of all steps together
_FEWEST_POINTS, _MOST_POINTS = 7_000, 90_000  # in the pictures of one step
_READINGS = 200_000  # drawn over all steps
_MOST_EDGES = 60_000  # more would only blacken the picture


def page_content(steps: Sequence[Step]) -> dict[str, Any]:
    """All that the scripts need, as JSON's types."""
    space = steps[0].solution.space
    is_complex = any(np.iscomplexobj(step.values) for step in steps)
    point_bytes = 5 if is_complex else 3
    points = int(np.clip(FIELD_BYTES / (point_bytes * len(steps)), _FEWEST_POINTS, _MOST_POINTS))
    sheets = _sheets(space, points, cuts=5 if len(steps) <= 20 else 1)
    room = int(FIELD_BYTES / (point_bytes * sum(len(sheet.points) for sheet, _ in sheets)))
    overview = _overview(steps)
    shown = _selection(overview, max(room, 4))
    return {
        "dimension": space.mesh.dimension,
        "bounds": in_space(np.array([space.nodes.min(axis=0), space.nodes.max(axis=0)])).tolist(),
        "complex": is_complex,
        "acoustic": steps[0].acoustics is not None,
        "view": _view(steps[0].solution),
        "mesh": _mesh(steps[0].solution),
        "sheets": [_shape(sheet.points, sheet.triangles, not plane) | plane for sheet, plane in sheets],
        "overview": {name: _packed(values) for name, values in overview.items()},
        "abscissa": dict(zip(("name", "values"), abscissa(steps), strict=True)),
        "steps": [
            _step(steps[index], [sheet for sheet, _ in sheets], is_complex, _READINGS // len(shown))
            | {"index": index}
            for index in shown
        ],
    }


def _sheets(space: Space, points: int, cuts: int) -> list[tuple[Sheet, dict[str, float]]]:
    """The domain or its surface, then in 3D the slices, each with its axis and position."""
    if space.mesh.dimension == 2:
        return [(skin(space).thinned(points), {})]
    sheets: list[tuple[Sheet, dict[str, float]]] = [(skin(space).thinned(points // 2), {})]
    for axis, column in enumerate(space.nodes.T):
        positions = np.linspace(column.min(), column.max(), cuts + 2)[1:-1].tolist()
        slices = {position: cut(space, axis, position) for position in positions}
        if not any(len(sheet.triangles) for sheet in slices.values()):  # They fell between two bodies.
            position = float(column[space.cell_nodes[space.mesh.volumes.argmax()]].mean())
            slices = {position: cut(space, axis, position)}
        sheets += [
            (sheet.thinned(points // (6 * cuts)), {"axis": axis, "position": position})
            for position, sheet in slices.items()
            if len(sheet.triangles)
        ]
    return sheets


def _overview(steps: Sequence[Step]) -> dict[str, np.ndarray]:
    qualities = [quality_of([step]) for step in steps]
    sizes = np.array([_rms(step) for step in steps])
    return {
        "logMisfit": _log(np.array([100 * quality.misfit for quality in qualities])),
        "logNoise": _log(np.array([100 * quality.noise for quality in qualities])),
        "determined": np.array([100 * quality.determined for quality in qualities]),
        "size": sound_pressure_level(sizes) if steps[0].acoustics else sizes,
    }


def _selection(overview: Mapping[str, np.ndarray], room: int) -> list[int]:
    """All steps if there is room; else evenly spaced ones, the worst, and the strongest."""
    count = len(overview["size"])
    if count <= room:
        return list(range(count))
    notable = (overview["logMisfit"], -overview["determined"], overview["size"])
    extremes = [int(np.nan_to_num(values, nan=-np.inf).argmax()) for values in notable]
    return sorted({*np.linspace(0, count - 1, room - 3).round().astype(int).tolist(), *extremes})


def _view(solution: Solution) -> dict[str, float]:
    """The first view: in 3D, obliquely onto the side where most of Γ lies."""
    mesh, gamma = solution.space.mesh, solution.gamma
    if mesh.dimension == 2:
        return {"axis": 2}
    areas = mesh.facet_areas[gamma]
    x, y, z = areas @ mesh.facet_normals[gamma] / (areas.sum() or 1) + [0, -0.05, 0.05]
    centre = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    return {
        "azimuth": float(np.arctan2(y, x) + 0.55),
        "elevation": 0.45 if z >= -np.hypot(x, y) else -0.45,
        "diameter": 2.02 * float(np.linalg.norm(mesh.points - centre, axis=1).max()),
    }


def _mesh(solution: Solution) -> dict[str, Any]:
    mesh = solution.space.mesh
    drawn = mesh.cells if mesh.dimension == 2 else mesh.facets
    lined = 1.5 * len(drawn) <= _MOST_EDGES
    used = np.unique(drawn if lined else mesh.facets)
    sensors = parts.sensors_of(solution)
    return _shape(mesh.points[used], np.searchsorted(used, mesh.facets), True) | {
        "edges": _indices(np.searchsorted(used, edges_of(drawn if lined else drawn[:0]))),
        "kinds": _indices(parts.boundary_kinds(solution)),
        "colours": list(parts.BOUNDARY_COLOURS.values()),
        "sensors": [_packed(column) for column in in_space(sensors[_spread(len(sensors), 20_000)]).T],
    }


def _shape(points: np.ndarray, simplices: np.ndarray, is_closed: bool) -> dict[str, Any]:
    shape = {"points": [_packed(column) for column in in_space(points).T], "simplices": _indices(simplices)}
    if is_closed and points.shape[1] == 3:
        shape["cavity"] = _indices(lines_cavity(points, simplices))
    return shape


def _step(step: Step, sheets: Sequence[Sheet], is_complex: bool, most_readings: int) -> dict[str, Any]:
    values = np.concatenate([sheet.sampling @ step.values for sheet in sheets])
    deviations = np.concatenate([sheet.sampling @ step.deviations for sheet in sheets])
    quality, choice = quality_of([step]), step.choice
    grid, criterion, label = parts.choice_curve(choice)
    most_readings = min(most_readings // len(step.solution.fits), 3000)
    return {
        "name": step.name,
        "caption": f"Misfit {percent(quality.misfit)}, noise {percent(quality.noise)}, "
        f"std below a fifth of the field in {share(quality.determined)} of the domain.",
        "real": _packed(values.real),
        "imaginary": _packed(values.imag) if is_complex else None,
        "logStd": _packed(np.log10(deviations.clip(max(1e-6 * deviations.max(), 1e-300))), np.uint8),
        "limit": DETERMINED * _rms(step),
        "fits": [_fit(fit, step.index, most_readings) for fit in step.solution.fits],
        "choice": {
            "logGrid": _packed(_log(grid)),
            "logCriterion": _packed(_log(criterion)),
            "chosen": float(np.nan_to_num(getattr(choice, choice.parameter) or 0)),
            "labels": [parts.PARAMETERS[choice.parameter], label],
            "caption": regularization([choice]),
        },
    }


def _fit(fit: Fit, frame: int, most: int) -> dict[str, Any]:
    sensors, measured, fitted = parts.readings(fit, frame)
    rows = _spread(len(sensors), max(most, 20))
    split = (np.real, np.imag) if np.iscomplexobj(measured - fitted) else (np.real,)
    return {
        "name": parts.data_name(fit.name, fit.quantity),
        "sensors": _indices(sensors[rows] + 1),
        "measured": [_packed(part(measured[rows])) for part in split],
        "residual": [_packed(part((measured - fitted)[rows])) for part in split],
        "noise": float(np.nan_to_num(fit.noise[frame] / np.sqrt(len(split)))),
    }


def _rms(step: Step) -> float:
    return float(step.solution.sizes[step.index])


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log10(np.where(values > 0, values, np.nan))


def _packed(values: np.ndarray, dtype: type[np.unsignedinteger] = np.uint16) -> dict[str, Any]:
    """Values as low + step · code, with the largest code for those that are not finite."""
    finite, gap = np.isfinite(values), np.iinfo(dtype).max
    low, high = (float(values[finite].min()), float(values[finite].max())) if finite.any() else (0.0, 0.0)
    step = (high - low) / (gap - 1)
    codes = np.where(finite, np.rint((values - low) / (step or 1)), gap)
    return _coded(codes, np.dtype(dtype)) | {"low": low, "step": step}


def _indices(values: np.ndarray) -> dict[str, Any]:
    return _coded(values, np.min_scalar_type(int(values.max(initial=0))))


def _coded(codes: np.ndarray, dtype: np.dtype) -> dict[str, Any]:
    return {
        "bytes": dtype.itemsize,
        "codes": b64encode(codes.astype(dtype.newbyteorder("<")).tobytes()).decode(),
    }
