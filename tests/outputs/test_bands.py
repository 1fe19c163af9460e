"""Sums over bands, from solutions that are put together by hand."""

import csv
import json

import meshio
import numpy as np
import pytest
from made_solutions import made_solution, unit_space

from femcauchy import Acoustics, InputError
from femcauchy.outputs.bands import in_bands
from femcauchy.outputs.save import save_steps
from femcauchy.presentation import Presentation
from femcauchy.signals import bands_between
from femcauchy.signals.partial import NoiseLines

SPACE, AIR = unit_space(), Acoustics(1, 1.2, "+iwt")
LOW, HIGH = bands_between(100, 100)[0], bands_between(1000, 1000)[0]
HERTZ = np.array([100, 950, 1050.0])
LINES = NoiseLines(HERTZ, np.array([LOW.width, 100, HIGH.width - 100]), np.array([100, 400, 400]))
UNIT = 10 * np.log10(1 / 2 / 20e-6**2)  # the level of the peak amplitude 1 Pa


def made_steps(frames):
    """At the first probe, frame j has the amplitude j + 1, and a thousandth of that as its deviation."""
    presentation = Presentation(acoustics=AIR, probes=[[0, 0], [0, 1]], probe_names=["=near", "far"])
    return presentation.steps([made_solution(SPACE, frames=n) for n in frames], HERTZ)


def test_partial_fields_add_as_powers():
    (result,) = in_bands(made_steps([1, 2, 1]), "third", LINES)
    bands, total = result.probes.bands, result.probes.total
    assert result.centres.tolist() == [100, 1000]
    assert bands.level[:, 0] == pytest.approx(UNIT + 10 * np.log10([1, 6]))
    assert bands.level_a[0, 0] == pytest.approx(UNIT - 19.14, abs=0.01)
    assert total.level[0] == pytest.approx(UNIT + 10 * np.log10(7))
    assert total.value_a == pytest.approx(bands.value_a.sum(axis=0))
    # The statistical errors of the lines are independent, and those of the reconstruction add.
    statistical = np.sqrt(0.5**2 / 100 + (2.5**2 + 0.5**2) / 400)
    assert total.std == pytest.approx(np.hypot(statistical, 3.5 * (np.array([1.001, 1.301]) ** 2 - 1)))


def test_a_lone_tone_keeps_its_level_and_deviation_in_each_frame():
    first, second = in_bands(made_steps([2, 2, 2]), "octave", None)
    assert (first.centres.tolist(), second.frame) == ([125, 1000], 1)
    assert second.probes.bands.level[0, 1] == pytest.approx(UNIT + 20 * np.log10(2))
    assert second.probes.bands.level_std[0, 1] == pytest.approx(20 * np.log10(1.301))


def test_a_band_that_the_noise_fills_in_part_is_refused():
    with pytest.raises(InputError, match="only a part of the band of 125 Hz"):
        in_bands(made_steps([1, 1, 1]), "octave", LINES)


def test_the_files(tmp_path):
    steps = made_steps([1, 2, 1])
    save_steps(steps, tmp_path, report=False, bands=in_bands(steps, "third", LINES))
    with (tmp_path / "bands.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["band"], row["name"]) for row in rows] == [
        (band, name) for band in ("100", "1000") for name in ("'=near", "far")
    ]
    assert float(rows[2]["level"]) == pytest.approx(UNIT + 10 * np.log10(6))
    totals = json.loads((tmp_path / "summary.json").read_text())["bands"]["probes"]
    assert totals[1]["level"] == pytest.approx(UNIT + 10 * np.log10(7))
    assert meshio.read(tmp_path / "bands.vtu").point_data["level_100"] == pytest.approx(UNIT)
