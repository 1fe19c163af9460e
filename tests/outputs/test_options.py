"""What [output] asks for: the probes alone, a title and contributions; and the tables of a warning's keys."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_solutions import made_solution, made_sweep
from scipy.special import hankel2

import femcauchy
from femcauchy import Acoustics, InputError, Result, cli
from femcauchy.field.equivalent import SourceField
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.report import advice
from femcauchy.outputs.statement import Statement
from femcauchy.outputs.words.contributions import contributions_as_text
from femcauchy.presentation import Presentation

RING = """
[mesh]
shape = "annulus"
size = 0.4
degree = 3
[equation]
wave_speed = 343
{frequency}
[acoustics]
density = 1.2
time_convention = "+iwt"
[[data]]
file = "data.csv"
[[condition]]
boundary = "outer"
type = "open"
[output]
probes = "probes.csv"
"""
SPLIT = {
    "statement": Statement(options=OutputOptions(contributions=True)),
    "probes": [[0, 0]],
    "acoustics": Acoustics(100, 1.2, "+iwt"),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pressure(points, hertz):
    return hankel2(0, 2 * np.pi * hertz / 343 * np.linalg.norm(points - np.array([0.1, 0]), axis=-1))


def write_case(output, frequencies=(100,), reversed_sensor=None):
    """A source inside a ring of sensors, in open space."""
    angles = np.arange(24) * np.pi / 12
    points = 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])
    gains = np.random.default_rng(0).normal(1, 0.002, 24) * np.where(np.arange(24) == reversed_sensor, -1, 1)
    is_sweep = len(frequencies) > 1
    rows = [
        f"{x},{y},{p.real},{p.imag}" + f",{hertz}" * is_sweep
        for hertz in frequencies
        for (x, y), p in zip(points, gains * pressure(points, hertz), strict=True)
    ]
    Path("data.csv").write_text("\n".join(["x,y,p_re,p_im" + ",frequency" * is_sweep, *rows]))
    Path("probes.csv").write_text("x,y\n0.7,0\n")
    Path("case.toml").write_text(RING.format(frequency="" if is_sweep else "frequency = 100") + output)


def solve(*flags):
    assert cli.main(["solve", "case.toml", "-o", "out", *flags]) == 0


def written(name):
    text = Path("out", name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else text


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *arguments: pytest.fail(f"{name} was called"))


@pytest.mark.parametrize(("frequencies", "output"), [([100], ""), ([100, 200], 'bands = "octave"')])
def test_without_the_field_nothing_is_evaluated_at_the_nodes(frequencies, output, monkeypatch, capsys):
    for name in ("at_nodes", "error_modes"):
        forbid(monkeypatch, SourceField, name)
    write_case(f"field = false\n{output}", frequencies)
    solve("--workers", "1")
    assert "closed form" in capsys.readouterr().out and written("summary.json")["space"] == "closed form"
    names = {path.name for path in Path("out").iterdir()} - {".femcauchy"}
    tables = {"bands.csv", "band_powers.csv"} if output else set()
    assert names == {"probes.csv", "far_field.csv", "report.html", "summary.json", *tables}
    found = np.genfromtxt("out/probes.csv", delimiter=",", names=True, ndmin=1)
    assert found["u_re"] + 1j * found["u_im"] == pytest.approx(
        pressure([0.7, 0], np.array(frequencies)), 0.01
    )


def test_advice_is_computed_only_for_a_report(monkeypatch):
    write_case("")
    result = femcauchy.load_case("case.toml").solve()
    result.save("out")
    assert "With these 8 sensors" in written("report.html")
    forbid(monkeypatch, advice, "advise")
    assert "field.vtu" in result.save("out", report=False)
    assert "field.vtu" not in result.save("out", field=False) and not Path("out/field.vtu").exists()


def test_a_sweep_on_the_elements_is_advised_at_its_highest_frequency():
    write_case('[regularization]\nsolver = "elements"', [100, 150])
    solve("--workers", "1")
    assert "the uncertainty over the domain at 150 Hz" in written("report.html")
    assert written("summary.json")["space"] == "finite elements"


def test_the_title_stays_text_and_a_warning_names_the_table_of_its_key():
    write_case('title = "<b>Pump & fan</b>"', reversed_sensor=5)
    solve()
    page, summary = written("report.html"), written("summary.json")
    assert "<h1>&lt;b&gt;Pump &amp; fan&lt;/b&gt;</h1>" in page
    assert "Readings of the sound pressure in data.csv" in page
    assert "<code>find_bad_readings</code> goes in [equation]" in page
    assert summary["warnings"] == [summary["findings"][0]["message"]]
    assert summary["warnings"][0].endswith("(`find_bad_readings` goes in [equation].)")


@pytest.mark.parametrize("option", [{"title": 3}, {"field": "no"}, {"aim": 1.5}])
def test_an_option_of_a_wrong_type_is_named(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        Result.of(made_solution(), Presentation()).save("out", **option)


def test_an_error_wraps_on_a_terminal_and_stays_one_line_in_a_log(monkeypatch, capsys):
    write_case('aim = "nowhere at all"')
    monkeypatch.setenv("COLUMNS", "50")
    assert cli.main(["solve", "case.toml"]) == 2
    logged = capsys.readouterr().err.splitlines()[-1]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert cli.main(["solve", "case.toml"]) == 2
    shown = capsys.readouterr().err
    assert max(map(len, shown.splitlines())) <= 50 < len(logged) and logged in " ".join(shown.split())


def split(amplitude=1):
    """At the origin, the wave is made up of 125% from one boundary, and -25% from another."""
    shares = {"<door>": 1.25, "roof": -0.25}
    parts = {name: (np.array([[amplitude * own + 0j]]), np.array([[0.01]])) for name, own in shares.items()}
    solution = made_solution()
    field = replace(solution.field, values=amplitude * solution.values)
    return replace(solution, field=field, at_listeners=parts)


def test_contributions_are_in_the_text_the_summary_and_the_report():
    result = Result.of(split(), Presentation(**SPLIT))
    result.save("out")
    (roof,) = written("summary.json")["contributions"]["roof"]
    assert (roof["u_re"], roof["std"]) == (-0.25, 0.01)
    assert roof["level"] == pytest.approx(20 * np.log10(0.25 / np.sqrt(2) / 20e-6))
    door, roof = contributions_as_text(result._steps(), []).splitlines()[2:]
    assert door.endswith("125.0 ± 1.0") and roof.endswith("−25.0 ± 1.0")
    assert "<door>" not in written("report.html") and "125.0 \\u00b1 1.0" in written("report.html")
    result.save("out", probes=[[1, 1], [0, 1]], report=False)
    assert "contributions" not in written("summary.json")


def test_contributions_follow_a_sweep_and_add_up_in_its_bands():
    sweep = made_sweep({1000: split(3), 1050: split(4)}, **SPLIT)
    assert "(1050 Hz)" in contributions_as_text(sweep._steps(), [])
    sweep.save("out", bands="third")
    summary = written("summary.json")
    assert [step["contributions"]["roof"][0]["u_re"] for step in summary["steps"]] == [-0.75, -1]
    level = 20 * np.log10(1.25 / np.sqrt(2) / 20e-6)
    (roof,) = summary["bands"]["contributions"]["roof"]
    assert roof["level"] == roof["bands"][0]["level"] == pytest.approx(level)
    assert f"{level:.2f} ± " in contributions_as_text(sweep._steps(), [sweep.bands()]).splitlines()[-1]
    assert "From roof, at probe 1" in written("report.html")


def test_a_case_prints_its_contributions_and_its_samples_have_none(capsys):
    write_case("contributions = true")
    solve("--no-report")
    assert "Contributions at the probes:" in capsys.readouterr().out
    (inner,) = written("summary.json")["contributions"]["inner"]
    assert inner["u_re"] + 1j * inner["u_im"] == pytest.approx(pressure([0.7, 0], 100), rel=0.03)
    femcauchy.load_case("case.toml").solve().samples(3).save("out", report=False)
    assert "contributions" not in written("summary.json")["steps"][2]
