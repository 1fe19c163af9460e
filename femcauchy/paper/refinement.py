"""Finite differences and finite elements minimize one functional at a fixed α, and tend to the same field.

That functional is (P) without the cut-off. The paper's own sums are not weighted, so they change with the
grid. Here its matrices get the weights of the trapezoidal rule, which make them the integrals of (P).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, kron
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, splu

from femcauchy.api import solve
from femcauchy.paper.differences import Scheme
from femcauchy.paper.examples import Example
from femcauchy.paper.mollification import sobolev_matrix
from femcauchy.problem import Regularization

ALPHA = 0.1  # wide enough for both discretizations to resolve it
STEPS = (1 / 10, 1 / 20, 1 / 40, 1 / 80)
_DEGREE = 4
_SIZE_PER_STEP = 8  # the nodes of the elements lie two grid steps apart
_REACH = 5  # times α: the reflection then just stays within the rectangle
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Comparison:
    """One example on one grid and one mesh. The distances are relative, in L² of the rectangle.

    Attributes:
        difference: between the two fields.
        grid_error, element_error: of each from the exact solution, which so wide an α smooths away.
    """

    example: int
    step: float
    size: float
    unknowns: int
    difference: float
    grid_error: float
    element_error: float


def comparisons(example: Example) -> Iterator[Comparison]:
    """Compare the two discretizations for exact data, on ever finer grids and meshes."""
    settings = Regularization(method="paper", cutoff=False, alpha=ALPHA)
    for step in STEPS:
        scheme = Scheme(example, step)
        x = (scheme.x[1:] + scheme.x[:-1]) / 2  # each sensor stands for an equal part of Γ
        problem = example.problem(x, example.exact(x, 0 * x), example.slope(x, 0 * x))
        size = _SIZE_PER_STEP * step
        result = solve(problem, size=size, degree=_DEGREE, regularization=settings)
        on_elements = result(np.column_stack([axis.ravel() for axis in scheme.grid]))
        on_grid = grid_minimizer(scheme, ALPHA)
        exact = scheme.exact.ravel()
        roots = np.sqrt(_areas(scheme)).ravel()
        distances = (
            float(np.linalg.norm(roots * (field - reference)) / np.linalg.norm(roots * reference))
            for field, reference in ((on_elements, on_grid), (on_grid, exact), (on_elements, exact))
        )
        yield Comparison(example.number, step, size, result.space.size, *distances)


def grid_minimizer(scheme: Scheme, alpha: float) -> np.ndarray:
    """(n_y n_x,) the minimizer of (P) by the paper's finite differences, for exact data."""
    step = scheme.step
    areas = _areas(scheme)
    # The rows of AU − B are the misfit of u, 2h times that of u_y, and then h² times the equation's residual.
    lengths = _trapezoid(scheme.x)
    weights = diags_array(np.vstack([lengths, lengths / (2 * step) ** 2, areas[1:-1] / step**4]).ravel())
    matrix = scheme.matrix()
    norm = sobolev_matrix(scheme, areas)
    fit = matrix.T @ weights @ matrix
    rough = aslinearoperator(eye_array(areas.size)) - _blur(scheme, alpha)
    normal = aslinearoperator(fit) + rough.T @ aslinearoperator(norm) @ rough
    # I − C_α is near the identity on all but the longest waves.
    factors = splu(csc_array(fit + norm))
    preconditioner = LinearOperator(fit.shape, factors.solve, dtype=float)
    right_side = matrix.T @ (weights @ scheme.right_side(*scheme.data()))
    field, has_failed = cg(normal, right_side, rtol=_TOLERANCE, M=preconditioner)
    if has_failed:
        raise np.linalg.LinAlgError("the finite differences did not converge")
    return field


def _blur(scheme: Scheme, alpha: float) -> LinearOperator:
    """C_αE on the grid, with the reflection through the nearest point, which at a corner is that corner."""
    shape = scheme.exact.shape
    reach = round(_REACH * alpha / scheme.step)
    padded = np.indices([count + 2 * reach for count in shape]).reshape(2, -1) - reach
    feet = padded.clip(0, np.subtract(shape, 1)[:, None])
    identity = eye_array(scheme.exact.size, format="csr")
    once, twice = (identity[np.ravel_multi_index(feet - i * (padded - feet), shape)] for i in (1, 2))
    kernel = np.exp(-((np.arange(-reach, reach + 1) * scheme.step / alpha) ** 2) / 2)

    def along(count: int) -> csr_array:
        offsets = list(range(len(kernel)))
        return diags_array(list(kernel / kernel.sum()), offsets=offsets, shape=(count, count + 2 * reach))

    along_x = kron(eye_array(shape[0] + 2 * reach), along(shape[1]), "csr")
    along_y = kron(along(shape[0]), eye_array(shape[1]), "csr")
    return aslinearoperator(along_y) @ aslinearoperator(along_x @ (3 * once - 2 * twice))


def _areas(scheme: Scheme) -> np.ndarray:
    return np.outer(_trapezoid(scheme.y), _trapezoid(scheme.x))


def _trapezoid(points: np.ndarray) -> np.ndarray:
    return np.convolve(np.diff(points), (0.5, 0.5))
