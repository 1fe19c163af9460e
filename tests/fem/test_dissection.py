import numpy as np
import pytest
import skfem
from scipy.sparse import coo_array, csc_array, csr_array, eye_array
from scipy.sparse.csgraph import laplacian

import femcauchy as fc
from femcauchy.fem import bisection
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh

RNG = np.random.default_rng(0)


def two_squares():
    square = fc.shapes.rectangle().mesh(0.3)
    cells = np.concatenate([square.cells, square.cells + len(square.points)])
    return Mesh(np.concatenate([square.points, square.points + 2]), cells)


SPACES = {
    "shell": lambda: Space(fc.shapes.shell().mesh(0.6), 3),
    "ring": lambda: Space(fc.shapes.annulus().mesh(0.05), 1),
    "cells larger than a leaf": lambda: Space(fc.load_domain(skfem.MeshTet()).mesh(), 6),
    "one front": lambda: Space(fc.load_domain(skfem.MeshTri()).mesh(), 1),
    "two pieces": lambda: Space(two_squares(), 5),
}


def random_matrix(space, factor=1):
    """It couples the nodes of each cell, and is not symmetric."""
    nodes, count = space.cell_nodes, space.cell_nodes.shape[1]
    blocks = factor * RNG.uniform(-1, 1, (len(nodes), count, count)) + 2 * count**0.5 * np.eye(count)
    return coo_array((blocks.ravel(), (nodes.repeat(count), np.tile(nodes, count).ravel()))).tocsr()


def check_solves(matrix, factorization, right):
    dense = right if isinstance(right, np.ndarray) else right.toarray()
    before = dense.copy()
    np.testing.assert_allclose(matrix @ factorization.solve(right), before, atol=1e-8)
    np.testing.assert_allclose(matrix.T @ factorization.solve(right, transposed=True), before, atol=1e-8)
    np.testing.assert_array_equal(dense, before)


@pytest.mark.parametrize("factor", [1, 1j])
@pytest.mark.parametrize("name", SPACES)
def test_solves_with_the_matrix_and_its_transpose(name, factor):
    space = SPACES[name]()
    matrix = random_matrix(space, factor)
    factorization = Factorization(matrix, Dissection(space))
    assert factorization._fallback is None and factorization._refined is None
    check_solves(matrix, factorization, RNG.standard_normal((2, space.size)).T)
    check_solves(matrix, factorization, RNG.standard_normal((space.size, 3)) * [1, 1j, 0])
    check_solves(matrix, factorization, csc_array(eye_array(space.size))[:, :: space.size // 4])
    assert factorization.solve(np.zeros((space.size, 0))).shape == (space.size, 0)


@pytest.mark.parametrize(("detuning", "is_refined"), [(1e-6, True), (0, False)])
def test_a_resonant_subdomain_does_not_spoil_the_solve(detuning, is_refined):
    space = Space(fc.shapes.rectangle().mesh(0.15), 2)
    dissection, matrix = Dissection(space), csr_array(laplacian(abs(random_matrix(space).sign())))
    own = dissection.fronts[0].own
    resonance = np.linalg.eigvalsh(matrix[own][:, own].toarray())[0]
    matrix = csr_array(matrix - (resonance + detuning) * eye_array(space.size))
    factorization = Factorization(matrix, dissection)
    assert (factorization._fallback is None) == (factorization._refined is not None) == is_refined
    check_solves(matrix, factorization, np.ones((space.size, 1)) * [1, 1j])


def test_a_cut_finds_the_neck_beside_the_middle():
    lower = [(0, 0), (1.1, 0), (1.15, 0.45), (1.2, 0), (2, 0)]
    mesh = fc.shapes.polygon(lower + [(x, 1 - y) for x, y in reversed(lower)]).mesh(0.1)
    parts, cuts = bisection.bisect(mesh, int(0.7 * len(mesh.cells)))
    is_left = mesh.points[mesh.cells, 0].mean(axis=1) < 1.15
    assert (cuts == 1).all() and min(np.mean(parts == is_left), np.mean(parts != is_left)) < 0.01
