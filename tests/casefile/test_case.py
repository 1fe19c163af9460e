from contextlib import suppress
from dataclasses import fields

import meshio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from femcauchy.casefile.case import read_case
from femcauchy.casefile.physics import REGULARIZATION_KEYS
from femcauchy.conversion import converted
from femcauchy.errors import InputError
from femcauchy.problem import Condition, MeshField, Regularization

CASE = """
[mesh]
shape = "annulus"
inner_radius = 0.25
size = 0.5
[equation]
k = 3
[[data]]
file = "scan.csv"
boundary = "outer"
"""
SWEEP = CASE.replace("k = 3", "wave_speed = 340").replace("scan.csv", "sweep.csv")


@pytest.fixture
def read(tmp_path):
    (tmp_path / "scan.csv").write_text("x,y,g\n1,0,2\n")
    (tmp_path / "sweep.csv").write_text("x,y,frequency,p,v\n1,0,340,2,1\n1,0,170,2,1\n")

    def read(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return read_case(tmp_path / "case.toml", print)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_full_case(read, tmp_path, encoding):
    text = CASE.replace("k = 3", 'k = "2*pi"\neta = {"Ö" = 2, default = "1 + 1j*x"}\nsource = {field = "S"}')
    text += """noise = 0.01
[[condition]]
boundary = ["inner", 2]
type = "robin"
coefficient = "1j*k"
[regularization]
method = "paper"
alpha0 = 1
q = 0.5
count = 3
equation_weight = 10
[output]
probes = {file = '.\\scan.csv', scale = 0.5}
"""
    case = read(text.replace("\n", "\r\n"), encoding)
    problem = case.problem
    assert np.linalg.norm(problem.domain.mesh().points, axis=1).min() == pytest.approx(0.25)
    assert (problem.k, case.size, case.degree) == (2 * np.pi, 0.5, None)
    assert (problem.eta, problem.source) == ({"Ö": 2, "default": "1 + 1j*x"}, MeshField("S"))
    assert problem.conditions == [Condition(["inner", 2], "robin", 0, "1j*k")]
    assert (problem.data[0].boundary, problem.data[0].noise, problem.data[0].g[0]) == ("outer", 0.01, 2)
    assert case.regularization == Regularization(method="paper", alphas=[1, 0.5, 0.25], equation_weight=10)
    assert case.probes.tolist() == [[0.5, 0]]
    assert set(case.inputs) == {tmp_path / "case.toml", tmp_path / "scan.csv"}


def test_every_setting_has_a_key():
    assert {field.name for field in fields(Regularization)} <= set(REGULARIZATION_KEYS)


def test_a_stored_field_goes_by_its_name_unless_that_is_an_expression(read, tmp_path):
    stored = {"sound speed": np.ones(3), "x": np.ones(3)}
    meshio.Mesh(np.eye(3) * [1, 1, 0], [("triangle", [[0, 1, 2]])], stored).write(tmp_path / "a.vtu")
    text = '[mesh]\nfile = "a.vtu"\n[[data]]\nfile = "scan.csv"\n[equation]\nk = 1\nsource = "x"\n'
    case = read(text + 'eta = "sound speed"')
    assert (case.problem.eta, case.problem.source) == (MeshField("sound speed"), "x")
    assert case.title == "The field in a.vtu, from scan.csv"
    with pytest.raises(InputError, match="stores the fields 'sound speed'"):
        read(text + 'eta = "speed"')


def test_a_frequency_column_takes_the_place_of_the_key(read, capsys):
    case = read(SWEEP.replace("wave_speed", "frequency = 170\nwave_speed") + 'ignore = "v"')
    assert (case.frequencies.tolist(), case.problem.k) == ([170, 340], pytest.approx(2 * np.pi))
    assert "frequency is not used" in capsys.readouterr().out


def test_files_share_their_frames_whether_numbered_or_named(read, tmp_path):
    (tmp_path / "scan.csv").write_text("x,y,frame,g\n1,0,2,5\n1,0,1,6\n")
    (tmp_path / "more.csv").write_text("x,y,frame,g\n0,1,rest,7\n0,1,1,8\n")
    case = read(CASE + '[[data]]\nfile = "more.csv"')
    assert case.frames == ["2", "1", "rest"]
    assert [data.g[:, 0].tolist() for data in case.problem.data] == [[5, 6, None], [None, 8, 7]]


def test_recordings_in_several_files_with_positions_in_another(read, tmp_path):
    for number in (10, 2):
        np.save(tmp_path / f"ir_{number}.npy", [0, number, 0])
    (tmp_path / "mics.csv").write_text("x (cm),y\n100,0\n0,100\n")
    text = SWEEP.replace("sweep.csv", "ir_*.npy").replace("size", 'unit = "m"\nsize')
    text = text.replace("wave_speed", 'time_convention = "-iwt"\nwave_speed')
    text += """positions = "mics.csv"
signal = "impulse response"
sample_rate = 4
frequencies = {from = 0.8, to = 1, step = 0.1}
"""
    case = read(text)
    assert (case.frequencies.tolist(), case.problem.data[0].points.tolist()) == (
        [0.8, 0.9, 1],
        [[1, 0], [0, 1]],
    )
    np.testing.assert_allclose(case.problem.data[0].g[2], [2j, 10j], atol=1e-12)
    assert {path.name for path in case.inputs} == {"case.toml", "ir_2.npy", "ir_10.npy", "mics.csv"}
    with pytest.raises(InputError, match="different time conventions"):
        read(text + '[acoustics]\ndensity = 1\ntime_convention = "+iwt"')


def test_acoustics_keep_si_units_on_a_mesh_in_millimetres(read):
    text = SWEEP.replace("size", 'unit = "mm"\nsize')
    case = read(text + '[acoustics]\ndensity = 1.2\ntime_convention = "exp(-iωt)"')
    assert case.frequencies.tolist() == [170, 340]
    assert converted(case.problem).k == pytest.approx(2 * np.pi / 1000)
    np.testing.assert_allclose(case.problem.data[0].f[:, 0], 2j * np.pi * case.frequencies * 1.2 / 1000)
    assert (case.presentation.acoustics.time_convention, case.presentation.acoustics.density) == (
        "-iwt",
        pytest.approx(1.2 / 1000),
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[equation]", "[equaton]", "Did you mean 'equation'"),
        ("boundary", "boundry", r"\[\[data\]\]: unknown key 'boundry'. Did you mean 'boundary'"),
        ("size", "sise", "Did you mean 'size'"),
        ("inner_radius", "iner_radius", "Did you mean 'inner_radius'"),
        ("size = 0.5", "size = -1", r"\[mesh\] size must be a number above 0"),
        ("size = 0.5", "degree = 2.5", "whole number"),
        ("size = 0.5", 'unit = "yd"', "unknown unit"),
        ("size = 0.5", 'file = "scan.csv"', "either file"),
        ("k = 3", "k = true", "must be a number"),
        ("k = 3", "k = nan", "must be a number"),
        ("k = 3", "k = 3,5", "line 7.*decimals with a point"),
        ("k = 3", "", "needs either `k`"),
        ("k = 3", "k = 3\nfrequency = 1", "needs either `k`"),
        ("k = 3", "k = 3\neta = 1 + y", "need quotation marks"),
        ("k = 3", 'k = 3\neta = "1 + z"', r"\[equation\] eta: .* the domain is 2D"),
        ("k = 3", "k = 3\neta = [1, 2]", "a number or an expression"),
        ('"scan.csv"', '"nowhere.csv"', "no file .*nowhere.csv"),
        ('"scan.csv"', '"C:\\data\\scan.csv"', "paths with /"),
        ('"outer"', '"outer"\nfrequencies = [1, -2]', "frequencies must be a number above 0"),
        ('"outer"', '"outer"\nfrequencies = {from = 2, to = 1, step = 1}', "must rise"),
        ('"outer"', "1.5", "a group's name"),
        ('"outer"', '"outer"\ncolumns = {gg = "a"}', "Did you mean 'g'"),
        ('"outer"', '"outer"\n[[condition]]\nboundary = 1\ntype = "robin"', "needs a `coefficient`"),
        ('"outer"', '"outer"\n[regularization]\nalpha0 = 1', "needs the key 'q'"),
        ('"outer"', '"outer"\n[acoustics]\ndensity = 1', "needs the key 'time_convention'"),
        ('"scan.csv"', '"sweep.csv"\nignore = "v"', "needs `wave_speed`"),
        ('"outer"', '"outer"\n[[data]]\nfile = "sweep.csv"\nignore = "v"', "no column 'frequency'"),
    ],
)
def test_faults_name_the_file_and_the_cause(read, old, new, cause):
    with pytest.raises(InputError, match=rf"case\.toml: .*{cause}"):
        read(CASE.replace(old, new))


KEYS = (
    "shape size degree unit k eta source file boundary columns ignore noise probes alphas type value density "
    "positions frequencies reference encoding"
)
VALUES = [
    "0",
    "-1",
    "1e400",
    "9" * 400,
    "true",
    '""',
    '"x"',
    '"\\u0000"',
    "[]",
    "[[1]]",
    "{}",
    "{x = 0}",
    "1979-05-27",
]
TABLES = ["[mesh]", "[equation]", "[[data]]", "[[condition]]", "[regularization]", "[acoustics]", "[output]"]
LINES = st.builds("{} = {}".format, st.sampled_from(KEYS.split()), st.sampled_from(VALUES))


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.tuples(st.integers(0, 11), st.booleans(), LINES | st.sampled_from(TABLES)), max_size=2))
def test_damage_raises_only_input_errors(read, edits):
    lines = CASE.split("\n")
    for place, replaces, line in edits:
        lines[place : place + replaces] = [line]
    with suppress(InputError):
        assert read("\n".join(lines)).problem.k >= 0
