"""The table of suggested sensors."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from femcauchy.advice.request import Advice
from femcauchy.outputs.files.tables import cell


def write_sensors(path: Path, advice: Advice, names: Sequence[str] | None = None) -> None:
    """A row for each sensor: its position, and the uncertainty before and after it is added."""
    numbers = np.column_stack([advice.points, advice.uncertainty[:-1], advice.uncertainty[1:]])
    rows = [[*"xyz"[: advice.points.shape[1]], "before", "after"]]
    rows += [list(map(repr, row)) for row in numbers.tolist()]
    if names is not None:
        rows = [[*row, cell(name)] for row, name in zip(rows, ["name", *names], strict=True)]
    path.write_text("".join(",".join(row) + "\n" for row in rows), "utf-8", "replace", newline="")
