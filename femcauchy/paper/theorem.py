"""The paper's theorem in numbers: the solution of (P) tends to the true field in H²(V) as α falls.

The theorem is for exact data. Noise δ and the elements' error must fall faster than the penalty's weight α²,
so each step here takes a narrower α, a finer mesh and less noise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from femcauchy.api import solve
from femcauchy.geometry import shapes
from femcauchy.geometry.domain import Domain
from femcauchy.operators.sobolev import sobolev_rows
from femcauchy.problem import Data, Problem, Regularization

NORMS = ("L²", "H¹", "H²")
_K = 2.0
_PHASE = 0.3  # of the plane wave at the origin
_DIRECTIONS = {2: np.array([0.6, 0.8]), 3: np.array([0.48, 0.64, 0.6])}


@dataclass(frozen=True)
class Setting:
    """The relative noise, α and the mesh size."""

    noise: float
    alpha: float
    size: float


@dataclass(frozen=True, eq=False)
class Attempt:
    """A step's number of unknowns, and its relative errors in each of the `NORMS`."""

    step: Setting
    unknowns: int
    errors: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Series:
    """A plane wave, measured at (n, d) sensors with these normals, and solved for at each of the steps."""

    name: str
    domain: Callable[[], Domain]
    boundary: str
    sensors: np.ndarray
    normals: np.ndarray
    degree: int
    steps: tuple[Setting, ...]

    def attempts(self) -> Iterator[Attempt]:
        domain = self.domain()
        wave_vector = _K * _DIRECTIONS[self.sensors.shape[1]]
        phases = self.sensors @ wave_vector + _PHASE
        readings = np.array([np.cos(phases), -np.sin(phases) * (self.normals @ wave_vector)])
        sizes = np.sqrt(np.mean(readings**2, axis=1, keepdims=True))
        draw = sizes * np.random.default_rng(0).standard_normal(readings.shape)
        for step in self.steps:
            g, f = readings + step.noise * draw
            problem = Problem(
                domain, Data(self.sensors, g=g, f=f, normals=self.normals, boundary=self.boundary), k=_K
            )
            settings = Regularization(method="paper", alpha=step.alpha)
            result = solve(problem, size=step.size, degree=self.degree, regularization=settings)
            space = result.space
            found = result.coefficients
            exact = np.cos(space.nodes @ wave_vector + _PHASE)
            norms = (sobolev_rows(space, 1.0, order) for order in range(len(NORMS)))
            errors = (np.linalg.norm(rows @ (found - exact)) / np.linalg.norm(rows @ exact) for rows in norms)
            yield Attempt(step, space.size, tuple(map(float, errors)))


def _steps(alphas: tuple[float, ...], sizes: tuple[float, ...]) -> tuple[Setting, ...]:
    """The noise is 1% at α = 1e-4, and falls as α^2.5."""
    return tuple(
        Setting(1e-2 * (alpha / 1e-4) ** 2.5, alpha, h) for alpha, h in zip(alphas, sizes, strict=True)
    )


def _circle(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _sphere(count: int) -> np.ndarray:
    """Fibonacci's spiral."""
    heights = (2 * np.arange(count) + 1) / count - 1
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


SERIES = (
    Series(
        "rectangle",
        lambda: shapes.rectangle(1.5, 0.5),
        "bottom",
        np.linspace((0, 0), (1.5, 0), 241)[1::2],
        np.array([[0.0, -1.0]]),
        6,
        _steps((1e-5, 1e-6, 1e-7, 1e-8), (0.35, 0.25, 0.18, 0.125)),
    ),
    Series(
        "annulus",
        lambda: shapes.annulus(0.5, 1),
        "outer",
        _circle(200),
        _circle(200),
        5,
        _steps((1e-4, 2e-5, 4e-6, 8e-7), (0.5, 0.35, 0.25, 0.18)),
    ),
    Series(
        "spherical shell",
        lambda: shapes.shell(0.6, 1),
        "outer",
        _sphere(400),
        _sphere(400),
        3,
        _steps((1e-4, 3e-5, 1e-5), (0.6, 0.45, 0.35)),
    ),
)
