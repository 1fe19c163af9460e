"""Lagrange elements of any degree on triangles and tetrahedra, with derivatives of every order."""

from __future__ import annotations

from itertools import permutations, product
from math import comb

import numpy as np
from skfem.element import ElementH1
from skfem.refdom import RefTet, RefTri

from femcauchy.fem.quadrature import simplex_rule


class Lagrange(ElementH1):
    """The element with equispaced nodes. Neighbours match if each cell lists its points in rising order.

    Attributes:
        lattice: (n, d + 1) the nodes' barycentric coordinates times the degree, in scikit-fem's order.
        derivatives: (d, n, n) for each reference axis, the map from nodal values to those of the derivative.
    """

    def __init__(self, dimension: int, degree: int) -> None:
        self.refdom = RefTri if dimension == 2 else RefTet
        self.maxdeg = self.degree = degree
        self.nodal_dofs = 1
        self.edge_dofs = degree - 1 if dimension == 3 else 0
        self.facet_dofs = comb(degree - 1, dimension - 1)
        self.interior_dofs = comb(degree - 1, dimension)
        self.dofnames = ["u"] * (1 + self.edge_dofs + self.facet_dofs + self.interior_dofs)

        corners = list(range(dimension + 1))
        entities = [*([c] for c in corners), *(self.refdom.edges or []), *self.refdom.facets, corners]
        nodes = [n for n in product(range(degree + 1), repeat=dimension + 1) if sum(n) == degree]
        self.lattice = np.array(sorted(nodes, key=lambda n: entities.index(np.flatnonzero(n).tolist())))
        self.doflocs = self.lattice[:, 1:] / degree

        # A complex step differentiates a polynomial to full precision.
        steps = 1e-30j * np.column_stack([-np.ones(dimension), np.eye(dimension)])
        self.derivatives = np.array([self.values(self.lattice / degree + s).imag * 1e30 for s in steps])

        self._node_at = np.full((degree + 1,) * dimension, -1)
        self._node_at[tuple(_staircase(self.lattice).T)] = np.arange(len(self.lattice))
        self._tabulated: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def values(self, barycentric: np.ndarray) -> np.ndarray:
        """(q, n) the shape functions at (q, d + 1) points, which may lie outside the cell."""
        scaled = self.degree * barycentric.T
        factors = np.ones((self.degree + 1, *scaled.shape), scaled.dtype)
        for j in range(self.degree):
            factors[j + 1] = factors[j] * ((scaled - j) / (j + 1))
        values = factors[self.lattice[:, 0], 0]
        for corner in range(1, len(scaled)):
            values *= factors[self.lattice[:, corner], corner]
        return values.T

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Shape function i and its gradient at reference points, as scikit-fem asks for them."""
        table = self._tabulated
        if table is None or not np.array_equal(table[0], X):
            flat = X.reshape(len(X), -1)
            values = self.values(np.vstack([1 - flat.sum(axis=0), flat]).T)
            table = self._tabulated = (X.copy(), values, values @ self.derivatives)
        return table[1][:, i].reshape(X.shape[1:]), table[2][:, :, i].reshape(X.shape)

    def modes(self, degree: int) -> np.ndarray:
        """The map from nodal values to the coefficients of orthonormal polynomials, up to `degree`.

        They are sorted by degree, and have the mean square 1 on the cell.
        """
        powers = np.array(sorted(self.lattice[:, 1:].tolist(), key=sum))
        d = powers.shape[1]
        points, weights = simplex_rule(d, 2 * self.degree)
        roots = np.sqrt(weights)[:, None]
        basis = np.linalg.qr(roots * ((points[:, None, 1:] - 1 / (d + 1)) ** powers).prod(axis=2))[0]
        return basis[:, : comb(degree + d, d)].T @ (roots * self.values(points))

    def subcells(self) -> np.ndarray:
        """(degree^d, d + 1) the simplices between the nodes, which tile the cell."""
        d = self.doflocs.shape[1]
        paths = np.array([_path(np.array([axes]))[0] for axes in permutations(range(d))])
        cubes = np.array(list(product(range(self.degree), repeat=d)))
        nodes = self._node_at[tuple((cubes[:, None, None] + paths).reshape(-1, d).T)].reshape(-1, d + 1)
        return nodes[(nodes >= 0).all(axis=1)]

    def linear_weights(self, barycentric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (q, d + 1) nodes of the subcell nearest to each point, and its non-negative weights."""
        inside = barycentric.clip(0)
        position = _staircase(inside / inside.sum(axis=1, keepdims=True)) * self.degree
        cube = np.minimum(position.astype(int), self.degree - 1)
        axes = np.argsort(cube - position, axis=1, kind="stable")
        fractions = np.take_along_axis(position - cube, axes, axis=1)
        weights = -np.diff(fractions, axis=1, prepend=1, append=0)
        return self._node_at[tuple(np.moveaxis(cube[:, None] + _path(axes), 2, 0))], weights.clip(0)


def _staircase(barycentric: np.ndarray) -> np.ndarray:
    """Coordinates y₁ ≥ … ≥ y_d, in which the subcells are those of Kuhn's division of unit cubes."""
    return np.cumsum(barycentric[:, :0:-1], axis=1)[:, ::-1]


def _path(axes: np.ndarray) -> np.ndarray:
    """(q, d + 1, d) the corners of a unit cube that are met by stepping along the (q, d) axes in turn."""
    steps = np.eye(axes.shape[1], dtype=int)[axes]
    return np.concatenate([0 * steps[:, :1], steps.cumsum(axis=1)], axis=1)
