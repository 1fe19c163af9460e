"""Each example finds its true field, with error bars of the right size."""

import importlib
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"

# Each bound is about twice the largest error over four draws of the noise.
BOUNDS = {
    "paper_rectangle": 5e-4,
    "car_cabin": 0.02,
    "pump_in_scan": 0.02,
    "lined_silencer": 0.1,
    "furnace_wall": 0.008,
    "vibrating_panel": 0.03,
    "lined_pipe": 0.09,
    "corroded_pipe": 0.2,
}


@pytest.mark.filterwarnings("error::femcauchy.ReconstructionWarning")
@pytest.mark.parametrize("name", BOUNDS)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    score = importlib.import_module(name).main(tmp_path)
    assert score.error < BOUNDS[name]
    assert score.error / 2.5 < score.std < 5 * score.error
    assert (tmp_path / "report.html").is_file()


def test_step_by_step(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    distances = importlib.import_module("step_by_step").main(tmp_path)
    assert distances.pop("from solve") < 1e-6
    assert max(distances.values()) < 0.005 and len(set(distances.values())) == 3
    assert "from femcauchy" not in (EXAMPLES / "step_by_step.py").read_text(encoding="utf-8")
    assert (tmp_path / "steps.png").read_bytes()[1:4] == b"PNG"
