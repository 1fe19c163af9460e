"""Bad input is refused with its cause, and a doubtful result says so."""

from dataclasses import replace

import numpy as np
import pytest
from known_fields import arc, cauchy_data, half_disk, wave

import femcauchy as fc
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.geometry.mesh import Mesh
from femcauchy.solver import memory

GOOD = half_disk()
DATA = GOOD.data


def solve(problem=GOOD, **options):
    return fc.solve(problem, **{"size": 0.4, "degree": 4} | options)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"points": None, "boundary": None}, "Γ is missing"),
        ({"boundary": "y < -5"}, "is empty"),
        ({"boundary": []}, "empty list"),
        ({"boundary": "lowr"}, "Did you mean 'lower'"),
        ({"boundary": "sin(x)"}, "true or false"),
        ({"boundary": "upper"}, "far from their boundary.*name the right boundary"),
        ({"points": 1000 * DATA.points}, "multiplied by 0.001"),
        ({"points": DATA.points + 5, "boundary": None}, "outside the domain"),
        ({"points": np.zeros((60, 3))}, r"needs \(n, 2\)"),
        ({"points": DATA.points * [1, np.nan]}, "NaN"),
        ({"points": np.zeros((0, 2))}, "no sensors"),
        ({"points": DATA.points / 2, "boundary": None, "normals": None}, "no normal"),
        ({"normals": 0 * DATA.normals}, "normal of sensor 1 is zero"),
        ({"normals": DATA.normals[:7]}, "7 normals for 60"),
        ({"g": None, "f": None}, "neither g nor f"),
        ({"g": np.where(np.arange(60) == 6, np.nan, 1)}, "g is NaN or infinite at sensor 7"),
        ({"g": DATA.g[:-1]}, r"shape \(59,\)"),
        ({"g": ["a"] * 60}, "array of numbers"),
        ({"g": np.ones((2, 60))}, "same number of frames"),
        ({"g": np.ma.masked_all(60), "f": None}, "no readings"),
        ({"noise": 5}, "between 0 and 1"),
        ({"g_noise": 0}, "positive"),
        ({"f_noise": [1, 2]}, "one for each sensor"),
    ],
)
def test_faults_in_the_data(changes, cause):
    with pytest.raises(fc.InputError, match=cause):
        solve(replace(GOOD, data=replace(DATA, **changes)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k": -1}, "wave number"),
        ({"k": 2j}, "complex eta"),
        ({"domain": "disk.msh"}, "load_domain"),
        ({"data": []}, "no data"),
        ({"data": DATA.g}, "femcauchy.Data"),
        ({"eta": "1 +"}, "eta"),
        ({"eta": "sqrt(x)/0"}, "NaN|finite"),
        ({"eta": lambda p: 1}, r"function of the arrays \(x, y\)"),
        ({"eta": {"air": 1}}, "unknown region 'air'"),
        ({"eta": {}}, "no value on"),
        ({"source": fc.MeshField("S")}, "unknown mesh field 'S'"),
        ({"conditions": fc.Condition("upper", "hard")}, "unknown type"),
        ({"conditions": fc.Condition("upper", "robin")}, "needs a coefficient"),
        ({"conditions": fc.Condition("outer", "neumann")}, "whole boundary"),
        ({"conditions": [fc.Condition("upper", "neumann"), fc.Condition("y > 0.5", "dirichlet")]}, "share"),
    ],
)
def test_faults_in_the_problem(changes, cause):
    with pytest.raises(fc.InputError, match=cause):
        solve(replace(GOOD, **changes))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "tikonov"}, "Did you mean 'tikhonov'"),
        ({"rule": "best"}, "unknown rule"),
        ({"alpha": -1}, "alpha must be"),
        ({"order": 40}, "from 1 to 12"),
        ({"method": "paper", "weight": 2}, "weight has no meaning"),
        ({"weight": 1, "rule": "gcv"}, "rule has no meaning"),
        ({"method": "paper", "alphas": [1, 2, 3]}, "falling"),
        ({"extension": "wave", "solver": "sparse"}, "needs the extension"),
        ({"alpha": 50}, "wider than the domain"),
    ],
)
def test_faults_in_the_settings(settings, cause):
    with pytest.raises(fc.InputError, match=cause):
        solve(regularization=fc.Regularization(**settings))


@pytest.mark.parametrize(
    ("options", "cause"), [({"degree": 0}, "degree"), ({"degree": 2.5}, "degree"), ({"size": 0}, "size")]
)
def test_faults_in_the_discretization(options, cause):
    with pytest.raises(fc.InputError, match=cause):
        solve(**options)


def test_metres_on_a_mesh_in_millimetres_are_refused_also_where_gamma_holds_the_origin():
    points = np.column_stack([np.linspace(0, 1, 20), np.zeros(20)])
    data = fc.Data(points, g=1, f=0, boundary="bottom")
    with pytest.raises(fc.InputError, match=r"at the origin.*multiplied by 1000"):
        fc.solve(fc.Problem(fc.shapes.rectangle(1000, 500), data, k=0))


def test_new_readings_count_at_sensors_that_the_first_data_lacked():
    first = replace(DATA, f=np.ma.masked_array(DATA.f, np.arange(60) < 20))
    prepared = fc.prepare(replace(GOOD, data=first), size=0.4, degree=4)
    assert prepared.solve(DATA).fits[1].measured.count() == 60


def test_a_component_without_data():
    disk = fc.shapes.disk().mesh(0.5)
    twins = Mesh(
        np.vstack([disk.points, disk.points + 5]), np.vstack([disk.cells, disk.cells + len(disk.points)])
    )
    with pytest.raises(fc.InputError, match=r"2 separate components.*\(4, 4\).*no data"):
        solve(fc.Problem(MeshedDomain(twins), replace(DATA, boundary=None), k=3))


def test_new_data_must_fit_the_prepared_sensors():
    prepared = fc.prepare(GOOD, size=0.4, degree=4)
    for data, cause in (
        (replace(DATA, points=DATA.points[::-1]), "differ"),
        (replace(DATA, normals=-DATA.normals), "differ"),
        (fc.Data(g=DATA.g), "same data sets"),
    ):
        with pytest.raises(fc.InputError, match=cause):
            prepared.solve(data)


def test_what_cannot_fit_is_refused_with_a_size_that_does(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 5e8)
    with pytest.raises(fc.InputError, match=r"GiB.*would fit with size = ") as refusal:
        solve(size=1e-4)
    size = float(str(refusal.value).split("size = ")[1].split()[0].rstrip("."))
    assert solve(size=size).space.size > 2000


@pytest.mark.parametrize(
    ("problem", "options", "doubt"),
    [
        (replace(GOOD, data=replace(DATA, f=-DATA.f)), {}, "sign of f reversed"),
        (replace(GOOD, k=2.6), {"degree": 6}, "larger k"),
        (replace(GOOD, k=4.5), {}, "contradict the model"),
        (replace(GOOD, data=replace(DATA, noise=1e-5)), {}, "stated noise"),
        (
            replace(GOOD, data=cauchy_data(wave, arc(9, -1.6, -1.4), arc(9, -1.6, -1.4), 0.02)),
            {},
            "determine only",
        ),
        (GOOD, {"degree": 2}, "too coarse for these data"),
        (replace(GOOD, k=25), {"degree": 2}, "too coarse for the wavelength"),
        (
            half_disk(noise=0.9),
            {
                "regularization": fc.Regularization(
                    method="paper", alphas=[3e-3, 2e-3, 1e-3], rule="evidence"
                ),
                "degree": 2,
            },
            "end of its range",
        ),
    ],
)
def test_doubts_are_put_in_words(problem, options, doubt):
    with pytest.warns(fc.ReconstructionWarning) as caught:
        result = solve(problem, **options)
    assert any(doubt in text for text in result.warnings)
    assert tuple(str(warning.message) for warning in caught) == result.warnings


def test_a_wrong_k_is_noticed_although_the_data_can_be_fitted():
    rim = arc(64, 0, np.pi)
    data = cauchy_data(lambda x, y: np.cos(2.4 * x + 3.2 * y), rim, rim)
    with pytest.warns(fc.ReconstructionWarning, match="^The data may contradict the model.*smaller k"):
        result = fc.solve(fc.Problem(fc.shapes.annulus(), data, k=4.4))
    assert max(fit.misfit for fit in result.fits) < 1.5e-3


def test_one_quantity_that_is_wholly_missed_is_reported():
    noise = np.random.default_rng(0).normal(0, 3, 60)
    with pytest.warns(fc.ReconstructionWarning) as caught:
        result = solve(replace(GOOD, data=replace(DATA, f=noise)))
    assert result.fits[0].misfit < 0.01
    assert any("mostly noise: f of data" in str(warning.message) for warning in caught)


def test_exact_data_on_a_flat_gamma_are_not_taken_for_reversed():
    def field(x, y):
        return np.exp(1.8j * x + 2.4j * y)

    points = np.column_stack([np.linspace(0, 1, 41), np.zeros(41)])
    data = cauchy_data(field, points, np.array([[0, -1.0]]), noise=0)
    assert not any(
        "contradict" in text
        for text in solve(fc.Problem(fc.shapes.rectangle(), data, k=3), degree=3).warnings
    )


def test_f_on_a_corner_is_left_out_unless_gamma_gives_it_one_side():
    points = np.column_stack([np.linspace(0, 1, 21), np.zeros(21)])
    data = replace(cauchy_data(wave, points, np.array([[0, -1.0]])), normals=None)
    problem = fc.Problem(fc.shapes.rectangle(1, 0.3), data, k=3)
    with pytest.warns(fc.ReconstructionWarning, match="left out at 2 sensors"):
        assert solve(problem).fits[1].measured.count() == 19
    assert solve(replace(problem, data=replace(data, boundary="bottom"))).fits[1].measured.count() == 21


def test_silence_gives_a_zero_field():
    result = solve(replace(GOOD, data=replace(DATA, g=0 * DATA.g, f=0 * DATA.f)))
    assert not result.values.any() and result.deviations.max() < 1e-100
