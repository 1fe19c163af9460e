"""The code in the README and the manual runs, and their links lead somewhere."""

import importlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import femcauchy
from femcauchy import cli
from femcauchy.casefile.section import parse_toml

ROOT = Path(__file__).resolve().parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    return [code for language, code in FENCE.findall(text_of(page)) if language in languages]


def run_python(page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), names)
    return names


def run_shell(page, folder):
    """Run the page's commands in one shell, and write each block that opens with a file's name."""
    script = ""
    for language, code in FENCE.findall(text_of(page)):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            script += f"cat > {name[1]} <<'END'\n{code}END\n"
        elif language == "sh":
            script += code
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_python_page():
    assert len(blocks("docs/python.md", "python")[0].splitlines()) <= 10
    names = run_python("docs/python.md")
    point = [[-0.5, 0.5]]
    assert names["result"](point) == pytest.approx(np.exp(-3j), abs=0.02)
    assert names["energy"] / names["basis"].dx.sum() == pytest.approx(1, abs=0.15)
    assert names["louder"](point) == pytest.approx(2 * np.exp(-3j), abs=0.04)
    assert names["frames"](point)[:, 0] == pytest.approx(np.exp(-3j) * np.array([1, 1j, -1]), abs=0.02)


def test_the_python_page_has_every_public_name():
    text = text_of("docs/python.md")
    names = [*femcauchy.__all__, *femcauchy.shapes.__all__]
    assert [name for name in names if not re.search(rf"[`.=]{name}\b", text)] == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") and p != "docs/python.md"])
@pytest.mark.filterwarnings("error::femcauchy.ReconstructionWarning")
def test_the_python_of_other_pages_runs_without_doubts(page):
    run_python(page)


def test_the_tutorial(tmp_path, monkeypatch):
    for folder in ("meshes", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    printed = run_shell("docs/tutorial.md", tmp_path)
    listing, table = blocks("docs/tutorial.md", "text")
    assert listing in printed
    assert table in text_of("examples/silencer_scan.csv")

    results = tmp_path / "silencer" / "results"
    summary = json.loads((results / "summary.json").read_text())
    assert summary["warnings"] == []
    assert 0.005 < summary["misfit"] < 0.015
    assert (results / "report.html").is_file()

    monkeypatch.syspath_prepend(ROOT / "examples")
    basis, true = importlib.import_module("lined_silencer").true_field()
    x, y, real, imaginary, std = np.loadtxt(
        results / "probes.csv", delimiter=",", skiprows=1, usecols=range(5), unpack=True
    )
    errors = abs(real + 1j * imaginary - basis.probes(np.array([x, y]) - 1e-9) @ true)
    assert (errors < 3 * std).all()
    assert errors[0] < 0.02 * abs(true).max()


@pytest.mark.parametrize(
    ("page", "made"), [("docs/geometry.md", "collar.vtu"), ("docs/meshes.md", "groups.png")]
)
def test_the_commands_of_the_reference(page, made, tmp_path):
    assert cli.main(["mesh", "rectangle", "-o", "duct.msh"]) == 0
    run_shell(page, tmp_path)
    assert (tmp_path / made).is_file()


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_case_files_parse(page):
    """Also those that take too long to run here."""
    for words in re.findall(r"(?m)(?:^|/bin/)femcauchy (.*)", "".join(blocks(page, "sh"))):
        assert cli._parser().parse_args(shlex.split(words, comments=True)).command
    for code in blocks(page, "toml"):
        assert parse_toml(code)


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    broken = []
    for link in re.findall(
        r"\]\((?!https?:)([^)\s]+)\)", re.sub("`[^`\n]*`", "", FENCE.sub("", text_of(page)))
    ):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / (name or Path(page).name)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", text_of(page)))
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
