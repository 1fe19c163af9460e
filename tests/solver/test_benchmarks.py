"""The benchmarks run. Their timings are not judged here."""

import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "examples" / "benchmark"


def quick(name):
    return subprocess.run(
        [sys.executable, FOLDER / name, "--quick"], capture_output=True, text=True, check=True
    ).stdout


def test_the_default_beats_fundamental_solutions_with_sources_near_the_domain():
    assert float(re.search(r"rival's: ([\d.]+)", quick("accuracy.py"))[1]) < 1


def test_a_scan_is_as_accurate_as_plain_equivalent_sources_at_their_best_depth():
    *plain, ours = map(float, re.findall(r"([\d.]+)%", quick("scans.py")))
    assert len(plain) == 3 and ours < 1.2 * min(plain)


def test_the_speed_ladder_reports_solves_that_are_right():
    errors = re.findall(r"^\| [23]D.*\| (\d\.\de-\d+) \|", quick("speed.py"), re.MULTILINE)
    assert len(errors) == 2 and max(map(float, errors)) < 0.2
