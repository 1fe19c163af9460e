"""Thin walls in a solve, and warnings about the defaults that stand in for an input."""

import json

import numpy as np
import pytest
from geometry_samples import bare, shape_mesh

import femcauchy as fc
from femcauchy.diagnostics.defaults import assumed_inputs
from femcauchy.geometry.domains.meshed import MeshedDomain

DUCT = """SetFactory("OpenCASCADE"); Rectangle(1) = {-1, -1, 0, 2, 2};
Point(11) = {-0.5, 0, 0}; Point(12) = {0.5, 0, 0}; Line(11) = {11, 12}; Curve{11} In Surface{1};
Physical Curve("plate") = {11};
"""


def flow_past_the_plate(points):
    z = points @ [1, 1j]
    return (np.sqrt(z - 0.5) * np.sqrt(z + 0.5)).imag


def test_the_field_jumps_across_a_wall_and_its_tips_spoil_nothing(tmp_path):
    (tmp_path / "a.geo").write_text(DUCT)
    random = np.random.default_rng(0)
    sensors = random.uniform(-1, 1, (120, 2))
    sensors /= np.abs(sensors).max(axis=1, keepdims=True)
    data = fc.Data(sensors, g=flow_past_the_plate(sensors) + 1e-4 * random.standard_normal(120))
    wall = fc.Condition("plate", "neumann")
    result = fc.solve(fc.Problem(fc.load_domain(tmp_path / "a.geo"), data, k=0, conditions=wall))
    probes = random.uniform([-0.7, -0.1], [0.7, 0.1], (200, 2))
    errors = np.abs(result(probes) - flow_past_the_plate(probes))
    assert errors.max() < 5e-4
    assert np.mean(errors < 2 * result.std(probes)) > 0.7


@pytest.mark.parametrize(
    ("condition", "options", "warning"),
    [
        ({"coefficient": 5}, {"k": 0, "conductivity": 16}, "without an ambient temperature"),
        ({"coefficient": 5, "value": 0}, {"k": 0}, "needs the conductivity"),
        ({"coefficient": 5, "value": 0}, {"k": 16, "conductivity": 16}, "k is the wave number"),
        ({"coefficient": 5, "value": 0}, {"k": 0, "conductivity": 1}, None),
    ],
)
def test_a_default_in_place_of_an_input_gives_a_warning(condition, options, warning):
    cooled = fc.Condition("outer", "convection", **condition)
    problem = fc.Problem(fc.shapes.annulus(), fc.Data(g=1, boundary="outer"), conditions=cooled, **options)
    assert [warning in own.message for own in assumed_inputs(problem)] == [True] * bool(warning)


def test_the_summary_has_the_warning_and_the_surfaces_deviation(tmp_path):
    disk = shape_mesh("disk", 1)
    heated = fc.Condition("lower", "flux", "-y")
    problem = fc.Problem(MeshedDomain(bare(disk)), fc.Data(g="y", boundary="upper"), k=0, conditions=heated)
    with pytest.warns(fc.ReconstructionWarning, match="needs the conductivity"):
        fc.solve(problem, size=0.2, degree=2).save(tmp_path, report=False)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["surface_deviation"] == pytest.approx(1 - np.cos(np.pi / len(disk.facets)), rel=0.01)


def test_a_regularization_as_text_is_refused():
    problem = fc.Problem(fc.shapes.disk(), fc.Data(g="x", boundary="outer"), k=0)
    with pytest.raises(fc.InputError, match=r"must be a femcauchy\.Regularization"):
        fc.solve(problem, regularization="paper")
