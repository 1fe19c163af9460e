"""Panel contributions: what the flux through each free boundary alone gives at some listeners.

The other free boundaries are then rigid, and the walls and the open boundary stay as they are. The solution
with that flux is found in the solve's own space, by least squares. So a contribution is a linear functional
of the weights, and the posterior gives its standard deviation.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve

from femcauchy.arrays.products import gram, product
from femcauchy.equation.exterior import split_points
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.errors import InputError
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.field.parts import named_facets
from femcauchy.gp.algebra import ThinQR, gram_factor, squared_norms
from femcauchy.gp.model import GaussianModel
from femcauchy.solver.fitting import Fitting
from femcauchy.solver.inverse_problem import Solver

_RIDGE = 1e-11  # of the least squares, relative to the trace of their Gram matrix


def check_contributions(solver: Solver) -> None:
    helmholtz, k, settings = solver.physics.helmholtz, solver.physics.wave.k, solver.inverse.settings
    if settings.is_one_penalty:
        raise InputError("contributions need the default priors; leave out the settings of a single penalty")
    is_held = any(wall.condition.type in ("dirichlet", "robin", "convection") for wall in helmholtz.walls)
    if helmholtz.has_level(k) and not is_held:
        raise InputError(
            "contributions need a way out for each boundary's flux. At k = 0 that is an open boundary, or a "
            "wall with a known value or a convection"
        )
    if not _panels(helmholtz):
        raise InputError("contributions need a named boundary that has no condition, but the mesh has none")


def contributions(
    fitting: Fitting, moved: Iterable[Fitting], listeners: ArrayLike
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each free named boundary, its (frames, n) field at the listeners and the standard deviation.

    The `moved` fits have the parameters one standard deviation away, in independent directions.
    """
    found = _for_exact_parameters(fitting, listeners)
    for other in moved:
        for name, (there, _) in _for_exact_parameters(other, listeners).items():
            here, deviations = found[name]
            found[name] = here, np.hypot(deviations, np.abs(there - here))
    return found


def _for_exact_parameters(fitting: Fitting, listeners: ArrayLike) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    helmholtz, solutions, inference = fitting.solver.physics.helmholtz, fitting.solutions, fitting.inference
    space, model = helmholtz.space, solutions.model
    rule = facet_quadrature(space, np.setdiff1d(helmholtz.unknown, helmholtz.outlets), 2 * space.degree)
    roots = np.sqrt(rule.weights * helmholtz.medium.measure(rule.points))
    slopes = roots[:, None] * solutions.slopes(rule)
    heard = solutions.at(split_points(space, helmholtz.open, listeners, "points"))
    transfer = _transfer(model, slopes[:, : len(model.means)], heard)

    found = {}
    for name, facets in _panels(helmholtz).items():
        own = np.isin(rule.facets, facets)
        functionals = transfer[:, own] @ slopes[own]
        found[name] = functionals, np.empty((len(inference.readings.values), len(heard)))
    for batch in inference.batches:
        posterior = inference.conditioned(batch).posterior
        for functionals, deviations in found.values():
            on_weights = posterior.model.on_weights(functionals[:, : len(model.means)])
            deviations[batch.frames] = np.sqrt(posterior.covariance.squares(on_weights)).T
    coefficients = inference.estimates.coefficients
    is_real = not np.iscomplexobj(coefficients)
    fields = {name: coefficients @ functionals.T for name, (functionals, _) in found.items()}
    return {name: (own.real if is_real else own, found[name][1]) for name, own in fields.items()}


def _panels(helmholtz: Helmholtz) -> dict[str, np.ndarray]:
    """The free facets of each named boundary that has any."""
    free = np.setdiff1d(helmholtz.unknown, helmholtz.outlets)
    parts = {name: np.intersect1d(own, free) for name, own in named_facets(helmholtz.medium).items()}
    return {name: facets for name, facets in parts.items() if len(facets)}


def _transfer(model: GaussianModel, slopes: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """(n, b) from b slopes on the free boundary to the field at the listeners.

    `slopes` are those of the coefficients, and `heard` is the (n, r) field of the weights. Waves that come in
    from outside take no part.
    """
    factors = ThinQR.of(slopes)
    columns = model.on_weights(factors.r)
    is_leaving = np.array([term.expected is None for term in model.terms])
    scales = (is_leaving / np.sqrt(np.bincount(model.term_of, squared_norms(columns))))[model.term_of]
    columns = columns * scales
    square = gram(columns.conj().T)
    square += _RIDGE * square.trace().real * np.eye(len(square))
    adjoint = cho_solve((gram_factor(square), False), product(columns, (heard * scales).conj().T))
    return factors.lifted(adjoint).conj().T
