import json
import re

import numpy as np
import pytest

from femcauchy.casefile import solving
from femcauchy.cli import main
from femcauchy.outputs.files import vtu

CASE = """
[mesh]
shape = "rectangle"
height = 0.3
size = 0.3
degree = 2
[equation]
k = 0
[[data]]
file = "scan.csv"
boundary = "bottom"
[output]
probes = "probes.csv"
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A case whose frame t is the field t·(x + y)."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{x},0,{t},{t * x},{-t}" for x in np.linspace(0, 1, 21) for t in (5, 2)]
    (tmp_path / "scan.csv").write_text("\n".join(["x,y,frame,g,f", *rows]))
    (tmp_path / "probes.csv").write_text("x,y\n0.5,0.1\n0.25,0.05\n")
    (tmp_path / "case.toml").write_text(CASE)
    return lambda *words: (main([*words, "--no-report"]), *capsys.readouterr())


def test_frames_are_solved_and_labelled(run, tmp_path):
    status, out, _ = run("solve", "case.toml")
    assert status == 0
    table = np.genfromtxt(tmp_path / "case-results/probes.csv", delimiter=",", names=True)
    assert table["frame"].tolist() == [2, 2, 5, 5]
    np.testing.assert_allclose(table["u_re"], [1.2, 0.6, 3, 1.5], rtol=1e-3)
    assert f"{json.loads((tmp_path / 'case-results/summary.json').read_text())['unknowns']:,} unknowns" in out


def test_probes_keep_their_names(run, tmp_path):
    (tmp_path / "probes.csv").write_text("Name,x,y\nDesk,0.5,0.1\n007,0.25,0.05\n")
    assert run("solve", "case.toml")[0] == 0
    lines = (tmp_path / "case-results/probes.csv").read_text().splitlines()
    assert [line.rpartition(",")[2] for line in lines] == ["name", "Desk", "007", "Desk", "007"]


def test_notes_are_kept_and_a_large_series_is_explained(run, tmp_path, monkeypatch):
    monkeypatch.setattr(vtu, "SERIES_BYTES", 0)
    scan = tmp_path / "scan.csv"
    scan.write_text(scan.read_text().replace("x,y", "x (cm),y"))
    _, out, err = run("solve", "case.toml")
    (note,) = json.loads((tmp_path / "case-results/summary.json").read_text())["notes"]
    assert note.startswith("scan.csv: the mesh is taken to have the unit")
    assert f"note: {note}" in err
    assert "field.vtkhdf holds it" in out


@pytest.mark.filterwarnings("error")
def test_a_doubt_about_the_mesh_is_told_once(run, tmp_path):
    points = "Vertices 4\n0 0 0\n1 0 0\n1 0.3 0\n0 0.3 0"
    (tmp_path / "a.mesh").write_text(
        f"MeshVersionFormatted 2\nDimension 2\n{points}\nTriangles 2\n1 2 3 0\n1 3 4 0\n"
    )
    text = CASE.replace('shape = "rectangle"\nheight = 0.3', 'file = "a.mesh"')
    (tmp_path / "case.toml").write_text(text.replace("bottom", "y < 1e-9"))
    status, _, err = run("solve", "case.toml")
    assert (status, err.count("'End' is missing")) == (0, 1)


def test_data_that_contradict_the_model_get_no_reassuring_verdict(run, tmp_path):
    wall = '[[condition]]\nboundary = "top"\ntype = "dirichlet"\nvalue = "x + 0.25"'
    (tmp_path / "case.toml").write_text(CASE + wall)
    rows = [f"{x},0,{x},-1" for x in np.linspace(0, 1, 41)]
    (tmp_path / "scan.csv").write_text("\n".join(["x,y,g,f", *rows]))
    out = run("solve", "case.toml")[1]
    assert out.startswith("The data contradict the model")
    assert "The field is determined" not in out


def test_an_edited_result_needs_force(run, tmp_path):
    run("solve", "case.toml", "-o", "out")
    (tmp_path / "out/probes.csv").write_text("mine")
    assert run("solve", "case.toml", "-o", "out")[0] == 2
    assert (tmp_path / "out/probes.csv").read_text() == "mine"
    assert run("solve", "case.toml", "-o", "out", "--force")[0] == 0
    assert "u_re" in (tmp_path / "out/probes.csv").read_text()


@pytest.mark.parametrize(
    ("probes", "folder", "cause"),
    [("x,y\n0.5,0.1", ".", "probes.csv is an input"), ("x,y\n500,100", "out", "case.toml: .*lie outside")],
)
def test_faults_are_found_before_the_heavy_work(run, tmp_path, monkeypatch, probes, folder, cause):
    monkeypatch.setattr(solving, "first_solve", None)
    (tmp_path / "probes.csv").write_text(probes)
    status, out, err = run("solve", "case.toml", "-o", folder, "--force")
    assert (status, out) == (2, "")
    assert re.search(cause, err)
    assert (tmp_path / "probes.csv").read_text() == probes


def test_a_fault_that_the_solver_finds_names_the_case(run, tmp_path):
    (tmp_path / "case.toml").write_text(CASE.replace("bottom", "botom"))
    status, _, err = run("solve", "case.toml")
    assert status == 2
    assert re.search("case.toml: .*Did you mean 'bottom'", err)


@pytest.mark.parametrize(("name", "percent"), [("plate", 3), ("shell", 3), ("paper", 10)])
def test_demos_recover_their_solutions(run, name, percent):
    status, out, _ = run("demo", name)
    assert status == 0
    assert 0 < float(re.search(r"known solution: ([\d.]+)%", out)[1]) < percent


def test_a_demo_can_only_write_its_files(run, tmp_path):
    assert run("demo", "wall", "--no-solve", "-o", "mine")[0] == 0
    written = {path.name for path in (tmp_path / "mine").glob("[!.]*")}
    assert written == {"case.toml", "data.csv", "probes.csv", "wall.geo"}


def test_a_demo_reruns_but_keeps_an_edited_file(run, tmp_path):
    first = run("demo", "duct", "-o", "mine")[1]
    _, out, err = run("demo", "duct", "-o", "mine")
    assert out == first
    assert 0 < float(re.search(r"known solution: ([\d.]+)%", out)[1]) < 3
    assert "4 of 4 frequencies are already solved" in err
    (tmp_path / "mine/case.toml").write_text("# mine")
    status, _, err = run("demo", "duct", "-o", "mine")
    assert (status, (tmp_path / "mine/case.toml").read_text()) == (2, "# mine")
    assert "femcauchy solve" in err
