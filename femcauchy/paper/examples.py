"""The paper's two examples: Δu + k²ηu = S on [−a, a] × [0, 1], with u = g and u_y = f at y = 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from femcauchy.geometry.shapes import rectangle
from femcauchy.problem import Data, Problem

Field: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Example:
    """`slope` is u_y: at y = 0 it is the paper's f, the inward derivative, and minus the solver's."""

    number: int
    half_width: float
    k: float
    eta: Field
    exact: Field
    slope: Field
    laplacian: Field

    def source(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.laplacian(x, y) + self.k**2 * self.eta(x, y) * self.exact(x, y)

    def problem(self, x: np.ndarray, g: np.ndarray, f: np.ndarray) -> Problem:
        """For the paper's readings g of u and f of u_y, at the points (x, 0)."""
        domain = rectangle(2 * self.half_width, 1, origin=(-self.half_width, 0))
        data = Data(np.column_stack([x, 0 * x]), g=g, f=-f, normals=(0, -1), boundary="bottom")
        return Problem(domain, data, k=self.k, eta=self.eta, source=self.source)


def _first() -> Example:
    c = 3 / np.sqrt(2)

    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (x - 2 * y + 1) * np.sin(c * (x + 2 * y - 1))

    def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 2 * c * (x - 2 * y + 1) * np.cos(c * (x + 2 * y - 1)) - 2 * np.sin(c * (x + 2 * y - 1))

    return Example(
        number=1,
        half_width=1.0,
        k=3.0,
        eta=lambda x, y: np.maximum(1, 2 - np.hypot(x, (2 * y - 1) / 0.8)),
        exact=exact,
        slope=slope,
        laplacian=lambda x, y: -5 * c**2 * exact(x, y) - 6 * c * np.cos(c * (x + 2 * y - 1)),
    )


def _second() -> Example:
    def bell(x: np.ndarray) -> np.ndarray:
        return 4 / np.sqrt(2 * np.pi) * np.exp(-8 * x**2)

    return Example(
        number=2,
        half_width=1.5,
        k=1.0,
        eta=lambda x, y: 1 + y**2,
        exact=lambda x, y: (1 + y) * bell(x),
        slope=lambda x, y: bell(x),
        laplacian=lambda x, y: (256 * x**2 - 16) * (1 + y) * bell(x),
    )


EXAMPLES = (_first(), _second())
