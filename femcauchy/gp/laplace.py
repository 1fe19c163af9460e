"""Laplace's approximation of the hyperparameters' posterior.

Fisher scoring finds the mode, and the curvature there gives the covariance. Nothing is random, so the same
input gives the same result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.gp.hyperprior import Hyperprior
from femcauchy.gp.likelihood import Evidence, Likelihood

_LONGEST_STEP = 3.0  # in the logarithm of a variance
_SETTLED = 0.03  # the gain in log density below which the search ends
_SHORT = 0.7
_STALE = 4.0  # once a scale has grown this far beside the noise, what is visible is determined anew
_COORDINATES = (200, 640)  # of the readings, in the first search and the second; more tell little of a scale
_MOST_ROUNDS, _MOST_STEPS, _MOST_HALVINGS = 30, 60, 8


@dataclass(frozen=True, eq=False)
class Scales:
    """The posterior of the logarithms x of the J groups' and the C channels' variances.

    Attributes:
        parameters: the hyperprior's, at the mode.
        mode: (J + C,) x there.
        covariance_root: (J + C, P) a factor of its covariance.
        cost: minus the log density at the mode.
    """

    parameters: np.ndarray
    mode: np.ndarray
    covariance_root: np.ndarray
    cost: float


def find_scales(likelihood: Likelihood, hyperprior: Hyperprior, start: np.ndarray, is_near: bool) -> Scales:
    """Unless the start `is_near`, a first search on the strongest part of the readings saves time."""
    matrix, parameters = hyperprior.matrix, start
    for most in _COORDINATES[-1:] if is_near else _COORDINATES:
        for _ in range(_MOST_ROUNDS):
            evidence = likelihood.near(matrix @ parameters, most)
            parameters, hessian, is_settled = _descend(evidence, hyperprior, parameters)
            if is_settled:
                break
        if evidence.is_whole:
            break
    covariance_root = matrix @ np.linalg.inv(np.linalg.cholesky(hessian)).T
    cost = evidence.cost(matrix @ parameters) + hyperprior.cost(parameters)[0]
    return Scales(parameters, matrix @ parameters, covariance_root, cost)


def _descend(
    evidence: Evidence, hyperprior: Hyperprior, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The parameters at the mode, the Hessian, and True; or False, once they are too far from the `start`."""
    matrix, parameters = hyperprior.matrix, start

    def cost(parameters: np.ndarray) -> float:
        return evidence.cost(matrix @ parameters) + hyperprior.cost(parameters)[0]

    for _ in range(_MOST_STEPS):
        slope, information = evidence.slopes(matrix @ parameters)
        _, gradient, hessian = hyperprior.cost(parameters)
        # A scale that the data only bound from above has no information, but a curvature equal to its slope.
        information += np.diag(np.maximum(np.abs(slope) - information.diagonal(), 0))
        gradient, hessian = gradient + slope @ matrix, hessian + matrix.T @ information @ matrix
        newton, now = -np.linalg.solve(hessian, gradient), cost(parameters)
        if -gradient @ newton < _SETTLED:
            break
        steps = (_as_ratio(newton / 2**halvings) for halvings in range(_MOST_HALVINGS))
        step = next((step for step in steps if cost(parameters + step) < now), None)
        if step is None:
            break
        # The curvature errs on the large side. A step that gains most of what its slope promises is short.
        gain, longer = now - cost(parameters + step), (2 * step).clip(-_LONGEST_STEP, _LONGEST_STEP)
        if gain > -_SHORT * gradient @ step and cost(parameters + longer) < now - gain:
            step = longer
        parameters = parameters + step
        if gain < _SETTLED:
            break
        if evidence.growth(matrix @ parameters) > _STALE:
            return parameters, hessian, False
    return parameters, hessian, True


def _as_ratio(step: np.ndarray) -> np.ndarray:
    """Scoring is exact in the variances rather than their logarithms, so a step near −1 means: far down."""
    return np.where(
        step < 0, np.log(np.maximum(1 + step, np.exp(-_LONGEST_STEP))), np.minimum(step, _LONGEST_STEP)
    )
