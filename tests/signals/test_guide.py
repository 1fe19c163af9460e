"""The guide to a machine's noise, from its WAV files to the report, and the same job in Python."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from headless_browser import start_browser

from femcauchy import cli
from femcauchy.demos.machine import Machine, _spectra, _weighted_mean_square
from femcauchy.outputs.acoustics import REFERENCE_PRESSURE

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "guide-machine.md").read_text(encoding="utf-8")


def listener_level_a(machine):
    """The true sound pressure level at the listener, in dB(A)."""
    spectra = np.array([_spectra(np.array([machine.listener]), drive) for drive in machine._drives])
    return 10 * np.log10(_weighted_mean_square(spectra) / REFERENCE_PRESSURE**2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("machine")
    assert cli.main(["demo", "machine", "--no-solve", "-o", str(folder)]) == 0
    assert (
        cli.main(["solve", str(folder / "case.toml"), "-o", str(folder / "results"), "--workers", "1"]) == 0
    )
    return folder


def test_the_listings_are_those_of_the_demo(folder):
    inputs = "".join((folder / name).read_text() for name in ("case.toml", "pass1.csv", "calibration.csv"))
    listings = re.findall(r"(?ms)^```(?:text|toml)\n(.*?)^```", GUIDE)
    assert len(listings) == 3 and [own for own in listings if own not in inputs] == []


def test_the_totals_are_true(folder):
    summary = json.loads((folder / "results" / "summary.json").read_text())
    bands, machine = summary["bands"], Machine()
    found = [
        (bands["boundaries"]["outside"], machine.power_level_a),
        (bands["probes"][0], listener_level_a(machine)),
    ]
    rows = re.findall(r"\| ([\d.]+) ± ([\d.]+) \| ([\d.]+) \|", GUIDE)
    for (total, true), (value, std, truth) in zip(found, rows, strict=True):
        assert float(truth) == round(true, 1) and total["level_a"] == pytest.approx(true, abs=0.15)
        assert total["level_a"] == pytest.approx(float(value), abs=float(std))
        assert 1 / 2 < total["level_a_std"] / float(std) < 2
    assert summary["warnings"] == []
    assert f"is {found[0][0]['level_a']:.2f} ± " in machine.compared(folder / "results")


def test_the_parts_have_their_powers(folder):
    bands = json.loads((folder / "results" / "summary.json").read_text())["bands"]
    totals = bands["boundaries"]
    with (folder / "results" / "band_powers.csv").open() as file:
        levels = {(row["boundary"], row["band"]): float(row["level_a"]) for row in csv.DictReader(file)}
    for name in ("fan", "motor"):
        stated = re.search(rf"\| {name} \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|", GUIDE).groups()
        found = [totals[name]["level_a"], levels[name, "500"], levels[name, "1000"]]
        found.append(bands["contributions"][name][0]["level_a"])
        assert found == pytest.approx(list(map(float, stated)), abs=0.7)
    assert totals["fan"]["power"] + totals["motor"]["power"] == pytest.approx(
        -totals["outside"]["power"], rel=0.01
    )


def test_the_report_shows_the_bands(folder, tmp_path):
    browser = start_browser(tmp_path)
    try:
        browser.get((folder / "results" / "report.html").as_uri())
        counts = [
            len(browser.find_elements("css selector", f"#band-{own} canvas")) for own in ("spectra", "maps")
        ]
        assert counts == [6, 6] and "listener" in browser.find_element("id", "band-totals").text
        assert browser.get_log("browser") == []
    finally:
        browser.quit()


def test_a_missing_tone_reaches_the_verdict(folder, tmp_path):
    head, first = (folder / "case.toml").read_text().split("[[data]]")[:2]
    first = first.replace("random", "steady").replace("{from = 500, to = 1250}", "500")
    (folder / "tone.toml").write_text(f"{head}[[data]]{first}")
    assert cli.main(["solve", str(folder / "tone.toml"), "-o", str(tmp_path), "--no-report"]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "has no steady tone" in summary["warnings"][0] and summary["verdict"]["grade"] != "good"


def test_the_python_of_the_reference_gives_the_true_levels(tmp_path):
    names = {}
    exec(
        re.search(r"(?ms)^```python\n(.*?)^```", (DOCS / "signals.md").read_text(encoding="utf-8"))[1], names
    )
    hertz, levels = names["k"] * 343 / 2 / np.pi, names["levels"].probes.bands
    waves = names["hankel2"](0, np.hypot([[0.98], [1.02]], [[0], [0.01]]) * names["k"])
    squares = 2 * abs((waves * names["drives"]).sum(axis=0) / names["samples"].shape[1]) ** 2
    true = [squares[(hertz >= band.low) & (hertz < band.high)].sum() for band in names["bands"]]
    assert levels.value[:, 0] == pytest.approx(true, rel=0.05)
    air = names["femcauchy"].Acoustics(500, 1.2, "+iwt")
    names["sweep"].save(tmp_path, probes=[[1, 0]], acoustics=air, noise=names["noise"], report=False)
    assert np.genfromtxt(tmp_path / "bands.csv", delimiter=",", names=True)["level"] == pytest.approx(
        levels.level[:, 0]
    )
