import subprocess
import sys

import numpy as np
import pytest
from geometry_samples import group_measure
from mesh_samples import facts

from femcauchy.errors import InputError
from femcauchy.geometry.domains.cad import CadDomain, ScriptDomain
from femcauchy.geometry.meshing.gmsh_session import session

SQUARE = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
OCC = 'SetFactory("OpenCASCADE");\n'


@pytest.fixture
def script(tmp_path):
    def write(text, encoding="utf-8", scale=1.0, **parameters):
        (tmp_path / "a.geo").write_text(text, encoding)
        return ScriptDomain(tmp_path / "a.geo", scale, parameters)

    return write


def test_overlapping_named_and_numbered_groups(script):
    mesh = script(SQUARE + 'Physical Curve("Γ", 5) = {1, 2}; Physical Curve(7) = {2, -3, 4};', scale=2).mesh(
        1
    )
    assert {name: group_measure(mesh, name) for name in mesh.boundaries} == pytest.approx({"Γ": 4, "7": 6})
    assert mesh.boundary_numbers == {5: "Γ"}
    assert mesh.volumes.sum() == pytest.approx(4)


def test_without_groups_each_curve_is_one(script):
    assert list(script(SQUARE).mesh().boundaries) == ["1", "2", "3", "4"]


def test_physical_surfaces_make_the_domain_and_inner_curves_are_no_boundary(script):
    parts = "For i In {1:3}\n Rectangle(i) = {i, 0, 0, 1, 1};\nEndFor\nCoherence;\n"
    mesh = script(OCC + parts + 'Physical Surface("air") = {1}; Physical Surface("foam") = {2};\n').mesh(0.5)
    assert mesh.points[mesh.cells[mesh.regions["foam"]], 0].min() == pytest.approx(2)
    assert mesh.volumes.sum() == pytest.approx(2)
    assert sum(group_measure(mesh, name) for name in mesh.boundaries) == pytest.approx(6)


@pytest.mark.parametrize(
    "ending",
    [
        "Transfinite Curve{1:4} = 3; Transfinite Surface{1}; Recombine Surface{1};",
        "Mesh.RecombineAll = 1; Mesh.ElementOrder = 3; Mesh.MeshSizeFactor = 5; Mesh 2;",
        'Mesh 2; Save "a.msh"; Exit;',
        "Field[1] = BoundaryLayer; Field[1].CurvesList = {1:4}; Field[1].Size = 0.01; Field[1].Quads = 1;"
        "Field[1].Thickness = 0.1; BoundaryLayer Field = 1;",
        "Extrude {0, 0, 1} { Surface{1}; Layers{{1, 1}, {0.5, 1}}; Recombine; }",
    ],
)
def test_a_scripts_own_meshing_gives_way(script, tmp_path, ending):
    mesh = script(SQUARE + ending).mesh(0.2)
    assert mesh.volumes.sum() == pytest.approx(1)
    assert 0.15 < np.median(mesh.sizes) < 0.28
    assert [path.name for path in tmp_path.iterdir()] == ["a.geo"]


@pytest.mark.parametrize(
    "ending",
    [
        "MeshSize{1} = 0.02;",
        "Mesh.MeshSizeMax = 0.03;",
        'Field[1] = MathEval; Field[1].F = "0.02 + x"; Background Field = 1;',
    ],
)
def test_smaller_sizes_in_a_script_hold(script, ending):
    assert script(SQUARE + ending).mesh(0.5).sizes.min() < 0.04


def test_the_last_statement_counts_without_a_line_end(script):
    mesh = script(SQUARE + "Point(9) = {0.3, 0.3, 0}; Point{9} In Surface{1};").mesh(0.5)
    assert [0.3, 0.3] in mesh.points.tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_includes_and_encodings(script, tmp_path, encoding):
    (tmp_path / "part.geo").write_text(SQUARE + "Recombine Surface{1};")
    mesh = script('Include "part.geo";\nPhysical Curve("Save; Exit; ä") = {1};', encoding).mesh()
    assert list(mesh.boundaries) == ["Save; Exit; ä"]


def test_a_plane_of_constant_y(script):
    mesh = script(
        OCC + "Rectangle(1) = {0, 0, -3, 2, 1}; Rotate {{1, 0, 0}, {0, 0, 0}, Pi/2} {Surface{1};}"
    ).mesh()
    assert np.ptp(mesh.points, axis=0) == pytest.approx([2, 1])


def test_a_tiny_fillet_does_not_flood_the_mesh(script):
    assert len(script(OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Fillet{1}{1}{0.001}").mesh(0.5).cells) < 3000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Point(1) = {0, 0, 0};\nLine(1) = {1, 7;\n" + SQUARE, "a.geo: line 2: syntax error"),
        ("Point(1) = {0, 0, 0};", "no surface"),
        (SQUARE.replace("{1, 1, 0}", "{-1, 0.5, 0}"), "cross itself"),
        (SQUARE.replace("1, 0}", "1, 1}"), "plane of constant"),
        ('Include "a.geo";', "includes itself"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};", "a.geo: .*touch.*Coherence"),
        (OCC + "Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.5, 0, 0.2};", "within another.*Coherence"),
    ],
)
def test_a_bad_script_is_refused_and_spoils_no_later_one(script, text, message):
    with pytest.raises(InputError, match=message):
        script(text).mesh()
    assert script(SQUARE).mesh().volumes.sum() == pytest.approx(1)


def write_cad(path, heights):
    with session() as gmsh:
        for height in heights:
            gmsh.model.occ.addBox(0, 0, height, 1, 2, 3)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("ending", [".step", ".iges", ".brep"])
def test_a_cad_file_is_read_as_the_first_of_a_process(tmp_path, ending):
    code = "import sys, femcauchy; m = femcauchy.load_domain(sys.argv[1], scale=0.1).mesh();"
    code += "print(m.volumes.sum(), len(m.boundaries))"
    command = [sys.executable, "-c", code, write_cad(tmp_path / f"a{ending}", [0])]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert [float(word) for word in printed.split()] == pytest.approx([6e-3, 6])


def test_a_script_merges_iges_as_the_first_file_of_a_process(script, tmp_path):
    write_cad(tmp_path / "b.igs", [0])
    path = script(OCC + 'Merge "b.igs"; Delete {Surface{:};} Box(1) = {0, 0, 0, 1, 1, 1};').path
    code = "import sys, femcauchy; femcauchy.load_domain(sys.argv[1]).mesh()"
    assert subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True).stderr == ""


def write_faces(path, text):
    """What the script builds, as an IGES file, which holds only loose faces."""
    path.with_suffix(".geo").write_text(f"{OCC}{text}\n")
    with session() as gmsh:
        gmsh.parser.parse(str(path.with_suffix(".geo")))
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


BLOCK = "Box(1) = {0, 0, 0, 10, 10, 10};"
LIDLESS = BLOCK + "Delete {Volume{1};} Recursive Delete {Surface{6};}"
CUT = "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"


@pytest.mark.parametrize(
    ("text", "volume", "doubt"),
    [
        ("Sphere(1) = {0, 0, 0, 3};", 36 * np.pi, ""),
        ("Cone(1) = {0, 0, 0, 0, 0, 3, 2, 0};", 4 * np.pi, ""),
        (BLOCK + "Sphere(2) = {5, 5, 5, 3};" + CUT, 1000 - 36 * np.pi, ""),
        (BLOCK + "Box(2) = {20, 0, 0, 5, 5, 5};", 1125, ""),
        (BLOCK + "Box(2) = {10, 0, 0, 10, 10, 10};", 2000, "have a face in common"),
        (BLOCK + "Rectangle(9) = {0, 0, -5, 20, 20};", 1000, "enclose no volume and are left out"),
        (LIDLESS + "Rectangle(9) = {0, 0, 10.005, 10, 10};", 1000, "gaps of up to 0.017"),
    ],
    ids=["ball", "cone", "cavity", "two bodies", "touching", "stray face", "gap"],
)
def test_loose_faces_are_sewn_into_solids(tmp_path, text, volume, doubt):
    found = facts(write_faces(tmp_path / "a.igs", text))
    assert found["measure"] == pytest.approx(volume, rel=1e-3)
    assert [doubt in note for note in found["notes"][:-1]] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIDLESS, r"enclose no volume: 4 of their edges .* 10\)"),
        (LIDLESS + "Box(2) = {4, 4, 4, 2, 2, 2};", r"enclose no volume: 4 of their edges .* 10\)"),
        (BLOCK + "Box(2) = {10, 10, 0, 10, 10, 10};", r"bodies that touch, as at \(10, 10, 5\)"),
    ],
)
def test_faces_that_make_no_solid_are_refused_with_a_position(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        CadDomain(write_faces(tmp_path / "a.igs", text)).mesh()


def test_faces_beside_a_solid_are_left_out_with_a_warning(tmp_path):
    mesh = CadDomain(write_faces(tmp_path / "a.step", BLOCK + "Rectangle(9) = {2, 2, 5, 4, 2};")).mesh()
    assert mesh.volumes.sum() == pytest.approx(1000)
    assert "bound no solid are left out: 1, at (4, 3, 5)" in mesh.doubts[0]


def test_construction_lines_do_not_coarsen_the_mesh(tmp_path):
    line = "Point(101) = {0, 0, -500}; Point(102) = {0, 0, -400}; Line(101) = {101, 102};"
    plain, lined = (
        CadDomain(write_faces(tmp_path / f"{name}.brep", BLOCK + text)).mesh()
        for name, text in (("a", ""), ("b", line))
    )
    assert len(lined.cells) == pytest.approx(len(plain.cells), rel=0.2)


@pytest.mark.parametrize(
    "setting",
    [
        "width = 1; // width = 7;",
        'DefineConstant[ height = 1,\n width = {1, Name "width"} ];',
        "If (!Exists(width))\n width = 1;\nEndIf",
        'width = DefineNumber[1, Name "width"];',
        "width = 1000; width = width / 2; width *= 2;",
        'Include "sizes.geo";',
    ],
)
def test_a_parameter_replaces_the_scripts_own_value(script, tmp_path, setting):
    (tmp_path / "sizes.geo").write_text("width = 1;\n")
    text = OCC + setting + "\nRectangle(1) = {0, 0, 0, width, 2};"
    assert script(text, width=3).mesh().volumes.sum() == pytest.approx(6)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"widht": 3}, "parameter 'widht'.*'width'"), ({"width": "3; Exit"}, "'width' must be a number")],
)
def test_a_parameter_that_cannot_be_set_is_refused(script, parameters, message):
    with pytest.raises(InputError, match=message):
        script("width = 1; // not widht\n" + SQUARE, **parameters).mesh()


@pytest.mark.parametrize("name", ['"b.step"', 'StrCat("b", ".step")', 'StrCat(CurrentDirectory, "b.step")'])
def test_a_script_with_ignored_commands_finds_the_files_beside_it(script, tmp_path, name):
    write_cad(tmp_path / "b.step", [0])
    assert script(f"Merge {name};\nMesh 3;\n").mesh().volumes.sum() == pytest.approx(6)


def test_a_file_in_metres_arrives_in_millimetres_whatever_a_script_chose_before(script, tmp_path):
    path = write_cad(tmp_path / "b.step", [0])
    path.write_text(path.read_text().replace(".MILLI.,.METRE.", "$,.METRE."))
    in_metres = script('Geometry.OCCTargetUnit = "M"; Merge "b.step";')
    assert in_metres.mesh().volumes.sum() == pytest.approx(6)
    found = facts(path)
    assert found["measure"] == pytest.approx(6e9)
    assert "millimetres" in found["notes"][0]


def test_solids_that_touch_are_joined(tmp_path):
    mesh = CadDomain(write_cad(tmp_path / "a.step", [0, 3])).mesh()
    assert (len(mesh.regions), mesh.components.max()) == (2, 0)


@pytest.mark.parametrize("ending", [".step", ".iges", ".brep"])
def test_a_truncated_cad_file_is_refused_in_silence(tmp_path, capfd, ending):
    path = write_cad(tmp_path / f"a{ending}", [0])
    path.write_bytes(path.read_bytes()[:1200])
    with pytest.raises(InputError, match=f"a{ending}"):
        CadDomain(path).mesh()
    assert capfd.readouterr().out == ""


def test_only_a_geo_file_is_run(script, tmp_path):
    mark = tmp_path / "mark"
    command = f'Printf("ran") > "{mark}";\n'
    for name in ("a.geo.opt", "a.step.opt", "b.step"):
        (tmp_path / name).write_text(command)
    (tmp_path / "c.step").write_text(f"// ISO-10303-21;\n{command}")
    script(SQUARE).mesh()
    CadDomain(write_cad(tmp_path / "a.step", [0])).mesh()
    for domain, name in ((CadDomain, "b.step"), (CadDomain, "c.step"), (ScriptDomain, "b.step")):
        with pytest.raises(InputError, match=name):
            domain(tmp_path / name).mesh()
    assert not mark.exists()
    script(command + SQUARE).mesh()
    assert mark.exists()
