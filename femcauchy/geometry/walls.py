"""Thin domains: how fine their cells must be, and which are too thin to mesh or to solve on.

A flat wall may have cells that are much longer than it is thick. On a curved one, the true surface
bulges over each flat facet by about κh²/8, and that must stay well below the wall's thickness.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.locate import Locator
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.grading import facet_sizes

THINNEST = 1e-6
"""As a share of the domain's size. The equation's condition grows with the inverse square of this."""

THIN = 0.05
"""As a share of the domain's size: thicker walls ask nothing of the mesh that their curvature does not."""

FACET_AREA = {2: 1.0, 3: 0.433}  # the length or area of a facet of gmsh's with the size 1
_BULGE = 0.25  # the most that the surface may stand over a facet, as a share of the thickness
_WIRE_EDGE = 2 * np.pi / 10  # in radii: ten edges go round a wire
_DETAIL = 0.2  # the share of the boundary, at fillets and holes, that does not decide the size
_MOST_FACETS = 50_000  # a wall that needs more for its shape alone has too many unknowns for any solve
_NOTICED = 0.01  # a smaller share of the boundary may be thinner, as it is near any sharp tip


@dataclass(frozen=True, eq=False)
class Walls:
    """A domain as a wall: its volume, its size, and the area and largest curvature of pieces of ∂V."""

    dimension: int
    volume: float
    extent: float
    areas: np.ndarray
    curvatures: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh) -> Walls:
        areas = mesh.facet_areas
        volume = float(mesh.volumes.sum())
        is_thin = 2 * volume < THIN * mesh.diameter * areas.sum()
        curvatures = facet_curvatures(mesh) if is_thin else np.zeros(len(areas))
        return cls(mesh.dimension, volume, mesh.diameter, areas, curvatures)

    @property
    def thickness(self) -> float:
        """Twice the volume over the area: the thickness of a plate or a shell, and the radius of a wire."""
        return 2 * self.volume / float(self.areas.sum())

    @property
    def is_thin(self) -> bool:
        return self.thickness < THIN * self.extent

    @property
    def curvature(self) -> float:
        """The largest curvature of the walls, fillets and holes aside. It is zero if they are thick."""
        if not self.is_thin:
            return 0.0
        return float(np.quantile(self.curvatures, 1 - _DETAIL, weights=self.areas, method="inverted_cdf"))

    @property
    def longest_edge(self) -> float:
        """The largest size of cells that follow the walls. It is infinite if these are thick or flat."""
        return (8 * _BULGE * self.thickness / self.curvature) ** 0.5 if self.curvature else np.inf

    def check(self, subject: str) -> None:
        """Refuse walls that are too thin for any mesh, or whose curves would take too many cells."""
        if self.thickness < THINNEST * self.extent:
            raise too_thin(subject, self.thickness, self.extent, self.dimension)
        if not self.curvature:
            return
        round_wire = _WIRE_EDGE * max(1 / self.curvature, self.thickness)
        facet_area = FACET_AREA[self.dimension] * min(self.longest_edge, round_wire) ** (self.dimension - 1)
        # A user's mesh that has as many already is for the estimate of memory to judge.
        if (facets := self.areas.sum() / facet_area) > max(_MOST_FACETS, 2 * len(self.areas)):
            reason = f"it would take some {float(f'{facets:.1g}'):,.0f} facets to follow its curved walls"
            raise too_thin(subject, self.thickness, self.extent, self.dimension, reason)


def facet_curvatures(mesh: Mesh) -> np.ndarray:
    """(b,) about the largest curvature of the true surface over each facet of ∂V."""
    return 8 * Surface(mesh).bulges / facet_sizes(mesh.points[mesh.facets]) ** 2


def check_thin_parts(mesh: Mesh) -> None:
    """Refuse a domain of which a part, such as a fin or a coating, is too thin to solve on."""
    least = THINNEST * mesh.diameter
    heights = mesh.dimension * mesh.volumes[mesh.facet_cells] / mesh.facet_areas
    flat = np.flatnonzero(heights < least)
    if mesh.facet_areas[flat].sum() <= _NOTICED * mesh.facet_areas.sum():
        return
    centres = mesh.points[mesh.facets[flat]].mean(axis=1)
    behind = centres - least * mesh.facet_normals[flat]
    through = ~Locator(mesh).locate(behind, mesh.facet_cells[flat]).inside
    if mesh.facet_areas[flat[through]].sum() > _NOTICED * mesh.facet_areas.sum():
        middle = np.flatnonzero(through)[np.argsort(heights[flat[through]])[through.sum() // 2]]
        place = ", ".join(f"{value:.4g}" for value in centres[middle])
        subject = f"the part of the domain near ({place})"
        raise too_thin(subject, heights[flat[middle]], mesh.diameter, mesh.dimension)


def too_thin(
    subject: str,
    thickness: float,
    extent: float,
    dimension: int,
    reason: str = "round-off would swamp the field along it",
) -> InputError:
    reduced = "solve on a 2D section or outline instead" if dimension == 3 else "treat it as a line instead"
    return InputError(
        f"{subject} is too thin: it is about {thickness:.2g} thick, in a domain {extent:.3g} across, and "
        f"{reason}. Check that all its lengths are in one unit. If they are, keep only a shorter piece "
        f"around the sensors, leave the thin part out, or {reduced}."
    )
