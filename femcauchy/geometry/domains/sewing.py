"""Solids from the loose faces of a CAD file, which is all that most IGES files hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.spelling import spell_point

# The gaps that are bridged in turn, as shares of the model's size. The first two are usual in any export.
_GAPS = np.array([1e-6, 1e-4, TOLERANCE])


@dataclass(frozen=True)
class Sewn:
    """Solids as the text of a BREP file, since sewing is slow, and doubts about what it changed."""

    brep: bytes
    doubts: list[str]

    def load(self, gmsh: ModuleType) -> None:
        """Make these solids the current model."""
        gmsh.clear()
        with TemporaryDirectory() as folder:
            path = Path(folder, "sewn.brep")
            path.write_bytes(self.brep)
            gmsh.model.occ.importShapes(str(path), format="brep")


def sew_solids(gmsh: ModuleType, size: float) -> Sewn:
    """Turn the current model's faces into solids.

    Each closed shell bounds a solid or, if it lies within one, a cavity. `size` is the model's diagonal.
    """
    occ = gmsh.model.occ
    doubts = []
    if twins := _twin_faces(gmsh, size * _GAPS[0]):
        doubts.append(f"bodies that have a face in common are united: {len(twins)} faces are left out.")
        occ.remove(twins, recursive=True)
    _check_apart(gmsh, size * _GAPS[0])
    for gap in size * _GAPS:
        # gmsh's further repairs delete spheres, and its own solids lose their cavities.
        occ.healShapes([], gap, False, False, False, sewFaces=True, makeSolids=False)
        occ.synchronize()
        shells, free_edges = _shells(gmsh, gap)
        closed = [shell for shell, edges in zip(shells, free_edges, strict=True) if not edges]
        loose = [edge for edges in free_edges for edge in edges]
        if not loose:
            break
    if loose:
        place = spell_point(_middle(gmsh, max(loose, key=lambda edge: occ.getMass(1, edge))))
        unclosed = [shell for shell in shells if shell not in closed]
        left_out = [face for shell in unclosed for face in shell]
        is_around = any(_surrounds(gmsh, outer, inner) for outer in unclosed for inner in closed)
        if is_around or len(left_out) >= sum(map(len, closed)):
            raise InputError(
                f"its faces enclose no volume: {len(loose)} of their edges meet no other face within "
                f"{gap:.2g}, the longest at {place}. Close the model and export it as a solid, or move a 2D "
                "domain to the plane z = 0."
            )
        doubts.append(f"{len(left_out)} faces enclose no volume and are left out, as at {place}.")
        occ.remove([(2, face) for face in left_out], recursive=True)
    elif gap > size * _GAPS[1]:
        doubts.append(f"gaps of up to {gap:.2g} between its faces were closed.")
    _hollow_out(gmsh, [(3, occ.addVolume([occ.addSurfaceLoop(shell)])) for shell in closed])
    occ.synchronize()
    with TemporaryDirectory() as folder:
        path = Path(folder, "sewn.brep")
        gmsh.write(str(path))
        return Sewn(path.read_bytes(), doubts)


def _twin_faces(gmsh: ModuleType, gap: float) -> list[tuple[int, int]]:
    """The faces that have another in the same place. Sewing cannot tell which belongs to which body."""
    occ = gmsh.model.occ
    faces = occ.getEntities(2)
    marks = [
        [*occ.getCenterOfMass(*face), *occ.getBoundingBox(*face), abs(occ.getMass(*face)) ** 0.5]
        for face in faces
    ]
    pairs = KDTree(marks).query_pairs(gap, np.inf, output_type="ndarray")
    return [faces[row] for row in np.unique(pairs)]


def _check_apart(gmsh: ModuleType, gap: float) -> None:
    """Refuse an edge at which more than two faces meet, as sewing would pair them at random."""
    gmsh.model.occ.synchronize()
    edges = sorted(set(gmsh.model.getBoundary(gmsh.model.getEntities(2), combined=False, oriented=False)))
    boxes = np.reshape([gmsh.model.occ.getBoundingBox(*edge) for edge in edges], (-1, 6))
    counts = KDTree(boxes).query_ball_point(boxes, gap, np.inf, return_length=True)
    counts[(boxes[:, 3:] - boxes[:, :3]).max(axis=1) <= gap] = 0  # any number of faces may share a pole
    if counts.max(initial=0) > 2:
        place = spell_point(_middle(gmsh, edges[counts.argmax()][1]))
        raise InputError(
            f"it holds loose faces of bodies that touch, as at {place}, and does not say which face is "
            "whose. Unite the bodies, or export them as solids, best in STEP."
        )


def _shells(gmsh: ModuleType, gap: float) -> tuple[list[list[int]], list[list[int]]]:
    """The faces of each connected shell, and those of its edges that bound only one face.

    A seam bounds its face twice, and an edge that is shorter than the gap is a pole.
    """
    faces = [tag for _, tag in gmsh.model.getEntities(2)]
    sides = [
        (row, abs(edge))
        for row, face in enumerate(faces)
        for _, edge in gmsh.model.getBoundary([(2, face)], combined=False)
    ]
    rows, edges = np.transpose(sides)
    incidence = coo_array((np.ones(len(sides)), (rows, edges)), (len(faces), edges.max() + 1)).tocsr()
    count, labels = connected_components(incidence @ incidence.T, directed=False)
    uses = Counter(edges.tolist())
    free_edges: list[list[int]] = [[] for _ in range(count)]
    for row, edge in sides:
        if uses[edge] == 1 and gmsh.model.occ.getMass(1, edge) > gap:
            free_edges[labels[row]].append(edge)
    return [np.compress(labels == label, faces).tolist() for label in range(count)], free_edges


def _surrounds(gmsh: ModuleType, outer: list[int], inner: list[int]) -> bool:
    """Whether the box around the `outer` faces holds the middle of the `inner`, as a room holds a table."""
    outer_corners, inner_corners = (
        np.reshape([gmsh.model.occ.getBoundingBox(2, face) for face in faces], (-1, 3))
        for faces in (outer, inner)
    )
    middle = inner_corners.mean(axis=0)
    is_between = (outer_corners.min(axis=0) < middle) & (middle < outer_corners.max(axis=0))
    return bool((is_between & (np.ptp(outer_corners, axis=0) > np.ptp(inner_corners, axis=0) / 2)).all())


def _middle(gmsh: ModuleType, edge: int) -> np.ndarray:
    return gmsh.model.getValue(1, edge, [np.mean(gmsh.model.getParametrizationBounds(1, edge))])


def _hollow_out(gmsh: ModuleType, solids: list[tuple[int, int]]) -> None:
    """Join solids that touch. Make those within others hollow and solid in turn, from the outside in."""
    if len(solids) < 2:
        return
    pieces, by_solid = gmsh.model.occ.fragment(solids, [])
    parts = [set(own) for own in by_solid]
    depths = [sum(own < other for other in parts) for own in parts]
    cavities = [
        piece
        for piece in pieces
        if max(depth for depth, own in zip(depths, parts, strict=True) if piece in own) % 2
    ]
    gmsh.model.occ.remove(cavities, recursive=True)
