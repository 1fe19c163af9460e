"""probes.csv and far_field.csv: values and their standard deviations, with a row for each step and place."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from femcauchy.outputs.acoustics import level_deviation, sound_pressure_level
from femcauchy.outputs.far_field import all_directions, pattern_along
from femcauchy.outputs.series import FrameLabel, Step, as_number, has_phase, solutions_of


def write_probes(path: Path, steps: Sequence[Step]) -> None:
    probes = [step.probes for step in steps if step.probes]
    values = ((own.values, own.deviations) for own in probes)
    _write(path, steps, ("x", "y", "z"), probes[0].points, values, probes[0].names)


def write_far_field(path: Path, steps: Sequence[Step]) -> None:
    directions = all_directions(steps[0].solution)
    patterns = (
        pattern_along(step.solution, directions, step.statement.metres) for step in solutions_of(steps)
    )
    values = (frame for pattern in patterns for frame in zip(*pattern, strict=True))
    _write(path, steps, ("nx", "ny", "nz"), directions, values)


def _write(
    path: Path,
    steps: Sequence[Step],
    axes: Sequence[str],
    places: np.ndarray,
    values: Iterable[tuple[np.ndarray, np.ndarray]],
    names: Sequence[str] | None = None,
) -> None:
    """Write each step's values and deviations at the places, with every number to its full precision."""
    with_phase = has_phase(steps)
    coordinates = [",".join(map(repr, place)) for place in places.tolist()]
    endings = ["\n"] * len(places) if names is None else [f",{cell(name)}\n" for name in names]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for step, (u, std) in zip(steps, values, strict=True):
            columns = value_arrays(u, std, with_phase, is_sound=step.acoustics is not None)
            if step is steps[0]:
                headers = [*axes[: places.shape[1]], *step.keys, *columns, *["name"] * (names is not None)]
                file.write(",".join(headers) + "\n")
            keys = "".join(f",{cell(label)}" for label in step.keys.values())
            rows = zip(coordinates, np.column_stack(list(columns.values())).tolist(), endings, strict=True)
            file.writelines(f"{place}{keys},{','.join(map(repr, row))}{end}" for place, row, end in rows)


def value_arrays(u: np.ndarray, std: np.ndarray, with_phase: bool, is_sound: bool) -> dict[str, np.ndarray]:
    """Return the columns that give some values and their deviations, by their headers."""
    columns = {"u_re": np.real(u), "u_im": np.imag(u), "std": std}
    if with_phase:
        columns |= {"magnitude": abs(u), "phase": np.angle(u, deg=True)}
    if is_sound:
        columns |= {"level": sound_pressure_level(u), "level_std": level_deviation(u, std)}
    return columns


def cell(label: FrameLabel) -> str:
    """A label as a CSV cell. An apostrophe keeps a spreadsheet from taking text for a formula."""
    text = str(label)
    if as_number(label) is None and re.match(r"\s*[-+=@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
