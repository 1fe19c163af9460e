"""What stands between the rows of data: totals, comments, titles of blocks, and programs' own habits."""

import numpy as np
import pytest
from table_reading import read_data, read_series

from femcauchy.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.txt"


@pytest.mark.parametrize(
    ("text", "labels", "told"),
    [
        (
            "id,x,y,g\nA,0,0,1\nB,1,0,2\nAverage,0.5,0,1.5\nStd. dev.,0.5,0,0.5",
            "AB",
            "lines 4, 5: passed over",
        ),
        ("x,y,id,g\n0,0,A,1\n0,0,Mean of all,1\n1,0,B,2", "AB", "line 3: passed over as a total"),
        ("x,y,id,g\n0,0,A,1\n1,0,B,2\nTotal:,,,3", "AB", "line 4: passed over as a total"),
        ("id,x,y,g\nA,0,0,1\nB,1,0,2\nExported by the logger", "AB", "line 4: passed over as text"),
        ("id,x,y,g\n#1,0,0,1\n#2,1,0,2", ["#1", "#2"], "lines 2, 3: read as data"),
        ("id,x,y,g\n1,0,0,1\n#2,5,0,9\n3,1,0,2", "13", "line 3: passed over as a comment"),
        ("id,x,y,g\nA,0,0,1\n#C,5,0,9\nB,1,0,2", "AB", "line 3: passed over as a comment"),
        ("quality,id,x,y,g\naverage,A,0,0,1\ngood,B,1,0,2", "AB", "not used: 'quality'"),
    ],
)
def test_rows_that_may_be_no_sensors_are_told(path, text, labels, told):
    notes = []
    data = read_data(path, text, notes=notes)
    assert (data.g.tolist(), data.labels) == ([1, 2], list(labels))
    assert told in notes[0]


def test_a_frame_may_be_called_total(path):
    _, axes = read_series(path, "frame,x,y,g\ntotal,0,0,1\ntotal,1,0,1\nscattered,0,0,2\nscattered,1,0,2")
    assert axes["frame"].tolist() == ["total", "scattered"]


def test_a_cell_may_hold_line_breaks(path):
    data = read_data(path, 'name,x,y,"p\n(kPa)"\n"Left\n\nedge",0,0,1\nB,1,0,2')
    assert (data.g.tolist(), data.lines.tolist()) == ([1000, 2000], [3, 6])
    with pytest.raises(InputError, match="line 2 has a quotation mark"):
        read_data(path, 'x,y,g,note\n0,0,1,"a\n1,0,2,b\n2,0,3,c"')


def test_a_code_page_is_told_or_stated(path):
    notes, text = [], "x,y,g,name\n0,0,1,Датчик".encode("cp1251")
    read_data(path, text, notes=notes)
    assert "Windows-1252" in notes[0]
    assert read_data(path, encoding="cp1251").labels == ["Датчик"]
    with pytest.raises(InputError, match="unknown encoding"):
        read_data(path, encoding="cyrillic-7")


@pytest.mark.parametrize(
    "title",
    [
        "# Frequency: {}",
        "Frequency (Hz),{},",
        "% f = {} Hz",
        "Run at {} Hz",
        "#Parameters = {{a=1; freq={}}}",
        "# Scan, {} Hz",
    ],
)
@pytest.mark.parametrize("header", ["x,y,g\n", ""])
def test_blocks_of_frequencies_are_a_sweep(path, title, header):
    text = f"{title.format(500)}\nx,y,g\n0,0,1\n1,0,2\n\n{title.format(250)}\n{header}0,0,3\n1,0,4\n"
    (data,), axes = read_series(path, text)
    assert (axes["frequency"].tolist(), data.g.tolist()) == ([250, 500], [[3, 4], [1, 2]])


def test_a_title_gives_the_frequency_only_where_the_case_has_none(path):
    text = "# Sampling frequency: 48 kHz\n# Frequency: 1,5 kHz\nx;y;g\n0;0;1\n# 50 Hz hum here\n1;0;2"
    assert read_series(path, text)[1] == {}
    assert read_series(path, case={"is_sweep": True})[1]["frequency"].tolist() == [1500]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,g\n0,0,1\n# Frequency: 5\n0,0,2", "not that of line 2"),
        ("# x y g\n0 0 1\n# y x g\n0 1 2", "line 3 starts a block with other headers"),
        ("% Model: a.mph\n% Grid\n0 1\n% Data\n1 2", "Sectionwise formats are not read"),
    ],
)
def test_blocks_that_cannot_be_joined_are_refused(path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(path, text)


def test_a_frequency_in_free_text_is_told(path):
    notes = []
    read_data(path, "x,y,g\n0,0,1\nNow at 2 kHz\n1,0,2", notes=notes)
    assert "'Now at 2 kHz' is not applied" in notes[0]


def test_blocks_of_another_kind_are_told(path):
    notes = []
    read_data(path, "# Run A\nx,y,g\n0,0,1\n# Run B\n0,0,2", notes=notes)
    assert "repeats of one field" in notes[0]


EXPORTS = {
    "COMSOL": """\
% Model:              room.mph
% Version:            COMSOL 6.1.0.252
% Description:        Total acoustic pressure, Total sound pressure level
% Length unit:        mm
% X      Y      Z      acpr.p_t (Pa) @ freq=1E3 acpr.Lp_t (dB) @ freq=1E3
500      0      0      1+2i                     98
750      0      0      NaN                      NaN
1000     0      0      3-4i                     105
""",
    "COMSOL in parts": """\
% Model,room.mph
% Length unit,cm
% x,y,real(p) (kPa),imag(p) (kPa)
50,0,1e-3,2e-3
100,0,3e-3,-4e-3
""",
    "CST": """\
           x [mm]           y [mm]           z [mm]       EzRe [V/m]       EzIm [V/m]
-------------------------------------------------------------------------------------
              500                0                0                1                2
             1000                0                0                3               -4
""",
    "HFSS": """\
Grid Output Min: [500mm 0mm 0mm] Max: [1000mm 0mm 0mm] Grid Size: [250mm 1mm 1mm] Unit: "mm"
X, Y, Z, Complex data "ScalarZ(<Ex,Ey,Ez>)"
5.0e+02 0.0e+00 0.0e+00  1.0e+00 2.0e+00
7.5e+02 0.0e+00 0.0e+00
1.0e+03 0.0e+00 0.0e+00  3.0e+00 -4.0e+00
""",
    "HFSS at listed points": 'Unit: "cm"\nComplex data "Ez"\n50 0 0  1 2\n100 0 0  3 -4\n',
    "scanner": """\
Probe: open waveguide
Frequency, X, Y, 1000.0, 1000.0
POINT    X(mm)    Y(mm)    S21(REAL)    S21(IMAGINARY)

Frequency, X, Y, 1000.0, 1000.0
Point 1 , 500, 0, 1, 2
Point 2 , 1000, 0, 3, -4
""",
    "comments of any sign": "; x y (m)\n; Gain = 2\n; x y g_re g_im\n0.5 0 1 2\n1 0 3 -4\n",
    "settings": "Origin,x,y\nStart,0,0\nStep,1,1\n\nx,y,g_re,g_im\n0.5,0,1,2\n1,0,3,-4\nPoints: ,2\n",
    "FEKO": """\
##File Type: Magnetic near field
** made by hand

#Frequency:   1.00000000E+003
#Origin: (0, 0, 0)
#No. of X Samples: 2
#     "X"     "Y"     "Z"     "Re(Hz)"     "Im(Hz)"
    5.0E-001  0.0E+000  0.0E+000  1.0E+000  2.0E+000
    1.0E+000  0.0E+000  0.0E+000  3.0E+000  -4.0E+000
""",
    "LabVIEW": """\
LabVIEW Measurement|
Decimal_Separator|,
***End_of_Header***|
|
Channels|4||||
Samples|1|1|1|1|
Y_Unit_Label|mm|Volts|Volts|Volts|
***End_of_Header***|||||
X_Value|x|y|g_re|g_im|Comment
|500,000000|0,000000|1,000000|2,000000|first try
|
Channels|4||||
Samples|1|1|1|1|
***End_of_Header***|||||
X_Value|x|y|g_re|g_im|Comment
|1000,000000|0,000000|3,000000|-4,000000
""".replace("|", "\t"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_need_no_keys(path, name):
    data = read_data(path, EXPORTS[name], metres=1.0, case={"frequency": 1000})
    np.testing.assert_allclose(data.points, [[0.5, 0], [1, 0]])
    np.testing.assert_allclose(data.g, [1 + 2j, 3 - 4j])


@pytest.mark.parametrize("separator", [",", "   "])
def test_other_parameters_of_a_study_are_frames(path, separator):
    headers = [f"T (K) @ freq={hertz}, a={a}" for a in (1, 2) for hertz in (5, 7)]
    lines = ["% Model: a.mph", separator.join(["% x", "y", *headers]), separator.join("001234")]
    (data,), axes = read_series(path, "\n".join(lines))
    assert (axes["frequency"].tolist(), axes["frame"].tolist()) == ([5, 7], [1, 2])
    assert data.g[..., 0].tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "options", "told"),
    [
        (EXPORTS["FEKO"].replace("(0, 0, 0)", "(0, 1, 0)"), {}, "line 5 states a coordinate system"),
        (EXPORTS["HFSS"].replace("Unit", 'CS: "Turned" Unit'), {}, "line 1 states a coordinate system"),
        (EXPORTS["FEKO"], {"case": {"sign": -1}}, 'time convention "+iwt"'),
        ("x,y,g\n0,0,1\nOverLoad:, ,True", {}, "line 3 reports an overload"),
        (EXPORTS["COMSOL"], {}, "positions are in mm"),
        (EXPORTS["COMSOL"], {}, "1 of its rows hold NaN"),
    ],
)
def test_doubts_about_exports_are_told(path, text, options, told):
    notes = []
    read_data(path, text, notes=notes, **options)
    assert told in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.tdms", b"TDSm\x0e\0\0\0", "TDMS"),
        ("a.xls", b"\xd0\xcf\x11\xe0\0\0", "Excel's binary"),
        ("a.ods", b"PK\3\4\0\0", "OpenDocument"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "gzip"),
        ("a.s2p", b"# GHz S MA R 50\n1 2 3", "Touchstone"),
        ("a.flac", b"fLaC\0\0", "FLAC"),
        ("a.xls", b"<html><table></table></html>", "HTML and XML"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, name, content, kind):
    with pytest.raises(InputError, match=f"{kind}.* are not read") as error:
        read_data(tmp_path / name, content)
    assert "damaged" not in str(error.value)


NUMBERED = {"x": 2, "y": 3, "g": 4}


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (
            "Header Size:\t 3\t \nAxis:\tX\tY\nRange:\t1,0\t2,0\t3,0\n",
            "TagsBegin:\t \t\nOverrun: []\t \t0,0e+00\n",
        ),
        ("Points 2\nX start\t0\tY start\t0\tstep\t1\n", ""),
        ("Origin\t1\t1\t1\n", ""),
        ("x\ty\n0\t0\n", "End of data\n"),
    ],
)
def test_numbers_are_found_between_settings(path, above, below):
    data = read_data(path, f"{above}1\t0,5\t0\t7\n2\t1,5\t0\t8\n{below}", columns=NUMBERED)
    assert (data.points[:, 0].tolist(), data.g.tolist()) == ([0.5, 1.5], [7, 8])


def test_numbers_above_the_table_are_told_or_skipped(path):
    notes = []
    assert read_data(path, "2 4\n1 0 0 7\n2 1 0 8", columns=NUMBERED, notes=notes).g.tolist() == [7, 8]
    assert "line 1: passed over as numbers above the table" in notes[0]
    data = read_data(path, "9 9 9 9\n1 0 0 7\n2 1 0 8", columns=NUMBERED, skip=1)
    assert (data.g.tolist(), data.lines.tolist()) == ([7, 8], [2, 3])


def test_labviews_steps_may_be_frequencies(path):
    head = "LabVIEW Measurement\n***End_of_Header***\nChannels\t2\n"
    head += "X_Dimension\tFrequency\nX0\t1,0E+2\nDelta_X\t50,0\n"
    text = head + "***End_of_Header***\nX_Value\tM1\tM2\n\t1,5\t2,0\n\t3,0\t4,0\n"
    (data,), axes = read_series(path, text, positions="1 0\n2 0")
    assert (axes["frequency"].tolist(), data.g.tolist()) == ([100, 150], [[1.5, 2], [3, 4]])


def test_a_block_is_kept_though_a_title_parts_it_from_its_header(path):
    (data,), axes = read_series(path, "x,y,g\n# Frequency: 5\n0,0,1\n# Frequency: 7\nx,y,g\n0,0,2")
    assert (axes["frequency"].tolist(), data.g.tolist()) == ([5, 7], [[1], [2]])


@pytest.mark.parametrize(
    ("title", "headers", "value", "told"),
    [
        ("Unit: dB re 20 uPa", "Magnitude,Phase (deg)", 2e-3 * np.sqrt(2), "as line 1 states"),
        ("Y unit\tmPa", "Re,Im", 0.04, "as line 1 states"),
        ("Unit: mPa", "g_re,g_im", 40, "'mPa', which is not applied"),
        ("Unit: mPa", "Re (kPa),Im (kPa)", 40e3, "'mPa', which is not applied"),
        ("Frequency weighting: A", "Re,Im", 40, "line 1 reports a weighting"),
        ("Amplitude scaling: RMS", "Re,Im", 40, "line 1 says rms"),
        ("Run 2", "p [dB ref 20 uPa pk],Phase (deg)", 2e-3, "phase of"),
    ],
)
def test_a_title_about_the_readings_is_applied_or_told(path, title, headers, value, told):
    notes = []
    data = read_data(path, f"{title}\nx,y,{headers}\n0,0,40,0\n1,0,40,0", notes=notes)
    np.testing.assert_allclose(data.g, value)
    assert told in " ".join(notes)


@pytest.mark.parametrize("title", ["Position unit: mm", "All coordinates are in mm."])
def test_a_title_gives_the_unit_of_the_positions(path, title):
    assert read_data(path, f"{title}\nx,y,g\n500,0,1\n0,0,2", metres=1).points[0, 0] == 0.5


def test_each_column_of_flags_marks_rows_as_bad(path):
    text = "x,y,g,valid,status\n0,0,1,1.00,ok\n1,0,9,0.00,ok\n2,0,9,1.00,Overloaded\n3,0,2,1.00,ok"
    assert read_data(path, text).g.tolist() == [1, 2]
