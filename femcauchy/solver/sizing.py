"""The automatic mesh size and degree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import factorial
from numbers import Integral

import numpy as np

from femcauchy.equation.conditions import condition_facets
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.interfaces import balanced
from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError
from femcauchy.fem.coefficients import evaluate_in_cells
from femcauchy.fem.element import Lagrange
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.space import Space, as_points
from femcauchy.forward.closed_form import free_space_green, has_room_for_sources
from femcauchy.forward.interface import Physics
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.slitted import slit_at
from femcauchy.geometry.mesh import Mesh
from femcauchy.field.parts import named_facets
from femcauchy.geometry.refining import halved, reentrant_points
from femcauchy.geometry.tips import graded_at_tips
from femcauchy.geometry.walls import Walls, check_thin_parts
from femcauchy.observation.sensors import sensor_spacing
from femcauchy.problem import TIME_SIGNS, Problem, Regularization
from femcauchy.solver.checks import check_number, check_problem
from femcauchy.solver.memory import Footprint, nominal_size, size_for_cells

HIGHEST_DEGREE = {2: 8, 3: 6}
# Fields are smooth and the problem amplifies every error, so few cells of a high degree serve best.
_DEGREE = {2: 6, 3: 4}
_UNKNOWNS = {2: 2_500, 3: 7_000}  # what even the simplest problem gets
_SPARSE_UNKNOWNS = 700  # the same for the sparse system, which costs several times as much
_PAPER_DEGREE = {2: 4, 3: 3}  # for (P) without the cut-off, whose penalty needs small cells along ∂V
_COMFORTABLE = {2: 60_000, 3: 45_000}  # beyond this, only the wavelength or the user adds unknowns
_NODES_PER_WAVELENGTH = {2: 16, 3: 12}
_NODES_TO_SHOW, _MOST_TO_SHOW = 8, 60_000  # for a field in closed form: on each wavelength, and in all
_ACROSS = {2: 4, 3: 3}  # the least number of cells across a named part of the free boundary
_CORNER_LEVELS, _PART_LEVELS = (
    {2: 3, 3: 1},
    5,
)  # how often cells are halved for those, and at reentrant corners
_GROWTH = {2: 4.0, 3: 1.5}  # the factor by which one step of local refinement may raise the unknowns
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
    domain = _domain(problem)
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
            room = unknowns(trial, planned) * 1.5**dimension < _COMFORTABLE[dimension] / 2
            if not room or _coefficient_error(problem, trial, planned) < _UNRESOLVED:
                break
            size /= 1.5
    size = min(size, walls.longest_edge)
    footprint(size, degree or 2).check()
    chosen = domain.mesh(size)
    degree = int(degree or _affordable_degree(chosen, wave_number, highest))
    replace(footprint(size, degree), unknowns=unknowns(chosen, degree)).check()
    return _space(problem, chosen, degree, is_automatic)


def _space_to_show(
    problem: Problem, preview: Mesh, size: float | None, degree: int, wave_number: float, coarsest: float
) -> Space:
    """For a field in closed form, which needs a mesh only to be looked at and for integrals over ∂V."""
    d = preview.dimension
    if size is None:
        size = size_for_cells(preview, _UNKNOWNS[d] * factorial(d) / degree**d)
        if wave_number:
            for_waves = 2 * np.pi / wave_number * degree / _NODES_TO_SHOW
            size = min(
                size, max(for_waves, size_for_cells(preview, _MOST_TO_SHOW * factorial(d) / degree**d))
            )
    size = min(size, coarsest)
    replace(Footprint.planned(preview, size, degree, wave_number), is_closed_form=True).check()
    return Space(_domain(problem).mesh(size), int(degree))


def has_closed_form(problem: Problem, settings: Regularization | None) -> bool:
    """Whether point sources give the problem's solutions exactly, and the settings allow that."""
    settings = settings or Regularization()
    is_open = any(condition.type == "open" for condition in problem.known_conditions)
    if not is_open or replace(settings, rule=None) != Regularization() or problem.conductivity_tolerance:
        return False
    space = Space(_domain(problem).mesh(), 1)
    time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
    helmholtz = Helmholtz(space, Medium.of(problem, space.mesh), problem.known_conditions, time_sign)
    physics = Physics(helmholtz, helmholtz.wave(problem.k))
    return free_space_green(physics) is not None and has_room_for_sources(helmholtz)


def finer_space(problem: Problem, space: Space, gain: float) -> Space | None:
    """A space of the same degree whose error should be `gain` times smaller, or as near as is affordable."""
    d = space.mesh.dimension
    ratio = min(
        max(1.15 * gain ** (1 / (space.degree + 1)), 1.3), 2.5, (_COMFORTABLE[d] / space.size) ** (1 / d)
    )
    if problem.domain.is_meshed:
        ratio = 2.0 if 2**d * space.size <= 1.3 * _COMFORTABLE[d] else 1.0
    if ratio < 1.2:
        return None
    mesh = _domain(problem).mesh(nominal_size(space.mesh) / ratio)
    return (
        _space(problem, mesh, space.degree, True) if len(mesh.cells) > 1.3 * len(space.mesh.cells) else None
    )


def _domain(problem: Problem) -> Domain:
    return slit_at(problem.domain, [condition.boundary for condition in problem.known_conditions])


def halved_space(space: Space, cells: np.ndarray) -> Space | None:
    """The space with these cells halved, if that is affordable."""
    mesh = _halved_if_affordable(space.mesh, cells, space.degree)
    return None if mesh is space.mesh else Space(mesh, space.degree)


def _space(problem: Problem, mesh: Mesh, degree: int, is_automatic: bool) -> Space:
    """An automatic mesh is refined where the geometry alone shows the need: at small parts, and at corners."""
    mesh = graded_at_tips(mesh)
    mesh = balanced(mesh, Medium.of(problem, mesh).materials(problem.k))
    corners = reentrant_points(mesh)  # splitting keeps the numbers of the points
    for level in range(_PART_LEVELS if is_automatic else 0):
        cells = _cells_on_small_parts(problem, mesh)
        if level < _CORNER_LEVELS[mesh.dimension]:
            at_corners = np.union1d(cells, np.flatnonzero(np.isin(mesh.cells, corners).any(axis=1)))
            if (finer := _halved_if_affordable(mesh, at_corners, degree)) is not mesh:
                mesh = finer
                continue
        if (finer := _halved_if_affordable(mesh, cells, degree)) is mesh:
            break
        mesh = finer
    return Space(mesh, degree)


def _halved_if_affordable(mesh: Mesh, cells: np.ndarray, degree: int) -> Mesh:
    d, count = mesh.dimension, unknowns(mesh, degree)
    most = min(_GROWTH[d] * count, _COMFORTABLE[d])
    if not len(cells) or count * (1 + len(cells) * (2**d - 1) / len(mesh.cells)) > most:
        return mesh
    finer = halved(mesh, cells)
    return finer if unknowns(finer, degree) <= most else mesh


def _cells_on_small_parts(problem: Problem, mesh: Mesh) -> np.ndarray:
    """Those on the named parts without a condition that have too few cells across them."""
    d, medium = mesh.dimension, Medium.of(problem, mesh)
    small = [own for own in named_facets(medium).values() if len(own) < (d - 1) * _ACROSS[d] ** (d - 1)]
    if not small:
        return np.zeros(0, int)
    time_sign = TIME_SIGNS.get(problem.time_convention or "", 0)
    space = Space(mesh, 1)
    stated = condition_facets(space, problem.known_conditions, time_sign)
    has_condition = np.concatenate(
        [np.zeros(0, int), *(mesh.facet_indices(space.mesh.facets[own]) for own in stated)]
    )
    return np.unique(mesh.facet_cells[np.setdiff1d(np.concatenate(small), has_condition)])


def largest_wave_number(problem: Problem, mesh: Mesh) -> float:
    """k √|η| where it is largest."""
    points = simplex_rule(mesh.dimension, 3)[0]
    eta = evaluate_in_cells(problem.eta, mesh, np.arange(len(mesh.cells)), points, problem.k, "eta")
    return float(problem.k * np.sqrt(np.abs(eta).max()))


def unknowns(mesh: Mesh, degree: int) -> float:
    """Nearly the number of nodes, from the counts of cells and of boundary facets."""
    d = mesh.dimension
    return (len(mesh.cells) * degree**d + len(mesh.facets) * degree ** (d - 1) * d / 2) / factorial(d)


def _affordable_degree(mesh: Mesh, wave_number: float, highest: int) -> int:
    """The highest degree that keeps a fine mesh quick to solve, but no less than its wavelength needs."""
    d = mesh.dimension
    wavelengths_per_cell = wave_number * np.average(mesh.sizes, weights=mesh.volumes) / (2 * np.pi)
    needed = 0.6 * _NODES_PER_WAVELENGTH[d] * wavelengths_per_cell
    for degree in range(highest, 2, -1):
        # Degree 2 gives f only roughly, so 3 is worth more unknowns.
        if unknowns(mesh, degree) <= (1.5 if degree == 3 else 1) * _COMFORTABLE[d] or degree - 1 < needed:
            return degree
    return 2


def _automatic_size(problem: Problem, mesh: Mesh, degree: int, wave_number: float, fewest: int) -> float:
    """The least of what the geometry, the wavelength and the sensors ask for."""
    d = mesh.dimension
    sizes = [size_for_cells(mesh, fewest * factorial(d) / degree**d)]
    for data in problem.datasets:
        if data.points is not None and np.size(data.points) > d:
            # Dense sensors can resolve detail that the field's nodes should not be much too coarse for.
            spacing = sensor_spacing(
                as_points(data.points, d, f"sensor positions of {data.name or 'the data'}")
            )
            sizes.append(max(2 * degree * spacing, 0.7 * sizes[0]))
    if unknowns(mesh, degree) > _COMFORTABLE[d]:
        sizes = [mesh.diameter]  # the geometry's detail has used up the unknowns; more would cost degree
    if wave_number:
        nodes = _NODES_PER_WAVELENGTH[d] * max(1, 4 / degree)
        sizes.append(2 * np.pi / wave_number * degree / nodes)
    return float(min(sizes))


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
