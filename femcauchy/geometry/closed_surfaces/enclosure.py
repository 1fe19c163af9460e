"""Several closed surfaces as one: the solids between their shells, their thin walls, and their groups."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.creases import find_ridges
from femcauchy.geometry.closed_surfaces.mending import SMALL, MendedSurface, not_closed
from femcauchy.geometry.closed_surfaces.nesting import intersection, shares_within
from femcauchy.geometry.mesh import scaled_normals
from femcauchy.geometry.simplices.splitting import edges_of
from femcauchy.geometry.spelling import spell_places, spell_point


class Enclosure:
    """What lies inside the first surface and outside the others.

    A *piece* is a shell, or a connected thin wall. A *part* holds the triangles of one piece that are in the
    same groups.

    Attributes:
        points, triangles: those of all surfaces, without the walls that lie outside the domain.
        shells: (t,) each triangle's shell, or −1 in a thin wall.
        parts: (t,) each triangle's part.
        part_pieces: each part's piece. The shells come first.
        solids: the shells of each solid, its outer one first.
        walls: for each solid, the pieces that are thin walls within it.
        groups: the parts of each surface and of each of its groups, by name.
        doubts: what was made of the triangles that enclose nothing.
    """

    def __init__(self, surfaces: Sequence[MendedSurface], scale: float) -> None:
        self._names = [surface.name for surface in surfaces]
        if not surfaces or len(set(self._names)) < len(surfaces):
            raise InputError(
                f"give one or more closed surfaces, each with a name of its own, not {self._names}."
            )
        self.subject = f"the volume within {' and '.join(map(repr, self._names))}"
        self.doubts: list[str] = []
        offsets = np.cumsum([0] + [len(surface.points) for surface in surfaces])
        self.points = scale * np.concatenate([surface.points for surface in surfaces])
        self.triangles = np.concatenate([own.triangles + offsets[i] for i, own in enumerate(surfaces)])
        owners = np.repeat(np.arange(len(surfaces)), [len(surface.triangles) for surface in surfaces])
        firsts = np.cumsum([0] + [surface.shells.max() + 1 for surface in surfaces])
        shells = np.concatenate([surface.shells for surface in surfaces])
        self.shells = np.where(shells < 0, -1, shells + firsts[owners])

        shell_corners = [self.points[self.triangles[self.shells == shell]] for shell in range(firsts[-1])]
        shell_owners = np.repeat(np.arange(len(surfaces)), np.diff(firsts))
        inside = self._enclosing(shell_corners, shell_owners)
        depths = inside.sum(axis=1)
        self.solids = [
            [int(outer), *map(int, np.flatnonzero(inside[:, outer] & (depths == depths[outer] + 1)))]
            for outer in np.flatnonzero(depths % 2 == 0)
        ]
        pieces = self._with_walls(shell_corners, depths, owners)

        members = {name: owners == i for i, name in enumerate(self._names)}
        for i, surface in enumerate(surfaces):
            for name, rows in surface.groups.items():
                is_member = members.setdefault(name, np.zeros(len(owners), bool))
                is_member[np.flatnonzero(owners == i)[rows]] = True
        kept = pieces >= 0
        table, parts = np.unique(
            np.column_stack([pieces, *members.values()])[kept], axis=0, return_inverse=True
        )
        used, corners = np.unique(self.triangles[kept], return_inverse=True)
        self.points = self.points[used]
        self.triangles = corners.reshape(-1, 3)
        self.shells = self.shells[kept]
        self.parts = parts.ravel()
        self.part_pieces = table[:, 0]
        self.groups = {
            name: np.flatnonzero(own) for name, own in zip(members, table.T[1:], strict=True) if own.any()
        }

    def refusal(self, cause: str) -> InputError:
        """The error for triangles that cannot be filled, with the place where they intersect if they do."""
        place = intersection(self.points, self.triangles)
        if place is not None:
            cause = f"its triangles intersect or touch at {spell_point(place)}"
        return InputError(
            f"{self.subject} cannot be filled: {cause}. Keep the surfaces apart, or unite them in the "
            "program that made them."
        )

    def _enclosing(self, shells: list[np.ndarray], owners: np.ndarray) -> np.ndarray:
        """The matrix that says whether the i-th shell lies in the j-th. `owners` are their surfaces."""
        shares = shares_within(shells, shells)
        if (shares % 1).any():
            raise self.refusal("two of its shells intersect")
        inside = shares == 1
        depths = inside.sum(axis=1)
        outermost = ~(inside & (owners[:, None] == owners)).any(axis=1)
        for shell in np.flatnonzero(outermost & (owners > 0) & (depths % 2 == 0)):
            place = "lies in a cavity of" if depths[shell] else "does not lie inside"
            raise InputError(
                f"the surface {self._names[owners[shell]]!r} {place} the volume within {self._names[0]!r}. "
                "List the outer surface first, then the cavities in it, all in the same units."
            )
        return inside

    def _with_walls(self, shells: list[np.ndarray], depths: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Put the thin walls in their solids. Return each triangle's piece, or −1 if it is left out."""
        self.walls: list[list[int]] = [[] for _ in self.solids]
        pieces = self.shells.copy()
        rows = np.flatnonzero(self.shells < 0)
        if not len(rows):
            return pieces
        ridges = find_ridges(self.triangles)
        sheets = ridges.patches(np.ones(len(ridges.facets), bool))[rows]
        sheets = np.unique(sheets, return_inverse=True)[1]
        corners = self.points[self.triangles]
        shares = shares_within([corners[rows[sheets == i]] for i in range(sheets.max() + 1)], shells)
        if (shares % 1).any():
            raise self.refusal("a face intersects a shell")
        levels = shares.sum(axis=1)
        for sheet in np.flatnonzero(levels % 2 == 1):
            outer = np.flatnonzero((shares[sheet] == 1) & (depths == levels[sheet] - 1))[0]
            piece = pieces.max() + 1
            pieces[rows[sheets == sheet]] = piece
            self.walls[[solid[0] for solid in self.solids].index(outer)].append(int(piece))

        areas = np.linalg.norm(scaled_normals(corners), axis=1)
        beyond = rows[levels[sheets] == 0]
        if areas[beyond].sum() > SMALL * areas.sum():  # such as a room with a large hole beside a closed one
            edges, sides = edges_of(self.triangles)
            loose = np.intersect1d(sides[beyond], np.flatnonzero(np.bincount(sides.ravel()) == 1))
            raise not_closed(self._names[owners[beyond[0]]], self.points, edges[loose])
        fates = {
            "triangles with the domain on both sides are kept as thin walls": rows[pieces[rows] >= 0],
            "triangles that lie outside the domain are left out": rows[pieces[rows] < 0],
        }
        self.doubts += [
            f"{self.subject}: {fate}: {spell_places(corners[own].mean(axis=1))}."
            for fate, own in fates.items()
            if len(own)
        ]
        return pieces
