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

from femcauchy.outputs.series import Step, solutions_of
from femcauchy.outputs.words.quality import quality_of, warnings_of
from femcauchy.version import __version__

FORMAT = 1
_CHOSEN = ("method", "rule", "extension", "alpha", "order", "power", "weight", "share")


def summarize(steps: Sequence[Step], notes: Sequence[str]) -> dict[str, Any]:
    """The content of summary.json. In a series, `regularization` is the one with the median weight."""
    first, space = steps[0], steps[0].solution.space
    typical = sorted(steps, key=lambda step: step.choice.weight)[len(steps) // 2]
    timings: Counter[str] = Counter()
    for step in solutions_of(steps):
        timings.update(step.solution.timings)
    summary = {
        "format": FORMAT,
        "dimension": space.mesh.dimension,
        "cells": len(space.mesh.cells),
        "degree": space.degree,
        "mesh_size": np.median(space.mesh.sizes),
        "unknowns": space.size,
        "k": first.solution.k if first.frequency is None else None,
        "regularization": _regularization(typical),
        **asdict(quality_of(steps)),
        "discretization_error": max(step.solution.discretization_error for step in steps),
        "data": _data(steps),
        "warnings": warnings_of(steps),
        "notes": list(notes),
        "timings": timings,
        "versions": {
            "femcauchy": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "scikit-fem": skfem.__version__,
        },
    }
    if first.keys:
        summary["steps"] = [
            step.keys
            | {"k": step.solution.k, "regularization": _regularization(step)}
            | asdict(quality_of([step]))
            for step in steps
        ]
    return _strict(summary)


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    path.write_bytes(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")


def _regularization(step: Step) -> dict[str, Any]:
    return {name: getattr(step.choice, name) for name in _CHOSEN}


def _data(steps: Sequence[Step]) -> list[dict[str, Any]]:
    sensors: Counter[tuple[str, str]] = Counter()
    for step in solutions_of(steps):
        here: Counter[tuple[str, str]] = Counter()
        for fit in step.solution.fits:
            here[fit.name, fit.quantity] += len(fit.points)
        sensors |= here
    rows = []
    for (name, quantity), count in sensors.items():
        quality = quality_of(steps, only=(name, quantity))
        rows.append(
            {
                "name": name,
                "quantity": quantity,
                "sensors": count,
                "misfit": quality.misfit,
                "noise": quality.noise,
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
