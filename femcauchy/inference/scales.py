"""The scales of the priors and the noise, from the data: Laplace's approximation of their posterior.

Fisher scoring finds the peak, and the curvature there is the spread. Nothing is random, so the same input
gives the same result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femcauchy.inference.evidence import Evidence
from femcauchy.inference.hyperprior import Hyperprior

_LONGEST_STEP = 3.0  # in the logarithm of a variance
_SETTLED = 0.02  # the gain in log density below which the search ends
_STALE = 4.0  # once a scale has moved this far, what is visible is determined anew
_MOST_STEPS, _MOST_HALVINGS = 100, 8


@dataclass(frozen=True, eq=False)
class Scales:
    """The posterior of the logarithms x of the J groups' and the B bands' variances.

    Attributes:
        parameters: the hyperprior's, at the peak.
        peak: (J + B,) x there.
        spread: (J + B, P) a root of its covariance.
        cost: minus the log density at the peak.
    """

    parameters: np.ndarray
    peak: np.ndarray
    spread: np.ndarray
    cost: float


def find_scales(
    evidence_near: Callable[[np.ndarray], Evidence], hyperprior: Hyperprior, start: np.ndarray
) -> Scales:
    matrix, parameters = hyperprior.matrix, start
    anchor = matrix @ parameters
    evidence = evidence_near(anchor)

    def cost(parameters: np.ndarray) -> float:
        return evidence.cost(matrix @ parameters) + hyperprior.cost(parameters)[0]

    for _ in range(_MOST_STEPS):
        if np.abs(matrix @ parameters - anchor).max() > _STALE:
            anchor = matrix @ parameters
            evidence = evidence_near(anchor)
        slope, information = evidence.slopes(matrix @ parameters)
        _, gradient, hessian = hyperprior.cost(parameters)
        # A scale that the data only bound from above has no information, but a curvature equal to its slope.
        information += np.diag(np.maximum(np.abs(slope) - information.diagonal(), 0))
        gradient, hessian = gradient + slope @ matrix, hessian + matrix.T @ information @ matrix
        newton, now = -np.linalg.solve(hessian, gradient), cost(parameters)
        if -gradient @ newton < _SETTLED:
            break
        for halvings in range(_MOST_HALVINGS):
            step = _as_ratio(newton / 2**halvings)
            if cost(parameters + step) < now:
                parameters = parameters + step
                break
        else:
            break
    spread = matrix @ np.linalg.inv(np.linalg.cholesky(hessian)).T
    return Scales(parameters, matrix @ parameters, spread, now)


def _as_ratio(step: np.ndarray) -> np.ndarray:
    """Scoring is exact in the variances rather than their logarithms, so a step near −1 means: far down."""
    return np.where(
        step < 0, np.log(np.maximum(1 + step, np.exp(-_LONGEST_STEP))), np.minimum(step, _LONGEST_STEP)
    )
