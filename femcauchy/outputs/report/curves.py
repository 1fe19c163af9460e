"""The answers as curves with a band of two standard deviations: spectra, profiles and the far field."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from femcauchy.geometry.spelling import spell_point
from femcauchy.outputs import parts
from femcauchy.outputs.acoustics import sound_pressure_level
from femcauchy.outputs.far_field import ANGLES, circles, has_far_field
from femcauchy.outputs.pictures.sheets import Trail, trail_along
from femcauchy.outputs.report.packing import evenly_spaced, packed
from femcauchy.outputs.series import Step
from femcauchy.outputs.statement import with_unit
from femcauchy.outputs.words.answers import flow_of, flux_of, names_of

MOST_CURVES = 9  # of one kind
_MOST_POINTS = 400  # along one boundary
_DEEPEST = 0.1  # a level's band ends at this share of the magnitude, as zero has no level


def probe_spectra(steps: Sequence[Step], is_complex: bool) -> list[dict[str, Any]]:
    """The values over the steps, at some evenly spaced probes."""
    probes = [step.probes for step in steps if step.probes]
    if not (probes and _has_spectra(steps)):
        return []
    shown = evenly_spaced(len(probes[0].points), MOST_CURVES)
    values = np.array([own.values[shown] for own in probes]).T
    deviations = np.array([own.deviations[shown] for own in probes]).T
    return [
        _field_curve(steps[0], value, std, is_complex) | {"title": f"Probe {probes[0].name(index)}"}
        for index, value, std in zip(shown, values, deviations, strict=True)
    ]


def contribution_spectra(steps: Sequence[Step], is_complex: bool) -> list[dict[str, Any]]:
    """What each of the first free boundaries gives at the first probe, over the steps."""
    found = [step.contributions for step in steps]
    probes = steps[0].probes
    if not (probes and _has_spectra(steps)):
        return []
    spectra = []
    for name in list(found[0])[:MOST_CURVES]:
        values, deviations = np.array([own[name] for own in found])[:, :, 0].T
        title = f"From {name}, at probe {probes.name(0)}"
        spectra.append(_field_curve(steps[0], values, deviations.real, is_complex) | {"title": title})
    return spectra


def flow_spectra(steps: Sequence[Step], is_complex: bool) -> list[dict[str, Any]]:
    """What flows out through each of the first boundaries, over the steps, unless nothing can."""
    boundaries = list(steps[0].solution.boundaries)[:MOST_CURVES]
    names = names_of(steps[0])
    if not (boundaries and _has_spectra(steps)):
        return []
    flows = np.array([[flow_of(own) for own in step.boundaries[:MOST_CURVES]] for step in steps])
    by_magnitude = is_complex and not steps[0].acoustics
    return [
        _curve(values, deviations.real, names.flow, names.flow_unit, by_magnitude)
        | {"title": f"Out through {name}"}
        for name, (values, deviations) in zip(boundaries, flows.transpose(1, 2, 0), strict=True)
        if values.any() or deviations.any()
    ]


def _has_spectra(steps: Sequence[Step]) -> bool:
    """Whether curves over the steps are drawn. Random noise has its bands instead."""
    return len(steps) > 1 and not steps[0].statement.is_random


def boundary_trails(step: Step) -> dict[str, Trail]:
    """In 2D, the nodes along each of the first boundaries. The least known come first."""
    solution = step.solution
    if solution.space.mesh.dimension == 3:
        return {}
    named = parts.named_facets(solution)
    is_hidden = parts.boundary_kinds(solution) == parts.HIDDEN
    order = sorted(
        named, key=lambda name: -solution.space.mesh.facet_areas[named[name]] @ is_hidden[named[name]]
    )
    return {name: trail_along(solution.space, named[name]) for name in order[:MOST_CURVES]}


def profiles(step: Step, trails: dict[str, Trail], is_complex: bool) -> list[list[dict[str, Any]]]:
    """The field and the flux along each trail."""
    names = names_of(step)
    found = []
    for name, trail in trails.items():
        kept = np.union1d(
            evenly_spaced(len(trail.nodes), _MOST_POINTS), np.flatnonzero(np.isnan(trail.distances))
        )
        own = step.boundary(name)
        nodes = trail.nodes[kept]
        rows = np.searchsorted(step.solution.boundaries[name].nodes, nodes)
        distance = with_unit("distance", step.statement.length_unit)
        start = spell_point(own.points[rows[0]].round(12) + 0.0)
        along = {"at": packed(trail.distances[kept]), "x": f"{distance} from the point {start}"}
        flux, flux_std = (array[rows] for array in flux_of(own))
        curves = {
            step.statement.quantity: _field_curve(step, own.field[rows], own.field_std[rows], is_complex),
            f"outward {names.flux}": _curve(flux, flux_std, names.flux, names.flux_unit, is_complex),
        }
        found.append(
            [
                curve | along | {"title": f"{what[0].upper()}{what[1:]} on {name}"}
                for what, curve in curves.items()
            ]
        )
    return found


def far_fields(steps: Sequence[Step]) -> Iterator[list[dict[str, Any]]]:
    """For each step, the pattern around each plane of two axes."""
    statement = steps[0].statement
    axes = parts.axis_names(steps[0].solution)
    title = f"Far field at 1 {'m' if statement.length_unit else 'unit'}"
    for solution, frames in groupby(steps, lambda step: step.solution):
        planes = circles(solution, statement.metres) if has_far_field(solution) else {}
        for step in frames:
            found = []
            for (first, second), (pattern, std) in planes.items():
                curve = _field_curve(step, pattern[step.index], std[step.index], True)
                plane = f", in the plane {axes[first]}{axes[second]}" * (len(axes) == 3)
                names = {"title": f"{title}{plane}: {curve['y']}", "axes": [axes[first], axes[second]]}
                found.append(curve | names | {"at": packed(ANGLES)})
            yield found


def _field_curve(step: Step, values: np.ndarray, deviations: np.ndarray, is_complex: bool) -> dict[str, Any]:
    if not step.acoustics:
        return _curve(values, deviations, step.statement.quantity, step.statement.unit, is_complex)
    sizes = np.abs(values)
    curves = (sizes, np.maximum(sizes - 2 * deviations, _DEEPEST * sizes), sizes + 2 * deviations)
    return _packed_curve("level (dB)", *map(sound_pressure_level, curves))


def _curve(
    values: np.ndarray, deviations: np.ndarray, name: str, unit: str, by_magnitude: bool
) -> dict[str, Any]:
    shown = np.abs(values) if by_magnitude else values.real
    low = np.maximum(shown - 2 * deviations, 0 if by_magnitude else -np.inf)
    return _packed_curve(
        with_unit("magnitude" if by_magnitude else name, unit), shown, low, shown + 2 * deviations
    )


def _packed_curve(label: str, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
    return {"y": label, "values": packed(values), "band": [packed(low), packed(high)]}
