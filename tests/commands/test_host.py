"""The command on a terminal, in a legacy code page, beside another run, and under Ctrl-C."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from rich.console import Console

import femcauchy as fc
from femcauchy.cli import main
from femcauchy.commands import progress
from femcauchy.outputs.files.folder import reserved
from femcauchy.outputs.words.spelling import printable

CASE = """
[mesh]
shape = "rectangle"
size = 0.5
degree = 2
[equation]
k = 0
[[data]]
file = "scan.csv"
boundary = "bottom"
"""

SWEEP = """
import os, signal, sys, time
from femcauchy.sweeps.executors import local_processes

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with local_processes(2) as pool:
        first, *futures = [pool.submit(time.sleep, seconds) for seconds in [0] + [600] * 20]
        try:
            if sys.argv[1] == "working":
                first.result()
            else:
                time.sleep(0.1)
            os.killpg(0, signal.SIGINT)
            time.sleep(600)
        finally:
            for future in futures:
                future.cancel()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("scan.csv").write_text("x,y,g,f\n" + "".join(f"0.{i},0,0.{i},-1\n" for i in range(1, 10)))

    def run(name, text=CASE):
        Path(name).write_text(text)
        return main(["solve", name, "-o", "all/out", "--no-report"]), capsys.readouterr().err

    return run


def test_a_run_names_the_results_that_it_replaces(solve):
    assert "replace" not in solve("a.toml")[1]
    status, said = solve("b.toml")
    assert status == 0 and "will replace the results of a.toml from 20" in said
    assert "\x1b" not in said


def test_a_folder_in_use_is_refused_before_any_work(solve):
    with reserved(Path("all/out"), Path("a.toml")):
        status, said = solve("b.toml")
    assert status == 2 and "another run is writing" in said and "meshing" not in said
    assert solve("b.toml")[0] == 0


def test_a_failed_run_leaves_no_folder(solve):
    assert solve("a.toml", CASE.replace("bottom", "floor"))[0] == 2
    assert not Path("all").exists()


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
def test_a_result_prints_in_a_legacy_code_page(monkeypatch):
    data = fc.Data(g="x + y", f=-1, boundary="bottom")
    result = fc.solve(fc.Problem(fc.shapes.rectangle(), data, k=0), size=0.5, degree=2)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(result, [result], flush=True)
    printed = sys.stdout.buffer.getvalue()
    assert b"unknowns" in printed and b"[<Result in 2D" in printed
    assert printable("Γ: α ≤ 2λ ± 1°, 麦") == "Gamma: alpha <= 2lambda ± 1°, \\u9ea6"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_ends_a_sweeps_workers_in_silence(moment):
    command = [sys.executable, "-c", SWEEP, moment]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True, timeout=120)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")


class Watch:
    """A display with a bar, on a clock that the test sets."""

    def __init__(self, monkeypatch):
        self.now = 0
        monkeypatch.setattr(progress, "monotonic", lambda: self.now)
        self.display = progress.Display(has_bar=True)

    def at(self, now, text=None):
        self.now = now
        if text:
            self.display(text)
        console = Console(file=io.StringIO(), width=120)
        console.print(self.display.bar(console.width))
        return console.file.getvalue()


def test_the_time_left_of_a_resumed_sweep(monkeypatch, capsys):
    watch = Watch(monkeypatch)
    assert "left" not in watch.at(100, "solving 10 frequencies")
    watch.at(119, "solved 5 Hz (31 of 40)")
    assert "2:00 so far, about 1:21 left solved [6] Hz" in watch.at(120, "solved [6] Hz (32 of 40)")
    assert capsys.readouterr().err == "solving 10 frequencies\n"


def test_work_that_outlasts_its_estimate_still_has_time_left(monkeypatch):
    watch = Watch(monkeypatch)
    watch.display.expect(60)
    assert watch.at(0.5, "any stage").strip() == ""
    assert "about 0:51 left" in watch.at(10)
    assert "1:00:00 so far, about 9:01 left" in watch.at(3600)
