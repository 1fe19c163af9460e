"""The command `inspect`."""

import json
import subprocess
import sys
from pathlib import Path

import mesh_samples as samples
import numpy as np
import pytest
from matplotlib.text import Text

from femcauchy.cli import main
from femcauchy.geometry.picture import draw_groups
from femcauchy.meshfiles import load_domain

PUBLIC = Path(__file__).parents[3] / "shared" / "meshes"
EXPECTED = json.loads((PUBLIC / "expected.json").read_text()) if PUBLIC.is_dir() else {}


def test_table(tmp_path, capsys):
    path = samples.write(tmp_path, {"a.msh": samples.MSH.replace('"air"', '"a\x1b[2Jir"')})
    assert main(["inspect", str(path)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "left (1) 1 1 x = 0, y 0 to 1" in lines
    assert "a?[2Jir (1) 2 2 x 0 to 2, y 0 to 1" in lines
    assert "83.3% of the boundary is in no group." in lines


def test_json_counts_facets_before_splitting(tmp_path, capsys):
    assert main(["inspect", str(samples.write(tmp_path, {"a.su2": samples.SU2})), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["dimension"], found["boundaries"]["left"]["facets"]) == (3, 1)


@pytest.mark.parametrize("sample", ["msh", "su2"])
def test_picture_labels_groups_with_plain_text(tmp_path, sample):
    files = {name: text.replace("left", r"$\left$") for name, text in samples.MESHES[sample][0].items()}
    path, picture = samples.write(tmp_path, files), tmp_path / "groups.png"
    texts = draw_groups(load_domain(path).mesh(), "").findobj(Text)
    assert r"$\left$" in [text.get_text() for text in texts]
    assert main(["inspect", str(path), "--picture", str(picture)]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["mine.png", "groups.doc"])
def test_picture_spares_other_files(tmp_path, name):
    path = samples.write(tmp_path, {"a.msh": samples.MSH, name: "mine"})
    assert main(["inspect", str(path), "--picture", str(tmp_path / name)]) == 2
    assert (tmp_path / name).read_text() == "mine"


TOUCHING = (  # a square, and a taller cell against it
    "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,1,-1\n6,2,-1\n7,2,2\n8,1,2\n"
    "*ELEMENT,TYPE=CAX4\n1,1,2,3,4\n2,5,6,7,8\n*SURFACE,NAME=left\n1,S4\n"
)
PIERCED = samples.rows([*samples.BOX, *(samples.CUBE + 0.5)], "v ") + "g left\n"
PIERCED += "".join(samples.rows(np.add(samples.CUBE_FACES, first), "f ") for first in (1, 9))
UNJOINED = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1, -1, 0, 1, 3};
Physical Curve("left") = {4};
"""
OPEN = samples.text_stl({"rest": samples.CUBE_TRIANGLES[2:10], "left": samples.CUBE_TRIANGLES[10:]})


@pytest.mark.parametrize(
    ("name", "text", "fault", "measure"),
    [
        ("a.inp", TOUCHING, "not conforming", 1),
        ("a.geo", UNJOINED, "not conforming", 1),
        ("a.stl", OPEN, "not closed", 1),
        ("a.obj", PIERCED, "intersect", 16),
    ],
)
def test_a_mesh_that_cannot_be_solved_is_described(tmp_path, capsys, name, text, fault, measure):
    path = samples.write(tmp_path, {name: text})
    assert main(["inspect", str(path), "--json", "--picture", str(tmp_path / "a.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert fault in found["fault"]
    assert found["boundaries"]["left"]["measure"] == pytest.approx(measure)
    assert main(["inspect", str(path)]) == 0
    table = capsys.readouterr().out
    assert f"Cannot be solved: {found['fault']}" in table
    assert ("x is the radius" in table) == found["axisymmetric"] == (text is TOUCHING)
    case = f'[mesh]\nfile = "{name}"\n[equation]\nk = 1\n[[data]]\nfile = "d.csv"\n'
    samples.write(tmp_path, {"case.toml": case, "d.csv": "x,y,g\n0,0.5,1\n"})
    assert main(["solve", str(tmp_path / "case.toml"), "-o", str(tmp_path / "out")]) == 2
    assert fault in capsys.readouterr().err


def test_a_script_needs_no_reader(tmp_path):
    path = samples.write(tmp_path, {"a.geo": 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};\n'})
    code = "import sys, femcauchy.meshfiles as m; m.load_domain(sys.argv[1]).mesh(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert not {"meshio", "femcauchy.meshfiles.reading"} & set(modules.stdout.split())


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith(("stl", "step"))])
def test_public_meshes(name):
    found, expected = samples.facts(PUBLIC / name), EXPECTED[name]
    counts = {name: group["facets"] for name, group in found["boundaries"].items()}
    assert expected["measure"][0] <= found["measure"] <= expected["measure"][1]
    assert expected["named"].items() <= counts.items()
    assert set(expected["numbered"]) <= set(counts.values())
