"""Grids, meshes and representations, and arguments of a wrong type."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from scipy.special import hankel1

import femcauchy
from femcauchy import Condition, Data, InputError, Problem, Regularization

RING = femcauchy.shapes.annulus(0.5, 1)
ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
SENSORS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
WAVE = np.exp(2j * SENSORS[:, 0])
DATA = Data(SENSORS, g=[WAVE, 2 * WAVE], f=[2j * SENSORS[:, 0] * WAVE * n for n in (1, 2)], noise=1e-3)
PROBLEM = Problem(RING, DATA, k=2)
MESH = {"size": 0.4, "degree": 4}
GRID = np.stack(np.meshgrid([-1.5, -0.7, 0, 0.7, 1.5], [-0.1, 0, 0.1]), axis=-1)


@pytest.fixture(scope="module")
def result():
    return femcauchy.solve(PROBLEM, **MESH)


def test_a_grid_keeps_its_shape_and_has_nan_outside(result):
    values, gradient = result(GRID, outside="nan"), result.gradient(GRID, outside="nan")
    assert (values.shape, gradient.shape) == ((2, 3, 5), (2, 3, 5, 2))
    assert np.isnan(values[..., ::2].imag).all() and np.isnan(result.std(GRID, outside="nan")[..., ::2]).all()
    exact = 2 * np.exp(2j * GRID[:, 1::2, 0])
    assert values[1, :, 1::2] == pytest.approx(exact, abs=0.01)
    assert gradient[1, :, 1::2, 0] == pytest.approx(2j * exact, abs=0.05)
    assert result(GRID[:, 1::2]) == pytest.approx(values[..., 1::2])
    assert np.isnan(result([5, 5], outside="nan")).tolist() == [[True], [True]]
    with pytest.raises(InputError, match="9 of the 15 points lie outside"):
        result(GRID)
    with pytest.raises(InputError, match="meshgrid"):
        result(np.moveaxis(GRID, -1, 0))


def test_open_space_has_a_field_but_the_source_has_none():
    data = Data(SENSORS, g=np.full(40, hankel1(0, 2)), noise=1e-3)
    problem = Problem(RING, data, k=2, conditions=Condition("outer", "open"), time_convention="-iwt")
    result = femcauchy.solve(problem, **MESH)
    values = result([[0, 0], [1e4, 0], [0.7, 0], [1.5, 0]], outside="nan")
    assert np.isnan(values[:2]).all() and values[2:] == pytest.approx(hankel1(0, [1.4, 3]), abs=0.01)
    assert np.isnan(result.std([[0, 0]], outside="nan")).all()


def test_the_mesh_of_a_result_is_that_of_its_file(result, tmp_path):
    mesh = result.to_meshio(frame=1)
    assert mesh.point_data["real"] == pytest.approx(2 * np.cos(2 * mesh.points[:, 0]), abs=0.02)
    result.save(tmp_path, report=False)
    saved = meshio.read(tmp_path / "field" / "field_0001.vtu")
    assert list(saved.point_data) == list(mesh.point_data) and list(mesh.cell_data) == ["eta"]
    assert (saved.cells_dict["triangle"] == mesh.cells_dict["triangle"]).all()


def test_a_domain_names_and_draws_its_boundaries():
    assert RING.boundaries == ["inner", "lower", "outer", "upper"]
    assert set(RING.boundaries) <= {text.get_text() for text in RING.plot().axes[0].texts}


def test_representations_are_short(result):
    records = [RING, RING.mesh(), DATA, PROBLEM, Regularization(), result, *result.fits, *result.choices]
    assert [text for text in map(repr, records) if len(text) > 300 or "\n" in text or " at 0x" in text] == []
    assert "annulus" in repr(PROBLEM) and "(40, 2)" in repr(DATA) and result.verdict.grade in repr(result)


def solved(problem=PROBLEM, **settings):
    return femcauchy.solve(problem, **MESH | settings)


def with_data(**changes):
    return solved(replace(PROBLEM, data=replace(DATA, **changes)))


def with_condition(**changes):
    return solved(replace(PROBLEM, conditions=replace(Condition("upper", "robin", 0, 1), **changes)))


def swept(problem=PROBLEM, frequencies=(1, 2), wave_speed=6, **settings):
    return femcauchy.sweep(problem, frequencies, wave_speed=wave_speed, **MESH | {"workers": 1} | settings)


def calls(result):
    """Each public call with arguments that serve, and the names of those that are to be spoilt."""
    point = {"points": [[0.7, 0]]}
    tone = {"samples": np.ones((1, 400)), "rate": 100}
    bands = {"bands": femcauchy.signals.bands_between(20, 25)}
    return [
        (solved, {}, "problem size degree regularization progress"),
        (lambda **own: solved(replace(PROBLEM, **own)), {}, " ".join(vars(PROBLEM))),
        (with_data, {}, " ".join(vars(DATA))),
        (with_condition, {}, "boundary type value coefficient tolerance"),
        (lambda **own: solved(regularization=Regularization(**own)), {}, " ".join(vars(Regularization()))),
        (lambda name: solved(replace(PROBLEM, eta=femcauchy.MeshField(name))), {}, "name"),
        (swept, {}, "problem frequencies wave_speed regularization executor workers checkpoints progress"),
        (femcauchy.plan_sensors, {"problem": replace(PROBLEM, data=[]), "count": 1}, "problem count noise"),
        (femcauchy.PaperOperators, {}, "problem"),
        (femcauchy.WaveNumber, {"frequency": 1, "wave_speed": 1}, "frequency wave_speed"),
        (femcauchy.Acoustics, {"frequency": 1, "density": 1}, "time_convention"),
        (femcauchy.load_case, {}, "path"),
        (femcauchy.read_data, {"problem": replace(PROBLEM, data=[]), "file": "a.csv"}, "problem file probes"),
        (femcauchy.load_domain, {"source": RING}, "source scale crease_angle parameters"),
        (femcauchy.shapes.rectangle, {}, "width origin"),
        (femcauchy.shapes.polygon, {"points": [[0, 0], [1, 0], [0, 1]]}, "points holes"),
        (RING.mesh, {}, "size"),
        (result, point, "points outside"),
        (result.contributions, {}, "points"),
        (result.far_field, {}, "directions"),
        (result.boundary, {"name": "outer"}, "name acoustics"),
        (result.samples, {"count": 1, "frame": 0}, "count seed frame"),
        (result.plot, {}, "what ax frame plane"),
        (result.to_meshio, {}, "frame"),
        (result.save, {"folder": "out", "report": False}, "folder probes acoustics report overwrite"),
        (result.advise, {"count": 1}, "count candidates probes noise g_noise"),
        (femcauchy.signals.bands_between, {"lowest": 20, "highest": 25}, "lowest highest kind"),
        (femcauchy.signals.find_tones, tone | {"frequencies": [10]}, "samples rate frequencies"),
        (femcauchy.signals.join_tones, {}, "references"),
        (femcauchy.signals.cross_spectra, tone | bands, "samples rate bands references spacing"),
        (femcauchy.signals.partial_fields, bands, "spectra"),
    ]


@pytest.mark.parametrize("wrong", [object(), [{}]], ids=["object", "list"])
def test_any_argument_of_a_wrong_type_is_an_input_error(result, wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faults = []
    for call, arguments, names in calls(result):
        for name in names.split():
            try:
                call(**arguments | {name: wrong})
                faults.append((getattr(call, "__name__", ""), name, "accepted"))
            except InputError:
                pass
            except Exception as error:
                faults.append((getattr(call, "__name__", ""), name, repr(error)[:90]))
    assert not faults, "\n".join(map(str, faults))
