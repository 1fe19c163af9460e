"""Files that Gmsh, VTK and meshio write, and the meshes of meshio and scikit-fem."""

from contextlib import contextmanager

import gmsh
import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import BOX, CUBE_FACES, RECTANGLE, facts, measure_of

from femcauchy.errors import InputError
from femcauchy.meshfiles import load_domain


@contextmanager
def gmsh_model(**options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
    finally:
        gmsh.finalize()


def mesh_cylinder(model, order=1):
    """Radius and height 1: a layer of wedges and hexahedra, under tetrahedra and pyramids. Count the wall."""
    disk = model.occ.addDisk(0, 0, 0, 1, 1)
    top = model.occ.extrude([(2, disk)], 0, 0, 0.4, [1], recombine=True)[0]
    model.occ.extrude([top], 0, 0, 0.6)
    model.occ.synchronize()
    model.mesh.setRecombine(2, disk)
    gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.55)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.55)
    walls = [tag for _, tag in model.getEntities(2) if model.getType(2, tag) != "Plane"]
    model.addPhysicalGroup(2, walls, 7, "wall")
    model.addPhysicalGroup(2, [disk, *walls], 8, "cup")
    model.addPhysicalGroup(2, [top[1]], 9, "interface")
    model.addPhysicalGroup(3, [1, 2], 1, "air")
    model.mesh.generate(3)
    model.mesh.setOrder(order)
    assert len(model.mesh.getElementTypes(3)) == 4
    return sum(len(tags) for wall in walls for tags in model.mesh.getElements(2, wall)[1])


INCOMPLETE = {"SecondOrderIncomplete": 1}


@pytest.mark.parametrize(
    ("ending", "order", "options", "wall"),
    [
        ("msh", 2, {"MshFileVersion": 4.1}, "wall"),
        ("msh", 3, {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 1, "SaveParametric": 1}, "wall"),
        ("msh", 1, {"MshFileVersion": 4.0}, "wall"),
        ("msh", 2, {"MshFileVersion": 2.2, **INCOMPLETE}, "wall"),
        ("msh", 2, {"MshFileVersion": 2.2, "Binary": 1}, "wall"),
        ("med", 2, INCOMPLETE, "wall"),
        ("cgns", 2, {}, "wall"),
        ("inp", 1, {"SaveGroupsOfNodes": 1}, "wall"),
        ("su2", 1, {}, "wall"),
        ("bdf", 2, {"SaveElementTagType": 2, "BdfFieldFormat": 0, **INCOMPLETE}, "7"),
        ("bdf", 2, {"SaveElementTagType": 2, "BdfFieldFormat": 1, **INCOMPLETE}, "7"),
        ("bdf", 1, {"SaveElementTagType": 2, "BdfFieldFormat": 2}, "7"),
        ("vtk", 2, INCOMPLETE, "7"),
        ("vtk", 1, {"Binary": 1}, "7"),
    ],
)
def test_mixed_cylinder_from_gmsh(tmp_path, ending, order, options, wall):
    path = tmp_path / f"a.{ending}"
    with gmsh_model(**options) as model:
        count = mesh_cylinder(model, order)
        gmsh.write(str(path))
    found, mesh = facts(path), load_domain(path).mesh()
    assert 3.0 - 1e-4 <= found["measure"] < np.pi
    assert found["boundaries"][wall]["facets"] == count
    assert not {"interface", "9"} & set(found["boundaries"])
    if order > 1:
        on_wall = np.isin(mesh.curved_edges, mesh.boundaries[wall]).all(axis=1)
        on_wall &= np.ptp(mesh.points[mesh.curved_edges, 2], axis=1) > 0.1
        assert on_wall.sum() > count / 2
        assert np.hypot(*mesh.curved_midpoints[on_wall, :2].T) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("ending", ["mesh", "inp", "unv", "med", "vtk"])
def test_second_order_ball_from_gmsh(tmp_path, ending):
    with gmsh_model(ElementOrder=2, MeshSizeMin=0.7, MeshSizeMax=0.7) as model:
        model.occ.addSphere(0, 0, 0, 1)
        model.occ.synchronize()
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / f"a.{ending}"))
    mesh = load_domain(tmp_path / f"a.{ending}").mesh()
    assert np.linalg.norm(mesh.curved_midpoints, axis=1) == pytest.approx(np.ones(3 * len(mesh.facets) // 2))


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_partitions_add_no_boundary(tmp_path, version):
    with gmsh_model(MshFileVersion=version) as model:
        count = mesh_cylinder(model)
        model.mesh.partition(3)
        gmsh.write(str(tmp_path / "a.msh"))
    found = facts(tmp_path / "a.msh")
    assert (list(found["boundaries"]), found["boundaries"]["wall"]["facets"]) == (["cup", "wall"], count)
    assert found["regions"]["air"]["measure"] == pytest.approx(found["measure"])


@pytest.mark.parametrize("dimension", [1, 2])
def test_only_gamma_is_physical(tmp_path, dimension):
    with gmsh_model() as model:
        model.occ.addBox(0, 0, 0, 1, 1, 1)
        model.occ.synchronize()
        model.addPhysicalGroup(dimension, [1])
        model.mesh.generate(2)
        gmsh.write(str(tmp_path / "a.msh"))
    with pytest.raises(InputError, match="add the domain to a physical group"):
        load_domain(tmp_path / "a.msh")


@pytest.mark.parametrize("ending", ["msh", "stl", "step", "unv", "pos"])
def test_a_script_under_another_name_is_not_run(tmp_path, ending):
    script = f'Printf("ran") > "{tmp_path.as_posix()}/trace";\n'
    (tmp_path / f"a.{ending}").write_text(script)
    (tmp_path / f"a.{ending}.opt").write_text(script)
    with pytest.raises(InputError):
        load_domain(tmp_path / f"a.{ending}").mesh()
    assert not (tmp_path / "trace").exists()


def tagged_rectangle():
    cells = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]]), ("line", [[0, 3]])]
    return meshio.Mesh(
        np.pad(RECTANGLE, ((0, 0), (0, 1))),
        cells,
        point_data={"eta_re": RECTANGLE[:, 0], "eta_im": RECTANGLE[:, 1]},
        cell_data={"tags": [[1], [2, 2], [3]], "speed": [[340.0], [1500.0, 1500.0], [0.0]]},
    )


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        ("vtu", {"binary": False}),
        ("vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("vtu", {"compression": None}),
        ("vtk", {"binary": True}),
        ("xdmf", {"data_format": "HDF"}),
        ("xdmf", {"data_format": "Binary"}),
        (None, {}),
    ],
)
def test_tags_and_fields_from_meshio(tmp_path, ending, options):
    source = tagged_rectangle()
    if ending:
        source.write(source := tmp_path / f"a.{ending}", **options)
    mesh = load_domain(source, scale=10).mesh()
    assert measure_of(mesh, "3") == pytest.approx(10)
    assert mesh.volumes[mesh.regions["2"]].sum() == pytest.approx(100)
    assert mesh.point_fields["eta"] == pytest.approx(mesh.points @ [0.1, 0.1j])
    assert mesh.cell_fields["speed"][mesh.regions["1"]].tolist() == [340, 340]


def test_named_sets_of_a_meshio_mesh():
    source = tagged_rectangle()
    source.field_data = {"left": np.array([3, 1])}
    source.cell_sets = {"water": [[], [0, 1], None]}
    source.point_sets = {"floor": [0, 1, 2]}
    mesh = load_domain(source).mesh()
    assert (measure_of(mesh, "left"), measure_of(mesh, "floor")) == (1, 2)
    assert mesh.volumes[mesh.regions["water"]].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "ending", ["avs", "cgns", "dat", "f3grid", "h5m", "mdpa", "post", "lb8.ugrid", "hmf", "xml", "msh"]
)
def test_other_formats_of_meshio(tmp_path, capfd, ending):
    meshio.Mesh(BOX[[0, 1, 3, 4]], [("tetra", [[0, 1, 2, 3]])]).write(tmp_path / f"a.{ending}")
    capfd.readouterr()
    assert facts(tmp_path / f"a.{ending}")["measure"] == pytest.approx(1 / 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("style", ["legacy text", "legacy binary", "raw", "encoded", "pieces"])
@pytest.mark.parametrize("as_surface", [False, True])
def test_files_from_vtk(tmp_path, style, as_surface):
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkFiltersCore, vtkFiltersGeometry, vtkImagingCore, vtkIOLegacy, vtkIOXML

    source = vtkImagingCore.vtkRTAnalyticSource()
    source.SetWholeExtent(0, 4, 0, 2, 0, 1)
    step = vtkFiltersGeometry.vtkDataSetSurfaceFilter() if as_surface else vtkFiltersCore.vtkAppendFilter()
    step.SetInputConnection(source.GetOutputPort())
    step.Update()
    step.GetOutput().GetPoints().GetData().GetRange(-1)  # which adds notes to the array, as in ParaView
    if style.startswith("legacy"):
        writer, path = vtkIOLegacy.vtkDataSetWriter(), tmp_path / "a.vtk"
        writer.SetFileType(1 + style.endswith("binary"))
    else:
        writer = vtkIOXML.vtkXMLPolyDataWriter() if as_surface else vtkIOXML.vtkXMLUnstructuredGridWriter()
        path = tmp_path / f"a.{writer.GetDefaultFileExtension()}"
        writer.SetEncodeAppendedData(style == "encoded")
        writer.SetNumberOfPieces(1 + (style == "pieces"))
    writer.SetInputConnection(step.GetOutputPort())
    writer.SetFileName(str(path))
    writer.Write()
    found = facts(path)
    assert (found["measure"], found["boundary_measure"]) == (pytest.approx(8), pytest.approx(28))
    assert as_surface or found["fields"] == {"RTData": "points"}


def test_surface_in_a_mesh_format_is_filled_with_its_groups():
    found = facts(meshio.Mesh(BOX, [("quad", CUBE_FACES)], cell_data={"tags": [[1, 1, 1, 1, 1, 2]]}))
    assert found["measure"] == pytest.approx(2)
    assert (found["boundaries"]["2"]["facets"], found["boundaries"]["2"]["measure"]) == (1, pytest.approx(1))


@pytest.mark.parametrize("kind", ["Tri", "Tri2", "Quad", "Quad2", "Tet", "Tet2", "Hex", "Hex2"])
def test_scikit_fem_meshes(kind):
    source = getattr(skfem, f"Mesh{kind.rstrip('2')}")().refined(1)
    source = getattr(skfem, f"Mesh{kind}").from_mesh(source)
    source = source.with_boundaries({"left": lambda x: x[0] == 0}).with_subdomains(
        {"low": lambda x: x[1] < 0.5}
    )
    mesh = load_domain(source).mesh()
    assert (mesh.volumes.sum(), measure_of(mesh, "left")) == pytest.approx((1, 1))
    assert mesh.volumes[mesh.regions["low"]].sum() == pytest.approx(0.5)


def test_curved_scikit_fem_mesh():
    mesh = load_domain(skfem.MeshTri2.init_circle(2), scale=3).mesh()
    assert len(mesh.curved_edges) == len(mesh.facets)
    assert np.linalg.norm(mesh.curved_midpoints, axis=1) == pytest.approx(3)


@pytest.mark.parametrize(
    ("source", "scale"), [(3, 1), ([], 1), (skfem.MeshLine(), 1), ("a.msh", -1), ("a.msh", "mm")]
)
def test_bad_arguments(source, scale):
    with pytest.raises(InputError, match=r"cannot load|not supported|scale"):
        load_domain(source, scale=scale)


def test_tilted_plane_is_refused():
    with pytest.raises(InputError, match=r"not closed.*plane of constant"):
        load_domain(meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])]))
