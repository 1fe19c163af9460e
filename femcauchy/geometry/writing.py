"""Writing a mesh with its groups, for other programs and for reading it again."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import numpy as np

from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.meshing.gmsh_model import SIMPLEX
from femcauchy.geometry.simplices.splitting import signed_volumes

_MESHIO = {".vtu": "vtu", ".vtk": "vtk42", ".xdmf": "xdmf", ".mesh": "medit"}
ENDINGS = (".msh", *_MESHIO)
_CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}


class GroupedSimplices:
    """The simplices of one dimension, the (n, g) table of which groups hold each, and their numbers."""

    def __init__(
        self, simplices: np.ndarray, groups: Mapping[str, np.ndarray], named: Mapping[int, str]
    ) -> None:
        self.simplices = simplices
        self.dimension = simplices.shape[1] - 1
        self.members = np.zeros((len(simplices), len(groups)), bool)
        for column, rows in zip(self.members.T, groups.values(), strict=True):
            column[rows] = True
        given = {name: int(name) for name in groups if re.fullmatch(r"[1-9][0-9]{0,8}", name)}
        given |= {
            name: number for number, name in named.items() if number > 0 and number not in given.values()
        }
        free = (number for number in count(1) if number not in given.values())
        self.numbers = {name: given.get(name) or next(free) for name in groups}

    def labels(self) -> np.ndarray:
        """One number for each simplex: that of the smallest group that holds it, or 0."""
        labels = np.zeros(len(self.simplices), np.int32)
        numbers = list(self.numbers.values())
        for group in np.argsort(-self.members.sum(axis=0), kind="stable"):
            labels[self.members[:, group]] = numbers[group]
        return labels


def blocks_of(mesh: Mesh) -> tuple[GroupedSimplices, GroupedSimplices]:
    """The facets that are in a group, and the cells, all of these positively oriented."""
    members, names = dict(mesh.boundaries), dict(mesh.boundary_numbers)
    for name, (inner, number) in mesh.inner_surfaces.items():
        members[name] = np.concatenate([members.get(name, inner[:0]), inner])
        if number is not None:
            names.setdefault(number, name)
    facets = np.concatenate([np.empty((0, mesh.dimension), int), *members.values()])
    facets = facets[np.unique(np.sort(facets, axis=1), axis=0, return_index=True)[1]]
    outer = mesh.facet_indices(facets)
    facets[outer >= 0] = mesh.facets[outer[outer >= 0]]
    groups = {name: find_rows(facets, own) for name, own in members.items()}
    cells = mesh.cells.copy()
    inverted = signed_volumes(mesh.points[mesh.cells]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    regions = mesh.regions
    covered = np.isin(np.arange(len(cells)), np.concatenate([[], *regions.values()]))
    if not covered.all():  # gmsh drops the cells that are in no group
        regions = {**regions, "unnamed" if regions else "V": np.flatnonzero(~covered)}
    return GroupedSimplices(facets, groups, names), GroupedSimplices(cells, regions, mesh.region_numbers)


def write_mesh(path: Path, points: np.ndarray, blocks: tuple[GroupedSimplices, GroupedSimplices]) -> None:
    """Write in the format that the path's ending, one of `ENDINGS`, names."""
    spatial = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    ending = path.suffix.lower()
    present = [block for block in blocks if len(block.simplices)]
    if ending == ".msh":
        path.write_text("\n".join(_msh_lines(spatial, present)) + "\n", encoding="utf-8", newline="\n")
        return
    import meshio

    cells = [(_CELL_TYPES[block.dimension], block.simplices.astype(np.int32)) for block in present]
    grid = meshio.Mesh(spatial, cells, cell_data={"group": [block.labels() for block in present]})
    options = {"data_format": "XML"} if ending == ".xdmf" else {}
    meshio.write(path.with_suffix(ending), grid, _MESHIO[ending], **options)
    path.with_suffix(ending).replace(path)


def _msh_lines(points: np.ndarray, blocks: list[GroupedSimplices]) -> list[str]:
    """Gmsh's format 4.1. Simplices in the same groups make one entity, so that groups can overlap."""
    names = []
    entities = []
    elements = []
    counts = [0, 0, 0, 0]
    total = 0
    bounds = _row([*points.min(axis=0).tolist(), *points.max(axis=0).tolist()])
    for block in blocks:
        for name, number in block.numbers.items():
            if name != str(number):
                names.append('{} {} "{}"'.format(block.dimension, number, re.sub(r'["\x00-\x1f]', "'", name)))
        kinds, labels = np.unique(block.members, axis=0, return_inverse=True)
        counts[block.dimension] = len(kinds)
        for tag, kind in enumerate(kinds, 1):
            numbers = np.array(list(block.numbers.values()))[kind].tolist()
            entities.append(_row([tag, bounds, len(numbers), *numbers, 0]))
            own = block.simplices[labels.ravel() == tag - 1] + 1
            elements.append(_row([block.dimension, tag, SIMPLEX[block.dimension], len(own)]))
            elements += [_row([total + i, *nodes]) for i, nodes in enumerate(own.tolist(), 1)]
            total += len(own)
    n = len(points)
    nodes = [
        f"1 {n} 1 {n}",
        f"{blocks[-1].dimension} 1 0 {n}",
        *map(str, range(1, n + 1)),
        *map(_row, points.tolist()),
    ]
    sections = {
        "MeshFormat": ["4.1 0 8"],
        "PhysicalNames": [str(len(names)), *names],
        "Entities": [_row(counts), *entities],
        "Nodes": nodes,
        "Elements": [f"{len(entities)} {total} 1 {total}", *elements],
    }
    return [line for title, body in sections.items() for line in (f"${title}", *body, f"$End{title}")]


def _row(values: list) -> str:
    return " ".join(map(str, values))
