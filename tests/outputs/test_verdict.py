"""The verdict on the boundaries, the aim, the fitted materials, and what the data cannot check."""

import json
from dataclasses import replace

import numpy as np
import pytest
from made_solutions import made_solution, made_sweep, save, with_boundary, with_field

from femcauchy import Acoustics, Condition, InputError, cli
from femcauchy.findings import finding
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.series import steps_of, with_probes
from femcauchy.outputs.statement import Statement
from femcauchy.outputs.words.display import as_text
from femcauchy.outputs.words.surfaces import surfaces_of
from femcauchy.outputs.words.verdict import verdict
from femcauchy.signals.partial import NoiseLines

AIMED = Statement(options=OutputOptions(aim="boundary"))


def text_of(steps):
    return " ".join(as_text(steps).split())


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_a_free_boundary_is_judged_in_the_text_the_summary_and_the_report(tmp_path):
    solution = with_boundary(made_solution(), flux_std=0.3, flow_std=0.02)
    assert "On 'boundary', the flux is known to 30%, and the total flux is known to 2%." in text_of(
        steps_of(solution)
    )
    save(solution, tmp_path)
    assert summary_of(tmp_path)["free_boundaries"] == {
        "boundary": pytest.approx({"flux_uncertainty": 0.3, "flow_uncertainty": 0.02, "flow_cancels": False})
    }
    assert ">known to 30%<" in (tmp_path / "report.html").read_text(encoding="utf-8")
    walled = replace(solution, known=np.arange(len(solution.space.mesh.facets)))
    assert verdict(steps_of(walled)).boundaries == ""


@pytest.mark.parametrize(
    ("flux_std", "flow_std", "probes", "grade", "words"),
    [
        (0.1, 0.1, None, "good", "determine the flux and the total flux on 'boundary'."),
        (0.3, 0.1, None, "fair", "leave the flux on 'boundary' undetermined"),
        (0.1, 0.3, [[0.5, 0.1]], "fair", "leave the total flux on 'boundary' undetermined"),
        (np.nan, np.nan, None, "fair", "leave the flux and the total flux on"),
        (0.1, 0.1, [[0.5, 0.1]], "good", "and the field at the probes"),
        (0.1, 0.1, [[0.5, 0.9]], "fair", "but not the field at all the probes"),
    ],
)
def test_the_grade_follows_the_aim(flux_std, flow_std, probes, grade, words):
    solution = with_boundary(made_solution(), flux_std, flow_std)
    found = verdict(with_probes(steps_of(solution, statement=AIMED), probes))
    assert found.grade == grade and words in found.headline


def test_in_acoustics_the_integral_is_the_power():
    solution = with_boundary(made_solution(), 0.1, 0.1, wave_flow_std=0.8)
    found = verdict(steps_of(solution, acoustics=Acoustics(100, 1.2, "+iwt"), statement=AIMED))
    assert "leave the sound power on" in found.headline and "power is known to 80%" in found.boundaries


def test_a_flow_that_cancels_is_held_against_the_flux():
    solution = with_boundary(made_solution(), 0.1, 1e-4, flow=0)
    assert surfaces_of(steps_of(solution))["boundary"].flow_uncertainty == pytest.approx(0.01)
    assert verdict(steps_of(solution)).boundaries.endswith("the total flux is close to zero.")


def test_a_bad_aim_is_refused_before_the_solve(tmp_path, capsys):
    with pytest.raises(InputError, match="aim must be the name of a boundary"):
        Statement(options=OutputOptions(aim=[1.5]))
    with pytest.raises(InputError, match="aim: unknown boundary 'top'"):
        save(made_solution(), tmp_path / "out", statement=Statement(options=OutputOptions(aim=["top"])))
    assert cli.main(["demo", "duct", "--no-solve", "-o", str(tmp_path)]) == 0
    with (tmp_path / "case.toml").open("a") as file:
        file.write('aim = ["rihgt"]\n')
    assert cli.main(["solve", str(tmp_path / "case.toml"), "-o", str(tmp_path / "out")]) == 2
    told = capsys.readouterr().err
    assert "[output]" in told and "Did you mean 'right'" in told and "meshing" not in told
    assert not (tmp_path / "out").exists()


def test_fitted_materials_have_their_deviations(tmp_path):
    solution = replace(made_solution(), factors={0: (1.1j, 0.02), "brick": (0.9, 0.05)})
    statement = Statement(conditions=(Condition("<lining>", "impedance", "2"),))
    text = text_of(steps_of(solution, statement=statement))
    assert "the impedance on <lining> is 1.100 ± 0.020 times the stated one, turned by 90.0°" in text
    save(solution, tmp_path, statement=statement)
    lining, brick = summary_of(tmp_path)["factors"]
    assert (lining["condition"], lining["factor_imaginary"], lining["std"]) == (0, 1.1, 0.02)
    assert (brick["region"], brick["factor"]) == ("brick", 0.9)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;lining&gt; is 1.100 ± 0.020" in page and "is 0.900 ± 0.050" in page


def test_exact_materials_are_always_among_the_unchecked():
    solution = replace(made_solution(), open=np.arange(2), exact_materials=("impedance of condition 1",))
    assert "the impedance of condition 1 (stated without a tolerance" in verdict(steps_of(solution)).unchecked


def test_the_field_alone_on_one_line_or_ring_cannot_check_the_time_convention_or_a_net_flux():
    both = replace(made_solution(), open=np.arange(2))
    line = replace(both, fits=both.fits[:1])
    ring = 0.5 + 0.3 * np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))])
    scattered = np.random.default_rng(0).uniform(size=(6, 2))

    def unchecked(solution, points=None):
        fits = solution.fits if points is None else (replace(solution.fits[0], points=points),)
        return verdict(steps_of(replace(solution, fits=fits))).unchecked

    assert "the time convention (only the field is read, on one line)" in unchecked(line)
    assert "the time convention (only the field is read, on one ring)" in unchecked(line, ring)
    others = [unchecked(both), unchecked(line, scattered), unchecked(replace(line, open=np.arange(0)))]
    assert "convention" not in "".join([*others, unchecked(replace(line, k=0))])
    static = replace(line, k=0)
    assert "whether a net flux leaves (only the field is read, on one ring)" in unchecked(static, ring)
    assert "net flux" not in unchecked(static, scattered) + unchecked(line, ring)


def test_a_misfit_that_the_mesh_explains_is_not_blamed_on_the_model():
    solution = made_solution(frames=2, warnings=[finding("mesh-limits-fit", error=0.01)])
    solution = replace(solution, fits=tuple(replace(fit, noise=fit.noise / 100) for fit in solution.fits))
    found = verdict(steps_of(solution))
    assert (found.grade, found.doubts_model) == ("fair", False)
    assert "The mesh is too coarse" in found.headline and "poorly" not in found.headline
    assert "check the model" in verdict(steps_of(replace(solution, findings=()))).headline


def test_a_data_set_that_is_missed_far_more_than_the_others_lowers_the_grade():
    missed = finding("data-set-missed", quantity="g", data="probe.csv", misfit=0.2, others=0.01)
    solution = made_solution(warnings=[missed])
    assert verdict(steps_of(solution)).doubts_model
    assert "g of probe.csv is missed by 20%, but the other data by only 1%" in text_of(steps_of(solution))


def test_random_noise_is_judged_by_its_summed_level():
    """The weak partial field is undetermined on its own, but hardly adds to the level."""
    solution = made_solution(frames=2)
    solution = with_field(
        solution, values=solution.values * [[1], [0.01]], deviations=0 * solution.deviations + 0.01
    )
    sweep = made_sweep({100: solution}, probes=[[0.5, 0.5]])
    assert (sweep.verdict.grade, sweep.verdict.details.count("50% of the")) == ("fair", 2)
    lines = NoiseLines(np.array([100.0]), np.ones(1), np.ones(1))
    noise = made_sweep({100: solution}, probes=[[0.5, 0.5]], noise_lines=lines).verdict
    assert noise.grade == "good" and "determined at the probe, and in 99% of the domain" in noise.details


def test_the_text_wraps_to_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    assert 50 < max(map(len, as_text(steps_of(made_solution(warnings=["word " * 30]))).splitlines())) <= 60
