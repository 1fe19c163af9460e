"""From what a file holds to a conforming mesh of simplices, or to a closed surface."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.simplices.conformity import check_conforming, is_flat
from femcauchy.geometry.slits import slit
from femcauchy.geometry.spelling import spell_places
from femcauchy.meshfiles.curvature import curved_boundary, edge_midpoints
from femcauchy.meshfiles.groups import Skin, merged, pieces_of, relabelled
from femcauchy.meshfiles.mending import coincident, merge_parts, without_repeats
from femcauchy.meshfiles.planes import constant_axis, in_plane, ring_faults
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.triangulation import Splitter

_USUAL_UNUSED_NODES = 3  # so many may belong to no cell without a warning
_USUAL_UNUSED_SHARE = 0.2  # and so may this share of all nodes
_LARGEST = 1e30  # beyond this, or below its inverse, the products of lengths leave the range of floats

_ALL_FLAT = "all cells are flat. Export the mesh again, with all its coordinates."
_JOIN_PARTS = "Mesh the parts together (fragment, imprint or form a union), without hanging nodes or ties."
_WITHOUT_FLAT_CELLS = (
    "Some cells have no volume, as when Delaunay's method meets a grid. Remesh without them."
)
MISSING_CELLS = (
    "export the cells of the whole domain too. In Gmsh, add the domain to a physical group, "
    "as only the cells of physical groups are saved once there is one."
)


def checked(raw: RawMesh) -> RawMesh:
    """Refuse what no mesh can hold, and drop the constant coordinate of a flat one."""
    if raw.dimension < 2:
        raise InputError(f"there are no 2D or 3D cells: {MISSING_CELLS}")
    for nodes in [block.nodes for block in raw.blocks] + [group.members for group in raw.node_sets]:
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(raw.points):
            raise InputError(
                "a node is used but not defined: the file is cut short or damaged. Export it again."
            )
    used = np.zeros(len(raw.points), dtype=bool)
    for block in raw.blocks_of(raw.dimension):
        used[block.nodes] = True
    points = np.where(used[:, None], np.asarray(raw.points, dtype=float), 0)
    if points.shape[1] not in (raw.dimension, 3) or not (np.abs(points) < _LARGEST).all():
        raise InputError("a node's coordinates are missing, infinite or not a number. Export the mesh again.")
    _report_unused(raw, used)
    if np.ptp(points[used], axis=0).max() < 1 / _LARGEST:
        raise InputError("all nodes lie at one point. Export the mesh again, with more digits.")
    if raw.has_volume and raw.dimension == 2 and constant_axis(points[used]) is not None:
        raw.faults.append(f"the model has a volume, but the file holds only a flat face: {MISSING_CELLS}")
    raw = replace(raw, points=points)
    raw.points = in_plane(raw, used)
    raw.faults += ring_faults(raw, used)
    return raw


def build_mesh(raw: RawMesh, scale: float) -> tuple[Mesh, dict[str, int]]:
    """Return the mesh, and how many facets each boundary group has in the file.

    `raw` is `checked`. If its cells do not fit together, that joins its `faults`.
    """
    raw, slit_nodes = merge_parts(raw)
    blocks, places = without_repeats(raw)
    if repeats := np.count_nonzero(places >= 0) - places.max() - 1:
        raw.notes.append(f"cells that are listed again count once: {repeats}.")
    splitter = Splitter(raw.points, blocks)
    simplices, owners, centred = splitter.cells()

    def with_centres(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, *(values[corners].mean(axis=1) for corners in centred)])

    points = with_centres(raw.points)
    solid = ~is_flat(Mesh(points, simplices))
    simplices, owners = simplices[solid], owners[solid]
    if not len(simplices):
        raise InputError(_ALL_FLAT)
    if flat := places.max() + 1 - len(np.unique(owners)):
        raw.notes.append(f"flat cells are left out: {flat}.")
    used, cells = np.unique(simplices, return_inverse=True)
    mesh = Mesh(points[used], cells.reshape(simplices.shape))
    try:
        check_conforming(mesh, np.isin(used, slit_nodes), _WITHOUT_FLAT_CELLS if flat else _JOIN_PARTS)
    except InputError as misfit:
        raw.faults.append(str(misfit))

    skin = Skin(mesh, used, blocks, splitter)
    faces, boundary_numbers, inner_surfaces = skin.groups(raw)
    regions, region_numbers = merged(relabelled(raw.groups, places))
    _note_lower_groups(raw, {*faces, *regions, *inner_surfaces})
    new_index = np.full(len(points), -1)
    new_index[used] = np.arange(len(used))
    edges, midpoints = edge_midpoints(raw.points, blocks)
    curved_edges, curved_midpoints = curved_boundary(
        replace(mesh, inner_surfaces=inner_surfaces), new_index[edges], midpoints, new_index[skin.faces]
    )
    mesh = Mesh(
        scale * mesh.points,
        mesh.cells,
        boundaries={name: skin.facets(members) for name, members in faces.items()},
        regions={name: rows for name, members in regions.items() if len(rows := pieces_of(members, owners))},
        boundary_numbers=boundary_numbers,
        region_numbers=region_numbers,
        point_fields=_known({name: with_centres(values)[used] for name, values in raw.point_fields.items()}),
        cell_fields=_known(
            {name: _on_cells(parts, places)[owners] for name, parts in raw.cell_fields.items()}
        ),
        curved_edges=curved_edges,
        curved_midpoints=None if curved_midpoints is None else scale * curved_midpoints,
        is_axisymmetric=bool(raw.rings) and mesh.dimension == 2,
        inner_surfaces=inner_surfaces,
    )
    return _with_walls(raw, mesh), _facet_counts(raw, faces)


def _with_walls(raw: RawMesh, mesh: Mesh) -> Mesh:
    """Cut the mesh open along the inner surfaces that the file marks as walls."""
    walls = [name for name in mesh.inner_surfaces if name in raw.walls]
    if raw.faults or not walls:
        return mesh
    raw.doubts.append(
        f"these walls have cells on both sides, and are kept as slits: {', '.join(map(repr, walls))}. "
        "Without a condition, the field on each side of one is unknown."
    )
    return slit(mesh, walls)


def build_surface(
    raw: RawMesh, own_name: str
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], dict[str, int]]:
    """Return a surface's points and triangles, each group's triangles, and its count of faces."""
    same = coincident(raw.points, raw.blocks_of(2))
    raw = replace(raw, blocks=[block._replace(nodes=same[block.nodes]) for block in raw.blocks])
    blocks, places = without_repeats(raw)
    if repeats := _repeated_places(raw, places):
        raw.notes.append(f"faces that are listed again count once: {repeats}.")
    triangles, owners, _ = Splitter(raw.points, blocks).cells()
    if not len(triangles):
        raise InputError(_ALL_FLAT)
    faces = merged(relabelled(raw.groups, places))[0]
    for name, nodes in merged(raw.node_sets)[0].items():
        spanned = joined(block.indices[np.isin(block.corners, same[nodes]).all(axis=1)] for block in blocks)
        if len(spanned):
            faces.setdefault(name, spanned)
    used, corners = np.unique(triangles, return_inverse=True)
    groups = {name: pieces_of(members, owners) for name, members in faces.items()}
    counts = _facet_counts(raw, faces) | {own_name: int(places.max()) + 1}
    return raw.points[used], corners.reshape(triangles.shape), groups, counts


def _repeated_places(raw: RawMesh, places: np.ndarray) -> str:
    """Where the faces lie that repeat earlier ones, if any do. `places` are those of `without_repeats`."""
    centres = np.concatenate([raw.points[block.corners].mean(axis=1) for block in raw.blocks_of(2)])
    repeats = np.delete(centres, np.unique(places[places >= 0], return_index=True)[1], axis=0)
    return spell_places(repeats) if len(repeats) else ""


def _facet_counts(raw: RawMesh, faces: dict[str, np.ndarray]) -> dict[str, int]:
    return {name: len(members) - raw.surplus_facets[name] for name, members in faces.items()}


def _report_unused(raw: RawMesh, used: np.ndarray) -> None:
    """Note a few unused nodes, such as the centres of arcs. Warn of many, as cells may be missing."""
    unused = np.count_nonzero(~used)
    if unused > max(_USUAL_UNUSED_NODES, _USUAL_UNUSED_SHARE * len(used)):
        raw.doubts.append(
            f"{unused} of {len(used)} nodes belong to no cell. Check that the file is whole, and that all "
            "of the domain was exported."
        )
    elif unused:
        raw.notes.append(f"nodes that belong to no cell are left out: {unused}.")


def _note_lower_groups(raw: RawMesh, kept: set[str]) -> None:
    lower = np.full(raw.cell_count, -1)
    lower[joined(block.indices for block in raw.blocks if block.dimension < raw.dimension - 1)] = 0
    named = [group for group in raw.groups if group.name != str(group.number) and group.name not in kept]
    raw.note("groups of points or curves are not boundaries", list(merged(relabelled(named, lower))[0]))


def _on_cells(parts: list[tuple[np.ndarray, np.ndarray]], places: np.ndarray) -> np.ndarray:
    """A field's value on each distinct cell, NaN where it has none."""
    # The last entry, at −1, takes the values on cells of lower dimension.
    field = np.full(places.max() + 2, np.nan, dtype=np.result_type(float, *(values for _, values in parts)))
    for cells, values in parts:
        field[places[cells]] = values
    return field[:-1]


def _known(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Drop the fields without values, and join those called name_re and name_im into a complex one."""
    fields = {name: values for name, values in fields.items() if not np.isnan(values).all()}
    for stem in [name.removesuffix("_re") for name in fields if name.endswith("_re")]:
        if f"{stem}_im" in fields:
            fields.setdefault(stem, fields[f"{stem}_re"] + 1j * fields[f"{stem}_im"])
    return fields
