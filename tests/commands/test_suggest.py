from pathlib import Path

import numpy as np
import pytest

from femcauchy.cli import main

PLAN = """
[mesh]
shape = "rectangle"
size = 0.4
degree = 3
unit = "m"
[output]
probes = "probes.csv"
[equation]
wave_speed = 340
"""
DATA = '[[data]]\nfile = "scan.csv"\nnoise = 0.01\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    points = np.random.default_rng(0).uniform((0, 0), (1, 0.3), (12, 2))
    rows = [f"{x},{y},{f},{np.cos(2 * np.pi * f / 340 * x)}" for f in (150, 200) for x, y in points]
    Path("scan.csv").write_text("\n".join(["x,y,frequency,g", *rows]))
    Path("probes.csv").write_text("x,y\n0.9,0.9\n")
    Path("holes.csv").write_text("name,x [mm],y [mm]\nleft,100,900\n=right,900,900\nlow,500,100\n")
    Path("plan.toml").write_text(PLAN + "frequency = 200\n")
    Path("sweep.toml").write_text(PLAN + DATA)
    Path("case.toml").write_text(PLAN + "frequency = 200\n" + DATA.replace("scan", "one"))
    Path("one.csv").write_text("\n".join(["x,y,g", *(row.replace(",200,", ",") for row in rows[12:])]))
    return lambda line: (main(["suggest", *line.split()]), *capsys.readouterr())


def table(name):
    return np.genfromtxt(name, delimiter=",", names=True)


@pytest.mark.parametrize("name", ["case", "sweep", "plan"])
def test_positions_and_gain_are_printed_and_written(run, name):
    status, out, err = run(f"{name}.toml -n 3 --boundary top --boundary left")
    rows = table(f"{name}-sensors.csv")
    assert status == 0 and len(rows) == 3 and ("this is a plan" in err) == (name == "plan")
    assert np.minimum(rows["x"], 1 - rows["y"]) == pytest.approx(0)
    assert (rows["after"] < rows["before"]).all()
    assert f"should fall by {1 - rows['after'][-1] / rows['before'][0]:.0%}" in out
    assert f"{rows['x'][0]:.4f}  {rows['y'][0]:.4f}" in out


def test_candidates_keep_their_names_and_take_the_meshs_unit(run):
    status, out, _ = run("case.toml -n 1 --candidates holes.csv --at-probes -o best.csv")
    assert status == 0 and "=right" in out and "at the probes" in out
    x, y, _, _, name = Path("best.csv").read_text().splitlines()[1].split(",")
    assert (float(x), float(y), name) == (pytest.approx(0.9), pytest.approx(0.9), "'=right")


def test_candidates_in_a_half_section_have_the_axes_r_and_z(run):
    Path("plan.toml").write_text(PLAN + "frequency = 200\naxisymmetric = true\n")
    Path("holes.csv").write_text("z,r\n0.25,1\n")
    assert run("plan.toml -n 1 --candidates holes.csv")[0] == 0
    assert table("plan-sensors.csv")[["x", "y"]].item() == (1, 0.25)


def test_a_plan_reads_its_own_table_and_does_not_overwrite_it(run):
    assert run("plan.toml -n 4")[0] == 0
    status, _, err = run("plan.toml --planned plan-sensors.csv --force")
    assert status == 2 and "an input of this run" in err
    assert run("plan.toml -n 2 --planned plan-sensors.csv -o more.csv")[0] == 0
    assert table("more.csv")["before"][0] == pytest.approx(table("plan-sensors.csv")["after"][-1], rel=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("case.toml -o holes.csv", "was not written by this command"),
        ("case.toml -o results", "must end in .csv"),
        ("case.toml --planned holes.csv", "without [[data]]"),
        ("case.toml --candidates none.csv", "none.csv"),
        ("case.toml --candidates holes.csv", "only 3 different candidates"),
        ("sweep.toml --boundary lid", "'lid'"),
        ("plan.toml --g-noise 0.1", "relative --noise"),
        ("plan.toml --noise 0", "positive"),
        ("bare.toml --at-probes", "needs probes"),
        ("paper.toml", "problem (P)"),
    ],
)
def test_faults_are_found_before_solving(run, line, message):
    Path("bare.toml").write_text('[mesh]\nshape = "disk"\n[equation]\nk = 1\n')
    Path("paper.toml").write_text(PLAN + DATA + '[regularization]\nmethod = "paper"\n')
    status, _, err = run(line)
    assert status == 2 and message in err and "factorizing" not in err and "solved" not in err
    assert not list(Path().glob("*-sensors.csv"))
