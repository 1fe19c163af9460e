"""Open space. By Green's identity, the field in V and beyond its open boundary is

    u = Φ + Su,

where Φ comes from sources behind the free boundary next to the open one. Su is the outgoing field of all
else that scatters: the walls, bodies that are apart from the open boundary, and the places where η, σ or S
differ from the open space. So on the open boundary u − Su must have the impedance trace of Φ. That is exact
for any shape. Mirrors are part of Green's function, and so scatter nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from femcauchy.equation.assembly import assemble
from femcauchy.equation.green import Green, passive_root
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.equation.mirrors import Mirrors
from femcauchy.fem.boundary import facet_quadrature

_DIPOLE = 1e-4  # a dipole is two sources that are this share of the smallest cell apart
_NEGLIGIBLE = 1e-9  # the relative contrast to open space that does not scatter
_SAME_MEDIUM = 0.02  # the relative change of η or σ along the open boundary that is worth a warning


@dataclass(frozen=True, eq=False)
class Scattering:
    """Su is the field, by `green`, of sources at (s, d) `points` with the strengths `matrix @ u + given`.

    Attributes:
        is_exact: as in `Mirrors`.
        is_uniform: whether η and σ are the same all along the open boundary.
    """

    green: Green
    points: np.ndarray
    matrix: csr_array
    given: np.ndarray
    is_exact: bool
    is_uniform: bool


class OpenSpace:
    """The parts of V and ∂V that scatter, as equivalent sources."""

    def __init__(self, helmholtz: Helmholtz, equation: Equation) -> None:
        self._helmholtz, mesh = helmholtz, helmholtz.space.mesh
        self._mirrors = Mirrors.of(helmholtz, equation.walls, equation.wave_number)
        silent = np.concatenate([helmholtz.attached, self._mirrors.facets, helmholtz.medium.axis])
        self._scatterers = np.setdiff1d(np.arange(len(mesh.facets)), silent)

    def scattering(self, equation: Equation) -> Scattering:
        helmholtz, k = self._helmholtz, equation.k
        space, mesh, medium = helmholtz.space, helmholtz.space.mesh, helmholtz.medium
        outer = facet_quadrature(space, helmholtz.open, 1)
        etas, sigmas = medium.eta_at(outer.true_places, k), medium.sigma_at(outer.true_places, k)
        eta, sigma = np.average(etas, weights=outer.weights), np.average(sigmas, weights=outer.weights)

        nodes, singles, given = self._monopoles(equation, eta, sigma)
        pairs, doubles = self._dipoles()
        # Sources that reach the open boundary are smeared over a part of the gap between the nodes.
        gap = float(np.median(mesh.sizes[outer.places.cells])) / space.degree
        core = gap / 4 if np.isin(nodes, space.facet_nodes(helmholtz.attached)).any() else 0.0
        kappa, sign = complex(passive_root(k, eta)), helmholtz.time_sign or -1
        green = Green(kappa, sign, 2 * mesh.diameter, medium.is_axisymmetric, self._mirrors.planes, core)
        variation = max(np.abs(etas / (eta or 1) - 1).max() if k else 0, np.abs(sigmas / sigma - 1).max())
        return Scattering(
            green,
            np.vstack([space.nodes[nodes], pairs]),
            csr_array(vstack([singles, doubles])),
            np.pad(given, (0, len(pairs))),
            self._mirrors.is_exact,
            bool(variation <= _SAME_MEDIUM),
        )

    def _monopoles(
        self, equation: Equation, eta: complex, sigma: complex
    ) -> tuple[np.ndarray, csr_array, np.ndarray]:
        """The nodes that are sources beside open space of this η and σ, and their strengths' two parts.

        The flux through a scattering facet is what the weak form leaves over at its nodes. Unlike the slope
        of the polynomials, that balances the field inside even where the mesh barely resolves it.
        """
        helmholtz, volume, k = self._helmholtz, equation.volume, equation.k
        space, medium = helmholtz.space, helmholtz.medium
        actual = outside = (volume.stiffness - k**2 * volume.mass) / sigma
        if not volume.is_uniform:
            uniform = assemble(space, Medium(space.mesh, eta, is_axisymmetric=medium.is_axisymmetric), k)
            outside = uniform.stiffness - k**2 * uniform.mass
        is_on_wall = np.zeros(space.size, bool)
        is_on_wall[space.facet_nodes(self._scatterers)] = True
        differs = abs(outside - actual).sum(axis=1) > _NEGLIGIBLE * abs(outside).sum(axis=1)
        nodes = np.flatnonzero(is_on_wall | differs | (volume.load != 0))

        # A node where a wall meets the attached boundary also has the flux through that, which is no source.
        rule = facet_quadrature(space, helmholtz.attached, 2 * space.degree)
        weights = rule.weights * medium.measure(rule.points) * medium.sigma_at(rule.places, k) / sigma
        tests = space.evaluation(rule.places).T @ diags_array(weights)
        passing = csr_array(tests)[nodes] @ space.evaluation(rule.places, rule.normals)
        on_wall = is_on_wall[nodes].astype(float)
        matrix = outside[nodes] - diags_array(1 - on_wall) @ actual[nodes] - diags_array(on_wall) @ passing
        return nodes, csr_array(matrix), (1 - on_wall) * volume.load[nodes] / sigma

    def _dipoles(self) -> tuple[np.ndarray, csr_array]:
        """−∫ u ∂G/∂n over the scattering facets, as pairs of sources across them."""
        space, medium = self._helmholtz.space, self._helmholtz.medium
        if not len(self._scatterers):
            return np.zeros((0, space.mesh.dimension)), csr_array((0, space.size))
        order = 2 * space.degree + (5 if space.mesh.dimension == 2 else -1)
        rule = facet_quadrature(space, self._scatterers, order)
        half = _DIPOLE * space.mesh.sizes.min() / 2
        moments = diags_array(rule.weights * medium.measure(rule.points)) @ space.evaluation(rule.places)
        points = np.vstack([rule.points + half * rule.normals, rule.points - half * rule.normals])
        return points, csr_array(vstack([-moments, moments]) / (2 * half))
