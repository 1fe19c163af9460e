"""The experiments, and the command that runs them."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from femcauchy.cli import main
from femcauchy.paper import experiments, theorem
from femcauchy.paper.examples import EXAMPLES


@pytest.mark.parametrize("example", EXAMPLES, ids=["1", "2"])
def test_default_beats_the_finite_differences_even_at_their_best_alpha(example):
    experiment = experiments.Experiment(example, draws=3)
    reference = experiment.finite_differences()
    best, chosen = reference.search.errors.min(axis=-1), experiment.errors(reference.fields)
    assert (experiment.errors(experiment.default().fields) < best).all()
    # The rival must be in working order: near its best, which lies inside its grid.
    assert (np.median(chosen / best, axis=1) < 2).all()
    assert chosen.max() < {1: 0.3, 2: 0.02}[example.number]
    assert (reference.search.errors[..., [0, -1]].min(axis=-1) > 2 * best).all()


@pytest.mark.parametrize("series", theorem.SERIES[:2], ids=lambda series: series.name)
def test_error_in_h2_falls_with_the_noise_alpha_and_h(series):
    errors = np.array([outcome.errors[-1] for outcome in series.outcomes()])
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < min(errors[0] / 30, 0.1)


def test_validate_writes_tables_and_figures(tmp_path, capsys, monkeypatch):
    for name, coarse in {"STEP": 0.125, "PAPER_SIZE": 0.5, "PAPER_DEGREE": 2}.items():
        monkeypatch.setattr(experiments, name, coarse)
    monkeypatch.setattr("femcauchy.least_squares.whole_space._COLLAR_NODES", 500)
    monkeypatch.setattr(theorem, "SERIES", [replace(s, steps=s.steps[:2]) for s in theorem.SERIES[1:2]])
    assert main(["validate", "-o", str(tmp_path), "--draws", "1"]) == 0
    table = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert table in capsys.readouterr().out
    with (tmp_path / "errors.csv").open(encoding="utf-8") as file:
        runs = list(csv.DictReader(file))
    lines = [line for line in table.splitlines() if line.startswith("| 1e-")]
    assert len(runs) == len(lines) == 2 * 3 * 3
    for run in runs:
        cells = " ".join(
            f"{float(run[key]):.1e}" for key in ("y=0", "y=0.25", "y=0.5", "y=0.75", "y=1", "whole")
        )
        expected = f"{float(run['noise']):.0e} {run['method']} {cells}"
        assert any(" ".join(line.replace("|", "").split()).startswith(expected) for line in lines)
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("validation-*.png")] == 7 * [b"PNG"]
    assert table.count("| annulus ") == 2


def test_validate_refuses_a_users_file_before_the_work(tmp_path, capsys):
    (tmp_path / "tables.md").write_text("mine")
    assert main(["validate", "-o", str(tmp_path)]) == 2
    assert "Example" not in capsys.readouterr().err
    assert (tmp_path / "tables.md").read_text() == "mine"
