"""Forward solves against exact solutions: materials, bodies of revolution, and walls."""

from types import SimpleNamespace

import numpy as np
import pytest
import skfem
from open_fields import drawn
from scipy.special import j0

import femcauchy as fc
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.interfaces import balanced
from femcauchy.equation.medium import Medium
from femcauchy.expressions import Expression
from femcauchy.fem.dissection import Dissection, Factorization
from femcauchy.fem.space import Space
from femcauchy.forward.boundaries import Boundaries

K = 2.0
TOP, REST = "y > 1 - 1e-9", "y < 1 - 1e-9"


def forward(mesh, degree, conditions, k=K, time_sign=0, **medium):
    space = Space(mesh, degree)
    helmholtz = Helmholtz(space, Medium(space.mesh, **medium), conditions, time_sign)
    equation = helmholtz.at(k)
    values = Factorization(equation.matrix, Dissection(space)).solve(equation.load[:, None]).T
    maps = Boundaries(helmholtz).at(equation).items()
    parts = {
        name: SimpleNamespace(area=own.part.area, **vars(own.of(values.T).answers)) for name, own in maps
    }
    return space, values[0], parts


def error(space, values, exact):
    return np.sqrt(np.abs(values - exact(space.nodes)) ** 2 @ space.node_volumes)


def cube(dimension, cells):
    kind = skfem.MeshTri if dimension == 2 else skfem.MeshTet
    return fc.load_domain(kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * dimension)).mesh()


def assert_converges(dimension, exact, top=None, **options):
    """At the rate of degree 3. The `top` has the condition under test, and the rest the exact values."""
    field = (lambda points: Expression(exact)(points, K)) if isinstance(exact, str) else exact
    rest = fc.Condition(REST if top else "y < 2", "dirichlet", lambda *axes: field(np.column_stack(axes)))
    coarse, fine = (
        error(*forward(cube(dimension, cells), 3, [rest, *filter(None, [top])], **options)[:2], field)
        for cells in (2, 4)
    )
    assert np.log2(coarse / fine) > 3.3
    assert fine < 5e-4


@pytest.mark.parametrize("dimension", [2, 3])
class TestConvergence:
    def test_smooth_conductivity(self, dimension):
        # With σ = s², su solves the plain equation if s is linear.
        assert_converges(dimension, "cos(1.2*x + 1.6*y) / (1 + x + y)", conductivity="(1 + x + y)**2")

    def test_conductivity_that_jumps(self, dimension):
        sigma = "where(y < 0.5, 1, 8)"
        exact = f"cos(1.2*x) * (cos(1.6*(y - 0.5)) + sin(1.6*(y - 0.5)) / {sigma})"
        top = fc.Condition(TOP, "flux", "1.6*cos(1.2*x) * (8*sin(0.8) - cos(0.8))")
        assert_converges(dimension, exact, top, conductivity=sigma)

    @pytest.mark.parametrize(
        ("sign", "kind", "value"), [(1, "impedance", 2 - 1j), (-1, "admittance", 0.4 + 0.2j)]
    )
    def test_a_wall_reflects_as_its_impedance_says(self, dimension, sign, kind, value):
        normal = 0.8 * (value if kind == "impedance" else 1 / value)  # times the cosine of the incidence
        arriving, leaving = (f"exp({-sign}j*(1.2*x + {way}*(y - 1)))" for way in (1.6, -1.6))
        exact = f"{arriving} + {(normal - 1) / (normal + 1)}*{leaving}"
        assert_converges(dimension, exact, fc.Condition(TOP, kind, value), time_sign=sign)

    def test_convection(self, dimension):
        exact = "20 + cos(2*x) * (cosh(2*(y - 1)) - 0.25*sinh(2*(y - 1)))"  # h/σ = 0.5
        assert_converges(dimension, exact, fc.Condition(TOP, "convection", 20, 7.5), k=0, conductivity=15)


def test_a_body_of_revolution_needs_no_condition_on_its_axis():
    assert_converges(
        2, lambda points: j0(1.2 * points[:, 0]) * np.cos(1.6 * points[:, 1]), is_axisymmetric=True
    )


def test_a_table_is_read_at_the_frequency():
    space = Space(cube(2, 1), 1)
    wall = fc.Condition(TOP, "admittance", {1.0: 0.2, 3.0: 0.6 + 0.4j})
    helmholtz = Helmholtz(space, Medium(space.mesh), [wall], time_sign=1)
    np.testing.assert_allclose(helmholtz.at(2.0).walls[0].coefficient, 2j * (0.4 + 0.2j))
    with pytest.raises(fc.InputError, match="does not reach this frequency"):
        helmholtz.at(3.1)


@pytest.mark.parametrize(("dimension", "size"), [(2, 0.15), (3, 0.35)])
def test_a_curved_interface_keeps_each_materials_volume(tmp_path, dimension, size):
    solid, kind = ("Disk", "Surface") if dimension == 2 else ("Sphere", "Volume")
    script = f"""{solid}(1) = {{0, 0, 0, 1}}; {solid}(2) = {{0, 0, 0, 0.6}};
        BooleanDifference(3) = {{{kind}{{1}}; Delete;}}{{{kind}{{2}};}}; Coherence;
        Physical {kind}("core") = {{2}}; Physical {kind}("coat") = {{3}};"""
    mesh, sigma = drawn(tmp_path, script).mesh(size), {"core": 10, "coat": 1}

    def exact(points):
        radii, polarity = np.linalg.norm(points, axis=1), 9 / (9 + dimension)
        return points[:, 0] * (1 - polarity * (0.6 / np.maximum(radii, 0.6)) ** dimension)

    held = [fc.Condition("x < 2", "dirichlet", lambda *axes: exact(np.column_stack(axes)))]
    plain, moved = (
        error(*forward(own, 3, held, k=0, conductivity=sigma)[:2], exact)
        for own in (mesh, balanced(mesh, Medium(mesh, conductivity=sigma).materials(0)))
    )
    assert moved < plain / (2.5 if dimension == 2 else 1.8)


@pytest.mark.parametrize("is_axisymmetric", [False, True])
def test_heat_is_conserved_on_a_coarse_mesh(is_axisymmetric):
    conditions = [
        fc.Condition("inner", "dirichlet", "100 + 50*exp(-40*(y - 0.5)**2)"),
        fc.Condition("outer", "convection", 20, 3),
    ]
    mesh = fc.shapes.annulus(center=(2, 0)).mesh(0.5)
    options = {"conductivity": "2 + y", "source": -4, "is_axisymmetric": is_axisymmetric}
    parts = forward(mesh, 2, conditions, k=0, **options)[2]
    ring = 4 * np.pi if is_axisymmetric else 1
    assert parts["outer"].flow + parts["inner"].flow == pytest.approx(4 * 0.75 * np.pi * ring, rel=2e-3)
    assert parts["outer"].area == pytest.approx(2 * np.pi * ring, rel=2e-4)


def test_areas_and_means_are_those_of_the_true_surface():
    held = [fc.Condition("outer", "dirichlet", "x*x + y*y + z*z")]
    outer = forward(fc.shapes.ball().mesh(0.5), 2, held, k=0, source=6)[2]["outer"]
    # The flat facets have 3% less area, and a mean that is 5% lower.
    np.testing.assert_allclose([outer.area, *outer.mean, *-outer.flow], [4 * np.pi, 1, 8 * np.pi], rtol=4e-3)
