"""Triangle and TetGen: a .node and an .ele file, with boundary markers in an .edge, .poly or .face file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.raw import Labels, RawMesh, by_tag
from femcauchy.meshfiles.scanning import Lines, whole
from femcauchy.text import read_text


def read(path: Path) -> RawMesh:
    raw = RawMesh()
    with _opened(path, ".node") as lines:
        count, dimension, attributes, has_markers = [*lines.integers(), 0, 0][:4]
        table = lines.table(count, 1 + dimension + attributes + has_markers)
        nodes = Labels("node", whole(table[:, 0]))
        raw.points = table[:, 1 : 1 + dimension]
        raw.point_fields = _attributes(table[:, 1 + dimension : 1 + dimension + attributes])
    with _opened(path, ".ele") as lines:
        count, size, attributes = [*lines.integers(), 0][:3]
        rows = lines.table(count, 1 + size + attributes)
        kind = "tetra" if size in (4, 10) and dimension == 3 else "triangle"
        cells = raw.add_cells(kind, nodes.find(whole(rows[:, 1 : 1 + size])))
    for name, values in _attributes(rows[:, 1 + size :]).items():
        raw.add_cell_field(name, cells, values)
    if attributes and not (rows[:, -1] % 1).any():
        raw.add_tags(cells, whole(rows[:, -1]))
    if not _add_facets(raw, path, nodes, size) and has_markers:
        for marker, members in by_tag(np.arange(len(table)), whole(table[:, -1])):
            if marker:
                raw.add_node_set("", members, marker)
    return raw


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


@contextmanager
def _opened(path: Path, suffix: str) -> Iterator[Lines]:
    file = _beside(path, suffix)
    if not file.is_file():
        raise InputError(f"{file.name} is missing. Run Triangle or TetGen, and keep all its files together.")
    text = read_text(file).replace(",", " ")
    try:
        with Lines(text, "#").located() as lines:
            yield lines
    except InputError as error:
        raise InputError(f"in {file.name}, {error}") from error


def _attributes(columns: np.ndarray) -> dict[str, np.ndarray]:
    return {f"attribute_{number}": column for number, column in enumerate(columns.T, 1)}


def _add_facets(raw: RawMesh, path: Path, nodes: Labels, cell_size: int) -> bool:
    """Add the marked facets from the first file that has any; 0 means unmarked."""
    kind, corners = ("triangle", 3) if raw.dimension == 3 else ("line", 2)
    for suffix in (".face",) if raw.dimension == 3 else (".edge", ".poly"):
        if not _beside(path, suffix).is_file():
            continue
        with _opened(path, suffix) as lines:
            # A .poly file that lists vertices is the mesher's input, whose segments are not yet split.
            if suffix == ".poly" and lines.integers()[0]:
                continue
            count, has_markers = [*lines.integers(), 0][:2]
            if not has_markers or not count:
                continue
            # TetGen lists a second-order face's further nodes before its marker.
            size = 6 if cell_size == 10 and len(lines.peek().split()) >= 8 else corners
            rows = whole(lines.table(count, size + 2))
            rows = rows[rows[:, -1] != 0]
            raw.add_tags(raw.add_cells(kind, nodes.find(rows[:, 1 : 1 + corners])), rows[:, -1])
            return True
    return False
