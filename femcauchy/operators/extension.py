"""The extension E by normal reflection.

    Eu(x) = Σ cᵢ u(p − λᵢ(x − p))    for x outside V, with p the point of ∂V nearest to x.

The nodes are λᵢ = 1, …, order, and Σ cᵢ(−λᵢ)ʲ = 1 for j below the order: E extrapolates along the line
through x and p, so it is exact on polynomials of lower degree. Order 2 gives the paper's (3, −2).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import erfc

from femcauchy.fem.space import Space
from femcauchy.geometry.locate import Feet, Places

_SHRINK = 0.7  # the factor on the nodes λᵢ, each time that a reflected point leaves V
_MOST_SHRINKS = 6


def reflection_weights(nodes: np.ndarray) -> np.ndarray:
    """The cᵢ for (..., order) nodes λᵢ: the Lagrange polynomials of the points −λᵢ, taken at 1."""
    others = ~np.eye(nodes.shape[-1], dtype=bool)
    gaps = np.where(others, nodes[..., None, :] - nodes[..., :, None], 1)
    return np.where(others, (1 + nodes[..., None, :]) / gaps, 1).prod(axis=-1)


class Extension:
    """E from the space on V to n points anywhere. The points are located once, for every order.

    Points that come with their `feet` lie outside V, and are reflected through those.

    Attributes:
        distances: (n,) from V; zero inside.
    """

    def __init__(
        self, space: Space, points: np.ndarray, start: np.ndarray | None = None, feet: Feet | None = None
    ) -> None:
        self._space = space
        if feet is None:
            self._places, self._feet = space.locator.locate_with_feet(points, start)
        else:
            self._places = space.locator.in_cells(points, space.mesh.facet_cells[feet.facets])
            self._feet = feet
        self._outside = np.flatnonzero(~self._places.inside)
        self._steps = self._feet.points - points[self._outside]
        self._start = self._places.cells[self._outside]
        self.distances = np.zeros(len(points))
        self.distances[self._outside] = self._feet.distances

    def matrix(self, order: int) -> csr_array:
        """The (n, N) matrix that gives Eu at the points."""
        return self.inner() + self.outer(order)

    def cut_off(self, width: float) -> csr_array:
        """The (n, N) matrix that gives the paper's χEu for ε = `width`, with the (3, −2) reflection."""
        return diags_array(cutoff(self.distances, width)) @ self.matrix(2)

    def inner(self) -> csr_array:
        """The rows of `matrix` for the points in V, and zero in the others."""
        return diags_array(self._places.inside.astype(float)) @ self._space.evaluation(self._places)

    def outer(self, order: int) -> csr_array:
        """The rows of `matrix` for the points outside V, and zero in the others."""
        nodes, places = self._reflect(order)
        rows = np.repeat(self._outside, order)
        combine = (reflection_weights(nodes).ravel(), (rows, np.arange(len(rows))))
        return csr_array(combine, shape=(len(self.distances), len(rows))) @ self._space.evaluation(places)

    def _reflect(self, order: int) -> tuple[np.ndarray, Places]:
        """Return the nodes and the reflected points.

        In a thin wall or an acute corner the nodes are drawn together until the points stay in V. Where
        that fails, the nearest cell's polynomial is used. Neither harms the exactness on polynomials.
        """
        count, dimension = self._steps.shape
        nodes = np.tile(np.arange(1.0, order + 1), (count, 1))
        cells, barycentric = np.empty((count, order), int), np.empty((count, order, dimension + 1))
        rows = np.arange(count)
        locator = self._space.locator
        slack = 1 / self._space.degree**2
        for shrinks in range(_MOST_SHRINKS + 1):
            nodes[rows] *= _SHRINK if shrinks else 1
            # A walk along the line stops at ∂V. Only the last try needs the nearest cell beyond that.
            find = locator.walk if shrinks < _MOST_SHRINKS else locator.locate
            going = rows
            start = self._start[rows]
            for i in range(order):
                found = find(self._feet.points[going] + nodes[going, i, None] * self._steps[going], start)
                cells[going, i] = found.cells
                barycentric[going, i] = found.barycentric
                within = (found.barycentric.min(axis=1) >= -slack) | (shrinks == _MOST_SHRINKS)
                going = going[within]
                start = found.cells[within]
            if not len(rows := np.setdiff1d(rows, going, assume_unique=True)):
                break
        return nodes, Places(cells.ravel(), barycentric.reshape(-1, dimension + 1))


def cutoff(distances: np.ndarray, width: float) -> np.ndarray:
    """The paper's smooth χ for ε = `width`: 1 up to the distance ε/8 from V, and 0 from 3ε/8 on."""
    # Its fourth derivative, which the paper's penalty sees, is half that of the usual step from exp(−1/t).
    with np.errstate(divide="ignore"):
        return erfc(1.8 * np.arctanh(np.clip(8 * distances / width - 2, -1, 1))) / 2
