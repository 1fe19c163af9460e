"""What release 1.1 made public. Later releases may add to it, but never change or remove any of it."""

import csv
import dataclasses
import inspect
import json
from operator import attrgetter

import meshio
import numpy as np
import pytest

import femcauchy
from femcauchy import cli

ADVISING = "self, count, candidates=None, *, probes=None, noise=None, g_noise=None"
SIGNATURES = {
    "Problem": "domain, data, *, k, conductivity=1, axisymmetric=False, time_convention=None, k_tolerance=0, "
    "find_bad_readings=True",
    "Data": "points=None, *, labels=None, lines=None, flux=None, flux_noise=None",
    "plan_sensors": "problem, count, candidates=None, *, probes=None, noise=0.01, size=None, degree=None, "
    "progress=None",
    "Result.boundary": "self, name, acoustics=None",
    "Result.far_field": "self, directions",
    "Result.advise": ADVISING,
    "Result.suggest": ADVISING,
    "Sweep.advise": ADVISING,
    "Sweep.suggest": ADVISING,
}

COMMAND_LINES = [
    "demo cab --no-solve",
    "demo speaker",
    "demo wall",
    "suggest case.toml",
    "suggest case.toml -n 2 --boundary a --boundary b --at-probes --noise 0.1",
    "suggest case.toml --planned a.csv -o b.csv --force",
    "suggest case.toml --count 2 --candidates a.csv --g-noise 0.1 --output b.csv",
]

CASE_KEYS = {
    "[equation]": "conductivity axisymmetric time_convention k_tolerance find_bad_readings",
    "[[data]]": "positions flux_noise frequencies frequency_unit reference amplitude gain signal sample_rate "
    "encoding",
    "[[condition]]": "ambient unit frequencies file",
    "[output.probes]": "encoding",
}

CONDITION_TYPES = "flux convection impedance admittance open"
SPECTRUM = "u_re u_im std magnitude phase level level_std"
VERDICT = "k_std wave_speed wave_speed_std prediction_error noise_stated probes_determined boundaries"

RING = """
[mesh]
shape = "annulus"
size = 0.4
degree = 3
[equation]
frequency = 100
wave_speed = 343
[acoustics]
density = 1.2
time_convention = "-iwt"
[[data]]
file = "data.csv"
[[condition]]
boundary = "outer"
type = "open"
[output]
probes = "probes.csv"
"""


def missing(names, present):
    return [name for name in names.split() if name not in present]


def header(path):
    with path.open(encoding="utf-8") as file:
        return next(csv.reader(file))


def test_the_version():
    assert tuple(map(int, femcauchy.__version__.split(".")[:2])) >= (1, 1)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_means_the_same(name):
    pinned = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    present = inspect.signature(attrgetter(name)(femcauchy)).parameters
    assert name.split(".")[0] in femcauchy.__all__
    for place, (key, parameter) in enumerate(pinned.items()):
        assert present[key].default == parameter.default
        assert present[key].kind in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD)
        assert parameter.kind is parameter.KEYWORD_ONLY or list(present)[place] == key
    assert all(own.default is not own.empty for key, own in present.items() if key not in pinned)


@pytest.mark.parametrize("line", COMMAND_LINES)
def test_flags(line):
    assert cli._parser().parse_args(line.split()).command == line.split()[0]


@pytest.mark.parametrize("table", CASE_KEYS)
def test_case_keys(table, tmp_path, capsys):
    """The message for an unknown key lists the known ones."""
    tables = dict.fromkeys(("[mesh]", "[[data]]"), "file = 'case.toml'\n")
    tables[table] = tables.get(table, "") + "nonsense = 1\n"
    (tmp_path / "case.toml").write_text("".join(f"{name}\n{keys}" for name, keys in tables.items()))
    assert cli.main(["solve", str(tmp_path / "case.toml")]) == 2
    assert missing(CASE_KEYS[table], capsys.readouterr().err.split("'")) == []


@pytest.fixture(scope="module")
def problem():
    """A uniform wave that leaves a ring, with an overloaded third sensor."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    g = np.random.default_rng(0).normal(1, 0.01, 24) + 0.5j
    g[2] = 9.9e37
    data = femcauchy.Data(np.column_stack([np.cos(angles), np.sin(angles)]), g=g)
    outside = femcauchy.Condition("outer", "open")
    return femcauchy.Problem(
        femcauchy.shapes.annulus(), data, k=2, conditions=outside, time_convention="-iwt"
    )


def test_condition_types(problem):
    """The message for an unknown type lists the known ones."""
    with pytest.raises(femcauchy.InputError) as caught:
        femcauchy.solve(dataclasses.replace(problem, conditions=femcauchy.Condition("outer", "?")), size=0.4)
    assert missing(CONDITION_TYPES, str(caught.value).split("'")) == []


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
def test_attributes_and_plots(problem):
    result = femcauchy.solve(problem, size=0.4, degree=3)
    advice, boundary = result.advise(2), result.boundary("inner")
    pattern, std = result.far_field([[1, 0]])
    assert isinstance(advice, femcauchy.Advice)
    assert (advice.points.shape, advice.uncertainty.shape) == ((2, 2), (3,))
    assert np.iscomplexobj(pattern) and std.shape == (1,)
    assert np.argwhere(result.fits[0].suspect).tolist() == [[0, 2]]
    assert result.k_std == 0
    assert sum(result.choices[0].carriers.values()) == pytest.approx(1, abs=0.05)
    assert missing("points normals area", dir(boundary)) == []
    for name in ("field", "mean", "flux", "flow", "velocity", "power"):
        assert missing(f"{name} {name}_std", dir(boundary)) == []
    assert all(result.plot(what).has_data() for what in ("advice", "far_field"))


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
def test_a_sweep_and_its_files(problem, tmp_path):
    data = dataclasses.replace(problem.data, g=[problem.data.g])
    settings = {"wave_speed": 343, "size": 0.4, "degree": 3, "workers": 1}
    sweep = femcauchy.sweep(dataclasses.replace(problem, data=data), [100], **settings)
    assert (sweep.wave_speed, sweep.wave_speed_std) == (343, 0)
    sweep.save(tmp_path, report=False)
    assert missing(VERDICT, json.loads((tmp_path / "summary.json").read_text("utf-8"))["steps"][0]) == []
    arrays = meshio.read(tmp_path / "field" / "field_0000.vtu").point_data
    assert missing("flux_real flux_imaginary flux_std", arrays) == []


@pytest.fixture(scope="module")
def case(problem, tmp_path_factory):
    """The folder of the same problem as an acoustic case, solved into `results`."""
    folder = tmp_path_factory.mktemp("ring")
    rows = [
        f"{x},{y},{g.real},{g.imag}" for (x, y), g in zip(problem.data.points, problem.data.g, strict=True)
    ]
    (folder / "data.csv").write_text("\n".join(["x,y,p_re,p_im", *rows]))
    (folder / "probes.csv").write_text("name,x,y\nnear,0.7,0\n")
    (folder / "case.toml").write_text(RING)
    assert cli.main(["solve", str(folder / "case.toml"), "-o", str(folder / "results"), "--no-report"]) == 0
    return folder


def test_the_summary_keeps_its_keys(case):
    summary = json.loads((case / "results" / "summary.json").read_text("utf-8"))
    integrals = "area mean mean_imaginary mean_std flow flow_imaginary flow_std power power_std"
    for owner, names in [
        (summary, VERDICT),
        (summary["verdict"], "grade headline details unchecked"),
        (summary["regularization"], "carriers"),
        (summary["data"][0], "noise_stated prediction_error"),
        (summary["data"][0]["suspects"][0], "sensor label line position steps"),
        (summary["boundaries"]["inner"], integrals),
    ]:
        assert missing(names, owner) == []


def test_the_tables_keep_their_columns_in_order(case):
    assert cli.main(["suggest", str(case / "case.toml"), "-n", "1"]) == 0
    for name, columns in [
        ("results/probes.csv", f"x y {SPECTRUM} name"),
        ("results/far_field.csv", f"nx ny {SPECTRUM}"),
        ("case-sensors.csv", "x y before after"),
    ]:
        assert header(case / name)[: len(columns.split())] == columns.split()


def test_the_field_keeps_its_arrays(case):
    arrays = meshio.read(case / "results" / "field.vtu").point_data
    assert missing("normal_velocity_real normal_velocity_imaginary normal_velocity_std", arrays) == []
