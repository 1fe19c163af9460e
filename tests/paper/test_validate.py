"""The experiments, and the command that runs them."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from femcauchy import InputError, solve
from femcauchy.cli import main
from femcauchy.paper import experiments, refinement, theorem
from femcauchy.paper.examples import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")


@pytest.mark.parametrize("example", EXAMPLES, ids=["1", "2"])
def test_default_and_finite_elements_beat_the_finite_differences(example):
    experiment = experiments.Experiment(example, draws=3)
    reference = experiment.finite_differences()
    best, chosen = reference.search.errors.min(axis=-1), experiment.errors(reference.fields)
    assert (experiment.errors(experiment.default().fields) < best).all()
    elements = experiment.errors(experiment.without_cutoff().fields)
    assert (np.median(elements, axis=1) < np.median(chosen, axis=1)).all()
    # The rival must be in working order: near its best, which lies inside its grid.
    assert (np.median(chosen / best, axis=1) < 2).all()
    assert chosen.max() < {1: 0.3, 2: 0.02}[example.number]
    assert (reference.search.errors[..., [0, -1]].min(axis=-1) > 2 * best).all()


@pytest.mark.parametrize("series", theorem.SERIES[:2], ids=lambda series: series.name)
def test_error_in_h2_falls_with_the_noise_alpha_and_h(series):
    errors = np.array([attempt.errors[-1] for attempt in series.attempts()])
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < min(errors[0] / 30, 0.1)


def test_finite_elements_and_finite_differences_tend_to_the_same_field(monkeypatch):
    monkeypatch.setattr(refinement, "STEPS", refinement.STEPS[:3])
    coarse, _, fine = refinement.comparisons(EXAMPLES[0])
    assert fine.difference < min(coarse.difference / 3, 0.06)
    assert fine.grid_error > 1  # so it is the functional that they share, and not the exact solution


@pytest.fixture
def quick(monkeypatch):
    for name, coarse in {"STEP": 0.125, "CUTOFF_SIZE": 0.5, "CUTOFF_DEGREE": 2}.items():
        monkeypatch.setattr(experiments, name, coarse)
    monkeypatch.setattr(experiments, "solve", lambda problem, size, **rest: solve(problem, size=0.5, **rest))
    monkeypatch.setattr("femcauchy.least_squares.whole_space._COLLAR_NODES", 500)
    monkeypatch.setattr(theorem, "SERIES", [replace(s, steps=s.steps[:2]) for s in theorem.SERIES[1:2]])
    monkeypatch.setattr(refinement, "STEPS", refinement.STEPS[:1])


def test_validate_writes_tables_and_figures(tmp_path, capsys, quick):
    assert main(["validate", "-o", str(tmp_path), "--draws", "1"]) == 0
    table, printed = (tmp_path / "tables.md").read_text(encoding="utf-8"), capsys.readouterr().out
    assert all(line in printed for line in table.splitlines())
    with (tmp_path / "errors.csv").open(encoding="utf-8") as file:
        runs = list(csv.DictReader(file))
    lines = [line for line in table.splitlines() if line.startswith("| 1e-")]
    assert len(runs) == len(lines) == 2 * 3 * 5
    for run in runs:
        cells = " ".join(
            f"{float(run[key]):.1e}" for key in ("y=0", "y=0.25", "y=0.5", "y=0.75", "y=1", "whole")
        )
        expected = f"{float(run['noise']):.0e} {run['method']} {cells}"
        assert any(" ".join(line.replace("|", "").split()).startswith(expected) for line in lines)
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("validation-*.png")] == 7 * [b"PNG"]
    assert table.count("| annulus ") == 2
    assert "Table 2:" in table and "[Figures 7 and 8](validation-slices-2.png)" in table

    # One part alone leaves the others as they are.
    before = {path.name: path.read_bytes() for path in tmp_path.glob("*.*") if path.is_file()}
    assert main(["validate", "-o", str(tmp_path), "--only", "refinement"]) == 0
    assert capsys.readouterr().out.count("###") == 1
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.*") if path.is_file()} == before


def test_validate_keeps_the_parts_that_have_ended(tmp_path, quick, monkeypatch):
    def fail(series):
        raise InputError("stopped")

    monkeypatch.setattr(theorem.Series, "attempts", fail)
    assert main(["validate", "-o", str(tmp_path), "--only", "theorem", "--only", "refinement"]) == 2
    assert re.findall("### .*", (tmp_path / "tables.md").read_text(encoding="utf-8")) == ["### Refinement"]


def test_validate_refuses_a_users_file_before_the_work(tmp_path, capsys):
    (tmp_path / "tables.md").write_text("mine")
    assert main(["validate", "-o", str(tmp_path)]) == 2
    assert "Example" not in capsys.readouterr().err
    assert (tmp_path / "tables.md").read_text() == "mine"
