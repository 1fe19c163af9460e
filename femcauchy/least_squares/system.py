"""The functional as one sparse least-squares system, solved by scipy's conjugate gradients.

    minimize   w²‖Δu + k²ηu − S‖² + ‖Du − d‖² + λ²‖Lu‖²

The first term is the Galerkin residual, weighted by the inverse of the mass matrix. The normal equations are
never formed: each step applies the sparse factors of L and D, and solves the Helmholtz equation twice.

In the model's whitened unknowns the normal equations are near the identity. So the norm of their residual is
about the distance from the minimizer, in the unit in which a posterior deviation is the noise.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from femcauchy.arrays.products import adjoint_product, product
from femcauchy.least_squares import augmented
from femcauchy.least_squares.low_rank import LowRankModel, WeightedLowRank
from femcauchy.threads import own_threads

_TOLERANCE = 1e-5  # of the residual, as a share of the root of the functional's minimum
_ROUND_OFF = 1e-10  # as a share of the data's norm: no smaller residual is asked for
_HARMLESS = 0.1  # in deviations: a field this near the minimizer draws no warning
_EXACT = 1e-6  # data count as having at least this relative noise
_LEAST_SIZE = 1e-100  # stands for that of data that are all zero
_FEW_STEPS = 100  # the most for samples, and for problems that a direct solve can take over
_MOST_STEPS = 1000
_FRAMES_AT_A_TIME = 64
_SAMPLES = 100  # the deviations are then within about 7% of the exact ones
_TRIALS = 4  # the samples that test whether the model's own deviations will do
_SAMPLE_TOLERANCE = 0.05  # of a sample's residual, relative to its right-hand side
_MODEL_ERROR = 0.1  # the relative error up to which the model's own deviations will do


class _SlowIterationError(Exception):
    """On a small problem, a direct solve will be quicker."""


class SparseSystem:
    """Minimizes the functional for one penalty, one set of weighted sensors and one λ."""

    def __init__(self, model: LowRankModel, weight: float) -> None:
        self._model = WeightedLowRank(model, weight)
        self._coordinates = model.coordinates
        self._traces = model.traces
        self._weight = weight
        self._is_small = model.traces.shape[1] <= augmented.MOST_UNKNOWNS

    def solve(self, data: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The (N, frames) minimizers for (n, frames) weighted data d, and a warning if they are not found."""
        batches = np.array_split(data, -(-data.shape[1] // _FRAMES_AT_A_TIME), axis=1)
        try:
            fields, distances = zip(*map(self._minimize, batches), strict=True)
        except _SlowIterationError:
            load = self._coordinates.inverse.equation.load[:, None]
            return self._direct.solve(self._traces.T @ data, load), []
        if all(distance <= _HARMLESS for distance in distances):
            return np.hstack(fields), []
        return np.hstack(fields), [
            f"The sparse least-squares solve did not converge: the field may lie {np.max(distances):.2g} "
            "standard deviations or more from the minimizer. Try a narrower alpha, a lower order or power, "
            "a larger equation_weight, or the default solver."
        ]

    def variances(self) -> np.ndarray:
        """(N,) the posterior variance for unit noise: that of the solutions for white noise in every term."""
        rng = np.random.default_rng(0)
        try:
            samples = self._samples(rng)
        except _SlowIterationError:
            by_field, by_r = self._noise(rng, _SAMPLES)
            samples = self._direct.solve(by_field, self._coordinates.softness.T @ by_r)
        return (np.abs(samples) ** 2).mean(axis=1)

    @cached_property
    def _direct(self) -> augmented.Augmented:
        return augmented.Augmented(self._coordinates, self._traces, self._weight)

    def _samples(self, rng: np.random.Generator) -> np.ndarray:
        def solved(sides: np.ndarray) -> np.ndarray:
            return self._fields(
                self._solve(sides, _SAMPLE_TOLERANCE * float(np.linalg.norm(sides)), _FEW_STEPS)
            )

        trial = self._whitened(*self._noise(rng, _TRIALS))
        # The model's own deviations lie halfway between those of these two fields.
        ratio = np.linalg.norm(self._fields(trial)) / np.linalg.norm(solved(trial))
        if abs(np.log(ratio)) / 2 <= _MODEL_ERROR:
            return self._fields(_signs(rng, len(trial), _SAMPLES))
        return solved(self._whitened(*self._noise(rng, _SAMPLES)))

    def _minimize(self, data: np.ndarray) -> tuple[np.ndarray, float]:
        """The fields, and how many deviations the worst of them is from its minimizer."""
        model = self._model.model
        start = self._model.fit(data)
        fields = model.fields(start)
        r = product(model.residuals, start.a)
        sizes = np.linalg.norm(data, axis=0) + np.linalg.norm(self._traces @ self._coordinates.origin)
        sizes = np.maximum(sizes, _LEAST_SIZE)
        # Each frame is scaled by its own tolerance, so that one bound on them all holds for each.
        tolerances = np.maximum(_TOLERANCE * np.sqrt(start.objective), _ROUND_OFF * sizes)
        z = tolerances * self._solve(-self._gradient(fields, r, data) / tolerances, 1.0, _MOST_STEPS)
        y_change, r_change = self._model.unwhiten(z)
        fields += self._coordinates.fields(y_change, r_change)
        noise = np.maximum(np.sqrt(start.objective), _EXACT * sizes) / np.sqrt(len(data))
        distances = np.linalg.norm(self._gradient(fields, r + r_change, data), axis=0) / noise
        return fields, float(distances.max())

    def _noise(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Right-hand sides by u and by r, for unit noise in each row of the least-squares system."""
        penalty = self._coordinates.penalty
        rows = penalty.norm.rows
        prior = np.zeros((penalty.norm.rows.shape[1], count))
        for start in range(0, count, _TRIALS):  # a few at a time, as the rows are many
            prior[:, start : start + _TRIALS] = rows.T @ _signs(rng, rows.shape[0], _TRIALS)
        for step in reversed(penalty.steps):
            prior = step.T @ prior
        prior += penalty.floor[:, None] * _signs(rng, len(prior), count)
        by_field = self._traces.T @ _signs(rng, self._traces.shape[0], count) + self._weight * prior
        return by_field, _signs(rng, self._coordinates.residual_count, count)

    @own_threads()
    def _solve(self, right: np.ndarray, tolerance: float, steps: int) -> np.ndarray:
        """z for the whitened right-hand sides. The columns are stacked, and take their steps together."""
        redundant = self._coordinates.redundant

        def normal(stacked: np.ndarray) -> np.ndarray:
            z = stacked.reshape(right.shape)
            y, r = self._model.unwhiten(z)
            image = self._gradient(self._coordinates.fields(y, r), r, 0)
            # Round-off would grow without bound in the directions that give no field, were they not held.
            image[: len(y)] += product(redundant, adjoint_product(redundant, z[: len(y)]))
            return image.ravel()

        matrix = LinearOperator((right.size, right.size), normal, dtype=right.dtype)
        steps = _FEW_STEPS if self._is_small else steps
        z, failure = cg(matrix, right.ravel(), rtol=0, atol=tolerance, maxiter=steps)
        if failure and self._is_small:
            raise _SlowIterationError
        return z.reshape(right.shape)

    def _fields(self, z: np.ndarray) -> np.ndarray:
        return self._coordinates.fields(*self._model.unwhiten(z))

    def _gradient(self, fields: np.ndarray, r: np.ndarray, data: np.ndarray | float) -> np.ndarray:
        """Half the gradient of the functional by the whitened unknowns."""
        by_field = self._traces.T @ (self._traces @ fields - data)
        return self._whitened(by_field + self._weight**2 * self._coordinates.slopes(fields), r)

    def _whitened(self, by_field: np.ndarray, by_r: np.ndarray) -> np.ndarray:
        """A gradient by the whitened unknowns, from its parts by u and by r."""
        by_y, by_loads = self._coordinates.adjoint(by_field)
        return self._model.unwhiten_adjoint(by_y, by_r + self._coordinates.residuals(by_loads))


def _signs(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """White noise. Random signs have the covariance of normal numbers, and are quicker to draw."""
    return rng.integers(0, 2, (rows, columns), np.int8) * 2.0 - 1
