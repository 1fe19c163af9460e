from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from made_solutions import DIRECTIONS, made_solution, made_sweep, save, unit_space, wave, with_field
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from femcauchy.errors import InputError
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.files import vtu


def arrays_of(grid):
    arrays = {"points": vtk_to_numpy(grid.GetPoints().GetData())}
    arrays["cells"] = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(
        grid.GetNumberOfCells(), -1
    )
    for data in (grid.GetPointData(), grid.GetCellData()):
        arrays |= {
            data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())
        }
    return {name: values.copy() for name, values in arrays.items()}


def read_vtu(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return arrays_of(reader.GetOutput())


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 4), (3, 2), (3, 3)])
def test_vtk_reads_the_field_on_positive_cells_that_tile_the_domain(tmp_path, dimension, degree):
    solution = made_solution(unit_space(dimension, degree, 2))
    save(solution, tmp_path, report=False)
    found = read_vtu(tmp_path / "field.vtu")
    points = found["points"][:, :dimension]
    assert len(points) == (2 * degree + 1) ** dimension
    np.testing.assert_allclose(found["real"] + 1j * found["imaginary"], wave(points), atol=1e-14)
    np.testing.assert_allclose(found["magnitude"] * np.exp(1j * found["phase"]), wave(points), atol=1e-14)
    np.testing.assert_allclose(found["std"], 0.001 + 0.3 * points[:, 1])
    corners = points[found["cells"]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if dimension == 2 else 6)
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1)
    np.testing.assert_array_equal(
        found["eta"], solution.eta[solution.space.place(corners.mean(axis=1)).cells]
    )


def test_meshio_reads_it_too_with_a_complex_eta(tmp_path):
    solution = made_solution(real=True)
    save(replace(solution, eta=solution.eta + 0.5j), tmp_path, report=False)
    mesh = meshio.read(tmp_path / "field.vtu")
    np.testing.assert_array_equal(mesh.point_data["real"], solution.values[0])
    assert set(mesh.cell_data["eta_imaginary"][0]) == {0.5}


@pytest.mark.parametrize(
    ("labels", "times"),
    [([0.5, 2], [0.5, 2]), (["7", "10"], [7, 10]), ([2, 1], [0, 1]), (['<a b="&">', "c\x01"], [0, 1])],
)
def test_frames_make_a_collection_with_rising_times(tmp_path, labels, times):
    solution = made_solution(frames=2)
    assert save(solution, tmp_path, frames=labels, report=False) == ["field.pvd", "summary.json"]
    entries = ElementTree.parse(tmp_path / "field.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == times
    assert entries[0].get("label") == f"frame {labels[0]}"
    np.testing.assert_array_equal(
        read_vtu(tmp_path / entries[1].get("file"))["real"], solution.values[1].real
    )


@pytest.mark.parametrize("amplitude", [1, 1e-50])
def test_a_large_series_holds_the_same_in_one_file(tmp_path, monkeypatch, amplitude):
    space = unit_space(3, 2, 2)
    solutions = {100 * k: made_solution(space, k, real=True) for k in (1, 2, 3)}
    sweep = made_sweep(
        {
            f: replace(with_field(own, values=amplitude * own.values), eta=own.eta * min(f, 200))
            for f, own in solutions.items()
        }
    )
    options = {"acoustics": Acoustics(1, 1.2, "+iwt"), "report": False}
    sweep.save(tmp_path, **options)
    expected = {f: read_vtu(tmp_path / f"field/field_{i:04d}.vtu") for i, f in enumerate(solutions)}
    monkeypatch.setattr(vtu, "SERIES_BYTES", 0)
    for folder in (tmp_path, tmp_path / "again"):
        assert sweep.save(folder, **options) == ["field.vtkhdf", "summary.json"]
    assert not (tmp_path / "field").exists()
    assert (tmp_path / "field.vtkhdf").read_bytes() == (tmp_path / "again/field.vtkhdf").read_bytes()
    reader = vtkHDFReader()
    reader.SetFileName(str(tmp_path / "field.vtkhdf"))
    for frequency in (300, 100, 200):
        reader.UpdateTimeStep(frequency)
        found = arrays_of(reader.GetOutputDataObject(0))
        assert found.keys() == expected[frequency].keys()
        for name, values in found.items():
            np.testing.assert_allclose(values, expected[frequency][name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("convention", "sense"), [("-iwt", 1), ("+iwt", -1)])
def test_a_plane_wave_of_one_pascal(tmp_path, dimension, convention, sense):
    k, speed, density = 1.5, 343, 1.2
    acoustics = Acoustics(k * speed / (2 * np.pi), density, convention)
    save(made_solution(unit_space(dimension, 4, 2), k), tmp_path, acoustics=acoustics, report=False)
    found = read_vtu(tmp_path / "field.vtu")
    heading = sense * np.pad(DIRECTIONS[dimension], (0, 3 - dimension))
    velocity, pressure = (
        found["velocity_real"] + 1j * found["velocity_imaginary"],
        wave(found["points"][:, :dimension], k),
    )
    assert np.abs(density * speed * velocity - np.outer(pressure, heading)).max() < 2e-3
    assert np.abs(2 * density * speed * found["intensity"] - heading).max() < 2e-3
    np.testing.assert_allclose(found["sound_pressure_level"], 90.969, atol=1e-3)


@pytest.mark.parametrize("arguments", [(0, 1.2, "+iwt"), (100, np.nan, "+iwt"), (100, 1.2, "iwt")])
def test_bad_acoustics_are_refused(arguments):
    with pytest.raises(InputError):
        Acoustics(*arguments)
