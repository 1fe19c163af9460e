"""Which triangles of a closed surface are flat panels, and which stand for something curved.

A shell is *drawn* if most of its area lies in planes of several triangles or along sharp edges, as in a model
of a room or a CAD export. Its planes are what the user means, so none may move by more than the tolerance.
The triangles of any other shell, such as a scan, are samples of a smooth surface.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.geometry.boundary.creases import COPLANAR, SHARP, angles_between, find_ridges
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.limits import TOLERANCE
from femcauchy.geometry.mesh import Mesh, scaled_normals

_WIDE = 0.05  # as a share of the surface's size: a wider plane is no strip of a curved face


class Panels:
    """The planes of t oriented triangles, whose `shells` are −1 for thin walls.

    Attributes:
        areas: (t,) those of the triangles.
        angles: (r,) the bend at each of the `ridges`.
        planes: (t,) labels that triangles share if they are connected within one plane.
        tolerance: how far the surface may move, as a length.
        is_drawn: (t,) whether each triangle belongs to a drawn shell, and the user has set no crease angle.
        rounding: (t,) about how far a smooth surface through the corners would lie from each plane.
        is_flat: (t,) whether each triangle is known to stand for itself.
    """

    def __init__(
        self, points: np.ndarray, triangles: np.ndarray, shells: np.ndarray, crease_angle: float | None
    ) -> None:
        size = float(np.linalg.norm(np.ptp(points, axis=0)))
        self.tolerance = TOLERANCE * size
        self._triangles = triangles
        self.ridges = ridges = find_ridges(triangles)
        normals = scaled_normals(points[triangles])
        self.areas = np.linalg.norm(normals, axis=1).clip(np.finfo(float).tiny)
        self.angles = angles_between(*(normals / self.areas[:, None])[ridges.facets.T])
        self._is_bent = self.angles > COPLANAR
        self._is_sharp = self.angles > (SHARP if crease_angle is None else crease_angle)
        self.planes = ridges.patches(~self._is_bent)

        counts = np.bincount(self.planes)[self.planes]
        is_panel = counts > 1
        is_panel[ridges.facets[self.angles > SHARP]] = True
        excess = np.bincount(shells + 1, np.where(is_panel, self.areas, -self.areas))
        self.is_drawn = (excess > 0)[shells + 1] & (crease_angle is None)

        lengths = np.linalg.norm(np.diff(points[ridges.ends], axis=1)[:, 0], axis=1)
        sides = self.planes[ridges.facets]
        outlines = np.bincount(sides.ravel(), np.repeat(lengths * self._is_bent, 2), len(triangles))
        widths = (
            2 * np.bincount(self.planes, self.areas)[self.planes] / outlines[self.planes].clip(self.tolerance)
        )
        bends = np.zeros(len(triangles))
        np.maximum.at(bends, sides, np.where(self._is_bent & ~self._is_sharp, self.angles, 0)[:, None])
        self.rounding = widths * bends[self.planes] / 8  # the height of an arc over its chord

        is_face = (widths > _WIDE * size) & (self.is_drawn | (counts > 2))
        is_coarse = self.is_drawn & (self.rounding > self.tolerance)
        self.is_flat = is_face | is_coarse | (self.rounding == 0) | (shells < 0)

    def flattened(self, mesh: Mesh, allowed: np.ndarray) -> Surface:
        """The surface of a mesh on these triangles, flat wherever it would stray by over (t,) `allowed`."""
        flat = self.is_flat
        rows = mesh.facet_indices(self._triangles)
        while True:
            surface = Surface(replace(mesh, flat_facets=self._triangles[flat & (rows >= 0)]))
            strays = (rows >= 0) & (surface.bulges[rows] > allowed)
            if not strays.any():
                return surface
            flat = flat | np.isin(self.planes, self.planes[strays])

    def creases(self, flat: np.ndarray) -> np.ndarray:
        """(r,) whether each ridge is sharp, or ends a plane of the (t,) `flat` triangles."""
        return self._is_bent & (self._is_sharp | flat[self.ridges.facets].any(axis=1))

    def shallow_creases(self) -> np.ndarray:
        """The (k, 2) ends of the ridges between flat panels that a curved surface might have as well."""
        is_between = (self.is_flat & self.is_drawn)[self.ridges.facets].all(axis=1)
        return self.ridges.ends[is_between & self._is_bent & ~self._is_sharp]
