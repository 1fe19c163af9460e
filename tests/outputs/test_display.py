from dataclasses import replace

import numpy as np
import pytest
from made_solutions import made_solution

from femcauchy.diagnostics.doubts import percent
from femcauchy.outputs.series import steps_of
from femcauchy.outputs.words.display import as_html, as_text
from femcauchy.outputs.words.verdict import verdict


def judged(misfit=0.01, noise=0.01, determined=1.0, warnings=()):
    solution = made_solution(frames=np.size(misfit), warnings=warnings)
    fits = tuple(
        replace(
            fit, fitted=(1 - np.reshape(misfit, (-1, 1))) * fit.measured.data, noise=fit.noise * noise / 0.02
        )
        for fit in solution.fits
    )
    return verdict(steps_of(replace(solution, fits=fits, determined=np.full(np.size(misfit), determined))))


@pytest.mark.parametrize(
    ("figures", "grade", "words"),
    [
        ({}, "good", "and determine the field."),
        ({"misfit": 1e-5, "noise": 1e-9}, "good", "are fitted,"),
        ({"determined": 0.7}, "fair", "part of the domain"),
        ({"determined": 0.2}, "fair", "most of the domain undetermined"),
        ({"warnings": ["doubt"]}, "fair", "Read the warnings"),
        ({"warnings": ["The data contradict the model: g"]}, "poor", "contradict the model"),
        ({"warnings": ["The data may contradict the model: f"]}, "fair", "may contradict the model"),
        ({"misfit": 0.05}, "poor", "fitted poorly"),
        ({"misfit": 0.6, "noise": 0.6}, "poor", "fitted poorly"),
        ({"misfit": [0.1, 0.01, 0.01, 0.01]}, "fair", "poorly in 1 of the 4 frames"),
    ],
)
def test_the_verdict_follows_the_figures(figures, grade, words):
    found = judged(**figures)
    assert found.grade == grade
    assert words in found.headline
    assert ("The field is determined" in found.details) == (grade != "poor" and "contradict" not in words)


def test_text_and_html_give_the_figures_and_keep_names_as_text():
    solution = made_solution(warnings=["<i>\x1b[2J"])
    for shown in (as_text(solution), as_html(solution)):
        assert all(part in shown for part in ("misfit is 1%", "noise 2%", "66%", "100 unknowns", "λ = 0.01"))
    assert "Warning: <i> [2J" in as_text(solution)
    assert "Warning" not in as_text(solution, warnings=False)
    assert "&lt;i&gt;" in as_html(solution)


def test_percentages_have_two_digits():
    assert [percent(x) for x in (0, 1.234e-5, 0.0999, 1.5)] == ["below 0.0001%", "0.0012%", "10%", "150%"]
