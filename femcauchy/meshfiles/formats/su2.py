"""SU2's native format. meshio drops the markers' names."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import Lines, cut_short
from femcauchy.text import read_text

_KINDS = {1: "vertex", 3: "line", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron", 13: "wedge"}
_KINDS |= {14: "pyramid"}


def read(path: Path) -> RawMesh:
    raw = RawMesh()
    dimension = 0
    name = ""
    markers_left = None
    with Lines(read_text(path), "%").located() as lines:
        while lines:
            keyword, equals, value = (part.strip() for part in lines.next().partition("="))
            if keyword == "NZONE" and int(value) > 1:
                raise InputError(f"the file holds {int(value)} zones. Export the zone that you need alone.")
            if keyword == "NDIME":
                dimension = int(value)
            elif keyword == "NPOIN":
                raw.points = lines.table(int(value.split()[0]), {2: 2, 3: 3}[dimension])
            elif keyword == "NELEM":
                _add_elements(raw, lines, int(value))
            elif keyword == "NMARK":
                markers_left = int(value)
            elif keyword == "MARKER_TAG":
                name = value
            elif keyword == "MARKER_ELEMS":
                if lines and lines.peek().startswith("SEND_TO"):
                    lines.next()
                raw.add_group(name, _add_elements(raw, lines, int(value)))
                markers_left = (markers_left or 0) - 1
            elif keyword in ("NPERIODIC", "FFD_NBOX") and markers_left == 0:
                break
            elif not equals:
                raise ValueError("a section is longer than it announces")
    if markers_left is None or markers_left > 0:
        raise cut_short("its last marker")
    raw.has_volume = dimension == 3
    return raw


def _add_elements(raw: RawMesh, lines: Lines, count: int) -> np.ndarray:
    rows = []
    for code, *words in lines.rows(count):
        kind = _KINDS[int(code)]
        rows.append((kind, [int(words[corner]) for corner in range(SHAPES[kind].corners)]))
    return raw.add_rows(rows)
