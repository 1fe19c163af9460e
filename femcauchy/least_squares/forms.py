"""The paper's operator T by scikit-fem's forms: the Helmholtz operator on V, and the two traces on Γ.

The default solver has faster ways of its own, in equation/assembly.py and `Space.evaluation`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import skfem
from scipy.sparse import csr_array
from skfem.helpers import dot, grad

from femcauchy.arrays.precision import compact
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.coefficients import evaluate_in_cells
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space
from femcauchy.geometry.locate import Places
from femcauchy.threads import batches

_POINTS_AT_A_TIME = 20_000  # scikit-fem tabulates every shape function at each of them


def equation_by_forms(helmholtz: Helmholtz, equation: Equation) -> Equation:
    """The equation with ∫ ∇u·∇v − k²ηuv = −∫ Sv assembled on every cell. The conditions keep their terms."""
    matrix, load = _volume_terms(helmholtz, equation.k)
    return replace(equation, by_forms=(compact(matrix), load))


def _volume_terms(helmholtz: Helmholtz, k: float) -> tuple[csr_array, np.ndarray]:
    space = helmholtz.space
    medium = helmholtz.medium
    order = 2 * space.degree + 1
    points = simplex_rule(space.mesh.dimension, order)[0]
    every_cell = np.arange(len(space.mesh.cells))
    matrix = csr_array((space.size, space.size))
    load = np.zeros(space.size)
    for batch in batches(len(every_cell), _POINTS_AT_A_TIME // len(points)):
        cells = every_cell[batch]
        basis = space.basis(order, cells)
        eta = evaluate_in_cells(medium.eta, space.mesh, cells, points, k, "eta")
        source = evaluate_in_cells(medium.source, space.mesh, cells, points, k, "the source")
        operator = skfem.BilinearForm(
            lambda u, v, w: dot(grad(u), grad(v)) - w.k2_eta * u * v, dtype=eta.dtype
        )
        right_side = skfem.LinearForm(lambda v, w: -w.source * v, dtype=source.dtype)
        matrix = matrix + csr_array(operator.assemble(basis, k2_eta=k**2 * eta))
        load = load + right_side.assemble(basis, source=source)
    return matrix, load


def traces_by_forms(space: Space, places: Places, directions: np.ndarray | None = None) -> csr_array:
    """The (n, N) matrix of u at n places, or of its derivative along their (n, d) directions.

    Each row is a linear form whose quadrature is one point. Those points lie on the true surface Γ, where
    scikit-fem's own facet basis would take the flat facets, and lose the elements' order.
    """
    cells = places.cells
    whole = space.basis(0, cells[:1])
    points = np.ascontiguousarray(places.barycentric[:, 1:].T[:, :, None])
    basis = skfem.CellBasis(
        whole.mesh,
        whole.elem,
        elements=cells,
        quadrature=(points, np.ones(1)),
        dofs=whole.dofs,
        disable_doflocs=True,
    )
    if directions is None:
        forms = skfem.LinearForm(lambda v, _: v).coo_data(basis)
    else:
        slope = skfem.LinearForm(lambda v, w: dot(grad(v), w.direction))
        forms = slope.coo_data(basis, direction=directions.T[:, :, None])
    values = forms.tolocal() / basis.dx
    starts = np.arange(0, values.size + 1, values.shape[1])
    shape = len(cells), space.size
    return compact(csr_array((values.ravel(), space.cell_nodes[cells].ravel(), starts), shape))
