"""Problem (P) as the paper computes it: `cutoff = false`."""

from dataclasses import replace

import meshio
import numpy as np
import pytest

import femcauchy as fc
from femcauchy.gp.rules import RULES

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")

SETTINGS = fc.Regularization(method="paper", cutoff=False)


def wave(points):
    return np.cos(points @ (1.2, 1.6) + 0.3)


def corner(noise, field=wave, k=2, unit=1, count=20):
    """The L-shape, measured on its two long sides, with a frame for each level of noise."""
    side = (np.arange(count) + 0.5) / count
    points = np.vstack([np.outer(side, (1, 0)), np.outer(side, (0, 1))])
    normals = np.repeat([(0, -1), (-1, 0)], count, axis=0)
    slopes = (field(points + 1e-5 * normals) - field(points - 1e-5 * normals)) / 2e-5
    errors = np.reshape(noise, (-1, 1)) * np.random.default_rng(0).standard_normal((2, 1, 2 * count))
    data = fc.Data(unit * points, g=field(points) + errors[0], f=(slopes + errors[1]) / unit)
    corners = np.array([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
    return fc.Problem(fc.shapes.polygon(unit * corners), data, k=k / unit)


def errors(result, field=wave):
    exact = field(result.space.nodes)
    return np.linalg.norm(result.coefficients - exact, axis=-1) / np.linalg.norm(exact)


def test_the_error_falls_with_the_noise_on_the_automatic_mesh():
    result = fc.solve(corner([1e-2, 1e-4]), regularization=SETTINGS)
    assert (errors(result) < (0.03, 0.01)).all()
    covered = abs(result.coefficients - wave(result.space.nodes)) <= 2 * result.deviations
    assert (covered.mean(axis=1) > 0.8).all()
    assert [choice.rule for choice in result.choices] == ["evidence", "evidence"]
    assert result.warnings == () and "cutoff" not in str(result)


def test_the_method_with_its_cutoff_points_to_the_setting():
    result = fc.solve(corner(1e-2), size=0.5, degree=2, regularization=fc.Regularization(method="paper"))
    assert "Note:" in str(result) and "cutoff = false" in str(result)
    assert not any("cutoff" in warning for warning in result.warnings)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_serves(rule):
    result = fc.solve(corner(1e-3), size=0.2, regularization=replace(SETTINGS, rule=rule))
    assert result.choices[0].rule == rule
    assert errors(result) < 0.03


def test_the_result_does_not_depend_on_the_unit_of_length():
    metres, millimetres = (
        fc.solve(corner(1e-3, unit=unit), size=0.25 * unit, regularization=SETTINGS) for unit in (1, 1024)
    )
    assert millimetres.coefficients == pytest.approx(metres.coefficients, abs=1e-4)
    assert millimetres.choices[0].alpha == pytest.approx(1024 * metres.choices[0].alpha)


def test_a_steady_field_is_found_though_linear_ones_have_no_penalty():
    def field(points):
        return np.exp(points[:, 1]) * np.cos(points[:, 0])

    result = fc.solve(corner(1e-3, field, k=0), size=0.05, regularization=SETTINGS)
    assert errors(result, field) < 0.003 and result.warnings == ()


def test_the_evidence_has_an_optimum_where_the_readings_are_interpolated():
    result = fc.solve(corner(0, count=6), size=0.2, regularization=SETTINGS)
    assert result.choices[0].alpha > result.choices[0].grid[-1]


def test_a_field_with_next_to_no_penalty_draws_no_warning():
    def field(points):
        return 1 + points @ (1, 2)

    result = fc.solve(corner(1e-2, field, k=0), size=0.25, regularization=SETTINGS)
    assert result.choices[0].alpha == result.choices[0].grid[0]
    assert errors(result, field) < 0.003 and result.warnings == ()


def test_an_imported_mesh_and_a_given_collar():
    problem = corner(1e-3)
    mesh = problem.domain.mesh(0.08)
    problem = replace(problem, domain=fc.load_domain(meshio.Mesh(mesh.points, [("triangle", mesh.cells)])))
    assert errors(fc.solve(problem, regularization=replace(SETTINGS, collar_width=0.05))) < 0.01


def test_the_automatic_collar_widens_for_a_wide_alpha():
    wide = replace(SETTINGS, alpha=0.1)
    automatic, given = (
        fc.solve(corner(1e-3), size=0.5, degree=3, regularization=replace(wide, collar_width=width))
        for width in (None, 0.4)
    )
    assert automatic.coefficients == pytest.approx(given.coefficients)


def test_a_complex_field_in_3d():
    def field(points):
        return np.exp(1j * points @ (0.6, 0, 0.8))

    points = np.array([(x, y, 0) for x in np.linspace(0, 1, 9) for y in np.linspace(0, 1, 9)])
    data = fc.Data(points, g=field(points), f=-0.8j * field(points), normals=(0, 0, -1))
    result = fc.solve(fc.Problem(fc.shapes.box(1, 1, 0.4), data, k=1), size=0.5, regularization=SETTINGS)
    assert result.space.degree == 3 and errors(result, field) < 0.01


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cutoff": "no"}, "cutoff must be true or false"),
        ({"method": "mollifier"}, "cutoff belongs to the method 'paper'"),
        ({"method": "tikhonov", "cutoff": True, "collar_width": 1}, "collar_width has no meaning"),
        ({"collar_width": 0}, "collar_width must be a positive"),
        ({"collar_width": 0.1, "alpha": 0.03}, "collar is only 0.1 wide"),
        ({"collar_width": 1e4}, "does not suit a domain"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(fc.InputError, match=message):
        fc.solve(corner(0), size=0.5, regularization=replace(SETTINGS, **settings))
