"""In uniform open space the solutions have a closed form. It is taken only where it is exact."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from known_fields import noisy
from open_fields import directions, monopoles, readings, scores

import femcauchy as fc
from femcauchy import Condition
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.field.equivalent import SourceField
from femcauchy.solver.exactness import has_closed_form

sys.path.append(str(Path(__file__).parents[2] / "examples" / "benchmark"))
import fields

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
ELEMENTS, AROUND = fc.Regularization(solver="elements"), ["left", "right", "top"]


def scan(k=20.0, **options):
    """A line of sensors above two sources, which lie behind the lower edge of a rectangle."""
    field = monopoles(k, [[0.4, -0.08], [0.65, -0.05]], [1, -1])
    data = readings(field, np.column_stack([np.linspace(0.02, 0.98, 40), np.full(40, 0.1)]), 0.01)
    options = {"conditions": Condition(AROUND, "open"), "time_convention": "-iwt"} | options
    return fc.Problem(fc.shapes.rectangle(1, 0.2), data, k=k, **options), field


@pytest.mark.parametrize(
    ("changes", "is_exact"),
    [
        ({}, True),
        ({"eta": 2 + 0.1j, "conductivity": 3}, True),
        ({"conditions": [Condition(AROUND[1:], "open"), Condition("left", "rigid")]}, True),
        ({"conditions": [Condition(AROUND[1:], "open"), Condition("left", "impedance", 3)]}, False),
        ({"conditions": [Condition(AROUND[1:], "open"), Condition("left", "neumann", 1)]}, False),
        ({"conditions": ()}, False),
        ({"eta": "1 + y"}, False),
        ({"source": "x"}, False),
    ],
)
def test_it_is_taken_by_itself_where_it_is_exact(changes, is_exact):
    problem = scan(**changes)[0]
    assert has_closed_form(problem, None) == is_exact
    assert not has_closed_form(problem, ELEMENTS)


@pytest.mark.parametrize("k", [0, 20])
def test_it_agrees_with_the_elements_within_their_error_bars(k):
    problem, field = scan(k)
    closed, elements = (fc.solve(problem, regularization=own) for own in (None, ELEMENTS))
    assert closed.is_closed_form and not elements.is_closed_form
    points = np.random.default_rng(0).uniform((0.1, 0), (0.9, 0.6), (200, 2))
    stds = closed.std(points), elements.std(points)
    assert np.mean(np.abs(closed(points) - elements(points)) < np.hypot(*stds)) > 0.9
    assert 0.5 < np.linalg.norm(stds[0]) / np.linalg.norm(stds[1]) < 2
    assert scores(closed, field, points)[0] < 0.05
    own, other = closed.boundary("bottom"), elements.boundary("bottom")
    assert abs(own.flow - other.flow) < 2 * np.hypot(own.flow_std, other.flow_std)
    probes = closed.basis.probes(points[points[:, 1] < 0.2].T)
    assert probes @ closed.coefficients == pytest.approx(closed(points[points[:, 1] < 0.2]), abs=5e-3)


def test_the_probes_need_no_assembly_and_no_field_at_the_nodes(monkeypatch):
    monkeypatch.delattr(Helmholtz, "at")
    monkeypatch.delattr(SourceField, "at_nodes")
    monkeypatch.delattr(SourceField, "on_boundaries")
    problem, field = scan()
    assert scores(fc.solve(problem), field, directions(9, 2) * 0.05 + (0.5, 0.15))[0] < 0.02


@pytest.mark.parametrize("settings", [None, ELEMENTS], ids=["closed form", "elements"])
def test_the_finest_layer_follows_the_stand_off_under_a_wide_thin_domain(settings):
    field = monopoles(0, [[9.99, -0.03], [10.01, -0.03]], [1, -1])
    sensors = np.column_stack([np.linspace(7, 13, 80), np.full(80, 0.15)])
    data = fc.Data(sensors, g=noisy(field(sensors), 0.01, np.random.default_rng(0)))
    problem = replace(scan(0)[0], domain=fc.shapes.rectangle(20, 0.6), data=data)
    result = fc.solve(problem, size=0.25 if settings else None, regularization=settings)
    error, _, covered = scores(result, field, sensors[20:60] + np.array([0, 0.3]))
    assert error < 0.02 and covered > 0.8
    assert all(own.severity == "caution" for own in result.findings)


def test_the_finest_sources_gather_under_a_small_array_on_a_long_face():
    field = monopoles(0, [[49.99, -0.03], [50.01, -0.03]], [1, -1])
    sensors = np.column_stack([np.linspace(48, 52, 60), np.full(60, 0.15)])
    data = fc.Data(sensors, g=noisy(field(sensors), 0.01, np.random.default_rng(0)))
    result = fc.solve(replace(scan(0)[0], domain=fc.shapes.rectangle(100, 0.6), data=data))
    assert result.fits[0].misfit < 0.02
    assert scores(result, field, sensors[20:40] + np.array([0, 0.3]))[0] < 0.1


def test_small_overlapping_patches_let_a_plate_be_rough_while_its_surroundings_are_quiet():
    case = fields.scanned_plate(rng := np.random.default_rng(1))
    face = fc.solve(case.problem(0.01, rng)).boundary("bottom")
    step = np.array([0, 0, 1e-5])
    true = (case.true(face.points + step) - case.true(face.points - step)) / 2e-5
    reach = np.abs(face.points[:, :2] - 0.2).max(axis=1)
    assert np.mean((np.abs(face.flux - true) < 2 * face.flux_std)[reach < 0.1]) > 0.9
    assert face.flux_std[reach < 0.1].mean() > 6 * face.flux_std[reach > 0.15].mean()
    assert np.linalg.norm(face.flux - true) < 0.35 * np.linalg.norm(true)


def around(domain, field, k):
    sensors = readings(field, 0.9 * directions(60, 2), 0.01)
    return fc.Problem(domain, sensors, k=k, conditions=Condition("outer", "open"), time_convention="-iwt")


def test_the_sources_in_a_small_body_do_not_all_fall_into_its_centre():
    field = monopoles(5, [[0.01, 0], [-0.01, 0.005]], [1, -0.8])
    result = fc.solve(around(fc.shapes.annulus(0.03, 1), field, 5))
    error, _, covered = scores(result, field, 0.1 * directions(40, 2))
    assert result.is_closed_form and error < 0.03 and covered > 0.8


def test_a_body_of_many_wavelengths_radiates_the_patterns_in_which_its_layers_resonate():
    field = monopoles(120, 0.15 * directions(50, 2)[[3, 11, 30, 34]], [1, -0.6j, 0.8, 1 + 1j])
    problem = around(fc.shapes.annulus(0.3, 0.5), field, 120)
    result = fc.solve(replace(problem, data=readings(field, 0.42 * directions(70, 2), 0.01)))
    points = 0.32 * directions(57, 2)
    error, _, covered = scores(result, field, points)
    assert error < 0.02 and covered > 0.8
    assert np.linalg.norm(result.std(points)) < 0.04 * np.linalg.norm(field(points))


def test_a_thin_plate_that_vibrates_is_not_taken_for_the_reflections_of_a_room():
    places = np.linspace(-0.4, 0.4, 20)
    strengths = np.outer([1, -1], np.cos(places * np.pi / 0.8)).ravel()
    field = monopoles(5, [(x, y) for y in (1e-3, -1e-3) for x in places], strengths)
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    result = fc.solve(around(fc.shapes.polygon(square, holes=[square * (0.5, 0.015)]), field, 5))
    error, _, covered = scores(result, field, 0.65 * directions(40, 2))
    assert result.is_closed_form and error < 0.03 and covered > 0.8


def test_a_soft_mirror_passes_no_power():
    field = monopoles(5, [[0.4, -0.08], [-0.4, -0.08]], [1, -1])
    problem = scan(5, conditions=[Condition(AROUND[1:], "open"), Condition("left", "dirichlet")])[0]
    result = fc.solve(replace(problem, data=readings(field, problem.data.points, 0.01)))
    mirror, source = (result.boundary(name, fc.Acoustics(100, 1.2, "-iwt")) for name in ("left", "bottom"))
    assert result.is_closed_form and np.hypot(mirror.power, mirror.power_std) < 1e-9 * abs(source.power)


def test_readings_on_a_radiating_surface_cast_no_doubt_on_a_right_time_convention():
    field, points = monopoles(5, [[0.1, 0], [-0.1, 0.1]], [1, -0.6]), 0.4 * directions(40, 2)
    slope = (field(points * (1 - 1e-6)) - field(points * (1 + 1e-6))) / 0.8e-6
    data = replace(readings(field, points, 0.01), f=noisy(slope, 0.01, np.random.default_rng(1)))
    problem = replace(around(fc.shapes.annulus(0.4, 1), field, 5), data=data)
    assert not fc.solve(problem).findings
    assert "time-convention" in [
        own.code for own in fc.solve(replace(problem, time_convention="+iwt")).findings
    ]
