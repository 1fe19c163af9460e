import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

import femcauchy as fc
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.fem.space import Space


@pytest.mark.parametrize("shift", [0, 1j])
def test_the_dissection_solves_as_superlu_does(shift):
    space = Space(fc.shapes.shell().mesh(0.6), 2)
    matrix = csr_array(Helmholtz(space, 1, 0, []).at(7.0).matrix + shift * eye_array(space.size))
    matrix.data *= 1 + 0.1 * np.cos(np.arange(matrix.nnz))  # no longer symmetric
    right = np.random.default_rng(0).standard_normal((space.size, 3)) * [1, 1j, 1]
    factorization = Factorization(matrix, Dissection(space))
    assert factorization._fallback is None
    assert factorization.solve(right) == pytest.approx(spsolve(matrix.astype(complex), right), rel=1e-6)
    assert matrix.T @ factorization.solve(right, transposed=True) == pytest.approx(right, abs=1e-8)


def test_a_singular_subdomain_does_not_spoil_the_solve():
    space = Space(fc.shapes.rectangle().mesh(0.2), 2)
    dissection, matrix = Dissection(space), Helmholtz(space, 1, 0, []).at(2.0).matrix
    own = dissection.order[dissection.fronts[0].own]
    resonance = np.linalg.eigvalsh(matrix[own][:, own].toarray())[0]
    matrix = csr_array(matrix - resonance * eye_array(space.size))
    right = np.ones((space.size, 1))
    assert matrix @ Factorization(matrix, dissection).solve(right) == pytest.approx(right, abs=1e-8)
