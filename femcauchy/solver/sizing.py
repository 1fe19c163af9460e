"""The automatic mesh size and degree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import factorial
from numbers import Integral

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.coefficients import evaluate_in_cells
from femcauchy.fem.element import Lagrange
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space, as_points
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.walls import Walls, check_thin_parts
from femcauchy.observation.sensors import sensor_spacing
from femcauchy.problem import Problem, Regularization
from femcauchy.solver.checks import check_number, check_problem
from femcauchy.solver.exactness import has_closed_form
from femcauchy.solver.grading import COMFORTABLE, graded_space, slitted_domain, unknowns
from femcauchy.solver.memory import Footprint, nominal_size, size_for_cells

HIGHEST_DEGREE = {2: 8, 3: 6}
# Fields are smooth and the problem amplifies every error, so few cells of a high degree serve best.
_DEGREE = {2: 6, 3: 4}
_UNKNOWNS = {2: 2_500, 3: 7_000}  # what even the simplest problem gets
_SPARSE_UNKNOWNS = 700  # the same for the sparse system, which costs several times as much
_PAPER_DEGREE = {2: 4, 3: 3}  # for (P) without the cut-off, whose penalty needs small cells along ∂V
_NODES_PER_WAVELENGTH = {2: 16, 3: 12}
# A field in closed form is shown with so many nodes on each wavelength and between sensors, within limits.
_NODES_TO_SHOW, _NODES_BETWEEN_SENSORS, _TO_SHOW = 8, 2, {2: (2_500, 60_000), 3: (1_000, 45_000)}
_UNRESOLVED = 0.01  # the relative error of η, S or σ on the cells that calls for smaller ones


def discretize(
    problem: Problem,
    size: float | None = None,
    degree: int | None = None,
    regularization: Regularization | None = None,
) -> Space:
    """Return the space for the problem, choosing whichever of `size` and `degree` is not given."""
    check_problem(problem)
    if not isinstance(regularization, Regularization | None):
        raise InputError(f"regularization must be a femcauchy.Regularization, not {regularization!r:.60}")
    domain = slitted_domain(problem)
    mesh = domain.mesh()
    dimension = mesh.dimension
    if size is not None:
        check_number(size, "the mesh size")
    if degree is not None and not (isinstance(degree, Integral) and 1 <= degree <= HIGHEST_DEGREE[dimension]):
        raise InputError(
            f"the degree must be a whole number from 1 to {HIGHEST_DEGREE[dimension]}, not {degree!r}"
        )

    walls = Walls.of(mesh)
    walls.check("the domain")
    check_thin_parts(mesh)
    wave_number, fewest = largest_wave_number(problem, mesh), _UNKNOWNS[dimension]
    highest = _DEGREE[dimension]
    if regularization is not None and not regularization.cutoff:
        highest = _PAPER_DEGREE[dimension]
    elif regularization is not None and regularization.is_sparse:
        degree, fewest = degree or _DEGREE[dimension] - 2, _SPARSE_UNKNOWNS

    if has_closed_form(problem, regularization):
        return _space_to_show(
            problem, mesh, size, degree or _DEGREE[dimension], wave_number, walls.longest_edge
        )

    def footprint(size: float, degree: int) -> Footprint:
        if not domain.is_meshed:
            return replace(Footprint.planned(mesh, size, degree, wave_number), coarsest=walls.longest_edge)
        own = nominal_size(mesh)  # the user's cells can only be halved
        return replace(Footprint.planned(mesh, min(size, own), degree, wave_number), coarsest=own, step=2)

    is_automatic = size is None and not (regularization and regularization.is_sparse)
    if size is None:
        planned = degree or (_affordable_degree(mesh, wave_number, highest) if domain.is_meshed else highest)
        size = min(_automatic_size(problem, mesh, planned, wave_number, fewest), walls.longest_edge)
        for _ in range(4):
            footprint(size, planned).check()
            trial = domain.mesh(size)
            room = unknowns(trial, planned) * 1.5**dimension < COMFORTABLE[dimension] / 2
            if not room or _coefficient_error(problem, trial, planned) < _UNRESOLVED:
                break
            size /= 1.5
    size = min(size, walls.longest_edge)
    footprint(size, degree or 2).check()
    chosen = domain.mesh(size)
    degree = int(degree or _affordable_degree(chosen, wave_number, highest))
    replace(footprint(size, degree), unknowns=unknowns(chosen, degree)).check()
    return graded_space(problem, chosen, degree, is_automatic)


def _space_to_show(
    problem: Problem, preview: Mesh, size: float | None, degree: int, wave_number: float, coarsest: float
) -> Space:
    """For a field in closed form, which needs a mesh only to be looked at and for integrals over ∂V."""
    d = preview.dimension
    if size is None:
        largest, least = (size_for_cells(preview, nodes * factorial(d) / degree**d) for nodes in _TO_SHOW[d])
        gaps = [spacing / _NODES_BETWEEN_SENSORS for spacing in _sensor_spacings(problem, d)]
        gaps += [2 * np.pi / wave_number / _NODES_TO_SHOW] if wave_number else []
        size = float(np.clip(degree * min(gaps, default=np.inf), least, largest))
    size = min(size, coarsest)
    replace(Footprint.planned(preview, size, degree, wave_number), is_closed_form=True).check()
    return Space(slitted_domain(problem).mesh(size), int(degree))


def finer_space(problem: Problem, space: Space, gain: float) -> Space | None:
    """A space of the same degree whose error should be `gain` times smaller, or as near as is affordable."""
    d = space.mesh.dimension
    ratio = min(
        max(1.15 * gain ** (1 / (space.degree + 1)), 1.3), 2.5, (COMFORTABLE[d] / space.size) ** (1 / d)
    )
    if problem.domain.is_meshed:
        ratio = 2.0 if 2**d * space.size <= 1.3 * COMFORTABLE[d] else 1.0
    if ratio < 1.2:
        return None
    mesh = slitted_domain(problem).mesh(nominal_size(space.mesh) / ratio)
    return (
        graded_space(problem, mesh, space.degree, True)
        if len(mesh.cells) > 1.3 * len(space.mesh.cells)
        else None
    )


def largest_wave_number(problem: Problem, mesh: Mesh) -> float:
    """k √|η| where it is largest."""
    points = simplex_rule(mesh.dimension, 3)[0]
    eta = evaluate_in_cells(problem.eta, mesh, np.arange(len(mesh.cells)), points, problem.k, "eta")
    return float(problem.k * np.sqrt(np.abs(eta).max()))


def _affordable_degree(mesh: Mesh, wave_number: float, highest: int) -> int:
    """The highest degree that keeps a fine mesh quick to solve, but no less than its wavelength needs."""
    d = mesh.dimension
    wavelengths_per_cell = wave_number * np.average(mesh.sizes, weights=mesh.volumes) / (2 * np.pi)
    needed = 0.6 * _NODES_PER_WAVELENGTH[d] * wavelengths_per_cell
    for degree in range(highest, 2, -1):
        # Degree 2 gives f only roughly, so 3 is worth more unknowns.
        if unknowns(mesh, degree) <= (1.5 if degree == 3 else 1) * COMFORTABLE[d] or degree - 1 < needed:
            return degree
    return 2


def _automatic_size(problem: Problem, mesh: Mesh, degree: int, wave_number: float, fewest: int) -> float:
    """The least of what the geometry, the wavelength and the sensors ask for."""
    d = mesh.dimension
    sizes = [size_for_cells(mesh, fewest * factorial(d) / degree**d)]
    # Dense sensors can resolve detail that the field's nodes should not be much too coarse for.
    sizes += [max(2 * degree * spacing, 0.7 * sizes[0]) for spacing in _sensor_spacings(problem, d)]
    if unknowns(mesh, degree) > COMFORTABLE[d]:
        sizes = [mesh.diameter]  # the geometry's detail has used up the unknowns; more would cost degree
    if wave_number:
        nodes = _NODES_PER_WAVELENGTH[d] * max(1, 4 / degree)
        sizes.append(2 * np.pi / wave_number * degree / nodes)
    return float(min(sizes))


def _sensor_spacings(problem: Problem, dimension: int) -> list[float]:
    return [
        sensor_spacing(as_points(data.points, dimension, f"sensor positions of {data.name or 'the data'}"))
        for data in problem.datasets
        if data.points is not None and np.size(data.points) > dimension
    ]


def _coefficient_error(problem: Problem, mesh: Mesh, degree: int) -> float:
    """The largest relative L² distance of η, S or σ from the polynomials on each cell."""
    points, weights = simplex_rule(mesh.dimension, 2 * degree + 3)
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * Lagrange(mesh.dimension, degree).values(points))[0]
    errors = [0.0]
    for coefficient, what in (
        (problem.eta, "eta"),
        (problem.source, "the source"),
        (problem.conductivity, "the conductivity"),
    ):
        if isinstance(coefficient, str | Mapping) or callable(coefficient):
            values = evaluate_in_cells(coefficient, mesh, np.arange(len(mesh.cells)), points, problem.k, what)
            values = values * np.sqrt(np.outer(mesh.volumes, weights))
            errors.append(
                float(np.linalg.norm(values - values @ basis @ basis.T) / (np.linalg.norm(values) or 1))
            )
    return max(errors)
