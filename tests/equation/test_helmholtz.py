import numpy as np
import pytest
import skfem
from known_fields import wave

import femcauchy as fc
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.fem.space import Space

WAVE, SINE = "cos(1.8*x + 2.4*y + 0.5)", "sin(1.8*x + 2.4*y + 0.5)"
ETA = "(1 + x*y + 0.2j)"
SOURCE = f"(4*{ETA} - 9)*{WAVE}"


def forward_error(mesh, degree, conditions):
    space = Space(mesh, degree)
    equation = Helmholtz(space, Medium(space.mesh, ETA, SOURCE), conditions).at(2.0)
    values = Factorization(equation.matrix, Dissection(space)).solve(equation.load[:, None])[:, 0]
    basis = space.basis(2 * degree + 2)
    miss = basis.interpolate(values) - wave(*basis.global_coordinates())
    return np.sqrt((np.abs(miss) ** 2 * basis.dx).sum())


@pytest.mark.parametrize(
    ("dimension", "degree", "cap"),
    [(2, 2, 1e-3), (2, 3, 3e-5), (2, 4, 1e-6), (2, 6, 3e-10), (3, 2, 1e-2), (3, 3, 5e-4), (3, 4, 3e-5)],
)
def test_forward_solves_converge_at_the_elements_rate(dimension, degree, cap):
    kind, cells = (skfem.MeshTri, 4) if dimension == 2 else (skfem.MeshTet, 2)
    coarse, fine = (
        fc.load_domain(kind.init_tensor(*[np.linspace(0, 1, n + 1)] * dimension)).mesh()
        for n in (cells, 2 * cells)
    )
    conditions = [
        fc.Condition("x < 1e-9", "neumann", f"1.8*{SINE}"),
        fc.Condition("x > 1 - 1e-9", "robin", f"-1.8*{SINE} + 2j*{WAVE}", coefficient=2j),
        fc.Condition("1e-9 < x < 1 - 1e-9", "dirichlet", WAVE),
    ]
    errors = [forward_error(mesh, degree, conditions) for mesh in (coarse, fine)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.6)
    assert errors[1] < cap


@pytest.mark.parametrize(
    "condition",
    [
        fc.Condition("outer", "dirichlet", f"{WAVE} + 5*(x*x + y*y - 1)"),
        fc.Condition("outer", "neumann", f"-(1.8*x + 2.4*y)*{SINE}"),
    ],
)
def test_conditions_hold_on_the_true_curved_boundary(condition):
    # On the facets, which lie up to 0.01 inside, the error would be about 1e-2.
    assert forward_error(fc.shapes.disk().mesh(0.3), 5, [condition]) < 2e-5


def test_coefficients_that_use_k_follow_it():
    space = Space(fc.shapes.rectangle().mesh(0.5), 2)
    helmholtz = Helmholtz(space, Medium(space.mesh, "k", "k**2"))
    assert [(helmholtz.at(k).volume.eta[0], -helmholtz.at(k).load.sum()) for k in (2, 3)] == [
        pytest.approx((2, 4)),
        pytest.approx((3, 9)),
    ]
