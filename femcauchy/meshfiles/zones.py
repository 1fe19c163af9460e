"""Files that hold a mesh in zones: structured blocks, and the union of separately numbered parts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.meshfiles.raw import Group, RawMesh

_GRID_CELLS = (  # by dimension: the kind, and the steps to each corner
    ("vertex", [()]),
    ("line", [(0,), (1,)]),
    ("quad", [(0, 0), (0, 1), (1, 1), (1, 0)]),
    ("hexahedron", [(k, *step) for k in (0, 1) for step in ((0, 0), (0, 1), (1, 1), (1, 0))]),
)


def add_grid(raw: RawMesh, nodes: np.ndarray) -> np.ndarray:
    """Add the cells between an array of points' indices, in the array's order, and return their indices."""
    nodes = nodes.squeeze()
    kind, steps = _GRID_CELLS[nodes.ndim]
    corners = [nodes[tuple(slice(1, None) if ahead else slice(-1) for ahead in step)] for step in steps]
    return raw.add_cells(kind, np.column_stack([np.ravel(corner) for corner in corners]))


def united(zones: Sequence[RawMesh]) -> RawMesh:
    """One mesh of all zones. Groups and fields of one name are joined."""
    union = RawMesh(np.concatenate([zone.points for zone in zones]))
    first_point = 0
    for zone in zones:
        first_cell = union.cell_count
        for block in zone.blocks:
            union.add_cells(block.kind, block.nodes + first_point)
        union.groups += _shifted(zone.groups, first_cell)
        union.node_sets += _shifted(zone.node_sets, first_point)
        union.point_tags += _shifted(zone.point_tags, first_point)
        union.seams += [nodes + first_point for nodes in zone.seams]
        for name, values in zone.point_fields.items():
            field = union.point_fields.setdefault(name, np.full(len(union.points), np.nan))
            field[first_point : first_point + len(values)] = values
        for name, parts in zone.cell_fields.items():
            for cells, values in parts:
                union.add_cell_field(name, cells + first_cell, values)
        union.surplus_facets += zone.surplus_facets
        union.walls += zone.walls
        union.notes += zone.notes
        union.doubts += zone.doubts
        union.faults += zone.faults
        first_point += len(zone.points)
    return union


def _shifted(groups: list[Group], shift: int) -> list[Group]:
    return [group._replace(members=group.members + shift) for group in groups]
