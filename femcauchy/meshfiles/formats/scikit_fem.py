"""scikit-fem's meshes, with their named boundaries and subdomains."""

from __future__ import annotations

from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS
from femcauchy.meshfiles.raw import RawMesh

_KINDS = {"RefTri": "triangle", "RefQuad": "quad", "RefTet": "tetra", "RefHex": "hexahedron"}
_KINDS |= {"RefWedge": "wedge"}
# scikit-fem lists the corners by distance from the first.
_CORNER_ORDERS = {"hexahedron": [0, 1, 4, 2, 3, 5, 7, 6]}


def from_scikit_fem(mesh: Any) -> RawMesh:
    kind = _KINDS.get(mesh.refdom.__name__)
    if kind is None or type(mesh).__name__.endswith("DG"):
        raise InputError(
            f"a {type(mesh).__name__} is not supported. Give a 2D or 3D mesh that is not periodic."
        )
    raw = RawMesh(np.array(mesh.doflocs.T))
    nodes = mesh.dofs.element_dofs.T
    order = _CORNER_ORDERS.get(kind, [])
    cells = raw.add_cells(kind, nodes[:, [*order, *range(len(order), nodes.shape[1])]])
    for name, members in (mesh.subdomains or {}).items():
        raw.add_group(str(name), cells[members])
    for name, members in (mesh.boundaries or {}).items():
        facets = mesh.facets[:, np.asarray(members)].T
        raw.add_group(str(name), raw.add_cells(BY_CORNERS[facets.shape[1]], facets))
    return raw
