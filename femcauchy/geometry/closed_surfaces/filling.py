"""The volume between closed surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.nesting import ClosedSurface, cleaned, enclosing, shell_labels
from femcauchy.geometry.closed_surfaces.remeshing import remesh
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.meshed import refine
from femcauchy.geometry.limits import check_size, positive, smallest_size
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.generated import generate
from femcauchy.geometry.meshing.gmsh_model import add_discrete, cells_after
from femcauchy.geometry.meshing.gmsh_session import session
from femcauchy.geometry.meshing.grading import facet_sizes, grade_from
from femcauchy.geometry.simplices.splitting import quality

_GROWTH = 0.4
_PREVIEW_EDGES = 10  # along the diagonal of the bounding box
_NEEDLE, _NEEDLE_SHARE, _WORST = 0.25, 0.02, 0.02  # triangles are kept if few are needles and none is worse
_COARSE = 1.8  # triangles are refined while they are this many times the size


class FilledDomain(Domain):
    """What lies inside the first surface and outside the others. Each is a boundary group by its name.

    Well-shaped triangles are kept, and refined for a size well below theirs. Others are replaced.
    """

    def __init__(self, surfaces: Sequence[ClosedSurface], scale: float = 1.0) -> None:
        self._names = [surface.name for surface in surfaces]
        if not surfaces or len(set(self._names)) < len(surfaces):
            raise InputError(
                f"give one or more closed surfaces, each with a name of its own, not {self._names}."
            )
        surfaces = [cleaned(surface) for surface in surfaces]
        offsets = np.cumsum([0] + [len(surface.points) for surface in surfaces])
        self._points = positive("scale", scale) * np.concatenate([surface.points for surface in surfaces])
        self._triangles = np.concatenate([s.triangles + offsets[i] for i, s in enumerate(surfaces)])
        owners = np.repeat(np.arange(len(surfaces)), [len(surface.triangles) for surface in surfaces])
        members = {name: owners == i for i, name in enumerate(self._names)}
        for i, surface in enumerate(surfaces):
            for name, rows in surface.groups.items():
                chosen = members.setdefault(name, np.zeros(len(owners), bool))
                chosen[np.flatnonzero(owners == i)[rows]] = True

        # A part is a set of triangles with the same shell and the same groups.
        shells = shell_labels(self._triangles)
        table, parts = np.unique(np.column_stack([shells, *members.values()]), axis=0, return_inverse=True)
        self._parts, self._part_shells = parts.ravel(), table[:, 0]
        self._groups = {
            name: np.flatnonzero(own) for name, own in zip(members, table.T[1:], strict=True) if own.any()
        }
        self._solids = self._nest(shells, owners[np.unique(shells, return_index=True)[1]])
        shapes = quality(self._points[self._triangles])
        self._keeps_triangles = bool(np.mean(shapes < _NEEDLE) <= _NEEDLE_SHARE and shapes.min() >= _WORST)
        self._meshes: dict[float | None, Mesh] = {}
        self._surfaces: dict[float, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def __repr__(self) -> str:
        return f"<Domain: {self._subject}>"

    @property
    def is_meshed(self) -> bool:
        return self._keeps_triangles

    def mesh(self, size: float | None = None) -> Mesh:
        if size is not None:
            size = positive("the mesh size", size)
            if size < smallest_size(np.ptp(self._points, axis=0).prod(), 3):
                check_size(size, smallest_size(self.mesh().volumes.sum(), 3))
        if size not in self._meshes:
            self._meshes[size] = self._generate(size)
        return self._meshes[size]

    @property
    def _subject(self) -> str:
        return f"the volume within {' and '.join(map(repr, self._names))}"

    def _nest(self, shells: np.ndarray, owners: np.ndarray) -> list[list[int]]:
        """The shells of each solid, its outer one first."""
        names = [self._names[owner] for owner in owners]
        inside = enclosing([self._points[self._triangles[shells == i]] for i in range(len(owners))], names)
        depths = inside.sum(axis=1)
        outermost = ~(inside & (owners[:, None] == owners)).any(axis=1)
        for shell in np.flatnonzero(outermost & (owners > 0) & (depths % 2 == 0)):
            place = "lies in a cavity of" if depths[shell] else "does not lie inside"
            raise InputError(
                f"the surface {names[shell]!r} {place} the volume within {self._names[0]!r}. List the outer "
                "surface first, then the cavities in it, all in the same units."
            )
        solids = np.flatnonzero(depths % 2 == 0)
        return [
            [int(outer), *map(int, np.flatnonzero(inside[:, outer] & (depths == depths[outer] + 1)))]
            for outer in solids
        ]

    def _generate(self, size: float | None) -> Mesh:
        coarse = float(np.linalg.norm(np.ptp(self._points, axis=0))) / _PREVIEW_EDGES
        if not self._keeps_triangles:
            wanted = min(size or coarse, coarse)
            with suppress(InputError):  # coarse triangles on the two sides of a thin wall may cut each other
                return self._named(self._fill(*self._remeshed(wanted), size))
            return self._named(self._fill(*self._remeshed(wanted / 2), size))
        typical = np.quantile(facet_sizes(self._points[self._triangles]), 0.75)
        levels = int(np.ceil(np.log2(typical / (size or 2 * coarse) / _COARSE)))
        if levels <= 0:
            return self._named(self._fill(self._points, self._triangles, self._parts, size))
        refined = self._fill(self._points, self._triangles, self._parts, None)
        for _ in range(levels):
            refined = refine(refined)
        pieces = list(refined.boundaries.values())
        parts = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        mesh = self._fill(refined.points, np.concatenate(pieces), parts, size)
        edges = np.searchsorted(np.unique(refined.facets), np.asarray(refined.curved_edges))
        return self._named(replace(mesh, curved_edges=edges, curved_midpoints=refined.curved_midpoints))

    def _remeshed(self, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if size not in self._surfaces:
            self._surfaces[size] = remesh(self._points, self._triangles, self._parts, size)
        return self._surfaces[size]

    def _fill(self, points: np.ndarray, triangles: np.ndarray, parts: np.ndarray, size: float | None) -> Mesh:
        """Tetrahedra on these triangles, whose points come first, with a group for each part."""
        used, triangles = np.unique(triangles, return_inverse=True)
        points, triangles = points[used], triangles.reshape(-1, 3)
        centre, unit = points.mean(axis=0), np.ptp(points, axis=0).max()
        scaled = (points - centre) / unit
        with session(self._subject) as gmsh:
            geo, shells = gmsh.model.geo, self._part_shells[parts]
            tags = add_discrete(gmsh, scaled, [triangles[shells == i] for i in range(shells.max() + 1)])
            for solid in self._solids:
                geo.addVolume([geo.addSurfaceLoop([tags[shell]]) for shell in solid])
            geo.synchronize()
            grade_from(gmsh, 3, tags, _GROWTH)
            gmsh.option.setNumber("Mesh.MeshSizeMax", size / unit if size else 1)
            errors = generate(gmsh, 3)
            if errors:
                raise InputError(
                    f"{self._subject} cannot be filled, most likely because triangles intersect "
                    f"({errors[0]}). Repair the surfaces in the program that made them."
                )
            nodes, cells = cells_after(gmsh, scaled)
        pieces = {str(part): triangles[parts == part] for part in range(len(self._part_shells))}
        mesh = Mesh(np.concatenate([points, centre + unit * nodes]), cells, pieces)
        enclosed = (
            np.vecdot(mesh.points[mesh.facets[:, 0]] - centre, mesh.facet_normals) @ mesh.facet_areas / 3
        )
        overlaps = abs(mesh.volumes.sum() / enclosed - 1) > 1e-6
        if overlaps or len(mesh.facets) != len(triangles) or (mesh.facet_indices(triangles) < 0).any():
            raise InputError(
                f"{self._subject} cannot be filled: its triangles overlap or nearly touch. "
                "Repair the surfaces in the program that made them."
            )
        return mesh

    def _named(self, mesh: Mesh) -> Mesh:
        pieces = list(mesh.boundaries.values())
        groups = {
            name: np.concatenate([pieces[part] for part in parts]) for name, parts in self._groups.items()
        }
        return replace(mesh, boundaries=groups)
