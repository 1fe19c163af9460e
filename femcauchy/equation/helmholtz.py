"""The Helmholtz equation in weak form, with the boundary conditions that are known exactly.

For each shape function v that vanishes on the free part of ∂V,

    ∫ ∇u·∇v − k² ∫ ηuv − ∫_∂V v ∂u/∂n = −∫ Sv.

A condition holds on the true surface, at x*, and not on the flat facet at x: a Robin condition replaces
∂u/∂n(x) by ∂u/∂n(x) − [∂u/∂ν + cu − value](x*). So straight-sided cells keep their order on curved walls.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import skfem
from scipy.sparse import csr_array, diags_array
from skfem.helpers import dot, grad

from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.boundary import facet_quadrature, select_facets
from femcauchy.fem.coefficients import depends_on_k, evaluate, evaluate_in_cells
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space
from femcauchy.problem import Coefficient, Condition

_POINTS_AT_A_TIME = 60_000  # scikit-fem tabulates every shape function at each of them


@dataclass(frozen=True, eq=False)
class Equation:
    """`matrix @ u = load` in every row but those of the free nodes.

    `mass` is the matrix that −k² multiplies, and `eta` is η's mean on each cell. `is_uniform` says that η
    is constant and S is zero.
    """

    matrix: csr_array
    load: np.ndarray
    mass: csr_array
    eta: np.ndarray
    is_uniform: bool


class Helmholtz:
    """The equation on one space, for any k. What does not depend on k is assembled once.

    Attributes:
        known: the facets of ∂V that have a condition.
        fixed: the nodes of the Dirichlet conditions.
        free: the nodes on the rest of ∂V, whose values the data must determine.
        pieces: for each free node, the label of its connected piece of that boundary.
    """

    def __init__(
        self, space: Space, eta: Coefficient, source: Coefficient, conditions: Sequence[Condition]
    ) -> None:
        self.space, self._eta, self._source = space, eta, source
        self._conditions = list(zip(conditions, condition_facets(space, conditions), strict=True))
        none = np.zeros(0, int)
        self.known = np.concatenate([none, *(facets for _, facets in self._conditions)])
        dirichlet = [facets for condition, facets in self._conditions if condition.type == "dirichlet"]
        self.fixed = space.facet_nodes(np.concatenate([none, *dirichlet]))
        unknown = np.setdiff1d(np.arange(len(space.mesh.facets)), self.known)
        self.free = np.setdiff1d(space.facet_nodes(unknown), self.fixed)
        self.pieces = space.node_pieces(unknown)[self.free]
        self._volume: tuple[csr_array, np.ndarray, np.ndarray] | None = None
        self._stiffness: csr_array | None = None

    def at(self, k: float) -> Equation:
        if self._volume is None or depends_on_k(self._eta) or depends_on_k(self._source):
            self._volume = self._volume_terms(k)
        if self._stiffness is None:
            self._stiffness = stiffness_matrix(self.space)
        mass, load, eta = self._volume
        is_uniform = not load.any() and np.allclose(eta, eta[0], rtol=1e-9, atol=0)
        matrix = self._stiffness - k**2 * mass
        weak = np.ones(self.space.size)
        weak[self.fixed] = 0
        if len(self.fixed):
            matrix, mass, load = diags_array(weak) @ matrix, diags_array(weak) @ mass, weak * load
        for number, (condition, facets) in enumerate(self._conditions, 1):
            rows = diags_array(1 - weak if condition.type == "dirichlet" else weak)
            term, value = self._boundary_terms(condition, facets, k, f"condition {number}")
            matrix, load = matrix + rows @ term, load + rows @ value
        return Equation(csr_array(matrix), load, mass, eta, is_uniform)

    def _volume_terms(self, k: float) -> tuple[csr_array, np.ndarray, np.ndarray]:
        """∫ ηuv and −∫ Sv, by one rule: where η and S share a kink, its errors then cancel."""
        space, order = self.space, 2 * self.space.degree + 1
        barycentric, weights = simplex_rule(space.mesh.dimension, order)
        masses, load, means = [], np.zeros(space.size), []
        for cells in _batches(space, order):
            eta = evaluate_in_cells(self._eta, space.mesh, cells, barycentric, k, "eta")
            source = evaluate_in_cells(self._source, space.mesh, cells, barycentric, k, "the source")
            basis = space.basis(order, cells)
            mass = skfem.BilinearForm(lambda u, v, w: w.eta * u * v, dtype=eta.dtype)
            masses.append(mass.assemble(basis, eta=eta))
            form = skfem.LinearForm(lambda v, w: w.source * v, dtype=source.dtype)
            load = load - form.assemble(basis, source=source)
            means.append(eta @ weights)
        return _total(masses), load, np.concatenate(means)

    def _boundary_terms(
        self, condition: Condition, facets: np.ndarray, k: float, what: str
    ) -> tuple[csr_array, np.ndarray]:
        space = self.space
        rule = facet_quadrature(space, facets, 2 * space.degree + 1)
        tests = space.evaluation(rule.places).T @ diags_array(rule.weights)
        value = tests @ evaluate(condition.value, rule.true_points, k, f"the value of {what}")
        if condition.type == "dirichlet":
            scale = space.degree**2 / np.median(space.mesh.sizes)  # as large as the other rows
            return scale * (tests @ space.evaluation(rule.true_places)), scale * value
        trial = space.evaluation(rule.true_places, rule.true_normals) - space.evaluation(
            rule.places, rule.normals
        )
        if condition.type == "robin":
            factor = evaluate(condition.coefficient, rule.true_points, k, f"the coefficient of {what}")
            trial = trial + diags_array(factor) @ space.evaluation(rule.true_places)
        return tests @ trial, value


def condition_facets(space: Space, conditions: Sequence[Condition]) -> list[np.ndarray]:
    """Check the conditions, and return the facets of each."""
    types = ("dirichlet", "neumann", "robin")
    found: list[np.ndarray] = []
    for number, condition in enumerate(conditions, 1):
        what = f"condition {number}"
        if condition.type not in types:
            raise InputError(f"{what}: {unknown_name('type', condition.type, types)}")
        if (condition.type == "robin") != (condition.coefficient is not None):
            raise InputError(f"{what}: a robin condition needs a coefficient, and no other type takes one")
        facets = select_facets(space, condition.boundary, what)
        for other, earlier in enumerate(found, 1):
            if shared := len(np.intersect1d(facets, earlier)):
                raise InputError(
                    f"conditions {other} and {number} share {shared} facets; give each part only one"
                )
        found.append(facets)
    return found


def stiffness_matrix(space: Space) -> csr_array:
    """∫ ∇u·∇v."""
    form, order = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))), 2 * space.degree - 2
    return _total([form.assemble(space.basis(order, cells)) for cells in _batches(space, order)])


def _batches(space: Space, order: int) -> Iterator[np.ndarray]:
    count = len(space.mesh.cells)
    points = count * len(simplex_rule(space.mesh.dimension, order)[1])
    yield from np.array_split(np.arange(count), -(-points // _POINTS_AT_A_TIME))


def _total(matrices: list[csr_array]) -> csr_array:
    """Sum in pairs, which keeps the work near linear in the number of batches."""
    half = len(matrices) // 2
    return _total(matrices[:half]) + _total(matrices[half:]) if half else csr_array(matrices[0])
