"""Local refinement of the mesh: where the geometry alone shows the need, and in given cells."""

from __future__ import annotations

from math import factorial

import numpy as np

from femcauchy.equation.conditions import condition_facets
from femcauchy.equation.interfaces import balanced
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space
from femcauchy.field.parts import named_facets
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.slitted import slit_at
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.refining import halved, reentrant_points
from femcauchy.geometry.tips import graded_at_tips
from femcauchy.problem import TIME_SIGNS, Problem

COMFORTABLE = {2: 60_000, 3: 45_000}
"""Beyond so many unknowns, only the wavelength or the user adds more."""
_ACROSS = {2: 4, 3: 3}  # the least number of cells across a named part of the free boundary
_PART_LEVELS = 5  # how often cells are halved for that, at most
_CORNER_LEVELS = {2: 3, 3: 1}  # how often they are halved at reentrant corners
_GROWTH = {2: 4.0, 3: 1.5}  # the factor by which one step may raise the unknowns


def slitted_domain(problem: Problem) -> Domain:
    """The problem's domain, cut along the inner surfaces that have a condition."""
    return slit_at(problem.domain, [condition.boundary for condition in problem.known_conditions])


def graded_space(problem: Problem, mesh: Mesh, degree: int, is_automatic: bool) -> Space:
    """Any mesh is graded at the tips of slits. An automatic one is also at small parts, and at corners."""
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


def halved_space(space: Space, cells: np.ndarray) -> Space | None:
    """The space with these cells halved, if that is affordable."""
    mesh = _halved_if_affordable(space.mesh, cells, space.degree)
    return None if mesh is space.mesh else Space(mesh, space.degree)


def unknowns(mesh: Mesh, degree: int) -> float:
    """Nearly the number of nodes, from the counts of cells and of boundary facets."""
    d = mesh.dimension
    return (len(mesh.cells) * degree**d + len(mesh.facets) * degree ** (d - 1) * d / 2) / factorial(d)


def _halved_if_affordable(mesh: Mesh, cells: np.ndarray, degree: int) -> Mesh:
    d, count = mesh.dimension, unknowns(mesh, degree)
    most = min(_GROWTH[d] * count, COMFORTABLE[d])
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
