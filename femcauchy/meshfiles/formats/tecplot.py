"""Tecplot's text files. meshio reads only the first zone, and no ordered one."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_cell_arrays, add_point_arrays
from femcauchy.meshfiles.cells import SHAPES
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.scanning import Words
from femcauchy.meshfiles.zones import add_grid, united
from femcauchy.text import read_text

_KINDS = {"LINESEG": "line", "TRIANGLE": "triangle", "QUADRILATERAL": "quad", "TETRAHEDRON": "tetra"}
_KINDS |= {"BRICK": "hexahedron"}
_SYNONYMS = {"N": "NODES", "E": "ELEMENTS", "ET": "ZONETYPE", "F": "DATAPACKING"}
_SETTING = re.compile(r'(?i)[\s,]*(?:AUXDATA\s+)?([A-Z][\w.]*)\s*=\s*("[^"]*"|\([^)]*\)|\[[^\]]*\]|[^\s,]+)')
_VARIABLES = re.compile(r"(?ims)\bVARIABLES\s*=(.*?)(?:^\s*(?:\w*AUXDATA|TITLE|FILETYPE|TEXT|GEOMETRY)\b|\Z)")
_COORDINATE = re.compile(r"(?i)(?:coordinate)?([xyz])(?:[-_ ]?coord\w*)?\s*(?:[\[(].*|(/.*))?")
_ROUND_OFF = 1e-6  # within this share of the mesh's extent, a boundary zone's node is one of the cells'


@dataclass
class _Zone:
    """A zone. `nodes` has a row for each element, or in an ordered zone the shape of its grid."""

    settings: dict[str, str]
    kind: str | None
    nodes: np.ndarray
    columns: dict[int, np.ndarray]
    centred: set[int]

    @property
    def dimension(self) -> int:
        return SHAPES[self.kind].dimension if self.kind else self.nodes.squeeze().ndim

    def add_cells(self, raw: RawMesh, points: np.ndarray) -> np.ndarray:
        """Add the zone's cells. `points` has the index in `raw` of each node."""
        if self.nodes.min() < 0:
            raise ValueError("an element names the node 0")
        return (
            raw.add_cells(self.kind, points[self.nodes]) if self.kind else add_grid(raw, points[self.nodes])
        )


def read(path: Path) -> RawMesh:
    """Read the zones, each as a group. Of a series in time, the last step counts."""
    header, *records = re.split(r"(?im)^[ \t]*ZONE\b", re.sub(r"(?m)^[ \t]*#.*", "", read_text(path)))
    listed = _VARIABLES.search(header)
    if not listed or not records:
        raise InputError("this Tecplot file lacks its VARIABLES or a ZONE. Write it from Tecplot as text.")
    names = ["".join(name).strip() for name in re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", listed[1])]
    zones: list[_Zone] = []
    for record in records:
        zones.append(_zone(record, len(names), zones))
    times = [float(zone.settings.get("SOLUTIONTIME", "inf")) for zone in zones]
    last = max((time for time in times if time < np.inf), default=0)
    numbered = [(number, zone) for number, zone in enumerate(zones, 1) if times[number - 1] >= last]
    dimension = max(zone.dimension for _, zone in numbered)
    axes = _coordinate_columns(names, max(dimension, 2))
    is_guessed = len(axes) < max(dimension, 2)
    columns = list(range(max(dimension, 2))) if is_guessed else [axes[axis] for axis in sorted(axes)]
    solids = [(number, zone) for number, zone in numbered if zone.dimension == dimension]
    raw = united(
        [_part(zone, number if len(numbered) > 1 else None, names, columns) for number, zone in solids]
    )
    if is_guessed:
        raw.doubts.append(f"the variables {', '.join(names[: len(columns)])} are taken as the coordinates.")
    for number, zone in numbered:
        if zone.dimension == dimension - 1:
            _add_boundary(raw, zone, number, columns)
    return raw


def _coordinate_columns(names: list[str], dimension: int) -> dict[str, int]:
    """The first variable named after each axis. Ratios such as x/L count only if plain names are too few."""
    matches = [(column, found) for column, name in enumerate(names) if (found := _COORDINATE.fullmatch(name))]
    plain = [(column, found) for column, found in matches if not found[2]]
    chosen = plain if len({found[1].upper() for _, found in plain}) >= dimension else matches
    return {found[1].upper(): column for column, found in reversed(chosen)}


def _part(zone: _Zone, number: int | None, names: list[str], axes: list[int]) -> RawMesh:
    raw = RawMesh(np.column_stack([zone.columns[axis] for axis in axes]))
    cells = zone.add_cells(raw, np.arange(len(raw.points)))
    if number:
        raw.add_group(zone.settings.get("T", ""), cells, number)
    if not zone.kind:  # blocks meet, and one may close on itself, at nodes that they repeat
        raw.seams.append(zone.nodes.ravel())
    fields = [column for column in zone.columns if column not in axes]
    names = [name.replace(" ", "_") for name in names]
    add_cell_arrays(raw, cells, {names[i]: zone.columns[i] for i in fields if i in zone.centred})
    add_point_arrays(raw, {names[i]: zone.columns[i] for i in fields if i not in zone.centred})
    return raw


def _add_boundary(raw: RawMesh, zone: _Zone, number: int, axes: list[int]) -> None:
    """Add a zone of faces as a group, by finding its own nodes among those of the cells."""
    gaps, nearest = KDTree(raw.points).query(np.column_stack([zone.columns[axis] for axis in axes]))
    name = zone.settings.get("T", "")
    if gaps[zone.nodes].max() > _ROUND_OFF * np.ptp(raw.points, axis=0).max():
        raw.notes.append(f"the zone {name or number!r} does not lie on the cells' nodes, and is left out.")
    else:
        raw.add_group(name, zone.add_cells(raw, nearest), number)


def _zone(record: str, variables: int, earlier: list[_Zone]) -> _Zone:
    settings, position = {}, 0
    while found := _SETTING.match(record, position):
        key = found[1].upper()
        position = found.end()
        settings[_SYNONYMS.get(key, key)] = found[2].strip('"').strip() if key == "T" else found[2].upper()
        if key == "ZONETYPE":  # this newer keyword implies blocks, whereas older files default to points
            settings.setdefault("DATAPACKING", "BLOCK")
    element = settings.get("ZONETYPE", "ORDERED").removeprefix("FE")
    if element != "ORDERED" and element not in _KINDS:
        raise InputError(f"zones of the type FE{element} are not supported. Export without polyhedra.")
    kind = _KINDS.get(element)
    if kind:
        points, cells = (
            int(settings.get(key) or settings[old]) for key, old in (("NODES", "I"), ("ELEMENTS", "J"))
        )
    else:
        shape = [int(settings.get(axis, 1)) for axis in "KJI"]
        points, cells = prod(shape), prod(max(length - 1, 1) for length in shape)
    centred = {i for i, place in _assigned(settings.get("VARLOCATION", "")) if place == "CELLCENTERED"}
    shared = _assigned(settings.get("VARSHARELIST", "")) + _assigned(f"[{settings.get('D', '')}]")
    columns = {i: earlier[int(source or 0) - 1].columns[i] for i, source in shared}
    passive = {i for i, _ in _assigned(settings.get("PASSIVEVARLIST", ""))}
    own = [i for i in range(variables) if i not in columns and i not in passive]
    words = _words(record[position:])
    if centred or "BLOCK" in settings.get("DATAPACKING", ""):
        columns |= {i: words.array(cells if i in centred else points, "f8") for i in own}
    else:
        columns |= dict(zip(own, words.array(points * len(own), "f8").reshape(points, -1).T, strict=True))
    if not kind:
        nodes = np.arange(points).reshape(shape)
    elif "CONNECTIVITYSHAREZONE" in settings or "FECONNECT" in settings.get("D", ""):
        nodes = earlier[int(settings.get("CONNECTIVITYSHAREZONE", 0)) - 1].nodes
    else:
        nodes = words.array(cells * SHAPES[kind].corners, "i8").reshape(cells, -1) - 1
    return _Zone(settings, kind, nodes, columns, centred)


def _assigned(setting: str) -> list[tuple[int, str]]:
    """Read ([1-2,4]=A, [5]) as the variables, counted from 0, each with its value if it has one."""
    pairs = []
    for listed, value in re.findall(r"\[([^\]]*)\](?:\s*=\s*(\w+))?", setting):
        ranges = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", listed)
        indices = joined(np.arange(int(first) - 1, int(last or first)) for first, last in ranges)
        pairs += [(index, value) for index in indices.tolist()]
    return pairs


def _words(data: str) -> Words:
    """A zone's numbers, in which 3*0.5 stands for three times 0.5."""
    data = re.sub(r"(\d+)\*(\S+)", lambda found: f"{found[2]} " * int(found[1]), data.replace(",", " "))
    return Words(data.upper().replace("D", "E").split())
