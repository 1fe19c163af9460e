"""The numbers that the page draws, thinned and rounded so that it stays small however large the problem."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.findings import percent, whole_percent
from femcauchy.outputs import parts
from femcauchy.outputs.acoustics import sound_pressure_level
from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.files.grid import boundary_flux
from femcauchy.outputs.pictures.sheets import Sheet, Trail, cut, skin
from femcauchy.outputs.report import curves
from femcauchy.outputs.report.bands import band_content
from femcauchy.outputs.report.fits import fit_charts
from femcauchy.outputs.report.layout import first_view, frame_around, mesh_picture, shape_of
from femcauchy.outputs.report.materials import borders, interfaces, material_content
from femcauchy.outputs.report.packing import packed
from femcauchy.outputs.series import Step, abscissa, has_phase, has_two_parts
from femcauchy.outputs.words.answers import boundary_table, names_of, probe_table
from femcauchy.outputs.words.contributions import contribution_table
from femcauchy.outputs.words.display import carried_by, is_automatic
from femcauchy.outputs.words.quality import quality_of
from femcauchy.outputs.words.verdict import data_size
from femcauchy.solution import DETERMINED

FIELD_BYTES = 11e6  # for the pictures of all steps together
_FEWEST_POINTS, _MOST_POINTS = 7_000, 90_000  # in the pictures of one step
_FEWEST_STEPS = 5  # the first, the last, and three notable ones
_READINGS = 200_000  # the most that are drawn, over all steps
_READINGS_IN_CHART = 3000
_CUTS = 5  # slices along each axis
_STEPS_WITH_CUTS = 20  # a longer series has only one
_SMOOTHING = {"weight": "strength of the smoothing", "alpha": "width of the smoothing"}
_AVERAGE = (
    "Many fields solve the equation. This is their average, weighted by how well they explain the readings."
)
_RULES = {
    "evidence": "The smoothing is that under which the readings are most likely.",
    "fixed": "Nothing was left to choose: the smoothing is as it was stated.",
}


def page_content(steps: Sequence[Step], bands: Sequence[BandResult] = ()) -> dict[str, Any]:
    """All that the scripts need, as JSON's types."""
    space = steps[0].solution.space
    trails = curves.boundary_trails(steps[0])
    is_complex = has_two_parts(steps)
    has_field = steps[0].statement.options.field
    point_bytes = 5 if is_complex else 3  # two for each part of the value, and one for the deviation
    points = int(np.clip(FIELD_BYTES / (point_bytes * len(steps)), _FEWEST_POINTS, _MOST_POINTS))
    planes = _sheets(space, points, cuts=has_field * (_CUTS if len(steps) <= _STEPS_WITH_CUTS else 1))
    sheets = [sheet for sheet, _ in planes]
    answer_bytes = len(json.dumps(_answers(steps[0], sheets[0], trails, is_complex)))
    step_bytes = has_field * point_bytes * sum(len(sheet.points) for sheet in sheets) + answer_bytes
    overview = _overview(steps)
    shown = _selection(overview, max(int(FIELD_BYTES / step_bytes), _FEWEST_STEPS))
    inner = interfaces(space.mesh)
    return {
        "dimension": space.mesh.dimension,
        "frame": frame_around(space.nodes),
        "complex": is_complex,
        "waves": has_phase(steps),
        "acoustic": steps[0].acoustics is not None,
        "words": _words(steps, is_complex),
        "view": first_view(steps[0].solution),
        "mesh": mesh_picture(steps),
        "materials": material_content(steps[0], sheets[0]),
        "hasField": has_field,
        "isRandom": steps[0].statement.is_random,
        "sheets": [
            shape_of(sheet.points, sheet.triangles, not plane)
            | plane
            | {"borders": borders(space.mesh, inner, **plane)}
            for sheet, plane in planes
        ],
        "overview": {name: packed(values) for name, values in overview.items()},
        "abscissa": dict(zip(("name", "values"), abscissa(steps), strict=True)),
        "spectra": {
            "probes": curves.probe_spectra(steps, is_complex),
            "contributions": curves.contribution_spectra(steps, is_complex),
            "flows": curves.flow_spectra(steps, is_complex),
        },
        "bands": band_content(bands, sheets[0]),
        "profiled": list(trails),
        "steps": [
            _step(steps[index], is_complex, _READINGS // len(shown))
            | (_field(steps[index], sheets, is_complex) if has_field else {})
            | _answers(steps[index], sheets[0], trails, is_complex)
            | {"index": index, "farFields": far_fields}
            for index, far_fields in zip(shown, curves.far_fields([steps[i] for i in shown]), strict=True)
        ],
    }


def _words(steps: Sequence[Step], is_complex: bool) -> dict[str, Any]:
    statement = steps[0].statement
    names = names_of(steps[0])
    flux = f"Magnitude of the {names.flux}" if is_complex else f"Outward {names.flux}"
    return {
        "axes": list(parts.axis_names(steps[0].solution)),
        "length": statement.length_unit,
        "quantity": statement.quantity.capitalize(),
        "unit": statement.unit,
        "stdUnit": statement.difference_unit,
        "flux": flux,
        "fluxUnit": names.flux_unit,
        "data": data_size(steps),
        "size": "rms about the mean" if steps[0].solution.is_levelled else "rms over the domain",
    }


def _sheets(space: Space, points: int, cuts: int) -> list[tuple[Sheet, dict[str, Any]]]:
    """The domain or its surface, then in 3D the slices, each with its axis and position."""
    if space.mesh.dimension == 2:
        return [(skin(space).thinned(points), {})]
    sheets: list[tuple[Sheet, dict[str, Any]]] = [(skin(space).thinned(points // 2), {})]
    for axis, column in enumerate(space.nodes.T if cuts else ()):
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
    sizes = np.array([step.size for step in steps])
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


def _field(step: Step, sheets: Sequence[Sheet], is_complex: bool) -> dict[str, Any]:
    values = np.concatenate([sheet.sampling @ step.values for sheet in sheets])
    deviations = np.concatenate([sheet.sampling @ step.deviations for sheet in sheets])
    return {
        "real": packed(values.real),
        "imaginary": packed(values.imag) if is_complex else None,
        "logStd": _log_deviations(deviations),
        "limit": DETERMINED * step.size,
    }


def _step(step: Step, is_complex: bool, most_readings: int) -> dict[str, Any]:
    quality = quality_of([step])
    choice = step.choice
    grid, criterion, _ = parts.choice_curve(choice)
    most_readings = min(most_readings // len(step.solution.fits), _READINGS_IN_CHART)
    return {
        "name": step.name,
        "caption": f"Misfit {percent(quality.misfit)}, noise {percent(quality.noise)}, "
        f"determined in {whole_percent(quality.determined)} of the domain.",
        "fits": [fit_charts(step, fit, most_readings, is_complex) for fit in step.solution.fits],
        "choice": {
            "logGrid": packed(_log(grid)),
            "logCriterion": packed(_log(criterion)),
            "chosen": float(np.nan_to_num(getattr(choice, choice.parameter) or 0)),
            "labels": [_SMOOTHING[choice.parameter], "penalty of that choice (least is best)"],
            "caption": _RULES.get(choice.rule, f"The method {choice.rule!r} has chosen the smoothing."),
            "carriers": _AVERAGE
            if is_automatic([choice])
            else f"The field is made up of {carried_by([choice])}.",
        },
    }


def _answers(step: Step, surface: Sheet, trails: dict[str, Trail], is_complex: bool) -> dict[str, Any]:
    answers = {
        "probes": probe_table(step, is_complex),
        "contributions": contribution_table(step, is_complex),
        "boundaries": boundary_table(step, is_complex),
        "profiles": curves.profiles(step, trails, is_complex),
    }
    if step.solution.space.mesh.dimension == 2 or not step.solution.boundaries:
        return answers
    flux, deviations = (surface.sampling @ values for values in boundary_flux(step))
    shown = packed(np.abs(flux) if is_complex else flux.real)
    return answers | {"flux": {"values": shown, "logStd": _log_deviations(deviations)}}


def _log_deviations(deviations: np.ndarray) -> dict[str, Any]:
    largest = np.nanmax(deviations, initial=0)
    return packed(np.log10(deviations.clip(max(1e-6 * largest, 1e-300))), np.uint8)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log10(np.where(values > 0, values, np.nan))
