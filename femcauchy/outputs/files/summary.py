"""summary.json: what was solved, what was chosen, and how well it went."""

from __future__ import annotations

import json
import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import skfem

from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.files.bands import band_summary
from femcauchy.outputs.files.tables import value_arrays
from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.words.display import carriers_of, space_name
from femcauchy.outputs.words.materials import FittedMaterial, fitted_materials
from femcauchy.outputs.words.quality import Suspect, quality_of, suspects_of, warnings_of
from femcauchy.outputs.words.surfaces import aim_of, surfaces_of
from femcauchy.outputs.words.verdict import verdict
from femcauchy.version import __version__

FORMAT = 1
_CHOSEN = ("method", "rule", "extension", "alpha", "order", "power", "weight", "share")
_JUDGED = ("grade", "headline", "details", "unchecked", "boundaries")
_INTEGRALS = ("mean", "flow")


def summarize(
    steps: Sequence[Step], notes: Sequence[str], bands: Sequence[BandResult] = ()
) -> dict[str, Any]:
    """The content of summary.json. In a series, `regularization` is the one with the median weight."""
    first = steps[0]
    space = steps[0].solution.space
    typical = sorted(steps, key=lambda step: step.choice.weight)[len(steps) // 2]
    timings: Counter[str] = Counter()
    for step in solutions_of(steps):
        timings.update(step.solution.timings)
    judged = verdict(steps)
    summary = {
        "format": FORMAT,
        "dimension": space.mesh.dimension,
        "cells": len(space.mesh.cells),
        "degree": space.degree,
        "mesh_size": np.median(space.mesh.sizes),
        "unknowns": space.size,
        "surface_deviation": space.surface.deviation,
        **_waves(typical),
        "regularization": _regularization(typical) | {"carriers": carriers_of([own.choice for own in steps])},
        "verdict": {name: getattr(judged, name) for name in _JUDGED},
        **asdict(quality_of(steps)),
        "discretization_error": max(step.solution.discretization_error for step in steps),
        "data": _data(steps),
        "boundaries": None if first.keys else _boundaries(first),
        "warnings": warnings_of(steps),
        "findings": _findings(steps),
        "notes": list(notes),
        "timings": timings,
        "versions": {
            "femcauchy": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "scikit-fem": skfem.__version__,
        },
        "space": space_name(steps),
        "aim": list(aim_of(steps)),
        "free_boundaries": {name: asdict(own) for name, own in surfaces_of(steps).items()},
        "factors": list(map(_factor, fitted_materials(steps))),
    }
    if first.frequency is not None:
        summary |= {"k": None, "k_std": None}
    if first.keys:
        summary["steps"] = [
            step.keys
            | _waves(step)
            | {"regularization": _regularization(step)}
            | asdict(quality_of([step]))
            | {"boundaries": _boundaries(step)}
            | _contributions(step)
            for step in steps
        ]
    else:
        summary |= _contributions(first)
    if bands:
        summary["bands"] = band_summary(bands)
    return _strict(summary)


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    path.write_bytes(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")


def _findings(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """List each finding once. In a sweep it comes with the frequencies at which it holds."""
    rows: dict[str, dict[str, Any]] = {}
    for step in solutions_of(steps):
        for own in step.solution.findings:
            message = step.statement.annotated(own.message)
            facts = {"code": own.code, "severity": own.severity, "message": message, "facts": own.facts}
            row = rows.setdefault(message, facts)
            if step.frequency is not None:
                row.setdefault("frequencies", []).append(step.frequency)
    return list(rows.values())


def _factor(material: FittedMaterial) -> dict[str, Any]:
    return {
        "name": material.name,
        "region" if isinstance(material.key, str) else "condition": material.key,
        "factor": material.factor.real,
        "factor_imaginary": material.factor.imag,
        "std": material.std,
    }


def _regularization(step: Step) -> dict[str, Any]:
    return {name: getattr(step.choice, name) for name in _CHOSEN} | {"carriers": carriers_of([step.choice])}


def _waves(step: Step) -> dict[str, float | None]:
    k = step.solution.k
    k_std = step.solution.k_std
    speed = step.wave_speed
    return {"k": k, "k_std": k_std, "wave_speed": speed, "wave_speed_std": speed and speed * k_std / k}


def _boundaries(step: Step) -> dict[str, dict[str, Any]]:
    found = {}
    for boundary in step.boundaries:
        row = found[boundary.name] = dict[str, Any](area=boundary.area)
        for name in _INTEGRALS:
            value, std = getattr(boundary, name), getattr(boundary, f"{name}_std")
            row |= {name: value.real, f"{name}_imaginary": value.imag, f"{name}_std": std}
        if step.acoustics:
            row |= {"power": boundary.power, "power_std": boundary.power_std}
    return found


def _contributions(step: Step) -> dict[str, Any]:
    """Return the key "contributions" if there are any: for each boundary, a row for each probe."""
    found = {}
    for name, (values, deviations) in step.contributions.items():
        columns = value_arrays(values, deviations, bool(step.solution.k), step.acoustics is not None)
        found[name] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {"contributions": found} if found else {}


def _suspect(suspect: Suspect) -> dict[str, Any]:
    fit = suspect.fit
    sensor = suspect.sensor
    return {
        "sensor": sensor + 1,
        "label": None if fit.labels is None else fit.labels[sensor] or None,
        "line": None if fit.lines is None else fit.lines[sensor],
        "position": fit.points[sensor].tolist(),
        "steps": suspect.steps,
    }


def _data(steps: Sequence[Step]) -> list[dict[str, Any]]:
    sensors: Counter[tuple[str, str]] = Counter()
    for step in solutions_of(steps):
        here: Counter[tuple[str, str]] = Counter()
        for fit in step.solution.fits:
            here[fit.name, fit.quantity] += len(fit.points)
        sensors |= here
    rows = []
    suspects = suspects_of(steps)
    for (name, quantity), count in sensors.items():
        quality = quality_of(steps, only=(name, quantity))
        rows.append(
            {
                "name": name,
                "quantity": quantity,
                "sensors": count,
                "misfit": quality.misfit,
                "noise": quality.noise,
                "noise_stated": quality.noise_stated,
                "prediction_error": quality.prediction_error,
                "suspects": [
                    _suspect(own) for own in suspects if (own.fit.name, own.fit.quantity) == (name, quantity)
                ],
            }
        )
    return rows


def _strict(value: Any) -> Any:
    """The value in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not isfinite(value) else value
