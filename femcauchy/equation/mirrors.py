"""Flat walls that meet an open boundary, such as a floor or a baffle. Each goes on for ever, as a mirror."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from femcauchy.equation.helmholtz import Equation, Helmholtz

_FLAT = 1e-6  # times the domain's size


@dataclass(frozen=True, eq=False)
class Mirrors:
    """The `planes` as in `Green`, and the `facets` on them that are just as rigid, or as soft, as they."""

    planes: np.ndarray | None
    facets: np.ndarray

    @classmethod
    def of(cls, helmholtz: Helmholtz, equation: Equation, rim: np.ndarray) -> Mirrors:
        """From the facets of the walls on the open boundary's `rim`. A mirror has all of V on one side."""
        mesh = helmholtz.space.mesh
        signs, is_plain = _kinds(helmholtz, equation)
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
            return cls(None, np.zeros(0, int))  # other angles would need images of images without end
        return cls(np.array(planes), np.flatnonzero(is_mirrored))


def _kinds(helmholtz: Helmholtz, equation: Equation) -> tuple[np.ndarray, np.ndarray]:
    """For each facet, +1 if its wall is nearer to rigid and −1 if to soft; and whether it is exactly that."""
    mesh = helmholtz.space.mesh
    signs, is_plain = np.zeros(len(mesh.facets)), np.zeros(len(mesh.facets), bool)
    steepness = abs(equation.wave_number) + 2 / mesh.diameter
    for wall, terms in zip(helmholtz.walls, equation.walls, strict=True):
        coefficients = terms.by_facet(wall)
        is_soft = (np.abs(coefficients) > steepness) | (wall.condition.type == "dirichlet")
        signs[wall.facets] = np.where(is_soft, -1, 1)
        loads = terms.load[helmholtz.space.nodes_by_facet(wall.facets)]
        is_plain[wall.facets] = (coefficients == 0) & ~loads.any(axis=1)
    return signs, is_plain
