"""probes.csv: the field and its standard deviation at the user's points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.fem.space import as_points
from femcauchy.outputs.series import Label, Step, as_number


def write_probes(path: Path, steps: Sequence[Step], probes: ArrayLike) -> None:
    """Write a row for each step and probe, with every number to its full precision."""
    space = steps[0].solution.space
    points = as_points(probes, space.mesh.dimension, "probes")
    places = space.place(points, "probes")
    field, deviation = space.evaluation(places), space.linear_evaluation(places)
    coordinates = [",".join(map(repr, point)) for point in points.tolist()]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join([*"xyz"[: points.shape[1]], *steps[0].keys, "u_re", "u_im", "std"]) + "\n")
        for step in steps:
            keys = "".join(f",{_cell(label)}" for label in step.keys.values())
            u, std = field @ step.values, deviation @ step.deviations
            rows = zip(coordinates, np.real(u).tolist(), np.imag(u).tolist(), std.tolist(), strict=True)
            file.writelines(f"{point}{keys},{re!r},{im!r},{s!r}\n" for point, re, im, s in rows)


def _cell(label: Label) -> str:
    """A label as a CSV cell. An apostrophe keeps a spreadsheet from taking text for a formula."""
    text = str(label)
    if as_number(label) is None and re.match(r"\s*[-+=@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
