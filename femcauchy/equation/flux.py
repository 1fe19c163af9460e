"""σ ∂u/∂n on the flat facets of ∂V, as the weak form gives it: the variationally consistent flux.

For a shape function v on ∂V,  ∫ σ∇u·∇v − k² ∫ ησuv + ∫ Sv = ∫_∂V σv ∂u/∂n.  A stated condition gives its own
part of the right side. Elsewhere, the slopes of the polynomials miss the balance by the elements' error. With
a continuous correction they keep it, so heat and power are conserved, and integrals converge twice as fast.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from femcauchy.arrays.products import by_parts
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.threads import batches, each

_COLUMNS_AT_A_TIME = 16  # so many stay in the processor's cache


class FluxCorrections:
    """For some facets without a stated flux, what all k share as long as the medium is the same."""

    def __init__(self, helmholtz: Helmholtz, k: float, facets: np.ndarray) -> None:
        space, mesh = helmholtz.space, helmholtz.space.mesh
        self.nodes = space.facet_nodes(facets)
        self._is_stated = [not wall.is_dirichlet for wall in helmholtz.walls]
        around = np.flatnonzero(np.isin(mesh.facets, mesh.facets[facets]).any(axis=1))
        rule = facet_quadrature(space, np.setdiff1d(around, helmholtz.stated), 2 * space.degree + 1)
        values = space.evaluation(rule.places)[:, self.nodes]
        tests = values.T @ diags_array(rule.weights * helmholtz.medium.measure(rule.points))
        sigma = helmholtz.medium.sigma_at(rule.places, k)
        self._polynomial = tests @ diags_array(sigma) @ space.evaluation(rule.places, rule.normals)
        own = diags_array(np.isin(rule.facets, facets).astype(float))
        self._mass = (tests @ own @ values).tocsc()

    def at(self, equation: Equation) -> FluxCorrection:
        nodes, volume = self.nodes, equation.volume
        balance, load = volume.stiffness[nodes] - equation.k**2 * volume.mass[nodes], volume.load[nodes]
        for terms, is_stated in zip(equation.walls, self._is_stated, strict=True):
            if is_stated:
                balance, load = balance + csr_array(terms.matrix)[nodes], load + terms.load[nodes]
        return FluxCorrection(nodes, csr_array(balance - self._polynomial), load, self._mass)


class FluxCorrection:
    """What σ ∂u/∂n lacks on some facets, as a function on their b `nodes`."""

    def __init__(self, nodes: np.ndarray, residual: csr_array, load: np.ndarray, mass: csc_array) -> None:
        self.nodes, self._residual, self._load, self._mass = nodes, residual, load, mass

    def of(self, fields: np.ndarray, evaluation: csr_array) -> np.ndarray:
        """(n, columns) its values, for (N, columns) solutions of the homogeneous equation.

        The (n, N) `evaluation` gives a field at the n points on those facets.
        """
        return self._solve(self._residual @ fields, evaluation)

    def of_load(self, evaluation: csr_array) -> np.ndarray:
        """(n, 1) what the source and the conditions' values add to that."""
        return self._solve(-self._load[:, None], evaluation)

    def imbalance(self, nodes: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The matrix and the load whose difference is the flow that the polynomials miss at some nodes."""
        rows = np.searchsorted(self.nodes, nodes)
        return self._residual[rows], self._load[rows]

    @cached_property
    def _factors(self) -> SuperLU:
        return splu(self._mass, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def _solve(self, right: np.ndarray, evaluation: csr_array) -> np.ndarray:
        factors, at_points = self._factors, evaluation[:, self.nodes]

        def solve_some(real: np.ndarray) -> np.ndarray:
            return at_points @ factors.solve(np.asarray(real, float))

        def solve(real: np.ndarray) -> np.ndarray:
            pieces = batches(real.shape[1], _COLUMNS_AT_A_TIME)
            return np.hstack(each(solve_some, (real[:, some] for some in pieces)))

        return by_parts(solve, right)
