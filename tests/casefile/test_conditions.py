import numpy as np
import pytest

from femcauchy.casefile.case import read_case
from femcauchy.conversion import converted
from femcauchy.errors import InputError
from femcauchy.expressions import Expression

CASE = """
[mesh]
shape = "annulus"
inner_radius = 0.25
size = 0.5
unit = "mm"
[[data]]
file = "scan.csv"
[equation]
frequency = 500
wave_speed = 340
"""
AIR = '[acoustics]\ndensity = 1.25\ntime_convention = "+iwt"\n'
WALL = '[[condition]]\nboundary = "outer"\n'


@pytest.fixture
def read(tmp_path):
    (tmp_path / "scan.csv").write_text("x,y,g\n1,0,2\n")
    (tmp_path / "liner.csv").write_text(
        "Frequency (kHz);Re Z (Pa s/m);Im Z (Pa s/m)\n0,4;425;-850\n1;850;0\n"
    )

    def read(text):
        (tmp_path / "case.toml").write_text(text)
        return read_case(tmp_path / "case.toml", print)

    return read


def test_the_keys_of_the_equation_reach_the_problem(read):
    keys = 'conductivity = {default = "1 + x"}\nk_tolerance = 0.02\nfind_bad_readings = false\n'
    problem = read(CASE + keys + AIR + WALL + 'type = "open"').problem
    assert (problem.conductivity, problem.k_tolerance) == ({"default": "1 + x"}, 0.02)
    assert (problem.time_convention, problem.find_bad_readings) == ("+iwt", False)
    assert problem.conditions[0].type == "open"


@pytest.mark.parametrize(
    ("keys", "relative"),
    [
        ('type = "impedance"\nvalue = 2\nunit = "ρc"', 2),
        ('type = "impedance"\nvalue = 850\nunit = "Pa·s/m"', 2),
        ('type = "admittance"\nvalue = 0.5\nunit = "1/(rho c)"', 0.5),
        ('type = "admittance"\nvalue = 0.004\nunit = "m/(Pa s)"', 1.7),
    ],
)
def test_a_wall_is_made_relative_to_the_medium(read, keys, relative):
    assert read(CASE + AIR + WALL + keys).problem.conditions[0].value == pytest.approx(relative)


@pytest.mark.parametrize(
    "keys", ['file = "liner.csv"', 'frequencies = [400, 1000]\nvalue = ["1 - 2j", 2]\nunit = "rho c"']
)
def test_a_wall_by_frequency_becomes_a_table_by_wave_number(read, tmp_path, keys):
    case = read(CASE + AIR + WALL + 'type = "impedance"\n' + keys)
    table = case.problem.conditions[0].value
    np.testing.assert_allclose(list(table), 2 * np.pi * np.array([400, 1000]) / 340e3)
    np.testing.assert_allclose(list(table.values()), [1 - 2j, 2])
    assert (tmp_path / "liner.csv" in case.inputs) == ("file" in keys)


def test_a_wall_in_kilohertz_reaches_its_own_first_frequency(read, tmp_path):
    (tmp_path / "liner.csv").write_text("f (kHz),Z (rho c)\n2.007,3\n3,4\n")  # 2.007 · 1000 > 2007
    case = read(CASE.replace("500", "2007") + AIR + WALL + 'type = "impedance"\nfile = "liner.csv"')
    assert case.problem.conditions[0].value[converted(case.problem).k] == 3


def test_a_temperature_has_one_zero_in_all_files(read, tmp_path):
    (tmp_path / "scan.csv").write_text("x,y,g (°C),f (K/mm)\n1,0,20,1\n")
    text = CASE + '[[data]]\nfile = "more.csv"'
    (tmp_path / "more.csv").write_text("x,y,g (degC)\n0,1,20\n")
    assert read(text).presentation.statement.unit == "°C"
    (tmp_path / "more.csv").write_text("x,y,g (K)\n0,1,293.15\n")
    with pytest.raises(InputError, match="field in K, but the case has it in °C"):
        read(text)


@pytest.mark.parametrize(
    ("positions", "x"), [('"mics.csv"', 1), ('{file = "mics.csv"}', 1), ('{file = "mics.csv", scale = 2}', 4)]
)
def test_the_scale_of_the_data_reaches_their_file_of_positions(read, tmp_path, positions, x):
    (tmp_path / "scan.csv").write_text("name,g\nM1,5\n")
    (tmp_path / "mics.csv").write_text("name,x,y\nM1,2,0\n")
    case = read(CASE.replace("[equation]", f"scale = 0.5\npositions = {positions}\n[equation]"))
    assert case.problem.data[0].points.tolist() == [[x, 0]]


def test_heat_keeps_si_units_on_a_mesh_in_millimetres(read):
    text = CASE + WALL + 'type = "convection"\ncoefficient = 25\nambient = 20\n'
    cooled, heated = converted(read(text + WALL + 'type = "flux"\nvalue = "300 + x"').problem).conditions
    assert (cooled.coefficient, cooled.value) == (pytest.approx(0.025), 20)
    assert Expression(heated.value)(np.array([[100.0, 0]])) == pytest.approx(0.4)


def test_a_half_section_has_the_axes_r_and_z(read, tmp_path):
    (tmp_path / "scan.csv").write_text("z (cm),r (cm),nr,nz,f\n1,2,0,1,5\n")
    (tmp_path / "probes.csv").write_text("Nr,r,z\n1,3,4\n")
    case = read(CASE + 'axisymmetric = true\n[output]\nprobes = "probes.csv"')
    data = case.problem.data[0]
    assert (data.points.tolist(), data.normals.tolist()) == ([[20, 10]], [[0, 1]])
    assert (case.probes.tolist(), case.problem.axisymmetric) == ([[3, 4]], True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('type = "impedance"\nvalue = 415', 'needs unit = "rho c"'),
        ('type = "admittance"\nvalue = 1\nunit = "Pa s/m"', "not 'Pa s/m'"),
        ('type = "impedance"\nvalue = 415\nunit = "rayl"', r"`density` of \[acoustics\]"),
        ('type = "impedance"\nunit = "rho c"', "needs either a `value`"),
        ('type = "impedance"\nunit = "rho c"\nfrequencies = [1, 2]\nvalue = [1]', "lists of one length"),
        (
            'type = "impedance"\nunit = "rho c"\nfrequencies = [1, 2]\nvalue = [1, 2]',
            "500 Hz is to be solved",
        ),
        ('type = "impedance"\nunit = "rho c"\nfrequencies = [1, 900]\nvalue = [1, "x"]', "must be a number"),
        ('type = "impedance"\nfile = "scan.csv"', "needs a column 'frequency'"),
        ('type = "convection"\ncoefficient = 5', "needs the key 'ambient'"),
        ('type = "convection"\nambient = 5', "needs a `coefficient`"),
        ('type = "open"\nvalue = 1', "takes no `value`"),
    ],
)
def test_faults_name_their_cause(read, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(CASE + WALL + keys)
