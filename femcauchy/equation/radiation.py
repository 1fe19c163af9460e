"""Open space. By Green's identity, the field in V and beyond its open boundary is

    u = Φ + Su,

where Φ comes from sources behind the free boundary next to the open one. Su is the outgoing field of all
else that scatters: the walls, bodies that are apart from the open boundary, and the places where η, σ or S
differ from the open space. So on the open boundary u − Su must have the impedance trace of Φ. That is exact
for any shape. A flat rigid or soft wall that meets the open boundary goes on for ever, as a mirror.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from femcauchy.equation.assembly import assemble
from femcauchy.equation.free_boundary import facet_pieces
from femcauchy.equation.green import Green, passive_root
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.boundary import facet_quadrature

_FLAT = 1e-6  # times the domain's size
_DIPOLE = 1e-4  # a dipole is two sources that are this share of the smallest cell apart
_NEGLIGIBLE = 1e-9  # the relative contrast to open space that does not scatter
_SAME_MEDIUM = 0.02  # the relative change of η or σ along the open boundary that is worth a warning


@dataclass(frozen=True, eq=False)
class Scattering:
    """Su is the field of sources at the (s, d) `points`, with the strengths `matrix @ u + given`."""

    green: Green
    points: np.ndarray
    matrix: csr_array
    given: np.ndarray
    warnings: tuple[str, ...]


class OpenSpace:
    """The parts of ∂V by what they are to the open boundary.

    Attributes:
        mirrors: as in `Green`.
        attached: the facets that the open boundary reaches without crossing a mirror, its own included.
        is_exact: false if a wall that is no mirror meets the open boundary. How it goes on is then unknown.
    """

    def __init__(self, helmholtz: Helmholtz, equation: Equation) -> None:
        self._helmholtz, mesh = helmholtz, helmholtz.space.mesh
        self.mirrors, mirrored = _mirrors(helmholtz, equation)
        solid = np.setdiff1d(np.arange(len(mesh.facets)), np.union1d(mirrored, helmholtz.medium.axis))
        pieces = facet_pieces(helmholtz, solid)
        self.attached = np.flatnonzero(np.isin(pieces, pieces[helmholtz.open]))
        self.is_exact = not len(np.intersect1d(self.attached, helmholtz.known))
        self._scatterers = np.setdiff1d(solid, np.intersect1d(self.attached, helmholtz.unknown))

    def scattering(self, equation: Equation) -> Scattering:
        helmholtz, volume = self._helmholtz, equation.volume
        space, mesh, medium = helmholtz.space, helmholtz.space.mesh, helmholtz.medium
        outer, areas = mesh.facet_cells[helmholtz.open], mesh.facet_areas[helmholtz.open]
        rim = facet_quadrature(space, helmholtz.open, 1).places
        etas, sigmas = medium.eta_at(rim, equation.k), medium.sigma_at(rim, equation.k)
        eta, sigma = np.average(etas, weights=areas), np.average(sigmas, weights=areas)

        points, matrix = self._layers(equation.k, sigma)
        given, reaches_rim = np.zeros(len(points)), False
        if not volume.is_uniform:
            uniform = assemble(
                space, Medium(mesh, complex(eta), is_axisymmetric=medium.is_axisymmetric), equation.k
            )
            outside = uniform.stiffness - equation.k**2 * uniform.mass
            contrast = outside - (volume.stiffness - equation.k**2 * volume.mass) / sigma
            differs = abs(contrast).sum(axis=1) > _NEGLIGIBLE * abs(outside).sum(axis=1)
            nodes = np.flatnonzero(differs | (volume.load != 0))
            points, matrix = np.vstack([points, space.nodes[nodes]]), vstack([matrix, contrast[nodes]], "csr")
            given = np.append(given, volume.load[nodes] / sigma)
            reaches_rim = bool(np.isin(nodes, space.facet_nodes(self.attached)).any())

        # Sources that reach the open boundary are smeared over a part of the gap between the nodes.
        gap = float(np.median(mesh.sizes[outer])) / space.degree
        core = gap / 4 if reaches_rim or not self.is_exact else 0.0
        kappa, sign = complex(passive_root(equation.k, eta)), helmholtz.time_sign or -1
        green = Green(kappa, sign, 2 * mesh.diameter, medium.is_axisymmetric, self.mirrors, core)
        warnings = []
        if (
            max(np.abs(values / mean - 1).max() for values, mean in ((etas, eta), (sigmas, sigma)))
            > _SAME_MEDIUM
        ):
            warnings.append(
                "eta or the conductivity varies along the open boundary, but the space beyond it is taken as "
                "uniform, with their means. Let the mesh reach to where they are constant."
            )
        if not self.is_exact:
            warnings.append(
                "A wall that is not a flat rigid or soft plane meets the open boundary, and how it goes on "
                "beyond the mesh is unknown. The standard deviation allows for stronger reflections there."
            )
        return Scattering(green, points, csr_array(matrix), given, tuple(warnings))

    def _layers(self, k: float, outer_sigma: complex) -> tuple[np.ndarray, csr_array]:
        """∫ (σ/σ₀) G ∂u/∂n − u ∂G/∂n over the scattering facets, as pairs of sources across them."""
        space, medium = self._helmholtz.space, self._helmholtz.medium
        if not len(self._scatterers):
            return np.zeros((0, space.mesh.dimension)), csr_array((0, space.size))
        rule = facet_quadrature(
            space, self._scatterers, 2 * space.degree + (5 if space.mesh.dimension == 2 else -1)
        )
        weights = rule.weights * medium.measure(rule.points)
        half = _DIPOLE * space.mesh.sizes.min() / 2
        single = diags_array(weights * medium.sigma_at(rule.places, k) / outer_sigma / 2) @ space.evaluation(
            rule.places, rule.normals
        )
        double = diags_array(weights / (2 * half)) @ space.evaluation(rule.places)
        points = np.vstack([rule.points + half * rule.normals, rule.points - half * rule.normals])
        return points, vstack([single - double, single + double], "csr")


def _mirrors(helmholtz: Helmholtz, equation: Equation) -> tuple[np.ndarray | None, np.ndarray]:
    """The planes of rigid or soft walls that meet the open boundary and have all of V on one side."""
    mesh = helmholtz.space.mesh
    signs = np.zeros(len(mesh.facets))
    for wall, terms in zip(helmholtz.walls, equation.walls, strict=True):
        if not terms.load.any() and not terms.coefficient.any():
            signs[wall.facets] = -1 if wall.condition.type == "dirichlet" else 1
    touches = np.isin(mesh.facets, mesh.facets[helmholtz.open]).any(axis=1)
    planes, mirrored = [], np.zeros(len(signs), bool)
    for facet in np.flatnonzero(touches & (signs != 0)):
        normal = mesh.facet_normals[facet]
        offset = mesh.points[mesh.facets[facet, 0]] @ normal
        heights = (mesh.points @ normal - offset) / mesh.diameter
        is_revolved_flat = not helmholtz.medium.is_axisymmetric or abs(normal[0]) < _FLAT
        if mirrored[facet] or heights.max() > _FLAT or not is_revolved_flat:
            continue
        planes.append([*normal, offset, signs[facet]])
        mirrored |= (signs == signs[facet]) & (heights[mesh.facets].min(axis=1) > -_FLAT)
    normals = [np.array(plane[:-2]) for plane in planes]
    if not planes or any(abs(first @ second) > _FLAT for first, second in combinations(normals, 2)):
        return None, np.zeros(0, int)  # other angles would need images of images without end
    return np.array(planes), np.flatnonzero(mirrored)
