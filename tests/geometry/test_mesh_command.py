import numpy as np
import pytest
from geometry_samples import group_measure, shape_mesh

from femcauchy.cli import main
from femcauchy.geometry.meshing.gmsh_session import session
from femcauchy.meshfiles import load_domain


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["annulus", "shell"])
def test_a_gmsh_file_keeps_overlapping_groups(name):
    assert main(["mesh", name, "--size", "0.7", "-o", "a.msh"]) == 0
    mesh, expected = load_domain("a.msh").mesh(), shape_mesh(name, 0.7)
    assert mesh.volumes.sum() == pytest.approx(expected.volumes.sum(), rel=1e-12)
    for group in expected.boundaries:
        assert group_measure(mesh, group) == pytest.approx(group_measure(expected, group))
    with session() as gmsh:
        gmsh.merge("a.msh")
        names = {gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}
        cells = gmsh.model.mesh.getElements(mesh.dimension)[1][0]
        assert gmsh.model.mesh.getElementQualities(cells, "volume").min() > 0
    assert names == {"V", *expected.boundaries}


@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".xdmf", ".mesh", ".VTU"])
def test_other_formats_keep_the_groups_numbers(ending, capsys):
    assert main(["mesh", "rectangle", "width=2", "origin=1,0", "-o", f"a{ending}"]) == 0
    printed = capsys.readouterr()
    assert "'bottom' (1)" in printed.out
    assert not printed.err
    mesh = load_domain(f"a{ending}").mesh()
    assert mesh.points[mesh.boundaries["1"]].mean(axis=(0, 1)) == pytest.approx([2, 0])


def test_the_neighbourhood_of_a_file():
    assert main(["mesh", "disk", "-o", "a.msh"]) == 0
    assert main(["mesh", "a.msh", "--neighbourhood", "0.25", "-o", "b.msh"]) == 0
    mesh = load_domain("b.msh").mesh()
    assert mesh.volumes[mesh.regions["collar"]].sum() == pytest.approx(np.pi * (1.25**2 - 1), rel=0.02)
    assert group_measure(mesh, "neighbourhood") == pytest.approx(2.5 * np.pi, rel=0.02)


def test_only_its_own_output_is_replaced(tmp_path):
    path = tmp_path / "a.msh"
    path.write_text("mine")
    assert main(["mesh", "disk", "-o", "a.msh"]) == 2
    assert path.read_text() == "mine"
    assert main(["mesh", "disk", "-o", "a.msh", "--force"]) == 0
    assert main(["mesh", "annulus", "-o", "a.msh"]) == 0
    written = path.read_text()
    assert main(["mesh", "a.msh", "--size", "0.05", "-o", "a.msh", "--force"]) == 2
    assert path.read_text() == written


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("disc -o a.msh", "Did you mean 'disk'"),
        ("disk radius -o a.msh", "key=value"),
        ("disk radius=big -o a.msh", "key=value"),
        ("disk radius=1 radius=2 -o a.msh", "twice"),
        ("disk -o a.txt", ".vtu"),
        ("disk --size 1e-9 -o a.msh", "cells"),
        ("absent.geo -o a.msh", "absent.geo: cannot be read"),
    ],
)
def test_bad_input(words, message, capsys, tmp_path):
    assert main(["mesh", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_script_takes_parameters_as_a_shape_does(tmp_path):
    (tmp_path / "a.geo").write_text('SetFactory("OpenCASCADE"); w = 1; Rectangle(1) = {0, 0, 0, w, 2};\n')
    assert main(["mesh", str(tmp_path / "a.geo"), "w=3", "-o", str(tmp_path / "a.msh")]) == 0
    assert load_domain(tmp_path / "a.msh").mesh().volumes.sum() == pytest.approx(6)
