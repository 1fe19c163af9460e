"""The keys of [mesh] for files, and defaults that would stand in for a physical input."""

import numpy as np
import pytest
from mesh_samples import CUBE_TRIANGLES, text_stl

from femcauchy.casefile.case import read_case
from femcauchy.conversion import converted
from femcauchy.errors import InputError
from femcauchy.geometry.meshing.gmsh_session import session

RING = 'shape = "annulus"\nunit = "m"'
STEEL = "k = 0\nconductivity = 16"
COOLED = '[[condition]]\nboundary = 1\ntype = "convection"\ncoefficient = 25\nambient = 20\n'
HEATED = '[[condition]]\nboundary = 1\ntype = "flux"\nvalue = 300\n'


@pytest.fixture
def read(tmp_path):
    for name, width in (("plate.step", 120), ("chip.step", 2)):
        with session() as gmsh:
            gmsh.model.occ.addRectangle(0, 0, 0, width, 1)
            gmsh.model.occ.synchronize()
            gmsh.write(str(tmp_path / name))

    def read(mesh, equation=STEEL, rest="", table="x,y,T (°C)\n1,0,80\n"):
        """Return the case and its notes."""
        (tmp_path / "d.csv").write_text(table, "utf-8")
        text = f'[mesh]\n{mesh}\n[equation]\n{equation}\n[[data]]\nfile = "d.csv"\n{rest}'
        (tmp_path / "case.toml").write_text(text)
        notes = []
        return read_case(tmp_path / "case.toml", notes.append), " ".join(notes)

    return read


@pytest.mark.parametrize(
    "options", [{"rest": COOLED}, {"rest": HEATED}, {"table": "x,y,T (°C),flux (W/m²)\n1,0,80,5\n"}]
)
def test_heat_per_square_metre_on_a_step_file_needs_the_unit(read, options):
    with pytest.raises(InputError, match=r"plate.step arrives in units of 0.001 m. State \[mesh\] unit"):
        read('file = "plate.step"', **options)


@pytest.mark.parametrize(("key", "coefficient"), [('unit = "mm"', 0.025), ("scale = 1e-3", 25)])
def test_a_unit_or_a_scale_settles_it(read, key, coefficient):
    case, notes = read(f'file = "plate.step"\n{key}', rest=COOLED)
    assert converted(case.problem).conditions[0].coefficient == pytest.approx(coefficient)
    assert "unit" not in notes


def test_the_conductivity_as_k_is_refused(read):
    with pytest.raises(InputError, match="k = 0, and conductivity = 16"):
        read(RING, "k = 16")
    assert read(RING, 'k = 16\neta = "-1"')[0].problem.k == 16  # a cooling fin


@pytest.mark.parametrize(
    ("arguments", "note"),
    [
        (('shape = "annulus"', STEEL, COOLED), "taken to be 2 m across"),
        (('file = "chip.step"', STEEL, COOLED), "taken to be 2 m across"),
        (('file = "plate.step"\nunit = "m"',), "unit is m, though plate.step arrives in units of 0.001 m"),
        (('file = "plate.step"', "frequency = 50\nwave_speed = 340", "", "x,y,g\n1,0,2\n"), "For m/s, state"),
        ((RING, "k = 0\nsource = -5"), "no conductivity, so 1"),
        ((RING, STEEL, '[[condition]]\nboundary = 1\ntype = "dirichlet"'), "no value, so the temperature"),
    ],
)
def test_a_default_that_may_be_meant_is_told(read, arguments, note):
    assert note in read(*arguments)[1]


def test_a_scripts_parameters_are_set_from_the_case(read, tmp_path):
    script = 'SetFactory("OpenCASCADE"); left = 0; width = 1; Rectangle(1) = {left, 0, 0, width, 1};\n'
    (tmp_path / "a.geo").write_text(script)
    case, _ = read('file = "a.geo"\nparameters = {left = -1, width = "2*pi"}')
    points = case.problem.domain.mesh().points
    assert (points[:, 0].min(), points[:, 0].max()) == pytest.approx((-1, 2 * np.pi - 1))
    with pytest.raises(InputError, match="go in a table"):
        read('file = "a.geo"\nwidth = 2')


def test_the_crease_angle_reaches_the_mesh_and_repairs_are_told(read, tmp_path):
    (tmp_path / "a.stl").write_text(text_stl({"box": [CUBE_TRIANGLES[0][::-1], *CUBE_TRIANGLES[1:]]}))
    case, notes = read('file = "a.stl"\ncrease_angle = 20', table="x,y,z,g\n0,0,0,1\n")
    assert case.problem.domain.mesh().crease_angle == pytest.approx(np.pi / 9)
    assert "flipped triangles" in notes
