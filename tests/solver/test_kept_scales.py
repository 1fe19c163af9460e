"""With the scales of the first solve, new readings pass through one linear filter."""

import numpy as np
import pytest
from open_fields import directions, monopoles, readings

import femcauchy as fc
from femcauchy.gp import hyperparameters, spectrum

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
RING, POINTS = directions(32, 2), np.vstack([0.7 * directions(11, 2), 3 * directions(5, 2)])
SOURCES = [[0.3, 0.1], [-0.1, -0.25]]
FIRST, LATER = (monopoles(4, SOURCES, strengths) for strengths in ([1, 1j], [0.8j, -1]))


@pytest.fixture(scope="module", params=[None, "elements"], ids=["closed form", "elements"])
def prepared(request):
    opened = fc.Condition("outer", "open")
    problem = fc.Problem(
        fc.shapes.annulus(), readings(FIRST, RING, 0.01), k=4, conditions=opened, time_convention="-iwt"
    )
    return fc.prepare(problem, size=0.3, degree=4, regularization=fc.Regularization(solver=request.param))


def kept(prepared, g):
    return prepared.solve(fc.Data(g=g), keep_scales=True)


def test_the_first_readings_give_the_first_result(prepared):
    first, again = prepared.solve(), kept(prepared, readings(FIRST, RING, 0.01).g)
    assert again(POINTS) == pytest.approx(first(POINTS))
    assert again.std(POINTS) == pytest.approx(first.std(POINTS))
    assert again.boundary("inner").flux_std == pytest.approx(first.boundary("inner").flux_std)


def test_the_filter_is_linear_and_learns_nothing(prepared, monkeypatch):
    monkeypatch.delattr(hyperparameters, "find_scales")
    monkeypatch.delattr(spectrum.Spectrum, "of")
    a, b = (readings(field, RING, 0.01).g for field in (FIRST, LATER))
    both = kept(prepared, np.array([a, b]))
    assert kept(prepared, a / 2 - 1j * b)(POINTS) == pytest.approx(np.array([0.5, -1j]) @ both(POINTS))
    miss = np.linalg.norm(both(POINTS)[1] - LATER(POINTS))
    assert miss < 1.5 * np.linalg.norm(both.std(POINTS)[1]) < 0.1 * np.linalg.norm(LATER(POINTS))
    assert not both.findings


def test_a_missing_reading_has_no_weight(prepared):
    g = np.ma.masked_array(readings(LATER, RING, 0.01).g, np.arange(len(RING)) == 3)
    g.data[3] = 1e6
    assert kept(prepared, g)(POINTS) == pytest.approx(LATER(POINTS), abs=0.02)


def test_readings_that_the_scales_do_not_suit_are_a_finding(prepared):
    findings = kept(prepared, readings(LATER, RING, 0.1).g).findings
    assert "scales-outdated" in [own.code for own in findings]
