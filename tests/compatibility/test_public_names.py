"""What the first release made public. Later releases may add to it, but never change or remove any of it."""

import dataclasses
import inspect
from operator import attrgetter

import pytest

import femcauchy
from femcauchy import cli

SIGNATURES = {
    "solve": "problem, *, size=None, degree=None, regularization=None, progress=None",
    "prepare": "problem, *, size=None, degree=None, regularization=None, progress=None",
    "sweep": "problem, frequencies, *, wave_speed, size=None, degree=None, regularization=None, "
    "executor=None, workers=None, checkpoints=None, progress=None",
    "load_domain": "source, *, scale=1.0",
    "Problem": "domain, data, *, k, eta=1, source=0, conditions=()",
    "Data": "points=None, *, g=None, f=None, normals=None, boundary=None, noise=None, g_noise=None, "
    "f_noise=None, name=''",
    "Condition": "boundary, type, value=0, coefficient=None",
    "Regularization": "*, method='mollifier', rule=None, extension=None, alpha=None, order=None, power=None, "
    "weight=None, equation_weight=None, alphas=None, solver=None",
    "MeshField": "name",
    "Acoustics": "frequency, density, time_convention",
    "Domain.mesh": "self, size=None",
    "Prepared.solve": "self, data=None",
    "Result.__call__": "self, points",
    "Result.gradient": "self, points",
    "Result.std": "self, points",
    "Result.plot": "self, what='field', *, ax=None, frame=0, plane=None",
    "Result.save": "self, folder, *, probes=None, acoustics=None, report=True, overwrite=False",
    "Sweep.__call__": "self, points",
    "Sweep.std": "self, points",
    "Sweep.save": "self, folder, *, probes=None, acoustics=None, report=True, overwrite=False",
    "shapes.rectangle": "width=1.0, height=1.0, *, origin=(0, 0)",
    "shapes.l_shape": "width=1.0, height=1.0, *, notch_width=None, notch_height=None, origin=(0, 0)",
    "shapes.polygon": "points, holes=()",
    "shapes.disk": "radius=1.0, *, center=(0, 0)",
    "shapes.annulus": "inner_radius=0.5, outer_radius=1.0, *, center=(0, 0)",
    "shapes.box": "width=1.0, depth=1.0, height=1.0, *, origin=(0, 0, 0)",
    "shapes.ball": "radius=1.0, *, center=(0, 0, 0)",
    "shapes.shell": "inner_radius=0.5, outer_radius=1.0, *, center=(0, 0, 0)",
    "shapes.cylinder": "radius=1.0, height=1.0, *, origin=(0, 0, 0)",
}

COMMAND_LINES = [
    "demo",
    "demo plate -o a --no-report --force",
    "demo shell --output a",
    "demo duct",
    "demo paper",
    "solve case.toml",
    "solve case.toml -o a --no-report --force --workers 2",
    "solve case.toml --output a --scheduler address",
    "inspect a.msh",
    "inspect a.stl b.stl --json --picture a.png --force",
    "mesh disk radius=2 -o a.msh --size 0.1 --force --neighbourhood",
    "mesh a.geo --output a.msh --neighbourhood 0.1",
    "validate",
    "validate -o a --draws 2 --force",
    "validate --output a",
]

CASE_KEYS = {
    "[mesh]": "file shape size degree scale unit",
    "[equation]": "k frequency wave_speed eta source",
    "[[data]]": "file boundary noise g_noise f_noise columns ignore scale phase_unit decimal sheet",
    "[[condition]]": "boundary type value coefficient",
    "[regularization]": "method rule extension alpha order power weight equation_weight alphas solver "
    "alpha0 q count",
    "[acoustics]": "density time_convention",
    "[output]": "probes",
    "[output.probes]": "file columns ignore scale decimal sheet",
}

SETTINGS = {
    "method": "mollifier paper tikhonov",
    "rule": "evidence paper quasi-optimality discrepancy gcv robust-gcv l-curve",
    "extension": "reflection minimal wave",
    "solver": "full reduced sparse",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_old_call_means_the_same(name):
    old = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    new = inspect.signature(attrgetter(name)(femcauchy)).parameters
    assert name.split(".")[0] in femcauchy.__all__
    assert {key: new[key].default for key in old} == {key: p.default for key, p in old.items()}
    assert positional(new)[: len(positional(old))] == positional(old)
    assert all(new[key].kind in (p.kind, p.POSITIONAL_OR_KEYWORD) for key, p in old.items())
    assert all(p.default is not p.empty for key, p in new.items() if key not in old)


def positional(parameters):
    return [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("name", ["Problem", "Data", "Condition", "Regularization"])
def test_arguments_are_dataclass_fields(name):
    fields = {field.name for field in dataclasses.fields(getattr(femcauchy, name))}
    assert set(inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters) <= fields


def test_errors_and_version():
    assert issubclass(femcauchy.InputError, ValueError)
    assert issubclass(femcauchy.ReconstructionWarning, UserWarning)
    assert int(femcauchy.__version__.split(".")[0]) >= 1


@pytest.fixture(scope="module")
def problem():
    data = femcauchy.Data(g="cos(x)", f=0, boundary="bottom")
    return femcauchy.Problem(femcauchy.shapes.rectangle(), data, k=1)


def test_attributes(problem):
    result = femcauchy.solve(problem, size=0.5, degree=3)
    sweep = femcauchy.sweep(problem, [1], wave_speed=6.2832, size=0.5, degree=3, workers=1)
    for owner, names in [
        (result, "coefficients basis k warnings determined fits choices"),
        (result.fits[0], "name quantity points measured fitted noise misfit"),
        (result.choices[0], "method rule extension alpha order power weight parameter grid criterion"),
        (sweep, "frequencies results"),
        (problem.domain.mesh(), "points cells boundaries regions"),
    ]:
        assert set(names.split()) <= set(dir(owner))


@pytest.mark.parametrize("key", SETTINGS)
def test_names_of_settings(problem, key):
    """The message for an unknown name lists the known ones."""
    with pytest.raises(femcauchy.InputError) as caught:
        femcauchy.solve(problem, size=0.5, regularization=femcauchy.Regularization(**{key: "?"}))
    assert [name for name in SETTINGS[key].split() if repr(name) not in str(caught.value)] == []


@pytest.mark.parametrize("line", COMMAND_LINES)
def test_flags(line):
    assert cli._parser().parse_args(line.split()).command == line.split()[0]


@pytest.mark.parametrize("table", CASE_KEYS)
def test_case_keys(table, tmp_path, capsys):
    """The message for an unknown key lists the known ones."""
    tables = {"[mesh]": "file = 'case.toml'\n", "[[data]]": "file = 'case.toml'\n"}
    tables[table] = tables.get(table, "") + "nonsense = 1\n"
    (tmp_path / "case.toml").write_text("".join(f"{name}\n{keys}" for name, keys in tables.items()))
    assert cli.main(["solve", str(tmp_path / "case.toml")]) == 2
    message = capsys.readouterr().err
    assert [key for key in CASE_KEYS[table].split() if repr(key) not in message] == []
