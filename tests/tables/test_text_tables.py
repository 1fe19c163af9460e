import numpy as np
import pytest
from table_reading import read_data, read_series

from femcauchy.errors import InputError
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.positions import read_probes
from femcauchy.tables.rows import Medium

CLEAN = "x,y,g,f\n0.5,0,1234.5,-0.25\n1.5,0,2,0.001\n"
SPELLINGS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Messung bei 20 °C, Größe\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\nX;Y;G;F;\n0,5;0;1.234,5;-0,25;\n;;;;\n1,5;0;2;1,0E-3;\n",
    "quoted commas": '"x","y","g","f"\n"0,5" ,0,"1 234,5","−0,25"\n"1,5",0,2,"0,001"',
    "white space": "# x (m)  y (m)  g  f\n 0.5  0  1234.5  -0.25\n\n 1.5  0  2  1.0D-3\n",
    "spaces and commas": "x y g f\n0,5 0 1234,5 -0,25\n1,5 0 2 0,001\n",
    "header of savetxt": "# x y g f\n" + CLEAN.partition("\n")[2],
    "preamble": "Scan of x, y plane\nRate,100,200\n% x, y, g, f, in order\n\n" + CLEAN + '# "end\n',
    "row of units": CLEAN.replace("\n", "\nm,m,Pa,Pa/m\n", 1),
    "row of no units": CLEAN.replace("\n", "\n-,-,[-],\n", 1),
    "index column": ",x,y,g,f\n0,0.5,0,1234.5,-0.25\n1,1.5,0,2,0.001\n",
    "joined files": CLEAN.replace("\n1.5", "\n\ufeffx,y,g,f\n1.5"),
    "constant z": "x,y,z,g,f\n0.5,0,7,1234.5,-0.25\n1.5,0,7,2,0.001\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.csv"


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_clean_values(path, name):
    data = read_data(path, SPELLINGS[name])
    assert data.points.tolist() == [[0.5, 0], [1.5, 0]]
    assert data.g.tolist() == [1234.5, 2]
    assert data.f.tolist() == [-0.25, 0.001]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("g", "3-4j"),
        ("g", "3 - 4i"),
        ("g", "(3+-4j)"),
        ("g_re,g_im", "3,-4"),
        ("Im(g),Re(g)", "-4,3"),
        ("|g|,g_phase (°)", "5,-53.130102354"),
        ("g mag,g_phase_rad", "5,-0.927295218"),
        ("p_re [kPa],p_im [kPa]", "0.003,-0.004"),
    ],
)
def test_complex_values(path, header, cells):
    np.testing.assert_allclose(read_data(path, f"x,y,{header}\n0,0,{cells}").g, [3 - 4j])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,g\n0,0,1\n\n1,0,NaN", "line 4, column 'g': the value is NaN"),
        ("x,y,g\n0,0,1\n#N/A,0,2", "line 3, column 'x': '#N/A' is not a number"),
        ("x,y,g\n0,0,1_0", "not a number"),
        ("x,y,g\n0,0,(5)", "not a number"),
        ("x,y,g\n0,0,1\n1,0", "line 3 has 2 of the 3 cells"),
        ("x,y,g\n0,0,1,5", "more cells"),
        ('x,y,g,note\n0,0,1,"open\n1,0,2,ok', "line 2 has a quotation mark"),
        ("x,y,g\n0,,1", "column 'y': the cell is empty"),
        ("x,g\n0,1", "'y' is missing. Found: 'x', 'g'"),
        ("x\n0\n1", "'y' is missing. Found: 'x'"),
        ("a,b,c\n0,1,2", "Found: 'a', 'b', 'c'"),
        ("0,1,2\n1,1,2", "no headers"),
        ("x,y,g", "no rows"),
        ("x,y,g,G\n0,0,1,2", "both stand for g"),
        ("x,y,g_re\n0,0,1", "'g_im' is missing"),
        ("x,y,g_re,g_im\n0,0,1,", "only half"),
        ("x,y,g,g_im\n0,0,1,1", "give g twice"),
        ("x,y,g_abs,g_phase\n0,0,1,1", "degrees or radians"),
        ("x,y,g_abs (dB),g_phase (deg)\n0,0,1,1", "level in dB"),
        ("x,y,g,frequncy\n0,0,1,1", "Did you mean 'frequency'"),
        ("x,y,g,frame_no\n0,0,1,1", "Did you mean 'frame'"),
        ("x,y,g,dudn\n0,0,1,1", "Did you mean 'f'"),
        ("x,y,g,g_nosie\n0,0,1,1", "Did you mean 'g_noise'"),
        ("x,y,z,g\n0,0,0,1\n1,0,1,1", "domain is 2D"),
        ("x (furlong),y,g\n0,0,1", "unknown unit 'furlong'"),
        ("x (mm),y (m),g\n0,0,1", r"State \[mesh\] unit"),
        ("x,y,g (kPa),f (Pa/m)\n0,0,1,1", "Convert one"),
        ("x,y,g (mV),f (MV/m)\n0,0,1,1", "Convert one"),
        ("x,y,g,f (m/s)\n0,0,1,1", "not in a unit per length"),
        ("x,y,p,v\n0,0,1,1", r"needs \[acoustics\]"),
        ("x,y,g,g_noise\n0,0,1,", "noise above 0"),
        ('x,y,g\n0,0,"1,234"', "separator of thousands"),
        ("x;y;g\n0,5;0;1.234", "separator of thousands"),
        ("x;y;g\n0,5;0;1,2,3", "not a number"),
    ],
)
def test_faults_are_named(path, text, cause):
    with pytest.raises(InputError, match=rf"scan\.csv: .*{cause}"):
        read_data(path, text)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_a_stated_decimal_mark_settles_a_doubt(path, decimal, value):
    assert read_data(path, 'x,y,g\n0,0,"1,234"', decimal=decimal).g.tolist() == [value]


def test_lengths_and_derivatives_take_the_unit_of_the_mesh(path):
    data = read_data(path, "x (mm),y_cm,g (°C),f [K mm^-1]\n500,20,1,2", metres=1.0)
    np.testing.assert_allclose([*data.points[0], data.f[0]], [0.5, 0.2, 2000])


def test_assumptions_are_told(path):
    notes = []
    assert read_data(path, "x (mm),y,g,cable\n500,20,1,A", notes=notes).points.tolist() == [[500, 20]]
    assert "not used: 'cable'" in notes[0]
    assert "[mesh] unit" in notes[1]


def test_frames_under_another_name_are_pointed_out(path):
    notes = []
    read_data(path, "x,y,g,time\n0,0,1,0\n0,0,2,1", notes=notes, ignore=["time"])
    assert "repeats of one field" in notes[0]


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ("flux,f_noise", "'f_noise' is not used"),
        ("g,p_noise", "'p_noise' is not used"),
        ("p (kPa),f", "'f' is not: it is taken to be in Pa"),
    ],
)
def test_a_column_that_does_not_follow_its_neighbour_is_pointed_out(path, headers, words):
    notes = []
    read_data(path, "x,y,p (Pa),g_noise,f\n0,0,1,2,3", notes=notes)
    assert not notes
    read_data(path, f"x,y,{headers}\n0,0,1,2", notes=notes)
    assert words in notes[-1]


def test_a_sound_pressure_must_be_in_pascals(path):
    with pytest.raises(InputError, match="field in kPa, but the case has it in Pa"):
        read_data(path, "x,y,g (kPa),v\n0,0,1,1", medium=Medium(1.2, 1, 100))


def test_a_scale_moves_positions_and_must_match_a_header(path):
    data = read_data(path, "x,y,f\n500,250,2", scale=0.001)
    assert (data.points.tolist(), data.f.tolist()) == ([[0.5, 0.25]], [2])
    assert read_data(path, "x (mm),y,g\n500,250,2", scale=0.001, metres=1.0).points.tolist() == [[0.5, 0.25]]
    with pytest.raises(InputError, match="disagrees with scale"):
        read_data(path, scale=0.01, metres=1.0)


def test_mapping_by_header_and_by_number(path):
    columns = {"y": "Z", "g_abs": "level", "g_phase": 5}
    data = read_data(path, "x,y,z,Level (V),phi\n1,2,3,4,90", columns=columns, phase_unit="deg")
    np.testing.assert_allclose([*data.points[0], data.g[0]], [1, 3, 4j], atol=1e-12)
    assert read_data(path, "x,y,Amplitude (V)\n1,2,3", columns={"g": "amplitude"}).g.tolist() == [3]
    assert read_data(path, "1 2 3\n4 5 6", columns={"x": 3, "y": 2, "g": 1}).g.tolist() == [1, 4]
    with pytest.raises(InputError, match="Did you mean 'Level'"):
        read_data(path, "x,y,Level\n1,2,3", columns={"g": "Levl"})


@pytest.mark.parametrize("sign", [1, -1])
def test_velocity_of_a_plane_wave_gives_its_derivative(path, sign):
    # A wave along the normal is p = exp(∓ikx) for the time factor exp(±iωt), and has v = p / (ρc).
    text = f"x,y,f (kHz),p,v (mm/s)\n0,0,1.1,1,{1000 / (1.2 * 340)}"
    (data,), axes = read_series(path, text, medium=Medium(1.2, sign, None), stated={"f_noise": 1.0})
    assert axes["frequency"].tolist() == [1100]
    np.testing.assert_allclose(data.f, [[-sign * 2j * np.pi * 1100 / 340]])
    np.testing.assert_allclose(data.f_noise, [[2 * np.pi * 1100 * 1.2 / 1000]])


def test_frames_in_any_order_with_gaps(path):
    text = "frame,x,y,g,f,g_noise\n7,1,0,1,,0.1\n2,0,0,2,5,0.2\n7,0,0,3,6,0.3\n7,1,0,4,7,0.4\n2,1,0,,8,"
    (data,), axes = read_series(path, text)
    assert axes["frame"].tolist() == [2, 7]
    assert data.points[:, 0].tolist() == [1, 0, 1]
    assert data.g.tolist() == [[None, 2, None], [1, 3, 4]]
    assert data.f.tolist() == [[8, 5, None], [None, 6, 7]]
    assert data.g_noise[~data.g.mask].tolist() == [0.2, 0.1, 0.3, 0.4]


def test_rows_without_a_direction_form_their_own_set(path):
    (directed, other), _ = read_series(path, "x,y,nx,ny,g,f\n0,0,,,1,\n1,0,0,-1,2,3")
    assert (directed.normals.tolist(), directed.f.tolist()) == ([[0, -1]], [3])
    assert (other.normals, other.g.tolist(), other.f) == (None, [1], None)


@pytest.mark.parametrize(
    "text", ["1,2\n3,4", "1 2\n3 4", "name;Y;X\na;2;1\nb;4;3", "x,y,u_re\n1,2,0\n3,4,nan"]
)
def test_probes(path, text):
    path.write_text(text)
    assert read_probes(Layout(path, has_readings=False), Conventions(2, print))[0].tolist() == [
        [1, 2],
        [3, 4],
    ]


def test_text_labels_keep_the_order_of_their_first_rows(path):
    text = "frame;x;y;g\nrun.2;0;0;1,5\n10;1;0;4\n run.2 ;1;0;2,250\n10;0;0;3\nafter;0;0;5\n"
    (data,), axes = read_series(path, text)
    assert axes["frame"].tolist() == ["run.2", "10", "after"]
    assert data.g.tolist() == [[1.5, 2.25], [3, 4], [5, None]]


@pytest.mark.parametrize("label", ["", "NaN"])
def test_a_row_without_a_label_is_refused(path, label):
    with pytest.raises(InputError, match="line 3, column 'frame': it has no label"):
        read_series(path, f"x,y,frame,g\n0,0,1,1\n1,0,{label},2\n")


def test_sensors_keep_their_labels_and_first_lines(path):
    text = "# scan\nNo.,Sensor name,frame,x,y,g\n1,M1,1,0,0,1\n\n2,M2,1,1,0,9.9E+37\n2,M2,2,1,0,99999\n"
    data = read_data(path, text)
    assert (data.labels, data.lines.tolist()) == (["M1", "M2"], [3, 5])
    assert data.g[:, 1].tolist() == [9.9e37, 99999]
    assert read_data(path, "x,y,g\n0,0,1").labels is None
