"""STL, OBJ and OFF. meshio loses their group names, OBJ's relative indices and OFF's polygons."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import row_labels
from femcauchy.meshfiles.polygons import add_polygons, add_polylines
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import Bytes, Lines, cut_short
from femcauchy.text import read_text

_STL_HEADER = 80
_STL_FACET = np.dtype([("normal", "f4", 3), ("corners", "f4", (3, 3)), ("attribute", "u2")])


def read_stl(path: Path) -> RawMesh:
    """Read an STL file. Each `solid` of a text file that has several is a group."""
    data = path.read_bytes()
    # A binary file may begin with "solid" too, but its count of facets has a zero byte.
    if b"\0" in data[: _STL_HEADER + 4] or not re.match(rb"(?i)(\xef\xbb\xbf)?\s*solid", data):
        stream = Bytes(data, _STL_HEADER, "<")
        solids = [("", stream.records(stream.integer("u4"), _STL_FACET)["corners"].reshape(-1, 3))]
    else:
        solids = _text_solids(read_text(path))
    corners = np.concatenate([points for _, points in solids]).astype(float)
    labels = row_labels(corners)
    raw = RawMesh(corners[np.unique(labels, return_index=True)[1]])
    cells = raw.add_cells("triangle", labels.reshape(-1, 3))
    if len(solids) > 1:
        owners = np.repeat(np.arange(len(solids)), [len(points) // 3 for _, points in solids])
        raw.add_tags(cells, owners + 1, {number: name for number, (name, _) in enumerate(solids, 1)})
    return raw


def _text_solids(text: str) -> list[tuple[str, np.ndarray]]:
    *bodies, rest = re.split(r"(?i)end ?solid.*", text)
    if not bodies or re.search(r"(?i)solid|facet", rest):
        raise cut_short("'endsolid'")
    solids = []
    for body in bodies:
        title, _, facets = body.strip().partition("\n")
        corners = re.findall(r"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", facets)
        solids.append((title[len("solid") :].strip(), np.array(corners, dtype=float).reshape(-1, 3)))
    return solids


def read_obj(path: Path) -> RawMesh:
    """Read an OBJ file. The `g`, `o` and `usemtl` names of faces and lines are groups."""
    points: list[list[float]] = []
    faces: list[list[int]] = []
    current: dict[str, list[str]] = {}
    members: dict[str, list[int]] = {}
    polylines: list[tuple[set[str], list[int]]] = []
    with Lines(read_text(path).replace("\\\n", " "), "#").located() as lines:
        while lines:
            keyword, *words = lines.next().split()
            if keyword == "v":
                points.append([float(words[axis]) for axis in range(3)])
            elif keyword in ("f", "l"):
                numbers = [int(word.partition("/")[0]) for word in words]
                corners = [number - 1 if number >= 0 else len(points) + number for number in numbers]
                own = {name for names in current.values() for name in names}
                if keyword == "l":
                    polylines.append((own, corners))
                    continue
                for name in own:
                    members.setdefault(name, []).append(len(faces))
                faces.append(corners)
            elif keyword in ("g", "o", "usemtl"):
                current[keyword] = words if keyword == "g" or not words else [" ".join(words)]
    raw = RawMesh(np.array(points).reshape(-1, 3))
    cells, origins = add_polygons(raw, faces)
    for name in sorted(members):
        raw.add_group(name, cells[np.isin(origins, members[name])])
    for own, corners in polylines:
        segments = add_polylines(raw, np.array([corners]))[0]
        for name in sorted(own):
            raw.add_group(name, segments)
    return raw


def read_off(path: Path) -> RawMesh:
    """Read an OFF file. An integer after each face's corners, an index of a colour, numbers its group."""
    with Lines(read_text(path), "#").located() as lines:
        header = re.fullmatch(r"(?:(?:ST)?C?N?OFF)?([\d\s]*)", lines.next())
        if not header:
            raise InputError("the first line is not 'OFF'. Export the surface as a text OFF or an STL file.")
        counts = [int(word) for word in header[1].split()] or lines.integers()
        raw = RawMesh(lines.table(counts[0], 3))
        faces, extras = [], []
        for size, *words in lines.rows(counts[1]):
            faces.append([int(words[corner]) for corner in range(int(size))])
            extras.append(words[int(size) :])
    cells, origins = add_polygons(raw, faces)
    if all(len(extra) == 1 and extra[0].isdecimal() for extra in extras):
        raw.add_tags(cells, np.array([int(extra[0]) for extra in extras])[origins])
    return raw
