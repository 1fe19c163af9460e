"""The flux, the power and the far field of real solves, against exact solutions."""

import json
import re
from base64 import b64decode
from dataclasses import replace

import meshio
import numpy as np
import pytest
from made_solutions import made_solution, unit_space, wave, with_field
from scipy.special import hankel1

from femcauchy import Acoustics, Condition, Data, InputError, Problem, cli, shapes, solve
from femcauchy.outputs.pictures.sheets import trail_along

K, SPEED, DENSITY = 3.0, 343.0, 1.2
FREQUENCY = K * SPEED / (2 * np.pi)
ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
LINE_POWER = 2 / (K * SPEED * DENSITY)  # of p = H₀(kr), per metre

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")


def line_source(points, convention="-iwt"):
    field = hankel1(0, K * np.linalg.norm(points, axis=1))
    return field if convention == "-iwt" else field.conj()


@pytest.fixture(scope="module", params=["-iwt", "+iwt"])
def radiating(request):
    """Two frames of a line source, the second twice as loud."""
    convention = request.param
    data = Data(RING, g=np.outer([1, 2], line_source(RING, convention)), noise=1e-3)
    conditions = Condition("outer", "open")
    problem = Problem(shapes.annulus(), data, k=K, conditions=conditions, time_convention=convention)
    return solve(problem, size=0.3, degree=4), Acoustics(FREQUENCY, DENSITY, convention)


def test_the_power_of_a_line_source_enters_and_leaves(radiating):
    result, sound = radiating
    inner, outer = result.boundary("inner", sound), result.boundary("outer", sound)
    assert outer.power == pytest.approx([LINE_POWER, 4 * LINE_POWER], rel=0.01)
    assert inner.power == pytest.approx(-outer.power, rel=0.01)
    assert (outer.power_std > 0).all() and (outer.power_std < 0.05 * outer.power).all()
    assert np.vecdot(inner.normals, inner.points) == pytest.approx(-0.5, abs=0.02)
    exact = 1j * hankel1(1, K) / (DENSITY * SPEED)
    assert outer.velocity[0] == pytest.approx(exact if sound.time_sign < 0 else exact.conjugate(), rel=0.03)
    assert result.boundary("outer").power is None


def test_the_far_field_of_a_line_source(radiating):
    result, sound = radiating
    pattern, std = result.far_field([[2, 0], [-1, 1]])
    exact = np.sqrt(2 / (np.pi * K)) * np.exp(sound.time_sign * 1j * np.pi / 4)
    np.testing.assert_allclose(pattern, np.outer([1, 2], [exact, exact]), rtol=0.02)
    assert std.shape == (2, 2)
    assert result.plot("far_field", frame=1).lines[0].get_ydata() == pytest.approx(2 * abs(exact), rel=0.02)


def test_bad_requests_are_refused(radiating, tmp_path):
    result, sound = radiating
    other = replace(sound, time_convention="+iwt" if sound.time_sign < 0 else "-iwt")
    with pytest.raises(InputError, match="solved with the other"):
        result.save(tmp_path / "out", acoustics=other)
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="solved with the other"):
        result.boundary("inner", other)
    with pytest.raises(InputError, match="Did you mean 'inner'"):
        result.boundary("iner")
    with pytest.raises(InputError, match="direction 2 has the length 0"):
        result.far_field([[1, 0], [0, 0]])
    with pytest.raises(InputError, match='the condition "open"'):
        replace(result, field=made_solution().field).far_field([[1, 0]])


def test_directions_behind_the_sources_are_refused_and_left_out(tmp_path):
    points = np.column_stack([np.linspace(0, 1, 20), np.full(20, 0.2)])
    data = Data(points, g=line_source(points - [0.5, -0.2]), noise=1e-3)
    sides = Condition(["left", "top", "right"], "open")
    problem = Problem(shapes.rectangle(1, 0.3), data, k=K, conditions=sides, time_convention="-iwt")
    result = solve(problem, size=0.2, degree=3)
    with pytest.raises(InputError, match="1 of the 2 directions lead behind the sources"):
        result.far_field([[0, 1], [1, -1]])
    result.save(tmp_path, report=False)
    table = np.genfromtxt(tmp_path / "far_field.csv", delimiter=",", names=True)
    assert (len(table), table["ny"].min()) == (91, 0)


def solved(folder, case, header, rows, probes):
    (folder / "case.toml").write_text(case + '[output]\nprobes = "probes.csv"\n')
    np.savetxt(folder / "data.csv", rows, delimiter=",", header=header, comments="", encoding="utf-8")
    np.savetxt(folder / "probes.csv", probes, delimiter=",", header="x,y", comments="")
    assert cli.main(["solve", str(folder / "case.toml"), "-o", str(folder / "out")]) == 0
    summary = json.loads((folder / "out/summary.json").read_text())
    return summary, (folder / "out/report.html").read_text(encoding="utf-8")


def test_a_monopole_on_a_half_section_in_millimetres(tmp_path):
    """p = e^{−ikr}/r radiates 2π/(ρc)."""
    case = f"""
        [mesh]
        shape = "polygon"
        points = [[0, -800], [800, -800], [800, 800], [0, 800], [0, 400], [400, 400], [400, -400], [0, -400]]
        unit = "mm"
        size = 300
        degree = 4
        [equation]
        frequency = {FREQUENCY}
        wave_speed = {SPEED}
        axisymmetric = true
        [acoustics]
        density = {DENSITY}
        time_convention = "+iwt"
        [[data]]
        file = "data.csv"
        noise = 1e-4
        [[condition]]
        boundary = ["side1", "side2", "side3"]
        type = "open"
    """
    angles = np.linspace(-1.5, 1.5, 20)
    points = np.vstack([r * np.column_stack([np.cos(angles), np.sin(angles)]) for r in (0.6, 0.78)])
    radii = np.linalg.norm(points, axis=1)
    p = np.exp(-1j * K * radii) / radii
    rows = np.column_stack([1000 * points, p.real, p.imag])
    summary, page = solved(tmp_path, case, "x,y,p_re,p_im", rows, [[600, 0], [3000, 4000]])
    power = sum(summary["boundaries"][f"side{number}"]["power"] for number in (1, 2, 3))
    assert power == pytest.approx(2 * np.pi / (DENSITY * SPEED), rel=0.01)
    assert summary["boundaries"]["side2"]["area"] == pytest.approx(2 * np.pi * 0.8 * 1.6)
    assert (summary["wave_speed"], summary["probes_determined"]) == pytest.approx((SPEED, 1))
    probes, far = (
        np.genfromtxt(tmp_path / "out" / name, delimiter=",", names=True)
        for name in ("probes.csv", "far_field.csv")
    )
    assert probes["magnitude"] == pytest.approx([1 / 0.6, 1 / 5], rel=0.02)
    assert far["u_re"] + 1j * far["u_im"] == pytest.approx(1, abs=0.02)
    for words in ("163.77 Hz", "343 m/s", "exp(+iωt)", "1.2 kg/m³", "axis of revolution", "r (mm)"):
        assert words in page


def test_the_heat_flow_through_a_wall_in_millimetres(tmp_path):
    """The cooled side is at 30 °C, so it gives off 50 · (30 − 20) W/m²."""
    case = """
        [mesh]
        shape = "rectangle"
        width = 400
        height = 100
        unit = "mm"
        size = 100
        degree = 3
        [equation]
        k = 0
        conductivity = 2
        [[data]]
        file = "data.csv"
        g_noise = 0.001
        [[condition]]
        boundary = "bottom"
        type = "convection"
        coefficient = 50
        ambient = 20
        [[condition]]
        boundary = ["left", "right"]
        type = "neumann"
    """
    rows = [[x, y, 30 + 0.25 * y] for x in range(0, 401, 50) for y in (0, 50)]
    summary, page = solved(tmp_path, case, "x,y,g (°C)", rows, [[200, 100]])
    bottom, top = (summary["boundaries"][name] for name in ("bottom", "top"))
    assert (bottom["flow"], top["flow"], top["mean"]) == pytest.approx((200, -200, 55), rel=1e-3)
    field = meshio.read(tmp_path / "out/field.vtu")
    x, y, _ = field.points.T
    flux, is_between = field.point_data["flux_real"], (x > 1) & (x < 399)
    assert flux[is_between & (y == 0)] == pytest.approx(500, rel=1e-3)
    assert np.isnan(flux[is_between & (y > 1) & (y < 99)]).all()
    for words in ("with 50 W/(m² K), to 20 °C", "insulated", "Outward heat flow (W/m)", "Temperature and"):
        assert words in page


def drawn_readings(page):
    """Those of the last fit: its name, its label, the mean of each part, and its noise."""
    fit = json.loads(re.search(r'id="content">(.*?)</script>', page)[1])["steps"][0]["fits"][-1]
    codes = [np.frombuffer(b64decode(part["codes"]), "<u2") for part in fit["measured"]]
    means = [
        part["low"] + part["step"] * own.mean() for part, own in zip(fit["measured"], codes, strict=True)
    ]
    return fit["name"], fit["labels"][0], means, fit["noise"]


def test_a_measured_flux_is_drawn_as_a_flux(tmp_path):
    case = """
        [mesh]
        shape = "rectangle"
        width = 400
        height = 100
        unit = "mm"
        size = 100
        degree = 3
        [equation]
        k = 0
        conductivity = "2 + x/400"
        [[data]]
        file = "data.csv"
        flux_noise = 5
    """
    rows = [[x, 0, 30, 250 * (2 + x / 400)] for x in range(20, 400, 40)]
    _, page = solved(tmp_path, case, "x,y,g (°C),flux (W/m²)", rows, [[200, 50]])
    name, label, means, noise = drawn_readings(page)
    assert (name, label) == ("heat flux of data.csv", "measured (W/m²)")
    assert [*means, noise] == pytest.approx([625, 5], rel=1e-3)
    assert "derivative f" not in page


def test_the_velocity_is_continuous_between_two_densities():
    space = unit_space(2, 2, 4)
    sigma = np.where(space.nodes[space.cell_nodes][..., 0].mean(axis=1, keepdims=True) < 0.5, 1, 0.25)
    x = space.nodes[:, 0]
    kinked = replace(
        with_field(made_solution(space), values=np.maximum(x, 4 * x - 1.5)[None]), conductivity=sigma
    )
    velocity = Acoustics(1 / (2 * np.pi), 1, "+iwt").fields(kinked, 0)["velocity_imaginary"]
    np.testing.assert_allclose(velocity, np.tile([1, 0], (space.size, 1)), atol=1e-12)


def test_a_velocity_is_measured_in_the_local_density(tmp_path):
    """A plane wave leaves through the bottom of a medium that is twice as dense as the stated one."""
    case = """
        [mesh]
        shape = "rectangle"
        height = 0.2
        size = 0.2
        degree = 4
        [equation]
        frequency = 170
        wave_speed = 340
        conductivity = 0.5
        [acoustics]
        density = 1.25
        time_convention = "+iwt"
        [[data]]
        file = "data.csv"
        g_noise = 1e-3
        f_noise = 1e-6
    """
    rows = [[x, 0, 1, 1 / (2.5 * 340)] for x in np.linspace(0.05, 0.95, 19)]
    summary, page = solved(tmp_path, case, "x,y,p,v", rows, [[0.5, 0.1]])
    probe = np.genfromtxt(tmp_path / "out/probes.csv", delimiter=",", names=True)
    assert probe["u_re"] + 1j * probe["u_im"] == pytest.approx(np.exp(0.1j * np.pi), abs=2e-3)
    assert summary["data"][1]["noise"] == pytest.approx(850e-6, rel=0.01)
    assert drawn_readings(page)[1:3] == ("measured (m/s)", pytest.approx([1 / 850, 0]))


def test_a_solve_keeps_the_conductivity_at_the_nodes():
    points = np.column_stack([np.linspace(0, 1, 9), np.zeros(9)])
    problem = Problem(shapes.rectangle(), Data(points, g=wave(points)), k=2, conductivity="1 + x")
    result = solve(problem, size=0.5, degree=2)
    expected = 1 + result.space.nodes[result.space.cell_nodes][..., 0]
    np.testing.assert_allclose(result.conductivity, expected, atol=1e-5)


def test_a_trail_walks_each_piece_of_a_boundary_in_order():
    space = unit_space(2, 3, 3)
    centres = space.mesh.points[space.mesh.facets].mean(axis=1)
    trail = trail_along(space, np.flatnonzero(np.abs(centres[:, 1] - 0.5) > 0.49))
    is_gap = np.isnan(trail.distances)
    assert np.flatnonzero(is_gap).tolist() == [10, 21]
    assert space.nodes[trail.nodes[~is_gap], 0] == pytest.approx(np.tile(np.linspace(0, 1, 10), 2))
    assert np.nanmax(trail.distances) == pytest.approx(2)
