from math import factorial

import numpy as np
import pytest
import skfem
from known_fields import norm, wave

import femcauchy as fc
from femcauchy.equation.modes import boundary_modes
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.fem.resolution import squared_errors
from femcauchy.fem.space import Space

DOMAINS = {2: fc.shapes.rectangle(origin=(40, -15)), 3: fc.shapes.box(origin=(40, -15, 3))}


def inner_points(space, count=200):
    rng = np.random.default_rng(0)
    return space.mesh.points.min(axis=0) + rng.random((count, space.mesh.dimension))


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 4), (2, 8), (3, 2), (3, 3), (3, 5)])
def test_polynomials_and_their_gradients_are_exact(dimension, degree):
    space = Space(DOMAINS[dimension].mesh(0.6), degree)
    direction, origin = np.array([0.7, -0.4, 0.5])[:dimension], space.mesh.points[0]
    values = ((space.nodes - origin) @ direction + 1) ** degree
    points = inner_points(space)
    line, places = (points - origin) @ direction + 1, space.place(points)
    assert space.evaluation(places) @ values == pytest.approx(line**degree, abs=1e-9)
    along_x = space.evaluation(places, np.eye(dimension)[0]) @ values
    assert along_x == pytest.approx(0.7 * degree * line ** (degree - 1), abs=1e-8)


@pytest.mark.parametrize("dimension", [2, 3])
def test_subcells_tile_the_domain_and_interpolate_linearly(dimension):
    space = Space(DOMAINS[dimension].mesh(0.6), 4)
    corners = space.nodes[space.subcells]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(dimension)
    assert volumes.sum() == pytest.approx(1) and space.node_volumes.sum() == pytest.approx(1)
    points = np.vstack([inner_points(space), space.nodes[::7]])
    matrix = space.linear_evaluation(space.place(points))
    assert matrix.min() >= 0
    assert matrix @ space.nodes == pytest.approx(points)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("order", [3, 4, 8, 13])
def test_quadrature_is_positive_and_exact(dimension, order):
    points, weights = simplex_rule(dimension, order)
    exact = factorial(dimension) * factorial(order - 2) * 2 / factorial(order + dimension)
    assert weights.min() > 0
    assert weights @ (points[:, 0] ** (order - 2) * points[:, -1] ** 2) == pytest.approx(exact)


def test_scikit_fem_integrates_with_the_element():
    space = Space(fc.shapes.box().mesh(0.7), 3)
    basis = space.basis()
    assert pytest.approx(space.nodes) == basis.doflocs.T
    energy = skfem.Functional(lambda w: w.u.grad[0] ** 2).assemble(basis, u=space.nodes[:, 0] ** 3)
    assert energy == pytest.approx(9 / 5)


def test_points_on_the_true_boundary_are_taken_and_far_ones_refused():
    space = Space(fc.shapes.disk().mesh(0.5), 2)
    angles = np.linspace(0, 6, 50)
    assert not space.excess(np.column_stack([np.cos(angles), np.sin(angles)])).any()
    with pytest.raises(fc.InputError, match=r"1 of the 2 probes lie outside.*number 2"):
        space.place([[0, 0], [1.5, 0]], "probes")


@pytest.mark.parametrize("degree", [2, 4, 6])
def test_the_error_estimate_has_the_size_of_the_interpolation_error(degree):
    space = Space(fc.shapes.rectangle().mesh(0.3), degree)
    values, points = wave(*space.nodes.T), inner_points(space, 2000)
    true = np.sqrt(np.mean((space.evaluation(space.place(points)) @ values - wave(*points.T)) ** 2))
    assert 0.3 < norm(space, np.sqrt(squared_errors(space, values[None])[0])) / true < 3


def test_few_boundary_modes_hold_a_smooth_trace_across_edges():
    space = Space(fc.shapes.box().mesh(0.3), 3)
    points = space.nodes[space.facet_nodes(np.arange(len(space.mesh.facets)))]
    modes, trace = boundary_modes(points, np.zeros(len(points)), 250), wave(*points.T)
    assert modes.T @ modes == pytest.approx(np.eye(250), abs=1e-10)
    assert np.linalg.norm(trace - modes @ (modes.T @ trace)) < 1e-5 * np.linalg.norm(trace)


def test_each_piece_of_the_boundary_has_modes_of_its_own():
    space = Space(fc.shapes.annulus(0.9, 1).mesh(0.1), 4)
    facets = np.arange(len(space.mesh.facets))
    nodes = space.facet_nodes(facets)
    (x, y), pieces = space.nodes[nodes].T, space.node_pieces(facets)[nodes]
    modes = boundary_modes(space.nodes[nodes], pieces, 80)
    trace = np.where(np.hypot(x, y) > 0.95, wave(x, y), np.sin(4 * y))
    assert len(np.unique(pieces)) == 2
    assert np.linalg.norm(trace - modes @ (modes.T @ trace)) < 2e-3 * np.linalg.norm(trace)
