"""Tecplot, Kratos, DOLFIN, the rarer forms of VTK and XDMF, and the formats that are only recognized."""

import mesh_samples as samples
import numpy as np
import pytest
from mesh_samples import BOX, RECTANGLE, facts, rows, span, write

from femcauchy.errors import InputError
from femcauchy.meshfiles import load_domain


def test_tecplot_ordered_zones_at_their_last_time(tmp_path):
    text = 'VARIABLES = "eta" "x [m]"\n"y [m]"\nDATASETAUXDATA a="b"\n'
    text += "ZONE I=2, J=2, SOLUTIONTIME=0, DATAPACKING=BLOCK\n4*1 0 1 0 1 2*0 2*1\n"
    text += 'ZONE T="one", I=2, J=2, SOLUTIONTIME=1, VARSHARELIST=([2-3]=1)\n4*2.0D0\n'
    text += 'ZONE T="two", I=2, J=2, SOLUTIONTIME=1, F=POINT\n2 1 0\n2 2 0\n2 1 1\n2 2 1\n'
    mesh = load_domain(write(tmp_path, {"a.tec": text})).mesh()
    assert (mesh.volumes.sum(), list(mesh.regions)) == (pytest.approx(2), ["one", "two"])
    assert mesh.point_fields["eta"].tolist() == [2] * 6


def test_kratos_rings(tmp_path):
    text = samples.KRATOS.replace("Element2D4N", "AxisymSmallDisplacementElement2D4N")
    assert facts(write(tmp_path, {"a.mdpa": text}))["axisymmetric"]


def test_dolfin_markers_beside_the_mesh(tmp_path):
    function = '<dolfin><mesh_function type="uint" dim="{}" size="2">{}</mesh_function></dolfin>'
    entities = '<entity index="1" value="8"/><entity index="0" value="7"/>'
    files = {"a.xml": samples.DOLFIN, "a_physical_region.xml": function.format(2, entities)}
    found = facts(write(tmp_path, files | {"a_facet_region.xml": function.format(1, entities)}))
    assert list(found["regions"]) == ["7", "8"]
    assert "'facet_region'" in found["notes"][0]


def test_dolfin_markers_of_another_mesh_with_a_longer_name(tmp_path):
    function = '<dolfin><mesh_function type="uint" dim="2" size="2">{}</mesh_function></dolfin>'
    entities = '<entity index="0" value="{}"/><entity index="1" value="{}"/>'
    files = {
        "a.xml": samples.DOLFIN,
        "a_physical_region.xml": function.format(entities.format(7, 8)),
        "a_coarse.xml": samples.DOLFIN,
        "a_coarse_physical_region.xml": function.format(entities.format(8, 7)),
    }
    regions = load_domain(write(tmp_path, files)).mesh().regions
    assert {name: cells.tolist() for name, cells in regions.items()} == {"7": [0], "8": [1]}


def test_avs_under_the_ending_of_abaqus(tmp_path):
    text = "# a box\n8 2 0 0 0\n" + rows(BOX, first=1) + "1 1 hex 1 2 3 4 5 6 7 8\n2 3 quad 1 4 8 5\n"
    assert span(facts(write(tmp_path, {"a.inp": text})), "3") == [[0, 0, 0], [0, 1, 1]]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_comsol_label_beyond_ascii(tmp_path, encoding):
    label = "Größe 1".encode(encoding) + b"\0" * 4 * (encoding == "utf-8")
    text = samples.COMSOL.encode().replace(b"7 left #1", b"%d %s" % (len(label), label))
    assert "Größe 1" in facts(write(tmp_path, {"a.mphtxt": text}))["boundaries"]


POLYLINES = {
    "a.obj": rows(RECTANGLE, "v ", after=" 0") + "f 1 2 5 4\nf 2 3 6 5\ng 3\nl 1 2 3\n",
    "a.vtk": samples.VTK.replace("CELLS 3 13", "CELLS 3 14")
    .replace("2 0 3\n", "3 0 1 2\n")
    .replace("8 7 3", "8 7 4"),
    "a.xdmf": samples.XDMF.replace('"2 2" N', '"2 3" N').replace("0 3 2 5", "0 1 2 3 4 5"),
    "mixed.xdmf": samples.XDMF.replace('"PolyLine"', '"Mixed"')
    .replace('"2 2" N', '"9" N')
    .replace("0 3 2 5", "2 3 0 1 2 2 2 2 5"),
}


@pytest.mark.parametrize("name", POLYLINES)
def test_a_polyline_has_all_its_segments(tmp_path, name):
    assert span(facts(write(tmp_path, {name: POLYLINES[name]})), "3") == [[0, 0], [2, 0]]


@pytest.mark.parametrize("style", ["text", "binary", "xml"])
@pytest.mark.parametrize("dataset", ["image", "rectilinear", "structured", "unstructured"])
def test_vtk_grids_with_strings_and_bits(tmp_path, dataset, style):
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkFiltersCore, vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk

    axes = [np.array(own, float) for own in ([1, 2, 3], [0, 1], [0, 0.5])]
    if dataset == "rectilinear":
        grid = vtkCommonDataModel.vtkRectilinearGrid()
        for axis, own in zip("XYZ", axes, strict=True):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(own, deep=True))
    elif dataset == "structured":
        grid, points = vtkCommonDataModel.vtkStructuredGrid(), vtkCommonCore.vtkPoints()
        for place in [(x, y, z) for z in axes[2] for y in axes[1] for x in axes[0]]:
            points.InsertNextPoint(place)
        grid.SetPoints(points)
    else:
        grid = vtkCommonDataModel.vtkImageData()
        grid.SetSpacing(1, 1, 0.5)
    grid.SetExtent(1, 3, 0, 1, 0, 1)
    if dataset == "unstructured":
        step = vtkFiltersCore.vtkAppendFilter()
        step.SetInputData(grid)
        step.Update()
        grid = step.GetOutput()
    arrays = {"label": vtkCommonCore.vtkStringArray(), "flag": vtkCommonCore.vtkBitArray()}
    arrays["eta"] = vtkCommonCore.vtkDoubleArray()
    for (name, array), values in zip(arrays.items(), (["", "long " * 30], [0, 1], [1, 3]), strict=True):
        array.SetName(name)
        for value in values:
            array.InsertNextValue(value)
        grid.GetCellData().AddArray(array)
    if style == "xml":
        writer, ending = vtkIOXML.vtkXMLDataSetWriter(), f"vt{dataset[0]}"
    else:
        writer, ending = vtkIOLegacy.vtkDataSetWriter(), "vtk"
        writer.SetFileType(1 + (style == "binary"))
    writer.SetInputData(grid)
    writer.SetFileName(str(path := tmp_path / f"a.{ending}"))
    writer.Write()
    mesh = load_domain(path).mesh()
    assert mesh.points.max(axis=0).tolist() == [3, 1, 0.5]
    assert mesh.volumes * mesh.cell_fields["eta"] @ mesh.points[mesh.cells, 0].mean(axis=1) == pytest.approx(
        4.5
    )
    assert facts(path)["notes"] == ["arrays of text or of bits are left out: 'label', 'flag'."]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("opened", ["torso.pts", "torso.fac"])
def test_points_and_faces_of_ecg_imaging(tmp_path, first, opened):
    faces = np.column_stack([np.add(samples.CUBE_TRIANGLES, first), [1] * 10 + [2] * 2])
    write(tmp_path, {"torso.pts": "8\n" * (1 - first) + rows(BOX), "torso.fac": rows(faces.astype(float))})
    found = facts(tmp_path / opened)
    assert (found["measure"], found["boundaries"]["torso"]["facets"]) == (pytest.approx(2), 12)
    assert span(found, "2") == [[0, 0, 0], [0, 1, 1]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mphbin", b"\0\1", r"binary COMSOL file.*\.mphtxt"),
        ("a.cas.h5", b"\x89HDF", "Fluent file in HDF5.*cff-files"),
        ("a.pvtu", "<VTKFile/>", "ParaView"),
        ("a.msh", "4 2 4\n0 0 1\n", "FreeFEM"),
        ("a.msh", "# a\nMESH dimension 3 ElemType Tetrahedra Nnode 4\n", "GiD"),
        ("a.dat", "$ a\n*KEYWORD\n*NODE\n", "LS-DYNA"),
        ("a.dat", '(0 "fluent")\n(300 (1 2', "Fluent data file"),
        ("a.dat", "1 2 3\n4 5 6\n", "no GRID card"),
        ("a.post", "$ENTER COMPONENT\n  $STRUCTURE\n    $COOR\n     1   0.  0.  0.\n", "PERMAS"),
        ("a.plt", b"#!TDV112\0", "binary Tecplot"),
        ("a.mesh", samples.MEDIT.replace("End", "TrianglesP3 0\nEnd"), "'trianglesp3' are not supported"),
        ("a.xml", "<MicArray/>", "no DOLFIN mesh"),
        ("a.pts", rows(RECTANGLE, after=" 0"), r"a\.fac is missing"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_domain(write(tmp_path, {name: content}))
    assert not {"damaged", "truncated"} & set(str(refusal.value).replace(",", " ").split())


@pytest.mark.parametrize(
    ("names", "area"), [("X Y x/L y/L", 2), ("x/L y/L X Y", 8), ("X Y z/L x(mm)", 2), ("x/c y/c a b", 2)]
)
def test_tecplot_takes_no_ratio_for_a_coordinate_that_it_has(tmp_path, names, area):
    values = "0 0 0 0\n2 0 4 0\n0 1 0 2\n2 1 4 2\n"
    text = f"VARIABLES = {names}\nZONE I=2, J=2, F=POINT\n{values}"
    assert facts(write(tmp_path, {"a.dat": text}))["measure"] == pytest.approx(area)
