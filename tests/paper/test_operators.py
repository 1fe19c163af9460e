"""The public operators, each by its properties."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.sparse import block_array
from scipy.sparse.linalg import spsolve
from skfem.models import mass

import femcauchy as fc
from femcauchy.fem.space import Space
from femcauchy.least_squares.forms import equation_by_forms, traces_by_forms
from femcauchy.least_squares.paper_problem import equation_and_sensors

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

DOMAINS = {
    "square": fc.shapes.rectangle,
    "ring": fc.shapes.annulus,
    "L": fc.shapes.l_shape,
    "cube": fc.shapes.box,
}
SENSORS = np.linspace((0.025, 0), (0.975, 0), 20)


@cache
def pieces(name="square", size=0.25, degree=3, collar_width=None):
    """With k = 2 and η = 1 + y, measured on all of the boundary that lies below y = 0.5."""
    data = fc.Data(g=0, f=0, boundary="y < 0.5")
    problem = fc.Problem(DOMAINS[name](), data, k=2, eta="1 + y", source="x")
    return fc.PaperOperators(problem, size=size, degree=degree, collar_width=collar_width)


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def residual_norm(own, field, source):
    residual = own.helmholtz @ field - source
    return np.sqrt(residual @ spsolve(own.mass.tocsc(), residual))


def test_the_outer_mesh_is_the_neighbourhood():
    own = pieces(size=0.1, collar_width=0.15)
    volumes, regions = own.outer_mesh.volumes, own.outer_mesh.regions
    assert own.collar_width == 0.15
    assert volumes[regions["V"]] == pytest.approx(own.mesh.volumes)
    assert volumes[regions["collar"]].sum() == pytest.approx(4 * 0.15 + np.pi * 0.15**2, rel=0.03)
    assert own.restriction @ own.outer_basis.doflocs.T == pytest.approx(own.basis.doflocs.T)


def test_a_wide_collar_is_refined_with_the_mesh():
    assert pieces(size=0.06, degree=1, collar_width=0.5).outer_mesh.sizes.max() < 0.12


def test_the_helmholtz_operator_is_exact_on_polynomials():
    own = pieces()
    x, y = own.basis.doflocs
    # For u = 1 + xy + x², Δu + k²ηu is a cubic, which the elements hold.
    image = 2 + 4 * (1 + y) * (1 + x * y + x**2)
    tests = mass.assemble(own.basis)[own.basis.complement_dofs(own.basis.get_dofs())]
    assert own.helmholtz @ (1 + x * y + x**2) == pytest.approx(tests @ image, abs=1e-11)
    assert own.source == pytest.approx(tests @ x, abs=1e-13)


def test_the_helmholtz_operator_is_its_own_adjoint_on_fields_that_vanish_on_the_boundary():
    own = pieces()
    inner = own.helmholtz[:, own.basis.complement_dofs(own.basis.get_dofs())]
    assert abs(inner - inner.T).max() < 1e-12


def test_the_mass_matrix_measures_a_residual_in_l2():
    own = pieces(size=0.125)
    x, y = own.basis.doflocs
    u = np.sin(np.pi * x) * np.sin(np.pi * y)
    # The integral of (4 + 4y − 2π²)² u².
    expected = np.sqrt(((6 - 2 * np.pi**2) ** 2 + 16 * (1 / 12 - 1 / (2 * np.pi**2))) / 4)
    assert residual_norm(own, u, 0) == pytest.approx(expected, rel=1e-3)


def test_the_residual_of_a_solution_falls_with_the_mesh_size():
    sizes, residuals = (0.25, 0.125), []
    for size in sizes:
        problem = fc.Problem(fc.shapes.rectangle(), fc.Data(SENSORS, g=0), k=2)
        own = fc.PaperOperators(problem, size=size, degree=4)
        residuals.append(residual_norm(own, np.cos((1.2, 1.6) @ own.basis.doflocs), own.source))
    assert slope(sizes, residuals) > 2.7 and residuals[-1] < 1e-3


def test_the_traces_are_exact_on_polynomials_and_weighted_for_l2():
    x = SENSORS[:, 0]
    data = fc.Data(SENSORS, g=x**3, f=-(x**2) - 2, boundary="bottom")
    own = fc.PaperOperators(fc.Problem(fc.shapes.rectangle(), data, k=1), size=0.08, degree=3)
    x, y = own.basis.doflocs
    assert own.traces @ (x**3 + x**2 * y + 2 * y) == pytest.approx(own.readings, abs=1e-9)
    assert np.sum((own.weights * own.readings)[:20] ** 2) == pytest.approx(1 / 7, rel=0.01)


def test_the_traces_keep_their_order_on_a_curved_boundary():
    rim = np.array([(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 6, 200)])
    phases, sizes, errors = rim @ (1.2, 1.6), (0.3, 0.1), []
    problem = fc.Problem(fc.shapes.disk(), fc.Data(rim, g=np.cos(phases), f=-phases * np.sin(phases)), k=2)
    for size in sizes:
        own = fc.PaperOperators(problem, size=size, degree=3)
        misfit = own.traces @ np.cos((1.2, 1.6) @ own.basis.doflocs) - own.readings
        errors.append(np.linalg.norm(misfit.reshape(2, -1), axis=1))
    assert (slope(sizes, errors) > (3.4, 2.5)).all()


@pytest.mark.parametrize(("name", "size", "degree"), [("ring", 0.25, 3), ("L", 0.25, 3), ("cube", 0.5, 2)])
def test_the_extension_and_the_mollifier_keep_linear_functions(name, size, degree):
    own = pieces(name, size, degree)
    inner, outer = (1 + np.arange(1, 4)[: len(b.doflocs)] @ b.doflocs for b in (own.basis, own.outer_basis))
    assert own.extension @ inner == pytest.approx(outer, abs=1e-9)
    for alpha in (1e-3, own.collar_width / 4):
        assert own.mollifier(alpha) @ outer == pytest.approx(inner, abs=1e-9)


def test_the_extension_is_the_papers_reflection_at_the_elements_rate():
    sizes, errors = (0.25, 0.125), []
    for size in sizes:
        own = pieces(size=size)
        points = own.outer_basis.doflocs
        feet = points.clip(0, 1)
        expected = 3 * np.cos((2, 3) @ (2 * feet - points)) - 2 * np.cos((2, 3) @ (3 * feet - 2 * points))
        errors.append(abs(own.extension @ np.cos((2, 3) @ own.basis.doflocs) - expected).max())
    assert slope(sizes, errors) > 3.3 and errors[-1] < 2e-4


@pytest.mark.parametrize(("name", "size", "degree"), [("square", 0.25, 3), ("cube", 0.5, 2)])
def test_the_mollifier_has_the_gaussians_variance(name, size, degree):
    own = pieces(name, size, degree)
    for alpha in (1e-3, own.collar_width / 4):
        blurred = own.mollifier(alpha) @ own.outer_basis.doflocs.sum(axis=0) ** 2
        growth = blurred - own.basis.doflocs.sum(axis=0) ** 2
        assert growth == pytest.approx(own.mesh.dimension * alpha**2, rel=1e-6)


@pytest.mark.parametrize("alpha", [0.002, 0.02, 0.07])
def test_the_mollifier_has_the_gaussians_symbol(alpha):
    own, xi = pieces(size=0.35, degree=6, collar_width=0.4), np.array([3.0, 4.0])
    blurred = own.mollifier(alpha) @ np.exp(1j * xi @ own.outer_basis.doflocs)
    removed = 1 - blurred / np.exp(1j * xi @ own.basis.doflocs)
    assert removed == pytest.approx(1 - np.exp(-(alpha**2) * (xi @ xi) / 2), rel=0.01)


def test_the_mollifier_is_its_own_adjoint_away_from_the_boundary():
    own = pieces(size=0.125, collar_width=0.2)
    x, y = own.basis.doflocs
    first, second = (np.exp(-60 * ((x - centre) ** 2 + (y - 0.5) ** 2)) for centre in (0.42, 0.55))
    product = mass.assemble(own.basis) @ own.mollifier(0.03) @ own.extension
    assert first @ product @ (x * second) == pytest.approx((x * second) @ product @ first, rel=1e-3)


def test_the_penalty_does_not_depend_on_the_orientation():
    square, removed = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), []
    for turn in (np.eye(2), np.array([(0.8, 0.6), (-0.6, 0.8)])):
        problem = fc.Problem(fc.shapes.polygon(square @ turn), fc.Data(SENSORS @ turn, g=0), k=1)
        own = fc.PaperOperators(problem, size=0.25, degree=3, collar_width=0.04)
        x, y = turn @ own.basis.doflocs
        middle = np.hypot(x - 0.5, y).argmin()
        removed.append(((own.restriction - own.mollifier(0.01)) @ own.extension @ y**3)[middle])
    assert removed[1] == pytest.approx(removed[0], rel=0.02)


def test_a_convolution_takes_any_kernel():
    own = pieces()
    shifted = own.convolution([(0.05, -0.1)], [2]) @ own.outer_basis.doflocs.prod(axis=0)
    x, y = own.basis.doflocs
    assert shifted == pytest.approx(2 * (x - 0.05) * (y + 0.1), abs=1e-12)


def test_the_sobolev_norm_is_exact_on_polynomials_and_converges():
    x, y = pieces().basis.doflocs
    assert np.sum((pieces().sobolev @ (x * y)) ** 2) == pytest.approx(1 / 9 + 2 / 3 + 2)
    sizes, errors = (0.25, 0.125), []
    for size in sizes:
        own = pieces(size=size)
        square = np.sum(abs(own.sobolev @ np.exp(1j * np.array([3, 4]) @ own.basis.doflocs)) ** 2)
        errors.append(abs(square / (1 + 25 + 25**2) - 1))
    assert slope(sizes, errors) > 1.8 and errors[-1] < 0.01


def walled():
    """Complex, 3 units across, with every kind of wall, two frames and a missing reading."""
    g = np.ma.masked_array(np.exp(1j * np.outer((1, 2), SENSORS[:, 0])))
    g[1, 3] = np.ma.masked
    walls = [fc.Condition("left", "dirichlet", "1 + y"), fc.Condition("right", "robin", "y", coefficient=1j)]
    data = fc.Data(3 * SENSORS, g=g, f=0.3 * g.data, boundary="bottom")
    return fc.Problem(fc.shapes.rectangle(3, 2), data, k=1, eta="1 + 0.1j*y", source="x", conditions=walls)


def test_the_stacked_system_gives_what_solve_gives():
    settings = fc.Regularization(method="paper", cutoff=False, collar_width=0.3)
    own = fc.PaperOperators(walled(), size=0.7, degree=3, collar_width=0.3)
    for chosen in (settings, replace(settings, alpha=0.07)):
        result = fc.solve(walled(), size=0.7, degree=3, regularization=chosen)
        for frame, choice in enumerate(result.choices):
            matrix, right_side, gram = own.system(choice.alpha, frame)
            augmented = block_array([[gram, matrix], [matrix.conj().T, None]], format="csc")
            field = spsolve(augmented, np.append(right_side, np.zeros(own.basis.N)))[len(right_side) :]
            assert field == pytest.approx(result.coefficients[frame], abs=1e-4)


@pytest.mark.parametrize(
    "problem", [walled(), fc.Problem(fc.shapes.shell(), fc.Data(g=0, f=0, boundary="outer"), k=2)], ids="23"
)
def test_the_defaults_faster_assembly_equals_that_by_scikit_fems_forms(problem):
    space = Space(problem.domain.mesh(0.7), 3)
    helmholtz, sensors = equation_and_sensors(problem, space)
    fast = helmholtz.at(problem.k)
    by_forms = equation_by_forms(helmholtz, replace(fast, volume=None))
    assert abs(by_forms.matrix - fast.matrix).max() < 1e-11
    assert by_forms.load == pytest.approx(fast.load, abs=1e-12)
    places = space.locator.in_cells(sensors.points, sensors.cells)
    for directions in (None, np.random.default_rng(0).standard_normal(sensors.points.shape)):
        assert (
            abs(traces_by_forms(space, places, directions) - space.evaluation(places, directions)).max()
            < 1e-11
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda own: own.mollifier(0.1), "collar is only 0.141 wide"),
        (lambda own: own.mollifier(-1), "alpha must be a positive"),
        (lambda own: own.convolution([(0.2, 0)], [1]), "Raise collar_width"),
        (lambda own: own.convolution([(0, 0, 0)], [1]), "offsets have shape"),
        (lambda own: own.convolution([(0, 0)], [1, 2]), "one finite number for each"),
        (lambda own: own.system(0.01, frame=1), "there is no frame 1"),
        (lambda _: pieces(collar_width=-1), "collar_width must be a positive"),
        (lambda _: fc.PaperOperators(replace(walled(), conductivity=2), size=1), "does not cover"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fc.InputError, match=message):
        call(pieces())
