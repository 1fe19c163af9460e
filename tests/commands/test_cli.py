import errno
import subprocess
import sys

import pytest

from femcauchy import cli
from femcauchy.commands import solve
from femcauchy.demos.cases import CASES
from femcauchy.errors import InputError


def test_help_imports_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "femcauchy", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_every_demo_is_offered():
    assert tuple(CASES) == cli.DEMOS


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (InputError("a.csv: bad"), 2, "a.csv: bad"),
        (OSError(errno.ENOSPC, "No space left", "out"), 1, "out: No space left"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_fault_gives_one_line(monkeypatch, capsys, fault, status, words):
    def fail(arguments):
        raise fault

    monkeypatch.setattr(solve, "run", fail)
    assert cli.main(["solve", "case.toml"]) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
