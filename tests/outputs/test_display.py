from dataclasses import replace

import numpy as np
import pytest
from made_solutions import determined_in, made_solution, unit_space, with_field

from femcauchy.findings import Finding, finding, percent
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.series import steps_of, with_probes
from femcauchy.outputs.words.display import as_html, as_text
from femcauchy.outputs.words.numbers import plus_minus
from femcauchy.outputs.words.quality import quality_of
from femcauchy.outputs.words.verdict import verdict

CONTRADICTED = finding("misfit-pattern", quantity="g", data="scan.csv", misfit=0.01)


def judged(misfit=0.01, noise=0.01, determined=1.0, warnings=(), missed=0.01, probes=None):
    solution = made_solution(frames=np.size(misfit), warnings=warnings)
    fits = tuple(
        replace(
            fit,
            fitted=(1 - np.reshape(misfit, (-1, 1))) * fit.measured.data,
            noise=fit.noise * noise / 0.02,
            predicted=(1 - missed) * fit.measured.data,
        )
        for fit in solution.fits
    )
    solution = replace(solution, fits=fits)
    solution = determined_in(solution, determined) if probes is None else solution
    return verdict(with_probes(steps_of(solution), probes))


@pytest.mark.parametrize(
    ("figures", "grade", "words"),
    [
        ({}, "good", "and determine the field."),
        ({"misfit": 1e-5, "noise": 1e-9}, "good", "are fitted,"),
        ({"determined": 0.7}, "fair", "part of the domain"),
        ({"determined": 0.2}, "fair", "most of the domain undetermined"),
        ({"warnings": ["doubt"]}, "fair", "Read the warnings"),
        ({"warnings": [CONTRADICTED]}, "poor", "contradict the model"),
        ({"warnings": [Finding("f-reversed")]}, "fair", "may contradict the model"),
        ({"misfit": 0.15, "noise": 0.16}, "fair", "A noise of 16% can hide"),
        ({"missed": 0.4}, "fair", "predict each other poorly"),
        ({"probes": [[0.5, 0.1], [0.5, 0.6]]}, "good", "the field at the probes."),
        ({"probes": [[0.5, 0.1], [0.5, 0.9]]}, "fair", "at some of the probes"),
        ({"probes": [[0.5, 0.9]]}, "fair", "most of the probes undetermined"),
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
    steps = steps_of(made_solution(warnings=["<i>\x1b[2J"]))
    for shown in (as_text(steps), as_html(steps)):
        assert all(part in shown for part in ("misfit is 1%", "noise 2%", "61%", "100 unknowns", "λ = 0.01"))
    assert "Warning: <i> [2J" in as_text(steps)
    assert "Warning" not in as_text(steps, warnings=False)
    assert "&lt;i&gt;" in as_html(steps)


def test_the_details_name_the_probes_the_prediction_and_each_misfit_beside_a_warning():
    found = judged(missed=0.03, probes=[[0.5, 0.1], [0.5, 0.9]], warnings=[CONTRADICTED])
    assert found.details == (
        "The misfit is 1% (field 1%, normal derivative 1%) and the estimated noise 1% of the data. "
        "The other readings predict each one to 3%. "
        "If the model were right, the field would be determined at 1 of the 2 probes, and "
        "in 61% of the domain."
    )


def test_kelvin_and_celsius_give_the_same_words():
    celsius = replace(made_solution(real=True), k=0)

    def shifted(zero):
        g, f = celsius.fits
        g = replace(g, measured=g.measured + zero, fitted=g.fitted + zero, is_stated=True)
        fits = (replace(g, offset=g.fitted.mean(axis=1)), f)
        solution = replace(with_field(celsius, values=celsius.values + zero), fits=fits)
        return as_text(with_probes(steps_of(solution), [[0.5, 0.1], [0.5, 0.9]]))

    assert shifted(273.15) == shifted(0)
    assert all(
        words in " ".join(shifted(0).split()) for words in ("partly stated", "variation", "1 of the 2")
    )


def test_what_cannot_be_checked_follows_from_the_measurement():
    flat = made_solution(unit_space(3, 1, 3, cavity=True))
    mesh = flat.space.mesh
    centres = mesh.points[mesh.facets].mean(axis=1)
    outer = np.flatnonzero(np.abs(centres - 0.5).max(axis=1) > 0.4)
    around = tuple(replace(fit, points=centres[outer[::3]]) for fit in flat.fits)
    for solution, words in [
        (flat, "the wave speed and the sign of the normal derivative (the sensors lie in one plane)"),
        (replace(flat, fits=flat.fits[:1]), "the field alone on a boundary"),
        (replace(flat, fits=around, gamma=outer), "the shape of the hidden surface"),
        (replace(flat, fits=around), "near the hidden boundary"),
        (
            replace(flat, known=np.setdiff1d(np.arange(len(centres)), outer[centres[outer, 0] == 0][:6])),
            "cannot check whether a source or another",
        ),
        (replace(flat, open=outer), "beyond the open boundary"),
        (made_solution(), "only 6 sensors"),
    ]:
        assert words in verdict(steps_of(solution)).unchecked


@pytest.mark.parametrize("rule", ["evidence", "gcv"])
def test_an_average_names_its_carriers_only_for_another_rule_and_never_its_parameters(rule):
    solution = made_solution()
    carriers = {"waves from all sides": 0.8, "distant sources": 0.19, "a constant": 0.01}
    choice = replace(solution.choices[0], carriers=carriers, rule=rule)
    text = as_text(steps_of(replace(solution, choices=(choice,))))
    assert ("waves from all sides (80%), distant sources (19%)\n" in text) == (rule == "gcv")
    assert text.endswith("rule gcv" if rule == "gcv" else "automatic, from the readings")
    assert "α" not in text and "mollifier" not in text


def test_a_fitted_wave_speed_has_its_deviation():
    sound = Acoustics(343 / np.pi, 1.2, "+iwt")
    text = as_text(steps_of(replace(made_solution(), k_std=0.002), acoustics=sound))
    assert "343.00 ± 0.34 m/s, fitted" in text
    assert "2.0000 ± 0.0020 rad/m, fitted" in text


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (1.23456, 0.0561, "1.235 ± 0.056"),
        (-12345, 678, "−12340 ± 680"),
        (-1e-20, 0.5, "0.00 ± 0.50"),
        (1.234e-9, 4.5e-10, "(1.23 ± 0.45)e−9"),
        (2.5, np.nan, "2.5"),
    ],
)
def test_a_number_is_rounded_to_its_deviation(value, std, text):
    assert plus_minus(value, std) == text


def test_percentages_have_two_digits():
    assert [percent(x) for x in (0, 1.234e-5, 0.0999, 1.5)] == ["below 0.0001%", "0.0012%", "10%", "150%"]


def test_readings_that_are_all_zero_are_judged_by_the_size_of_the_others():
    solution = made_solution()
    (own, *_) = solution.fits
    size = np.sqrt(np.mean(np.abs(own.measured.data) ** 2))
    zeros = np.ma.masked_array(np.zeros(own.measured.shape), own.measured.mask)
    wall = replace(own, name="wall", measured=zeros, fitted=np.full(own.fitted.shape, 0.01 * size))
    steps = steps_of(replace(solution, fits=(own, wall)))
    assert quality_of(steps, ("wall", own.quantity)).misfit == pytest.approx(0.01, rel=0.1)
