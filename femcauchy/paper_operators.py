"""`PaperOperators`: the pieces of the paper's method as sparse matrices, to stack, solve and vary."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, vstack
from skfem import CellBasis

from femcauchy.conversion import converted
from femcauchy.errors import InputError
from femcauchy.fem.space import as_points
from femcauchy.geometry.collar.neighbourhood import automatic_width
from femcauchy.least_squares.coordinates import softness
from femcauchy.least_squares.forms import equation_by_forms
from femcauchy.least_squares.functional import check_reach, reading_weights
from femcauchy.least_squares.paper_problem import equation_and_sensors
from femcauchy.least_squares.traces import trace_matrix
from femcauchy.observation.measurements import gather
from femcauchy.operators.collar import REACH, Collar
from femcauchy.operators.sobolev import sobolev_rows, unit_length
from femcauchy.problem import Problem, Regularization
from femcauchy.solver.checks import check_number, check_on_mesh, check_settings
from femcauchy.solver.sizing import discretize


class PaperOperators:
    """The operators of the functional that `Regularization(method="paper", cutoff=False)` minimizes:

        ‖Δu + k²ηu − S‖²_{L²(V)}  +  ‖(u, ∂u/∂ν) − (g, f)‖²_{L²(Γ)}  +  ‖(I − C_α)Eu‖²_{H²(V)}

    A field is the vector of its values at the N nodes of V, or at the M nodes of V_ε. The norms take the
    domain's short side as the unit of length. `size`, `degree` and `collar_width` are those of `solve`.

    Attributes:
        mesh, outer_mesh: the meshes of V and of V_ε, whose regions are "V" and "collar".
        collar_width: ε.
        helmholtz, source: (m, N) and (m,): Δu + k²ηu and S in weak form, with the known conditions. There is
            a row for each node but those of the boundary on which nothing is known.
        mass: (m, m) the mass matrix. A residual r of those rows has the squared L² norm rᴴ mass⁻¹ r. The
            rows of a Dirichlet condition are zero, as they hold exactly.
        traces: (n, N) the readings of a field: for each data set, those of g and then those of f.
        readings: (n,) or (frames, n) the measured ones.
        weights: in the same shape, such that ‖weights · misfit‖ is the norm of L²(Γ); 0 where one is missing.
        extension: (M, N) E, the normal reflection.
        restriction: (N, M) the values on V of a field on V_ε.
        sobolev: (r, N) such that ‖sobolev @ u‖ is the norm of H²(V).
    """

    def __init__(
        self,
        problem: Problem,
        *,
        size: float | None = None,
        degree: int | None = None,
        collar_width: float | None = None,
    ) -> None:
        settings = Regularization(method="paper", cutoff=False, collar_width=collar_width)
        check_settings(settings)
        problem = converted(problem)
        space = discretize(problem, size, degree, settings)
        helmholtz, sensors = equation_and_sensors(problem, space)
        check_on_mesh(problem, settings, helmholtz)
        length = unit_length(space.mesh)

        equation = equation_by_forms(helmholtz, helmholtz.at(problem.k))
        rows = np.setdiff1d(np.arange(space.size), helmholtz.free)
        root = softness(helmholtz, length, 1.0)[:, rows]
        self.helmholtz = csr_array(-equation.matrix[rows])
        self.source = -equation.load[rows]
        self.mass = csr_array(root.T @ root)

        measurements = gather(sensors, problem.datasets, problem.k)
        frames = slice(None) if measurements.has_frames else 0
        self.traces = trace_matrix(space, sensors)
        self.readings = measurements.values[frames]
        self.weights = reading_weights(sensors, length) * measurements.present[frames]

        self.collar_width = collar_width or automatic_width(space.mesh)
        self._collar = Collar(space, self.collar_width)
        self.mesh = space.mesh
        self.outer_mesh = self._collar.outer.mesh
        self.extension = self._collar.extension
        self.restriction = self._collar.restriction
        self.sobolev = sobolev_rows(space, length)

    @cached_property
    def basis(self) -> CellBasis:
        """The scikit-fem basis on V. Its `doflocs` are the (d, N) nodes."""
        return self._collar.space.basis()

    @cached_property
    def outer_basis(self) -> CellBasis:
        """The scikit-fem basis on V_ε."""
        return self._collar.outer.basis()

    def mollifier(self, alpha: float) -> csr_array:
        """(N, M) C_α: the convolution with the Gaussian of standard deviation α, which is at most ε/4."""
        check_number(alpha, "alpha")
        check_reach(REACH * alpha, self.collar_width)
        return self._collar.mollifier(alpha)

    def convolution(self, offsets: ArrayLike, weights: ArrayLike) -> csr_array:
        """(N, M) the convolution with any kernel, given by its quadrature: Σ weights[q] v(x − offsets[q]).

        The (q, d) offsets are at most ε long. The (q,) weights of a mollifier sum to 1.
        """
        points = as_points(offsets, self.mesh.dimension, "offsets")
        factors = np.asarray(weights)
        is_numeric = factors.dtype.kind in "iufc" and np.isfinite(factors).all()
        if not (is_numeric and factors.size and factors.shape == (len(points),)):
            raise InputError(f"the weights must be one finite number for each of the {len(points)} offsets")
        check_reach(np.linalg.norm(points, axis=1).max(), self.collar_width)
        return self._collar.convolution(points, factors)

    def system(self, alpha: float, frame: int = 0) -> tuple[csr_array, np.ndarray, csr_array]:
        """The stacked matrix A, its right-hand side b, and the Gram matrix G of its rows.

        The functional is (b − Au)ᴴ G⁻¹ (b − Au). G is `mass` in the equation's rows, and else the identity.
        """
        count = len(np.atleast_2d(self.readings))
        if frame not in range(count):
            raise InputError(f"there is no frame {frame!r}: the data have {count}, counted from 0")
        weights = np.atleast_2d(self.weights)[frame]
        readings = np.atleast_2d(self.readings)[frame]
        penalty = self.sobolev @ ((self.restriction - self.mollifier(alpha)) @ self.extension)
        matrix = vstack([self.helmholtz, diags_array(weights) @ self.traces, penalty], format="csr")
        right_side = np.concatenate([self.source, weights * readings, np.zeros(penalty.shape[0])])
        gram = block_diag([self.mass, eye_array(len(right_side) - len(self.source))], format="csr")
        return csr_array(matrix), right_side, csr_array(gram)
