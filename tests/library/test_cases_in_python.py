"""A program reads what the command reads, and gets the same."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import femcauchy
from femcauchy import Condition, InputError, Problem, WaveNumber, cli

CASE = """
[mesh]
shape = "rectangle"
width = 1000
height = 300
unit = "mm"
size = 300
degree = 3
[equation]
wave_speed = 343
[acoustics]
density = 1.2
time_convention = "-iwt"
[[data]]
file = "scan.csv"
boundary = "bottom"
[[condition]]
boundary = "top"
type = "rigid"
[output]
probes = "probes.csv"
"""
STRIP = femcauchy.shapes.rectangle(1000, 300)
SOUND = {"unit": "mm", "density": 1.2, "time_convention": "-iwt", "conditions": Condition("top", "rigid")}


def write_scan(frequencies):
    """A plane wave of 2 Pa along x, whose velocity is read along x too."""
    rows = ["x (m),y (m),nx,ny,p (kPa),v (mm/s),remark" + ",frequency" * (len(frequencies) > 1)]
    for hertz in frequencies:
        for x in np.linspace(0.02, 0.98, 17):
            p = 2 * np.exp(2j * np.pi * hertz / 343 * x)
            rows.append(
                f"{x},0,1,0,{p / 1e3},{p / 1.2 / 343 * 1e3},ok" + f",{hertz}" * (len(frequencies) > 1)
            )
    Path("scan.csv").write_text("\n".join(rows))
    keys = "wave_speed = 343" + f"\nfrequency = {frequencies[0]}" * (len(frequencies) == 1)
    Path("case.toml").write_text(CASE.replace("wave_speed = 343", keys))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("probes.csv").write_text("name,x (m),y (m)\near,0.5,0.1\n")
    write_scan([100])


@pytest.mark.parametrize("frequencies", [[100], [80, 120]])
def test_a_loaded_case_writes_what_the_command_writes(frequencies):
    write_scan(frequencies)
    assert cli.main(["solve", "case.toml", "-o", "command", "--no-report", "--workers", "1"]) == 0
    case = femcauchy.load_case("case.toml")
    solved = case.solve(workers=1)
    assert isinstance(solved, femcauchy.Sweep if len(frequencies) > 1 else femcauchy.Result)
    solved.save("program", report=False)
    assert Path("program/probes.csv").read_text() == Path("command/probes.csv").read_text()
    assert "ear" in Path("program/probes.csv").read_text()
    summary = json.loads(Path("program/summary.json").read_text())
    assert summary["notes"] == list(case.notes) and "remark" in str(case)
    assert solved.prediction_error == pytest.approx(summary["prediction_error"], rel=1e-3)
    assert solved.verdict.headline in " ".join(str(solved).split())
    exact = 2 * np.exp(2j * np.pi * np.array(frequencies) / 343 * 0.5)
    assert solved(case.probes).ravel() == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("frequencies", [[100], [80, 120]])
def test_a_file_is_read_as_a_case_reads_it(frequencies):
    write_scan(frequencies)
    k = WaveNumber(100 if len(frequencies) == 1 else None, 343)
    case = femcauchy.read_data(Problem(STRIP, [], k=k, **SOUND), Path("scan.csv"), probes="probes.csv")
    loaded = femcauchy.load_case("case.toml")
    assert case.data[0].points[-1].tolist() == [980, 0] and case.probe_names == ["ear"]
    assert case.data[0].f.data == pytest.approx(loaded.data[0].f.data)
    assert case.problem.k == loaded.problem.k and "remark" in case.notes[0]


def test_several_tables_share_the_further_keys():
    problem = Problem(STRIP, [], k=WaveNumber(100, 343), **SOUND)
    case = femcauchy.read_data(problem, [{"file": "scan.csv"}, {"file": "scan.csv", "gain": 3}], noise=0.1)
    assert [(abs(data.g[0]), data.noise) for data in case.data] == [pytest.approx((p, 0.1)) for p in (2, 6)]


@pytest.mark.parametrize(
    ("frequencies", "changes", "keys", "cause"),
    [
        ([100], {}, {"nois": 0.1}, "Did you mean 'noise'"),
        ([100], {"k": WaveNumber(None, 343)}, {"ignore": ["v"]}, "state no frequency"),
        ([80, 120], {"k": 0.002, "density": None}, {"ignore": ["v"]}, "their own frequencies"),
        ([100], {"data": femcauchy.Data(g=1)}, {}, "has data already"),
    ],
)
def test_a_problem_that_does_not_suit_the_file(frequencies, changes, keys, cause):
    write_scan(frequencies)
    problem = replace(Problem(STRIP, [], k=WaveNumber(100, 343), **SOUND), **changes)
    with pytest.raises(InputError, match=cause):
        femcauchy.read_data(problem, "scan.csv", **keys)


def test_slips_are_refused_as_in_a_case():
    Path("heat.csv").write_text("x (mm),y (mm),T (°C)\n10,0,20\n20,0,21\n")
    with pytest.raises(InputError, match="temperatures, which are no wave"):
        femcauchy.read_data(Problem(STRIP, [], k=16), "heat.csv")
    cooled = Problem(STRIP, [], k=0, conditions=Condition("top", "convection", 20, 15))
    with pytest.raises(InputError, match="State the problem's unit"):
        femcauchy.read_data(cooled, "heat.csv")


def test_a_varied_case_reports_what_was_solved():
    case = femcauchy.load_case("case.toml")
    result = replace(case, problem=replace(case.problem, k=WaveNumber(100, 340))).solve()
    result.save("out", report=False)
    assert result.k == pytest.approx(2 * np.pi * 100 / 340e3)
    assert json.loads(Path("out/summary.json").read_text())["wave_speed"] == pytest.approx(340)


def test_a_case_never_overwrites_its_inputs():
    result = femcauchy.load_case("case.toml").solve()
    with pytest.raises(InputError, match=r"probes\.csv"):
        result.save(".", report=False, overwrite=True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('unit = "mm"', 'unit = "mm"\nk_tolerance = 0.1', "`k_tolerance` goes in [equation]"),
        ("wave_speed = 343", "wave_speed = 343\nk_tolerance = 2", "`k_tolerance` goes in [equation]"),
        ('boundary = "bottom"', "window = {to = 1}", "`window` goes in [[data]]"),
        ('boundary = "bottom"', "noise = 2", "give g_noise (`g_noise` goes in [[data]].)"),
        ('type = "rigid"', 'type = "insulated"\nvalue = 1', "takes no `value`"),
    ],
)
def test_a_message_names_the_table_of_its_key(old, new, words, capsys):
    Path("case.toml").write_text(Path("case.toml").read_text().replace(old, new))
    assert cli.main(["solve", "case.toml"]) == 2
    assert words in capsys.readouterr().err


def test_a_note_on_the_probes_names_their_table():
    Path("probes.csv").write_bytes("name,x (m),y (m)\nTür,0.5,0.1\n".encode("cp1252"))
    notes = {text.partition(":")[0]: text for text in femcauchy.load_case("case.toml").notes}
    assert notes["scan.csv"].endswith("(`ignore` goes in [[data]].)")
    assert "`encoding` goes in [output] probes" in notes["probes.csv"]
