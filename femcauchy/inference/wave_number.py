"""What the data say about k: one Gauss–Newton step in log k.

As k changes, so must the field: by δu with (A − k²M) δu = 2k²Mu. Its values on the free boundary are open.
Two natural choices are a field that keeps its load, and one that shrinks toward the domain's centre. The
data can tell only what neither of them explains, nor any blend of the two.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from femcauchy.equation.solutions import Solutions
from femcauchy.fem.gradient import nodal_gradient
from femcauchy.inference import nodal
from femcauchy.inference.estimate import Estimate
from femcauchy.inference.posterior import Posterior
from femcauchy.priors.basis import Basis
from femcauchy.solution import WaveNumber


class Sensitivity:
    """The derivative of a frame's reconstruction by log k."""

    def __init__(self, basis: Basis, solutions: Solutions, traces: csr_array, posterior: Posterior) -> None:
        """`traces` gives the readings that the posterior has."""
        self._basis, self._solutions, self._traces, self._posterior = basis, solutions, traces, posterior

    def added_to(self, estimate: Estimate, k_std: float) -> Estimate:
        """The estimate with what its loudest frame says of k, and with the error that `k_std` causes."""
        loudest, share = self._posterior.loudest, k_std / self._basis.equation.k
        evidence, change = self._of(loudest, estimate.values[loudest])
        if not k_std:
            return replace(estimate, k_evidence=evidence)
        variances = estimate.variances + [
            np.abs(share * self._of(*frame)[1]) ** 2 for frame in enumerate(estimate.values)
        ]
        errors = None if estimate.errors is None else np.vstack([estimate.errors, share * change])
        return replace(estimate, k_evidence=evidence, variances=variances, errors=errors)

    def _of(self, frame: int, values: np.ndarray) -> tuple[WaveNumber, np.ndarray]:
        """What the frame says of k, and the (N,) change of its reconstruction `values` with log k."""
        posterior, modes = self._posterior, self._basis.modes
        changes = self._changes(values)
        slopes = posterior.weights[:, None] * (self._traces @ changes)
        unfitted = posterior.unfitted(slopes, posterior.filters[:, [frame]])
        (kept, both), (_, shrunk) = (slopes.conj().T @ unfitted).real
        share = float(np.clip((kept - both) / (kept - 2 * both + shrunk or 1), 0, 1))
        blend = np.array([1 - share, share])
        slope, square = slopes @ blend, float(np.vdot(slopes @ blend, unfitted @ blend).real)

        variance = posterior.noise[frame] ** 2 * posterior.redundancy[frame] / (1 + np.iscomplexobj(slope))
        change = np.vdot(slope, posterior.residuals[:, frame]).real / square if square > 0 else 0.0
        absorbed = posterior.reconstruction(slope[:, None], frame)[:modes]
        field = changes @ blend - nodal.combined(self._basis.fields[:, :modes], absorbed)[0]
        return WaveNumber(float(change), max(square, 0) / float(variance)), field

    def _changes(self, values: np.ndarray) -> np.ndarray:
        """(N, 2) δu for the two choices."""
        basis = self._basis
        space, equation = basis.helmholtz.space, basis.equation
        centre = np.average(space.nodes, 0, space.node_volumes) * (
            (0, 1) if basis.helmholtz.medium.is_axisymmetric else 1
        )
        stretch = ((space.nodes - centre) * nodal_gradient(space, values)).sum(axis=1)
        load = 2 * equation.k**2 * (equation.mass @ values)
        kept, shrunk = self._solutions.response(np.column_stack([load, load - equation.matrix @ stretch])).T
        kept = kept + nodal.combined(basis.fields[:, : basis.modes], basis.unloading(kept[:, None]))[0]
        return np.column_stack([kept, shrunk + stretch])
