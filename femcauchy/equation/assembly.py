"""The integrals over the cells, by scikit-fem:  ∫ σ∇u·∇v,  ∫ ησuv  and  −∫ Sv.

Where a coefficient is constant on each cell, scikit-fem assembles only the reference cell, and each cell's
matrix follows from its metric. That is many times faster.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import numpy as np
import skfem
from scipy.sparse import csr_array
from skfem.helpers import dot, grad

from femcauchy.equation.medium import Medium
from femcauchy.fem.coefficients import evaluate_in_cells
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.threads import batches

_POINTS_AT_A_TIME = 60_000  # scikit-fem tabulates every shape function at each of them
_ROWS_AT_A_TIME = 2000  # of the matrices; their cells' entries take some megabytes


@dataclass(frozen=True, eq=False)
class VolumeTerms:
    """The three integrals, and the (cells,) means of η and σ. `is_uniform`: both are constant, and S = 0."""

    stiffness: csr_array
    mass: csr_array
    load: np.ndarray
    eta: np.ndarray
    sigma: np.ndarray
    is_uniform: bool


def assemble(space: Space, medium: Medium, k: float) -> VolumeTerms:
    """One rule serves all terms: where η and S share a kink, its errors then cancel."""
    mesh, order = space.mesh, 2 * space.degree + 1
    barycentric, weights = simplex_rule(mesh.dimension, order)
    reference = _Reference(space)
    count, nodes = space.cell_nodes.shape
    local, etas, sigmas = _CellMatrices(space), [], []
    load, is_uniform = np.zeros(space.size), True
    for cells in np.array_split(np.arange(count), -(-count * len(weights) // _POINTS_AT_A_TIME)):
        eta = evaluate_in_cells(medium.eta, mesh, cells, barycentric, k, "eta")
        source = evaluate_in_cells(medium.source, mesh, cells, barycentric, k, "the source")
        sigma = medium.sigma_in_cells(cells, barycentric, k)
        etas.append(eta @ weights)
        sigmas.append(sigma @ weights)
        is_uniform &= _is_near(eta, etas[0][0]) and _is_near(sigma, sigmas[0][0]) and not source.any()

        measure = medium.measure(barycentric @ mesh.points[mesh.cells[cells]])
        conduction, inertia = measure * sigma, measure * sigma * eta
        is_stepwise = _is_near(inertia, inertia[:, :1]) and _is_near(conduction, conduction[:, :1])
        basis = None if is_stepwise and not source.any() else space.basis(order, cells)
        if _is_near(conduction, conduction[:, :1]):
            stiffness = reference.stiffness(cells, conduction[:, 0])
        else:
            form = skfem.BilinearForm(lambda u, v, w: w.c * dot(grad(u), grad(v)), dtype=conduction.dtype)
            stiffness = form.coo_data(basis, c=conduction).tolocal().reshape(-1, nodes**2)
        if _is_near(inertia, inertia[:, :1]):
            mass = reference.mass(cells, inertia[:, 0])
        else:
            form = skfem.BilinearForm(lambda u, v, w: w.c * u * v, dtype=inertia.dtype)
            mass = form.coo_data(basis, c=inertia).tolocal().reshape(-1, nodes**2)
        local.add(cells, stiffness, mass)
        if source.any():
            linear = skfem.LinearForm(lambda v, w: w.c * v, dtype=source.dtype)
            load = load - linear.assemble(basis, c=measure * source)
    return VolumeTerms(*local.summed(), load, np.concatenate(etas), np.concatenate(sigmas), bool(is_uniform))


class _Reference:
    """The element's matrices on the reference cell, and from them the flattened ones of any cells."""

    def __init__(self, space: Space) -> None:
        self._space, d = space, space.mesh.dimension
        cell = Space(Mesh(np.vstack([np.zeros(d), np.eye(d)]), np.arange(d + 1)[None]), space.degree)
        mass = factorial(d) * skfem.BilinearForm(lambda u, v, _: u * v).coo_data(cell.basis()).tolocal()[0]
        slopes = space.element.derivatives
        self._mass = mass.ravel()
        self._stiffness = np.array(
            [(first.T @ mass @ second).ravel() for first in slopes for second in slopes]
        )

    def mass(self, cells: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return np.outer(factors * self._space.mesh.volumes[cells], self._mass)

    def stiffness(self, cells: np.ndarray, factors: np.ndarray) -> np.ndarray:
        gradients = self._space.locator.gradients[cells, 1:]
        metrics = (gradients @ gradients.transpose(0, 2, 1)).reshape(len(cells), -1)
        return (factors * self._space.mesh.volumes[cells])[:, None] * metrics @ self._stiffness


class _CellMatrices:
    """The cells' two matrices. Their real parts share the costly sorting as one complex matrix, and so do
    their imaginary parts, if there are any."""

    def __init__(self, space: Space) -> None:
        self._space, (count, nodes) = space, space.cell_nodes.shape
        self._real = np.empty((count, nodes**2), complex)
        self._imaginary: np.ndarray | None = None

    def add(self, cells: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
        self._real.real[cells], self._real.imag[cells] = first.real, second.real
        if np.iscomplexobj(first) or np.iscomplexobj(second):
            if self._imaginary is None:
                self._imaginary = np.zeros(self._real.shape, complex)
            self._imaginary.real[cells], self._imaginary.imag[cells] = first.imag, second.imag

    def summed(self) -> tuple[csr_array, csr_array]:
        first, second = self._totals(self._real)
        if self._imaginary is None:
            return first, second
        first, second = (
            real + 1j * imaginary if imaginary.data.any() else real
            for real, imaginary in zip((first, second), self._totals(self._imaginary), strict=True)
        )
        return first, second

    def _totals(self, values: np.ndarray) -> list[csr_array]:
        """A few rows at a time, as all entries with their places would take several times the memory."""
        nodes, size = self._space.cell_nodes.astype(np.int32), self._space.size
        width = nodes.shape[1]
        order = np.argsort(nodes.ravel(), kind="stable")  # of the cells' rows
        starts = np.append(0, np.bincount(nodes.ravel(), minlength=size).cumsum())
        first, second = np.empty(values.size), np.empty(values.size)
        indices, indptr = np.empty(values.size, np.int32), np.zeros(size + 1, np.int32)
        for rows in batches(size, _ROWS_AT_A_TIME):
            ends = starts[rows.start : rows.stop + 1]
            own = order[ends[0] : ends[-1]]
            entries = values.reshape(-1, width)[own].ravel(), nodes[own // width].ravel()
            block = csr_array((*entries, (width * (ends - ends[0])).astype(np.int32)), (len(ends) - 1, size))
            block.sum_duplicates()
            indptr[rows.start : rows.stop + 1] = indptr[rows.start] + block.indptr
            filled = slice(indptr[rows.start], indptr[rows.stop])
            first[filled], second[filled], indices[filled] = block.data.real, block.data.imag, block.indices
        used = slice(indptr[-1])
        return [csr_array((own[used], indices[used], indptr), (size, size)) for own in (first, second)]


def _is_near(values: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(values - others) <= 1e-12 * np.abs(others)).all())
