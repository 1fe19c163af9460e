"""σ ∂u/∂n on the flat facets of ∂V, as the weak form gives it.

For a shape function v on ∂V,  ∫ σ∇u·∇v − k² ∫ ησuv + ∫ Sv = ∫_∂V σv ∂u/∂n.  The slopes of the polynomials
miss that balance by the elements' error. With a continuous correction they keep it, so heat and power are
conserved, and integrals of the flux converge twice as fast.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import facet_quadrature


class FluxCorrections:
    """For some facets, what all k share as long as the medium is the same."""

    def __init__(self, helmholtz: Helmholtz, k: float, facets: np.ndarray) -> None:
        space, mesh = helmholtz.space, helmholtz.space.mesh
        self.nodes = space.facet_nodes(facets)
        around = np.flatnonzero(np.isin(mesh.facets, mesh.facets[facets]).any(axis=1))
        rule = facet_quadrature(space, around, 2 * space.degree + 1)
        values = space.evaluation(rule.places)[:, self.nodes]
        tests = values.T @ diags_array(rule.weights * helmholtz.medium.measure(rule.points))
        sigma = helmholtz.medium.sigma_at(rule.places, k)
        self._polynomial = tests @ diags_array(sigma) @ space.evaluation(rule.places, rule.normals)
        own = diags_array(np.isin(rule.facets, facets).astype(float))
        self._mass = splu((tests @ own @ values).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def at(self, equation: Equation) -> FluxCorrection:
        nodes, volume = self.nodes, equation.volume
        balance = volume.stiffness[nodes] - equation.k**2 * volume.mass[nodes]
        return FluxCorrection(nodes, csr_array(balance - self._polynomial), volume.load[nodes], self._mass)


class FluxCorrection:
    """What σ ∂u/∂n lacks on some facets, as a function on their b `nodes`."""

    def __init__(self, nodes: np.ndarray, residual: csr_array, load: np.ndarray, mass: SuperLU) -> None:
        self.nodes, self._residual, self._load, self._mass = nodes, residual, load, mass

    def of(self, fields: np.ndarray) -> np.ndarray:
        """(b, columns) its values at the `nodes`, for (N, columns) solutions of the equation without S."""
        return self._solve(self._residual @ fields)

    def of_source(self) -> np.ndarray:
        """(b, 1) what S adds to that."""
        return self._solve(-self._load[:, None])

    def imbalances(self, fields: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """(n, columns) the flow that the polynomials miss at some of the nodes, for fields with S."""
        rows = np.searchsorted(self.nodes, nodes)
        return self._residual[rows] @ fields - self._load[rows, None]

    def row(self, weights: np.ndarray) -> np.ndarray:
        """(N,) the row that gives `weights @ of(fields)`, for (b,) weights."""
        return self._solve(weights) @ self._residual

    def _solve(self, right: np.ndarray) -> np.ndarray:
        real = self._mass.solve(np.asarray(right.real, float))
        return real + 1j * self._mass.solve(np.asarray(right.imag, float)) if np.iscomplexobj(right) else real
