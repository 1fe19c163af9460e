"""Flat walls that meet an open boundary, such as a floor or a baffle. Each goes on for ever, as a mirror."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from femcauchy.equation.conditions import WallTerms
from femcauchy.equation.helmholtz import Helmholtz

_FLAT = 1e-6  # times the domain's size


@dataclass(frozen=True, eq=False)
class Mirrors:
    """The `planes` as in `Green`, and the `facets` on them that are just as rigid, or as soft, as they.

    Unless `is_exact`, a wall that is no mirror meets the open boundary, and how it goes on is unknown.
    """

    planes: np.ndarray | None
    facets: np.ndarray
    is_exact: bool

    @classmethod
    def of(cls, helmholtz: Helmholtz, terms: Sequence[WallTerms], wave_number: complex) -> Mirrors:
        """For the terms of the equation's walls. A mirror has all of V on one side."""
        mesh = helmholtz.space.mesh
        walls = np.setdiff1d(helmholtz.known, helmholtz.medium.axis)
        rim = walls[np.isin(mesh.facets[walls], mesh.facets[helmholtz.open]).any(axis=1)]
        signs, is_plain = _kinds(helmholtz, terms, wave_number)
        planes, is_taken, is_mirrored = [], np.zeros(len(signs), bool), np.zeros(len(signs), bool)
        for facet in rim[np.argsort(~is_plain[rim], kind="stable")]:
            normal = mesh.facet_normals[facet]
            if is_taken[facet] or (helmholtz.medium.is_axisymmetric and abs(normal[0]) > _FLAT):
                continue
            offset = mesh.points[mesh.facets[facet, 0]] @ normal
            heights = (mesh.points @ normal - offset) / mesh.diameter
            if heights.max() > _FLAT or helmholtz.space.surface.bulges[facet]:
                continue
            planes.append([*normal, offset, signs[facet]])
            is_on_plane = heights[mesh.facets].min(axis=1) > -_FLAT
            is_taken |= is_on_plane
            is_mirrored |= is_on_plane & is_plain & (signs == signs[facet])
        normals = [np.array(plane[:-2]) for plane in planes]
        if not planes or any(abs(first @ second) > _FLAT for first, second in combinations(normals, 2)):
            return cls(None, np.zeros(0, int), not len(rim))  # other angles would need images without end
        return cls(np.array(planes), np.flatnonzero(is_mirrored), bool(is_mirrored[rim].all()))


def _kinds(
    helmholtz: Helmholtz, walls: Sequence[WallTerms], wave_number: complex
) -> tuple[np.ndarray, np.ndarray]:
    """For each facet, +1 if its wall is nearer to rigid and −1 if to soft; and whether it is exactly that."""
    mesh = helmholtz.space.mesh
    signs, is_plain = np.zeros(len(mesh.facets)), np.zeros(len(mesh.facets), bool)
    steepness = abs(wave_number) + 2 / mesh.diameter
    for wall, terms in zip(helmholtz.walls, walls, strict=True):
        coefficients = terms.by_facet(wall)
        is_soft = (np.abs(coefficients) > steepness) | wall.is_dirichlet
        signs[wall.facets] = np.where(is_soft, -1, 1)
        loads = terms.load[helmholtz.space.nodes_by_facet(wall.facets)]
        is_plain[wall.facets] = (coefficients == 0) & ~loads.any(axis=1)
    return signs, is_plain
