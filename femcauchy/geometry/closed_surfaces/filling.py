"""The volume between closed surfaces, filled with tetrahedra that keep to those surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.enclosure import Enclosure
from femcauchy.geometry.closed_surfaces.mending import MendedSurface
from femcauchy.geometry.closed_surfaces.panels import Panels
from femcauchy.geometry.closed_surfaces.remeshing import Remeshed, distance_between, remesh
from femcauchy.geometry.closed_surfaces.rounding import rounded
from femcauchy.geometry.closed_surfaces.tetrahedra import fill, fill_without_slivers
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.meshed import refine
from femcauchy.geometry.limits import check_size, positive, smallest_size
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.grading import facet_sizes
from femcauchy.geometry.simplices.splitting import quality
from femcauchy.geometry.slits import slit
from femcauchy.geometry.spelling import spell_places

_PREVIEW_EDGES = 10  # along the diagonal of the bounding box
_NEEDLE = 0.25  # a triangle of lower quality
_NEEDLE_SHARE = 0.02  # with more needles, all triangles are replaced
_WORST = 0.02  # as they are if one has a lower quality
_TYPICAL = 0.75  # the quantile of the triangles' sizes that counts as theirs
_COARSE = 1.8  # triangles are refined while they are this many times the size


class FilledDomain(Domain):
    """What lies inside the first surface and outside the others. Each is a boundary group by its name.

    Well-shaped triangles are kept, and refined for a size well below theirs. Others are replaced.

    Attributes:
        notes, doubts: what was assumed, as in `MendedSurface`. The meshes repeat the doubts.
    """

    def __init__(
        self, surfaces: Sequence[MendedSurface], scale: float = 1.0, crease_angle: float | None = None
    ) -> None:
        self._given = given = Enclosure(surfaces, positive("scale", scale))
        self._crease_angle = crease_angle
        self._panels = Panels(given.points, given.triangles, given.shells, crease_angle)
        self._coarse = float(np.linalg.norm(np.ptp(given.points, axis=0))) / _PREVIEW_EDGES
        self._keeps_triangles = self._suit_a_mesh()
        self._rounding = 0.0
        if crease_angle and not self._keeps_triangles:
            given, self._rounding = rounded(given, self._panels, crease_angle)
            self._given = given
            self._panels = Panels(given.points, given.triangles, given.shells, crease_angle)
        self._meshes: dict[float | None, Mesh] = {}
        self._remeshed: dict[tuple[float, bool], Remeshed] = {}
        self.doubts = (
            *(f"the surface {own.name!r}: {doubt}" for own in surfaces for doubt in own.doubts),
            *given.doubts,
        )
        self.notes = [f"the surface {own.name!r}: {note}" for own in surfaces for note in own.notes]
        if len(shallow := self._panels.shallow_creases()):
            self.notes.append(
                "shallow edges between flat panels are kept as creases: "
                f"{spell_places(given.points[shallow].mean(axis=1))}. If the panels stand for a curved "
                "surface, set a crease_angle."
            )

    def __repr__(self) -> str:
        return f"<Domain: {self._given.subject}>"

    @property
    def is_meshed(self) -> bool:
        return self._keeps_triangles

    def mesh(self, size: float | None = None) -> Mesh:
        if size is not None:
            size = positive("the mesh size", size)
            if size < smallest_size(np.ptp(self._given.points, axis=0).prod(), 3):
                check_size(size, smallest_size(self.mesh().volumes.sum(), 3))
        if size not in self._meshes:
            self._meshes[size] = self._named(self._generate(size))
        return self._meshes[size]

    def _suit_a_mesh(self) -> bool:
        """Whether the given triangles are well shaped, and neither whole panels nor parts of thin walls."""
        corners = self._given.points[self._given.triangles]
        shapes = quality(corners)
        are_needles = np.mean(shapes < _NEEDLE) > _NEEDLE_SHARE or shapes.min() < _WORST
        are_panels = self._panels.is_drawn.all() and np.median(facet_sizes(corners)) > _COARSE * self._coarse
        return not (are_needles or are_panels or any(self._given.walls))

    def _generate(self, size: float | None) -> Mesh:
        given = self._given
        coarse = self._coarse
        if not self._keeps_triangles:
            wanted = min(size or coarse, coarse)
            with suppress(InputError):  # coarse triangles on the two sides of a thin wall may cut each other
                return self._on_new_triangles(wanted, size)
            return self._on_new_triangles(wanted / 2, size)
        typical = np.quantile(facet_sizes(given.points[given.triangles]), _TYPICAL)
        levels = int(np.ceil(np.log2(typical / (size or 2 * coarse) / _COARSE)))
        if levels <= 0:
            return self._on_given_triangles(size)
        refined = self._on_given_triangles(None)
        for _ in range(levels):
            refined = refine(refined)
        pieces = list(refined.boundaries.values())
        parts = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        mesh = fill(given, refined.points, np.concatenate(pieces), parts, size)
        return replace(
            mesh,
            curved_edges=np.searchsorted(np.unique(refined.facets), np.asarray(refined.curved_edges)),
            curved_midpoints=refined.curved_midpoints,
            deviation=refined.deviation,
        )

    def _on_given_triangles(self, size: float | None) -> Mesh:
        """Fill the given triangles. Drawn planes from which the smooth surface would stray stay flat."""
        given = self._given
        panels = self._panels
        mesh = fill(given, given.points, given.triangles, given.parts, size)
        mesh = replace(mesh, crease_angle=self._crease_angle)
        if not panels.is_drawn.any():
            return mesh
        return panels.flattened(mesh, np.where(panels.is_drawn, panels.tolerance, np.inf)).mesh

    def _on_new_triangles(self, edge_length: float, size: float | None) -> Mesh:
        """Fill new triangles. If they stray from the given ones, keep every plane whole, which is exact."""
        given = self._given
        panels = self._panels
        for keeps_all in (False, True):
            if (edge_length, keeps_all) not in self._remeshed:
                flat = panels.is_flat | keeps_all
                self._remeshed[edge_length, keeps_all] = remesh(given, panels, flat, edge_length)
            new = self._remeshed[edge_length, keeps_all]
            mesh = fill_without_slivers(given, new.points, new.triangles, new.parts, size)
            mesh = replace(mesh, curved_edges=new.edges, curved_midpoints=new.midpoints)
            mesh = slit(mesh, list(mesh.inner_surfaces))
            distance = distance_between(given.points, given.triangles, mesh, edge_length)
            if distance <= panels.tolerance:
                break
        return replace(mesh, deviation=self._rounding + distance)

    def _named(self, mesh: Mesh) -> Mesh:
        groups = {
            name: np.concatenate([mesh.boundaries[str(part)] for part in parts])
            for name, parts in self._given.groups.items()
        }
        return replace(mesh, boundaries=groups, doubts=self.doubts, crease_angle=self._crease_angle)
