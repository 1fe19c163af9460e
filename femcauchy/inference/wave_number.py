"""What the data say about k: one Gauss–Newton step in log k.

As k changes, so must the field: by δu with (A − k²M) δu = 2k²Mu. Its values on the free boundary are open.
Two natural choices are a field that keeps its load, and one that shrinks toward the domain's centre. The
data can tell only what neither of them explains, nor any blend of the two.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from femcauchy.equation.solutions import Solutions
from femcauchy.fem.gradient import nodal_gradient
from femcauchy.fem.precision import single
from femcauchy.fem.products import product
from femcauchy.inference import nodal
from femcauchy.inference.estimate import Estimate
from femcauchy.inference.posterior import Posterior
from femcauchy.priors.basis import Basis
from femcauchy.solution import WaveNumber

_BLUR = 3e-3  # the finite elements' relative error in δu's readings, which tells nothing about k
_STANDARD_ERRORS, _LEAST_CHANGE = 4.0, 0.01
_WORSE, _EXPLAINED = 2.0, 0.25  # how much worse smooth waves fit, and how much of that a step must explain


@dataclass(frozen=True, eq=False)
class _Step:
    """A `change` of log k, one over its variance, and the share of the squared misfit that it explains.

    Attributes:
        field, slope: (N,) δu, and (n,) its weighted readings.
    """

    change: float
    information: float
    explained: float
    field: np.ndarray
    slope: np.ndarray

    @property
    def is_decisive(self) -> bool:
        """Whether the least change that matters would have been clear."""
        return _LEAST_CHANGE**2 * self.information > _STANDARD_ERRORS**2

    @property
    def is_worth_a_trial(self) -> bool:
        is_clear = self.change**2 * self.information > _STANDARD_ERRORS**2
        return abs(self.change) > _LEAST_CHANGE and (is_clear or self.explained > _EXPLAINED)


class Sensitivity:
    """The derivative of a frame's reconstruction by log k."""

    def __init__(self, basis: Basis, solutions: Solutions, traces: csr_array, posterior: Posterior) -> None:
        """`traces` gives the readings that the posterior has."""
        self._basis, self._solutions, self._traces, self._posterior = basis, solutions, traces, posterior

    def added_to(self, estimate: Estimate, k_std: float) -> Estimate:
        """The estimate with what its loudest frame says of k, and with the error that `k_std` causes."""
        posterior, share = self._posterior, k_std / self._basis.equation.k
        step = self._step(posterior, posterior.loudest, estimate.values[posterior.loudest])
        evidence = WaveNumber(step.change, step.information, self._hint(step), posterior.learned.cost)
        if not k_std:
            return replace(estimate, k_evidence=evidence)
        changes = np.array([self._response(*frame) for frame in enumerate(estimate.values)])
        errors = estimate.errors
        if errors is not None:
            volumes = self._basis.helmholtz.space.node_volumes
            unit = np.sqrt(np.average(estimate.variances[posterior.loudest], weights=volumes)) or 1
            errors = np.vstack([errors, single(share * changes[posterior.loudest] / unit)])
        return replace(
            estimate,
            k_evidence=evidence,
            variances=estimate.variances + np.abs(share * changes) ** 2,
            errors=errors,
        )

    def _hint(self, step: _Step) -> float:
        """Rough priors can make up for a wrong k, and hide it. The waves from all sides cannot."""
        if step.is_worth_a_trial:
            return step.change
        if step.is_decisive:
            return 0.0
        posterior, fields = self._posterior, self._basis.fields
        smooth = posterior.with_usual_prior()
        if smooth is None or smooth.misfit < _WORSE * posterior.of_loudest().misfit:
            return 0.0
        coefficients = np.vstack([smooth.state[: self._basis.modes], smooth.readings.particular])
        step = self._step(smooth, 0, nodal.combined(fields, coefficients)[0])
        return step.change if step.is_worth_a_trial and step.explained > _EXPLAINED else 0.0

    def _response(self, frame: int, values: np.ndarray) -> np.ndarray:
        """(N,) how a frame's reconstruction `values` changes with log k: δu, less what the fit takes back."""
        step, modes = self._step(self._posterior, frame, values), self._basis.modes
        absorbed = self._posterior.reconstruction(step.slope[:, None], frame)[:modes]
        return step.field - nodal.combined(self._basis.fields[:, :modes], absorbed)[0]

    def _step(self, posterior: Posterior, frame: int, values: np.ndarray) -> _Step:
        changes = self._changes(values)
        slopes = posterior.weights[:, None] * (self._traces @ changes)
        unfitted = posterior.unfitted(slopes, posterior.filters[:, [frame]])
        (kept, both), (_, shrunk) = (slopes.conj().T @ unfitted).real
        share = float(np.clip((kept - both) / (kept - 2 * both + shrunk or 1), 0, 1))
        blend = np.array([1 - share, share])
        slope = slopes @ blend
        square = max(float(np.vdot(slope, unfitted @ blend).real), 0.0)
        blurred = square + float(_BLUR * np.linalg.norm(slope)) ** 2 or 1.0

        variance = float(posterior.noise[frame] ** 2 * posterior.redundancy[frame])
        score = float(np.vdot(slope, posterior.residuals[:, frame]).real)
        information = (1 + np.iscomplexobj(slope)) * (square / blurred) * (square / variance)
        explained = (score / blurred) * (score / (len(slope) * float(posterior.noise[frame]) ** 2))
        return _Step(score / blurred, information, explained, changes @ blend, slope)

    def _changes(self, values: np.ndarray) -> np.ndarray:
        """(N, 2) δu for the two choices."""
        basis = self._basis
        space, equation = basis.helmholtz.space, basis.equation
        centre = np.average(space.nodes, 0, space.node_volumes) * (
            (0, 1) if basis.helmholtz.medium.is_axisymmetric else 1
        )
        stretch = ((space.nodes - centre) * nodal_gradient(space, values)).sum(axis=1)
        load = 2 * equation.k**2 * product(equation.mass, values)
        loads = np.column_stack([load, load - product(equation.matrix, stretch)])
        kept, shrunk = self._solutions.response(loads).T
        kept = kept + nodal.combined(basis.fields[:, : basis.modes], basis.unloading(kept[:, None]))[0]
        return np.column_stack([kept, shrunk + stretch])
