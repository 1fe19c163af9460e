"""Findings name the true cause: they blame neither a good sensor nor a right convention."""

import json

import numpy as np
import pytest
from known_fields import noisy
from open_fields import directions, monopoles, readings

import femcauchy as fc
from femcauchy import Condition

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")


def codes(result):
    return [own.code for own in result.findings]


def in_open_space(data, k, domain=None, opened="outer"):
    conditions = Condition(opened, "open")
    return fc.solve(
        fc.Problem(domain or fc.shapes.annulus(), data, k=k, conditions=conditions, time_convention="-iwt")
    )


def test_a_loud_microphone_in_a_sparse_array_is_kept(tmp_path):
    """Amid weak sources, a row of strong ones sends a beam at one of some very sparse microphones."""
    row, turn = np.column_stack([np.full(25, 0.4), np.linspace(-0.2, 0.2, 25)]), np.pi / 24
    row = row @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    weak = 0.25 * np.random.default_rng(0).normal(size=40)
    field = monopoles(60, np.vstack([row, 0.45 * directions(40, 2)]), np.append(np.hanning(25), weak))
    result = in_open_space(readings(field, directions(24, 2), 0.01), 60)
    assert not result.fits[0].suspect.any()
    assert "array-sparse" in codes(result) and "readings-set-aside" not in codes(result)
    result.save(tmp_path, report=False)
    stored = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["findings"]
    assert [own["code"] for own in stored] == codes(result)


def test_a_focused_beam_on_one_line_does_not_contradict_the_time_convention():
    k, x = 150, np.linspace(0.3, 0.7, 60)
    aperture = np.column_stack([x, np.full(60, -0.06)])
    delays = np.exp(-1j * k * np.linalg.norm(aperture - (0.5, 0.25), axis=1))
    sensors = np.column_stack([np.linspace(0.01, 0.99, 70), np.full(70, 0.05)])
    data = readings(monopoles(k, aperture, np.hanning(60) * delays), sensors, 0.01)
    result = in_open_space(data, k, fc.shapes.rectangle(1, 0.1), ["left", "right", "top"])
    assert all(own.severity == "caution" for own in result.findings)
    assert "waves-converge" in codes(result)


@pytest.mark.parametrize(("gain", "is_named"), [(1, False), (1.15, True)])
def test_a_small_data_set_that_is_missed_far_more_than_the_others_is_named(gain, is_named):
    field, rng = monopoles(3, [[0.1, 0.1]], [1]), np.random.default_rng(0)
    many, few = 0.8 * directions(40, 2), directions(4, 2)
    data = [
        fc.Data(many, g=noisy(field(many), 0.005, rng), name="ring"),
        fc.Data(few, g=gain * noisy(field(few), 0.005, rng), name="wand"),
    ]
    named = [own.facts["data"] for own in in_open_space(data, 3).findings if own.code == "data-set-missed"]
    assert named == ["wand"] * is_named


def test_a_uniform_wall_temperature_raises_no_doubt_about_the_model():
    sensors = np.column_stack([np.linspace(0.02, 0.98, 25), np.zeros(25)])
    data = fc.Data(sensors, g=120 + np.random.default_rng(0).normal(0, 0.25, 25))
    known = [Condition("bottom", "convection", 20, 15), Condition(["left", "right"], "insulated")]
    result = fc.solve(fc.Problem(fc.shapes.rectangle(1, 0.3), data, k=0, conductivity=2, conditions=known))
    assert result([[0.5, 0.1]]) == pytest.approx(195, abs=1)
    assert codes(result) == [] and result.verdict.grade == "good"
