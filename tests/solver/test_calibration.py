"""The error bars are right on smooth and on rough fields, and the priors for rough ones pay."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from known_fields import noisy
from open_fields import monopoles

import femcauchy as fc
from femcauchy.fem.space import Space
from femcauchy.priors.layout import Coverage

sys.path.append(str(Path(__file__).parents[2] / "examples" / "benchmark"))
import fields

COARSE = {"size": 0.22, "degree": 5}
IN_2D = [family for family in fields.FAMILIES if family not in fields.IN_3D]


@pytest.mark.parametrize("family", IN_2D, ids=lambda family: family.__name__)
def test_error_bars_cover_the_error_without_being_idle(family):
    _, covered, widths = fields.scores(family, 4, **COARSE).T
    assert covered.mean() > 0.85 and covered.min() > 0.6
    assert (0.45 if family is fields.close_dipoles else 0.6) < np.exp(np.log(widths).mean()) < 3


@pytest.mark.parametrize("family", [fields.close_dipoles, fields.vibrating_sector], ids=["dipoles", "sector"])
def test_rough_priors_beat_smooth_ones_on_rough_fields(family):
    case = family(rng := np.random.default_rng(1))
    problem = case.problem(1e-2, rng)
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        ours = fc.solve(problem, **COARSE)
        smooth = fc.solve(problem, regularization=fc.Regularization(extension="minimal"), **COARSE)
    assert case.score(ours)[0] < 0.8 * case.score(smooth)[0]
    assert next(iter(ours.choices[0].carriers)) not in ("waves from all sides", "distant sources")
    assert sum(ours.choices[0].carriers.values()) == pytest.approx(1)


@pytest.mark.parametrize("family", IN_2D, ids=lambda family: family.__name__)
def test_clean_data_raise_no_doubt_about_the_model_or_a_sensor(family):
    case = family(rng := np.random.default_rng(7))
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        result = fc.solve(case.problem(3e-3, rng), **COARSE)
    assert [text for text in result.warnings if "determine only" not in text] == []


def test_the_holes_of_an_irregular_array_are_not_the_hidden_side():
    space, rng = Space(fc.shapes.shell(0.6).mesh(0.4), 1), np.random.default_rng(0)
    sensors, points = (draw / np.linalg.norm(draw, axis=1)[:, None] for draw in rng.normal(size=(2, 400, 3)))
    hidden = Coverage(space, sensors).is_hidden(
        np.vstack([points, 0.6 * points]), np.vstack([points, -points])
    )
    assert hidden[400:].all() and not hidden[:400].any()


def on_a_coarse_ring(count, noise):
    """The result for a source in the hole, and its errors and deviations at random points."""
    rng, angles = np.random.default_rng(0), 2 * np.pi * np.arange(count) / count
    rim, field = np.column_stack([np.cos(angles), np.sin(angles)]), monopoles(3, [[0.15, 0.1]], [1])
    slopes = (field(1.00001 * rim) - field(0.99999 * rim)) / 2e-5
    data = fc.Data(rim, g=noisy(field(rim), noise, rng), f=noisy(slopes, noise, rng), boundary="outer")
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        result = fc.solve(fc.Problem(fc.shapes.annulus(0.6), data, k=3), size=0.2, degree=3)
    points = rim[rng.integers(count, size=500)] * rng.uniform(0.62, 1, (500, 1))
    return result, np.abs(result(points) - field(points)), result.std(points)


@pytest.mark.parametrize(("count", "noise"), [(100, 1e-5), (2000, 1e-4)], ids=["precise", "crowded"])
def test_sensors_that_see_the_elements_error_spoil_neither_the_field_nor_its_error_bars(count, noise):
    result, errors, deviations = on_a_coarse_ring(count, noise)
    assert np.sqrt(np.mean(errors**2)) < 1.5e-4
    assert np.mean(errors < 2 * deviations) > 0.9
    assert np.linalg.norm(deviations) < 4 * np.linalg.norm(errors)
    assert result.warnings == ()
