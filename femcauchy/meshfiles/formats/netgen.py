"""Netgen's .vol. meshio fails on files with names, or loses them."""

from __future__ import annotations

from pathlib import Path

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import FACES_BY_NODES, SOLIDS_BY_NODES
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import Lines, cut_short, decoded

_SOLIDS = SOLIDS_BY_NODES | {12: "wedge"}
_NAME_SECTIONS = ("materials", "bcnames", "cd2names")  # by codimension

_Tagged = list[tuple[str, list[int], int]]


def read(path: Path) -> RawMesh:
    text = decoded(path.read_bytes())
    raw = RawMesh()
    dimension = 3
    ended = False
    cells: dict[int, _Tagged] = {1: [], 2: [], 3: []}
    names: dict[str, dict[int, str]] = {}
    with Lines(text, "#").located() as lines:
        if lines.next() != "mesh3d":
            raise InputError("the first line is not 'mesh3d'. Save the mesh from Netgen as .vol.")
        while lines and not (ended := (keyword := lines.next()) == "endmesh"):
            if keyword == "dimension":
                dimension = int(lines.next())
            elif keyword == "points":
                raw.points = lines.table(int(lines.next()), 3)
            elif keyword in _NAME_SECTIONS:
                names[keyword] = {int(row[0]): " ".join(row[1:]) for row in lines.rows(int(lines.next()))}
            elif keyword == "volumeelements":
                cells[3] += [_element(row, 0, 1, _SOLIDS) for row in lines.rows(int(lines.next()))]
            elif keyword.startswith("surfaceelements"):
                cells[2] += [_element(row, 1, 4, FACES_BY_NODES) for row in lines.rows(int(lines.next()))]
            elif keyword == "edgesegmentsgi3" and dimension == 2:
                # The two ends come first, and the boundary's number, from 0, stands in the seventh column.
                segments = lines.rows(int(lines.next()))
                cells[1] += [("line", [int(row[0]), int(row[1])], int(row[6]) + 1) for row in segments]
            elif keyword.startswith("edgesegments") and dimension == 2:
                cells[1] += _segments(lines)
    if not len(raw.points):
        raise cut_short("its points")
    if not ended:
        raw.notes.append("the keyword 'endmesh' is missing: check that the file is whole.")
    nodes = Labels("point", range(1, len(raw.points) + 1))
    for cell_dimension, rows in cells.items():
        if rows:
            indices = raw.add_rows([(kind, points) for kind, points, _ in rows], nodes)
            raw.add_tags(
                indices, [tag for _, _, tag in rows], names.get(_NAME_SECTIONS[dimension - cell_dimension])
            )
    return raw


def _element(row: list[str], tag: int, size: int, kinds: dict[int, str]) -> tuple[str, list[int], int]:
    """Read a row whose columns `tag` and `size` hold the group and the number of the nodes that follow."""
    count = int(row[size])
    return kinds[count], [int(row[size + 1 + node]) for node in range(count)], int(row[tag])


def _segments(lines: Lines) -> _Tagged:
    """Read the segments: a boundary's number, a zero and the ends. Old versions add a second line."""
    segments: _Tagged = []
    for _ in range(int(lines.next())):
        row = lines.next().split()
        segments.append(("line", [int(row[2]), int(row[3])], int(row[0])))
        if len(row) == 4 and len(lines.peek().split()) > 4:
            lines.next()
    return segments
