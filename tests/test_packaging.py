"""The built wheel is complete, runs away from the checkout, and leaves its host program alone."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import femcauchy

ROOT = Path(__file__).resolve().parent.parent

QUIET_SOLVE = """
import logging, sys
import femcauchy
assert not {"numpy", "matplotlib", "gmsh"} & set(sys.modules)

import matplotlib

def state():
    root = logging.getLogger()
    settings = dict(dict.items(matplotlib.rcParams))  # a plain look-up would choose a backend
    return root.level, root.handlers[:], root.manager.disable, logging.getLoggerClass(), settings

before = state()
data = femcauchy.Data(g="cos(x)", f=0, boundary="bottom")
result = femcauchy.solve(femcauchy.Problem(femcauchy.shapes.rectangle(), data, k=1), size=0.5, degree=3)
result.plot().figure.savefig("field.png")
result.save("saved")
assert state() == before
assert "matplotlib.pyplot" not in sys.modules
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The unpacked wheel. As a release would be, it is built from the source distribution."""
    work = tmp_path_factory.mktemp("wheel")
    shutil.copytree(ROOT / "femcauchy", work / "source" / "femcauchy")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, work / "source")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", work, work / "source"]
    subprocess.run(command, check=True)
    with zipfile.ZipFile(next(work.glob("*.whl"))) as wheel:
        wheel.extractall(work / "site")
    return work / "site"


@pytest.fixture
def python(site, tmp_path):
    def run(*arguments):
        names = {key: value for key, value in os.environ.items() if not key.endswith(("DISPLAY", "BACKEND"))}
        names["PYTHONPATH"] = str(site)
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=names, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def files_in(folder):
    paths = (path for path in (folder / "femcauchy").rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file()}


def test_the_wheel_holds_the_whole_package_and_nothing_else(site):
    assert files_in(site) == files_in(ROOT)
    assert "femcauchy/py.typed" in files_in(site)
    metadata = f"femcauchy-{femcauchy.__version__}.dist-info"
    assert {path.name for path in site.iterdir()} == {"femcauchy", metadata}
    assert "femcauchy = femcauchy.cli:main" in (site / metadata / "entry_points.txt").read_text()


def test_demo_and_solve_run_from_the_wheel(python, site, tmp_path):
    assert python("-c", "import femcauchy; print(femcauchy.__file__)").startswith(str(site))
    assert python("-m", "femcauchy", "--version") == f"femcauchy {femcauchy.__version__}\n"
    python("-m", "femcauchy", "demo", "-o", "demo")
    python("-m", "femcauchy", "solve", "demo/case.toml", "-o", "again")
    for name in ("probes.csv", "field.vtu", "report.html"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "demo" / "results" / name).read_bytes()


def test_a_solve_with_a_plot_prints_nothing_and_changes_no_setting(python, tmp_path):
    assert python("-c", QUIET_SOLVE) == ""
    assert (tmp_path / "field.png").read_bytes().startswith(b"\x89PNG")
