"""The code in the README and the manual runs, and their links lead somewhere."""

import csv
import json
import os
import re
import shlex
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import femcauchy
from femcauchy import cli
from femcauchy.casefile import case, geometry, keys
from femcauchy.casefile.section import parse_toml
from femcauchy.demos.cases import CASES
from femcauchy.findings import MESSAGES

ROOT = Path(__file__).resolve().parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
TESTED_APART = ("docs/python.md", "docs/guide-paper.md")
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
    """Run the page's commands in one shell, but for the slow `validate`, which has its own tests."""
    script = ""
    for language, code in FENCE.findall(text_of(page)):
        if name := re.match(r"# Add to (\w+\.\w+)\n", code):
            script += f"cat >> {name[1]} <<'END'\n{code}END\n"
        elif language == "sh" and not code.startswith("femcauchy validate"):
            script += code
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_python_page():
    assert len(blocks("docs/python.md", "python")[0].splitlines()) <= 10
    names = {}
    for code in blocks("docs/python.md", "python"):
        if "cab.geo" not in code:
            exec(code, names)
    point = [[-0.5, 0.5]]
    assert names["result"](point) == pytest.approx(np.exp(-3j), abs=0.02)
    assert names["image"].shape == (40, 50) and np.isnan(names["image"][20, 25])
    assert names["image"][35, 25] == pytest.approx(np.exp(6j * names["grid"][35, 25, 0]), abs=0.02)
    assert names["peaks"].shape == (100,) and names["peaks"].min() > 0.98
    assert names["louder"](point) == pytest.approx(2 * np.exp(-3j), abs=0.04)
    assert names["frames"](point)[:, 0] == pytest.approx(np.exp(-3j) * np.array([1, 1j, -1]), abs=0.02)


def test_the_first_guide_in_python_alone():
    assert cli.main(["demo", "cab", "--no-solve", "-o", "."]) == 0
    Path("case.toml").unlink()
    names = {}
    with pytest.warns(femcauchy.ReconstructionWarning, match="'M17'"):
        exec(next(code for code in blocks("docs/python.md", "python") if "cab.geo" in code), names)
    with Path("results/probes.csv").open(encoding="utf-8") as file:
        ear = next(csv.DictReader(file))
    demo, sound = CASES["cab"](), names["sound"]
    exact = demo.exact(np.array([demo.probes["ear"]]), sound.k)[0]
    assert ear["name"] == "ear"
    assert float(ear["level"]) == pytest.approx(20 * np.log10(abs(exact) / np.sqrt(2) / 20e-6), abs=0.2)
    assert 0.005 < sound.prediction_error < 0.015
    assert Path("groups.png").is_file() and Path("results/report.html").is_file()


def test_the_python_page_has_every_public_name():
    text = text_of("docs/python.md")
    names = [*femcauchy.__all__, *femcauchy.shapes.__all__]
    assert [name for name in names if not re.search(rf"[`.=]{name}\b", text)] == []


def test_the_case_file_page_has_every_key():
    text = text_of("docs/case-file.md")
    known = [
        *geometry.MESH_KEYS,
        *keys.EQUATION_KEYS,
        *keys.DATA_KEYS,
        *keys.CONDITION_KEYS,
        *keys.OUTPUT_KEYS,
    ]
    assert [key for key in known if f"`{key}`" not in text] == []
    text += text_of("docs/python.md")
    assert [key for key in case.REGULARIZATION_KEYS if f"`{key}`" not in text] == []


def test_the_table_of_findings_has_every_code_by_its_severity():
    section = text_of("docs/outputs.md").split("## Findings")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| (`.+?) \| .+ \| .+ \|$", section)
    codes = iter(re.findall("`(.+?)`", " ".join(rows)))
    for messages in MESSAGES.values():
        assert set(islice(codes, len(messages))) == set(messages)
    assert list(codes) == []
    assert "The first three" in section and "the next ten" in section
    assert [len(own) for own in MESSAGES.values()][:2] == [3, 10]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") and p not in TESTED_APART])
@pytest.mark.filterwarnings("error::femcauchy.ReconstructionWarning")
def test_the_python_of_other_pages_runs_without_doubts(page):
    run_python(page)


def follow_guide(page, name, tmp_path, column):
    """Run a guide, and hold its listings, its case file and its table of probes against what happens."""
    printed, folder = run_shell(page, tmp_path), tmp_path / name
    for listing in blocks(page, "text"):
        assert listing.strip() in printed + (folder / "data.csv").read_text(encoding="utf-8")
    assert blocks(page, "toml")[0] in (folder / "case.toml").read_text(encoding="utf-8")
    assert (folder / "results" / "report.html").is_file()
    summary = json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))
    named = [*summary, *summary["verdict"], *next(iter(summary["free_boundaries"].values()))]
    assert [key for key in named if f"`{key}`" not in text_of("docs/outputs.md")] == []

    demo = CASES[name]()
    with (folder / "results" / "probes.csv").open(encoding="utf-8") as file:
        probes = {row["name"]: row for row in csv.DictReader(file)}
    rows = re.findall(r"(?m)^\| ([\w ]+) \| ([\d.]+) ± ([\d.]+) \| ([\d.]+) \|$", text_of(page))
    assert [row[0] for row in rows] == list(probes)
    for probe, value, std, truth in rows:
        exact = demo.exact(np.array([demo.probes[probe]]), summary["k"])[0]
        if column == "level":
            exact = 20 * np.log10(abs(exact) / np.sqrt(2) / 20e-6)
        assert float(truth) == round(exact, len(truth.partition(".")[2]))
        assert float(probes[probe][column]) == pytest.approx(float(value), abs=float(std))
        found_std = float(probes[probe]["level_std" if column == "level" else "std"])
        assert 1 / 2 < found_std / float(std) < 2
    return summary


def test_the_guide_to_an_enclosure(tmp_path):
    summary = follow_guide("docs/guide-enclosure.md", "cab", tmp_path, "level")
    assert [suspect["label"] for suspect in summary["data"][0]["suspects"]] == ["M17"]
    assert len(summary["warnings"]) == 1
    assert 0.005 < summary["prediction_error"] < 0.015
    sensors = np.genfromtxt(tmp_path / "cab" / "case-sensors.csv", delimiter=",", names=True)
    assert 0.3 < sensors["after"][2] / sensors["before"][0] < 0.7


def test_the_guide_to_open_space(tmp_path):
    summary = follow_guide("docs/guide-open-space.md", "speaker", tmp_path, "level")
    assert summary["warnings"] == []
    assert summary["boundaries"]["bottom"]["power"] == pytest.approx(-62e-6, rel=0.02)
    assert (tmp_path / "speaker" / "results" / "far_field.csv").is_file()

    # Far away, the true field's intensity is |p|² / 2ρc.
    directions = np.random.default_rng(0).normal(size=(4000, 3))
    far = CASES["speaker"]().exact(
        100 * directions / np.linalg.norm(directions, axis=1)[:, None], summary["k"]
    )
    assert 4 * np.pi * np.mean(abs(100 * far) ** 2) / (2 * 1.2 * 343) == pytest.approx(139e-6, rel=0.02)


def test_the_guide_to_heat(tmp_path):
    summary = follow_guide("docs/guide-heat.md", "wall", tmp_path, "u_re")
    assert summary["warnings"] == []
    flows = [summary["boundaries"][side]["flow"] for side in ("outside", "inside")]
    assert flows == pytest.approx([3376, -3376], abs=5)

    path = tmp_path / "wall" / "case.toml"
    text = path.read_text(encoding="utf-8").replace("ambient =", "tolerance = 0.1\nambient =")
    path.write_text(f'{text}aim = "inside"\n', encoding="utf-8")
    doubtful = femcauchy.load_case(path)
    assert np.ptp(doubtful.data[0].g.real) == pytest.approx(30, abs=2)
    with pytest.warns(femcauchy.ReconstructionWarning, match="determine only"):
        result = doubtful.solve()
    assert result.std(doubtful.probes)[0] == pytest.approx(70, rel=0.15)
    assert "the heat flow on 'inside'" in result.verdict.headline


def test_the_guide_to_the_paper(tmp_path):
    printed = run_shell("docs/guide-paper.md", tmp_path)
    assert 3 < float(re.search(r"known solution: ([\d.]+)%", printed)[1]) < 6
    assert "warning" not in printed and printed.count("the paper's problem (P)") == 2
    names = run_python("docs/guide-paper.md")
    assert abs(names["u"] - np.cos(3 * names["pieces"].basis.doflocs[1] + 1)).mean() < 0.02


@pytest.mark.parametrize(
    ("page", "made"), [("docs/geometry.md", "collar.vtu"), ("docs/meshes.md", "groups.png")]
)
def test_the_commands_of_the_reference(page, made, tmp_path):
    assert cli.main(["mesh", "rectangle", "-o", "duct.msh"]) == 0
    run_shell(page, tmp_path)
    assert (tmp_path / made).is_file()


def test_the_command_of_the_advice(tmp_path):
    assert cli.main(["demo", "cab", "--no-solve", "-o", "."]) == 0
    assert "at the probes" in run_shell("docs/advice.md", tmp_path)
    assert len(np.genfromtxt("case-sensors.csv", delimiter=",", names=True)["after"]) == 3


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
