"""probes.csv: the field and its standard deviation at the user's points."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.fem.space import as_points
from femcauchy.outputs.acoustics import level_deviation, sound_pressure_level
from femcauchy.outputs.series import Label, Step, as_number, solutions_of


def write_probes(
    path: Path, steps: Sequence[Step], probes: ArrayLike, names: Sequence[str] | None = None
) -> None:
    """Write a row for each step and probe, with every number to its full precision."""
    points = as_points(probes, steps[0].solution.space.mesh.dimension, "probes")
    has_phase = any(step.solution.k != 0 or np.imag(step.values).any() for step in steps)
    coordinates = [",".join(map(repr, point)) for point in points.tolist()]
    endings = ["\n"] * len(points) if names is None else [f",{cell(name)}\n" for name in names]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for step, (u, std) in zip(steps, _evaluate(steps, points), strict=True):
            columns = _columns(u, std, has_phase, is_sound=step.acoustics is not None)
            if step is steps[0]:
                headers = [*"xyz"[: points.shape[1]], *step.keys, *columns, *["name"] * (names is not None)]
                file.write(",".join(headers) + "\n")
            keys = "".join(f",{cell(label)}" for label in step.keys.values())
            rows = zip(coordinates, np.column_stack(list(columns.values())).tolist(), endings, strict=True)
            file.writelines(f"{point}{keys},{','.join(map(repr, row))}{end}" for point, row, end in rows)


def _evaluate(steps: Sequence[Step], points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The field and its standard deviation at the points, step by step."""
    for step in solutions_of(steps):
        solution = step.solution
        yield from zip(
            solution.values_at(points, "probes"), solution.deviations_at(points, "probes"), strict=True
        )


def _columns(u: np.ndarray, std: np.ndarray, has_phase: bool, is_sound: bool) -> dict[str, np.ndarray]:
    columns = {"u_re": np.real(u), "u_im": np.imag(u), "std": std}
    if has_phase:
        columns |= {"magnitude": abs(u), "phase": np.angle(u, deg=True)}
    if is_sound:
        columns |= {"level": sound_pressure_level(u), "level_std": level_deviation(u, std)}
    return columns


def cell(label: Label) -> str:
    """A label as a CSV cell. An apostrophe keeps a spreadsheet from taking text for a formula."""
    text = str(label)
    if as_number(label) is None and re.match(r"\s*[-+=@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
