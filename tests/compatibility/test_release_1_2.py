"""What release 1.2 made public. Later releases may add to it, but never change or remove any of it."""

import dataclasses
import inspect
import json
from operator import attrgetter

import numpy as np
import pytest

import femcauchy
from femcauchy import cli

OUTSIDE = "self, points, *, outside='error'"
SIGNATURES = {
    "load_case": "path",
    "read_data": "problem, file, **keys",
    "load_domain": "source, *, crease_angle=None, parameters=None",
    "WaveNumber": "frequency, wave_speed",
    "Problem": "domain, data, *, k, conductivity_tolerance=0, unit=None, density=None",
    "Data": "points=None, *, p=None, v=None",
    "Condition": "boundary, type, value=0, coefficient=None, tolerance=0",
    "Regularization": "*, cutoff=True, collar_width=None",
    "Case.solve": "self, *, executor=None, workers=None, checkpoints=None, progress=None",
    "Domain.plot": "self",
    "Prepared.solve": "self, data=None, *, keep_scales=False",
    "Result.__call__": OUTSIDE,
    "Result.gradient": OUTSIDE,
    "Result.std": OUTSIDE,
    "Result.samples": "self, count, seed=0, *, frame=None",
    "Result.contributions": "self, points",
    "Result.save": "self, folder, *, aim=None, field=None, title=None",
    "Result.to_meshio": "self, frame=0",
    "Sweep.__call__": OUTSIDE,
    "Sweep.std": OUTSIDE,
    "Sweep.bands": "self, acoustics=None, kind='third', *, noise=None, probes=None",
    "Sweep.save": "self, folder, *, bands=None, noise=None, aim=None, field=None, title=None",
    "PaperOperators": "problem, *, size=None, degree=None, collar_width=None",
    "signals.bands_between": "lowest, highest, kind='third'",
    "signals.cross_spectra": "samples, rate, bands, *, references=(), spacing=None",
    "signals.CrossSpectra": "frequencies, densities, references=(), seconds=None",
    "signals.partial_fields": "spectra, bands, *, time_convention='+iwt'",
    "signals.find_tones": "samples, rate, frequencies",
    "signals.join_tones": "references",
}

COMMAND_LINES = [
    "demo machine",
    "inspect a.stl --crease-angle 20",
    "mesh a.geo radius=2 -o a.msh --crease-angle 0",
    "validate --only example-1 --only example-2 --only refinement --only theorem",
]

CASE_KEYS = {
    "[mesh]": "crease_angle parameters",
    "[equation]": "conductivity_tolerance",
    "[[data]]": "calibration window references skip",
    "[[condition]]": "tolerance",
    "[regularization]": "cutoff collar_width",
    "[output]": "contributions bands aim field title",
    "[output.probes]": "skip",
}

RING = """
[mesh]
shape = "annulus"
size = 0.4
degree = 3
[equation]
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
bands = "octave"
contributions = true
"""
LEVELS = "level level_std level_a level_a_std"


def missing(names, present):
    return [name for name in names.split() if name not in present]


def positional(parameters):
    return [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_old_call_means_the_same(name):
    old = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    new = inspect.signature(attrgetter(name)(femcauchy)).parameters
    assert name.split(".")[0] in femcauchy.__all__
    assert {key: new[key].default for key in old} == {key: p.default for key, p in old.items()}
    assert positional(new)[: len(positional(old))] == positional(old)
    assert all(new[key].kind in (p.kind, p.POSITIONAL_OR_KEYWORD) for key, p in old.items())
    assert all(p.default is not p.empty for key, p in new.items() if key not in old)


def test_the_version():
    assert tuple(map(int, femcauchy.__version__.split(".")[:2])) >= (1, 2)


@pytest.mark.parametrize("line", COMMAND_LINES)
def test_flags(line):
    assert cli._parser().parse_args(line.split()).command == line.split()[0]


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        *(({table: "nonsense = 1"}, names) for table, names in CASE_KEYS.items()),
        ({"[[data]]": "signal = '?'"}, "random"),
    ],
)
def test_case_keys(keys, names, tmp_path):
    """The message for an unknown key or value lists the known ones."""
    tables = {"[mesh]": "file = 'case.toml'\n", "[[data]]": "file = 'case.toml'\n"}
    tables |= {table: f"{tables.get(table, '')}{line}\n" for table, line in keys.items()}
    (tmp_path / "case.toml").write_text("".join(f"{name}\n{lines}" for name, lines in tables.items()))
    with pytest.raises(femcauchy.InputError) as caught:
        femcauchy.load_case(tmp_path / "case.toml")
    assert missing(names, str(caught.value).split("'")) == []


def test_names_of_conditions_and_solvers():
    problem = femcauchy.Problem(femcauchy.shapes.rectangle(), femcauchy.Data(g=1, boundary="top"), k=1)
    with pytest.raises(femcauchy.InputError, match="'rigid', 'insulated'"):
        femcauchy.solve(dataclasses.replace(problem, conditions=femcauchy.Condition("left", "?")), size=0.5)
    with pytest.raises(femcauchy.InputError, match="'elements'"):
        femcauchy.solve(problem, size=0.5, regularization=femcauchy.Regularization(solver="?"))


def test_attributes_of_the_operators_and_the_signals():
    problem = femcauchy.Problem(femcauchy.shapes.rectangle(), femcauchy.Data(g=1, f=0, boundary="top"), k=1)
    signals, samples = femcauchy.signals, np.random.default_rng(0).normal(size=(1, 4000)) * [[1], [2], [3]]
    bands = signals.bands_between(100, 100)
    for owner, names in [
        (
            femcauchy.PaperOperators(problem, size=0.5, degree=2),
            "mesh outer_mesh collar_width helmholtz source mass traces readings weights extension "
            "restriction sobolev basis mollifier",
        ),
        (bands[0], "centre low high"),
        (signals.find_tones(samples, 1000, [100])[0], "frequency amplitudes is_found"),
        (signals.partial_fields(signals.cross_spectra(samples, 1000, bands), bands), "frequencies fields"),
    ]:
        assert missing(names, dir(owner)) == []


@pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
def test_attributes_and_files_of_a_case(tmp_path):
    angles = np.arange(16) * np.pi / 8
    rows = [f"{np.cos(a)},{np.sin(a)},100,{2 + np.cos(a)}" for a in angles]  # without a phase, for a finding
    (tmp_path / "data.csv").write_text("\n".join(["x,y,frequency,p", *rows]))
    (tmp_path / "probes.csv").write_text("x,y\n0.7,0\n")
    (tmp_path / "case.toml").write_text(RING)
    case = femcauchy.load_case(tmp_path / "case.toml")
    sweep = case.solve(workers=1)
    result, bands = sweep.results[0], sweep.bands()
    for owner, names in [
        (case, "problem data size degree regularization frequencies frames probes probe_names notes"),
        (case.problem.k, "frequency wave_speed"),
        (case.problem.domain, "boundaries regions"),
        (sweep, "verdict prediction_error warnings"),
        (result, "verdict prediction_error findings factors"),
        (result.verdict, "grade headline details unchecked boundaries"),
        (result.findings[0], "code severity message"),
        (bands, "centres probes field powers contributions"),
        (bands.probes.bands, f"{LEVELS} value std"),
        (bands.powers["inner"].total, f"{LEVELS} value std"),
    ]:
        assert missing(names, dir(owner)) == []
    assert missing("bands.csv band_powers.csv bands.vtu", sweep.save(tmp_path / "out", report=False)) == []
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert missing("surface_deviation findings bands space aim free_boundaries factors", summary) == []
    assert missing("boundaries", summary["verdict"]) == []
    assert (
        missing("flux_uncertainty flow_uncertainty flow_cancels", summary["free_boundaries"]["inner"]) == []
    )
    assert missing("u_re u_im std level level_std", summary["steps"][0]["contributions"]["inner"][0]) == []
    assert missing(f"{LEVELS} bands", summary["bands"]["contributions"]["inner"][0]) == []
    assert missing("code severity message facts", summary["findings"][0]) == []
    assert missing("kind centres probes boundaries", summary["bands"]) == []
    for name, columns in [
        ("bands.csv", f"band {LEVELS}"),
        ("band_powers.csv", "band boundary power power_std"),
    ]:
        assert missing(columns, (tmp_path / "out" / name).read_text("utf-8").split("\n")[0].split(",")) == []
