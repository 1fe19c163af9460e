"""Inner surfaces, and the thin walls that are made of them."""

import re

import meshio
import numpy as np
import pytest
from geometry_samples import enclosed, group_measure
from mesh_samples import RECTANGLE, facts, fluent, write

from femcauchy import Condition, Data, Problem, Regularization, load_domain, solve
from femcauchy.cli import main
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.fem.space import Space
from femcauchy.forward.expansion import Expansion
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.domains.slitted import slit_at
from femcauchy.geometry.locate import Locator
from femcauchy.geometry.simplices.splitting import edges_of
from femcauchy.geometry.tips import graded_at_tips
from femcauchy.observation.sensors import Sensors

OCC = 'SetFactory("OpenCASCADE");\n'
DUCT = OCC + "Rectangle(1) = {0, 0, 0, 2, 1}; Point(11) = {1, 0.3, 0}; Point(12) = {1, 0.7, 0};\n"
BAFFLE = 'Physical Curve("baffle", 7) = {11}; Physical Curve("casing") = {1:4};\n'
ARC = "Point(13) = {0.6, 0.5, 0}; Circle(11) = {11, 13, 12};\n"
EMBEDDED = "Curve{11} In Surface{1};\n"
PLATE = OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Rectangle(11) = {0.3, 0.3, 0.5, 0.4, 0.4};\n"
PLATE += 'Surface{11} In Volume{1}; Physical Surface("baffle", 7) = {11};\n'


def script(folder, text):
    return load_domain(write(folder, {"a.geo": text}))


@pytest.mark.parametrize("size", [5, 0.2])
@pytest.mark.parametrize(
    ("text", "area"),
    [(DUCT + "Line(11) = {11, 12};" + EMBEDDED + BAFFLE, 0.4), (PLATE, 0.16)],
    ids=["2D", "3D"],
)
def test_both_sides_of_a_wall_are_apart_up_to_its_rim(tmp_path, text, area, size):
    whole = script(tmp_path, text)
    mesh = slit_at(whole, [["casing", 7], "x < 1"]).mesh(size)
    assert group_measure(mesh, "baffle") == pytest.approx(2 * area)
    assert (mesh.volumes.sum(), enclosed(mesh)) == pytest.approx([whole.mesh().volumes.sum()] * 2)
    assert (mesh.boundary_numbers[7], mesh.inner_surfaces, mesh.doubts) == ("baffle", {}, ())
    if mesh.dimension == 3:  # no edge belongs to more than one facet of each side
        assert set(np.bincount(edges_of(mesh.boundaries["baffle"])[1].ravel())) == {2}


def test_a_point_beside_a_wall_is_found_on_its_own_side(tmp_path):
    mesh = slit_at(script(tmp_path, PLATE), ["baffle"]).mesh(0.3)
    points = np.random.default_rng(0).uniform([0.3, 0.3, 0.48], [0.7, 0.7, 0.52], (500, 3))
    assert Locator(mesh).locate(points).inside.all()


def test_cells_shrink_toward_a_tip_and_stay_on_a_curved_wall(tmp_path):
    coarse = slit_at(script(tmp_path, DUCT + ARC + EMBEDDED + BAFFLE), ["baffle"]).mesh(0.3)
    mesh = graded_at_tips(coarse)
    assert mesh.facet_areas.min() < 2e-3 * coarse.facet_areas.min()
    assert (mesh.volumes.sum(), enclosed(mesh)) == pytest.approx((2, 2))
    facets = mesh.facet_indices(mesh.boundaries["baffle"])
    points = Surface(mesh).at(facets, mesh.points[mesh.facets[facets]].mean(axis=1))[0]
    assert np.linalg.norm(points - [0.6, 0.5], axis=1) == pytest.approx(0.2**0.5)


def test_a_round_plate_gets_its_true_area(tmp_path):
    disk = PLATE.replace("Rectangle(11) = {0.3, 0.3, 0.5, 0.4, 0.4}", "Disk(11) = {0.5, 0.5, 0.5, 0.25}")
    mesh = graded_at_tips(slit_at(script(tmp_path, disk), ["baffle"]).mesh(0.5))
    assert group_measure(mesh, "baffle") == pytest.approx(2 * np.pi / 16, rel=0.01)


def flow_past_a_disk(points, radius):
    """The potential of a uniform flow along z, in oblate spheroidal coordinates."""
    angle = np.arccosh((np.hypot(*points.T[:2]) + 1j * points[:, 2]) / radius)
    xi, eta = np.sinh(angle.real), np.sin(angle.imag)
    return points[:, 2] + 2 / np.pi * radius * eta * (1 - xi * np.arctan2(1, xi))


def test_the_deviation_allows_for_the_error_around_a_rim(tmp_path):
    text = OCC + "Box(1) = {-1, -1, -1, 2, 2, 2}; Disk(11) = {0, 0, 0, 0.5}; Surface{11} In Volume{1};"
    domain = script(tmp_path, text + 'Physical Surface("baffle") = {11};\n')
    rng = np.random.default_rng(0)
    sensors = rng.uniform(-1, 1, (150, 3))
    sensors /= np.abs(sensors).max(axis=1, keepdims=True)
    data = Data(sensors, g=flow_past_a_disk(sensors, 0.5))
    problem = Problem(domain, data, k=0, conditions=[Condition("baffle", "neumann")])
    result = solve(problem, size=0.7, degree=2)
    along, around = np.exp(2j * np.pi * rng.uniform(size=(2, 300)))
    for distance in (0.003, 0.03, 0.3):
        in_plane = (0.5 + distance * around.real) * along
        points = np.column_stack([in_plane.real, in_plane.imag, distance * around.imag])
        errors = result(points) - flow_past_a_disk(points, 0.5)
        assert 0.3 < np.linalg.norm(errors) / np.linalg.norm(result.std(points)) < 1.5


def test_data_on_an_inner_surface_are_told_what_it_lacks(tmp_path):
    domain = script(tmp_path, DUCT + "Line(11) = {11, 12};" + EMBEDDED + BAFFLE)
    for boundary in ("baffle", 7):
        data = Data([[1, 0.4], [1, 0.6]], g=[1, 2], boundary=boundary)
        with pytest.raises(InputError, match=r"'baffle' lies between cells.*condition"):
            solve(Problem(domain, data, k=0), size=0.5, degree=2)


def test_a_domain_stays_whole_unless_a_condition_names_its_inner_surface(tmp_path):
    whole = script(tmp_path, PLATE)
    assert slit_at(whole, ["z > 0.5", 1, lambda x, y, z: x > 0]) is whole


def test_a_wall_that_the_script_does_not_embed_gives_a_warning(tmp_path):
    (doubt,) = script(tmp_path, DUCT + "Line(11) = {11, 12};" + BAFFLE).mesh().doubts
    assert re.search("'baffle'.*In Surface", doubt)


def test_a_written_mesh_keeps_its_inner_surfaces(tmp_path):
    path = write(tmp_path, {"a.geo": PLATE})
    assert main(["mesh", str(path), "-o", str(tmp_path / "a.msh")]) == 0
    baffle = facts(tmp_path / "a.msh")["inner_surfaces"]["baffle"]
    assert (baffle["measure"], baffle["number"]) == (pytest.approx(0.16), 7)


def squares(**sets):
    cells = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]]), ("line", [[1, 4], [0, 1]])]
    return meshio.Mesh(RECTANGLE * 1.0, cells, point_data={"height": RECTANGLE[:, 1] + 0.5}, **sets)


@pytest.mark.parametrize(
    "sets", [{"cell_sets": {"wall": [[], [0]]}}, {"point_sets": {"wall": [1, 4]}}], ids=["facets", "nodes"]
)
def test_a_wall_across_a_mesh_parts_it_and_fields_follow(sets):
    mesh = slit_at(load_domain(squares(**sets)), ["wall"]).mesh(0.3)
    assert (mesh.components.max(), group_measure(mesh, "wall")) == (1, pytest.approx(2))
    assert mesh.point_fields["height"] == pytest.approx(mesh.points[:, 1] + 0.5)


def test_a_group_that_is_partly_inside_is_cut_with_a_warning():
    mesh = slit_at(load_domain(squares(cell_sets={"walls": [[], [0, 1]]})), ["walls"]).mesh()
    assert group_measure(mesh, "walls") == pytest.approx(3)
    assert "'walls' lies partly between cells" in mesh.doubts[0]


@pytest.mark.parametrize(
    ("material", "is_cut", "said"), [("fluid", True, "slits"), ("solid", False, "passes")]
)
def test_a_fluent_wall_is_a_slit_unless_it_touches_a_solid(tmp_path, material, is_cut, said):
    cells = [[[0, 1], [1, 4], [4, 3], [3, 0]], [[1, 2], [2, 5], [5, 4], [4, 1]]]
    data = fluent(RECTANGLE, cells).replace(b"fluid", material.encode()) + b"(45 (1 wall baffle)())\n"
    data = data.replace(b"(13(1 1 1 2 2)", b"(13(1 1 1 3 2)")
    with pytest.warns(ReconstructionWarning, match=said):
        mesh = load_domain(write(tmp_path, {"a.msh": data})).mesh()
    assert ("baffle" in mesh.boundaries, "baffle" in mesh.inner_surfaces) == (is_cut, not is_cut)


TO_THE_EDGE = {
    2: "Rectangle(1) = {-1, -1, 0, 2, 2}; Point(11) = {-1, 0, 0}; Point(12) = {0, 0, 0}; Line(11) = {11, 12};"
    "BooleanFragments{Surface{1}; Delete;}{Curve{11}; Delete;}"
    'Physical Curve("baffle") = {Curve In BoundingBox{-2, -0.1, -2, 2, 0.1, 2}};\n',
    3: "Box(1) = {-1, -1, -1, 2, 2, 2}; Rectangle(11) = {-1, -1, 0, 1, 2};"
    "Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{11};}"
    "BooleanFragments{Volume{1}; Delete;}{Surface{11}; Delete;}"
    'Physical Surface("baffle") = {Surface In BoundingBox{-2, -0.1, -2, 2, 0.1, 2}};\n',
}


def flow_around_an_edge(points):
    """The potential beside a rigid wall on y = 0, x < 0. It is ±1 where that meets the face x = −1."""
    return np.sqrt(points[:, 0] + 1j * points[:, 1]).imag


@pytest.mark.parametrize(
    ("dimension", "count", "size", "degree", "most"), [(2, 100, 0.1, 4, 5e-4), (3, 300, 0.6, 3, 3e-3)]
)
def test_the_field_jumps_where_a_wall_meets_the_free_boundary(tmp_path, dimension, count, size, degree, most):
    rng = np.random.default_rng(0)
    sensors = rng.uniform(-1, 1, (count, dimension))
    sensors /= np.abs(sensors).max(axis=1, keepdims=True)
    data = Data(sensors, g=flow_around_an_edge(sensors) + 1e-4 * rng.normal(size=count))
    domain = script(tmp_path, OCC + TO_THE_EDGE[dimension])
    problem = Problem(domain, data, k=0, conditions=[Condition("baffle", "neumann")])
    result = solve(problem, size=size, degree=degree)
    points = rng.uniform(-1, 1, (500, dimension))
    errors = result(points) - flow_around_an_edge(points)
    assert np.sqrt(np.mean(errors**2)) < most
    assert 0.25 < np.linalg.norm(errors) / np.linalg.norm(result.std(points)) < 1.5


def test_the_field_jumps_across_a_slit_without_a_condition(tmp_path):
    rng = np.random.default_rng(0)
    sensors = rng.uniform(-1, 1, (100, 2))
    sensors /= np.abs(sensors).max(axis=1, keepdims=True)
    data = Data(sensors, g=flow_around_an_edge(sensors) + 1e-4 * rng.normal(size=100))
    domain = slit_at(script(tmp_path, OCC + TO_THE_EDGE[2]), ["baffle"])
    result = solve(Problem(domain, data, k=0), size=0.1, degree=4)
    points = rng.uniform(-1, 1, (500, 2))
    assert np.sqrt(np.mean((result(points) - flow_around_an_edge(points)) ** 2)) < 0.06


def test_the_modes_hold_a_short_wave_that_jumps(tmp_path):
    space = Space(slit_at(script(tmp_path, OCC + TO_THE_EDGE[2]), ["baffle"]).mesh(0.1), 6)
    helmholtz = Helmholtz(space, Medium(space.mesh), [Condition("baffle", "neumann")])
    sensors = Sensors(space, [Data([[1, 0], [1, 0.5]], g=[0, 0])], lambda places: np.ones(2))
    expansion = Expansion(helmholtz, sensors, Regularization(solver="reduced"))
    modes = expansion.modes(next(expansion.ladder(40)))[0]
    trace = (helmholtz.jumps[:, 0] * np.cos(space.nodes @ [24, 32]))[helmholtz.free]
    assert np.linalg.norm(trace - modes @ (modes.T @ trace)) < 1e-8 * np.linalg.norm(trace)


def test_a_wall_that_ends_inside_adds_no_jumps(tmp_path):
    space = Space(slit_at(script(tmp_path, PLATE), ["baffle"]).mesh(0.5), 1)
    assert Helmholtz(space, Medium(space.mesh), [Condition("baffle", "neumann")]).jumps.shape[1] == 0


@pytest.fixture(scope="module")
def beside_a_wall(tmp_path_factory):
    """What sensors read of the field that is x + y above the wall, and 2 below it."""
    domain = script(tmp_path_factory.mktemp("wall"), OCC + TO_THE_EDGE[2])
    space = Space(slit_at(domain, ["baffle"]).mesh(0.2), 1)
    is_above = space.mesh.points[space.mesh.cells[space.node_cells], 1].mean(axis=1) > 0
    field = np.where(is_above, space.nodes.sum(axis=1), 2)
    return lambda data: Sensors(space, [data], lambda places: np.ones(len(places.cells))).matrix @ field


@pytest.mark.parametrize("slip", [0, 1e-4, -1e-4])
def test_a_normal_chooses_the_side_of_a_wall(beside_a_wall, slip):
    data = Data([[-0.5, slip]] * 2, g=[0, 0], f=[0, 0], normals=[[0, -1], [0, 1]])
    assert beside_a_wall(data) == pytest.approx([slip - 0.5, 2, -1, 0])


def test_the_flux_into_a_cooled_sheet_is_corrected_on_its_own_side(tmp_path):
    space = Space(slit_at(script(tmp_path, OCC + TO_THE_EDGE[2]), ["baffle"]).mesh(0.5), 1)
    data = Data([[-0.4, 0]] * 2, f=[0, 0], normals=[[0, -1], [0, 1]])
    sensors = Sensors(space, [data], lambda places: np.ones(len(places.cells)))
    places, _, cosines = sensors.normal_readings(space.locator.lips)
    assert places.cells.tolist() == sensors.cells.tolist()
    assert cosines == pytest.approx([1, 1])


def test_a_sensor_beside_a_wall_has_the_normal_of_its_side(beside_a_wall):
    data = Data([[-0.5, 1e-6], [-0.5, -1e-6]], g=[0, 0], f=[0, 0])
    assert beside_a_wall(data) == pytest.approx([1e-6 - 0.5, 2, -1, 0])


def test_a_direction_does_not_take_a_sensor_through_a_wall(beside_a_wall):
    assert beside_a_wall(Data([[-0.5, 0.02]], f=[0], normals=[[0, 1]])) == pytest.approx([1])


def test_a_boundary_chooses_the_side_at_the_foot_of_a_wall(beside_a_wall):
    for boundary, value in (("y > 0", -1), ("y < 0", 2)):
        assert beside_a_wall(Data([[-1, 0]], g=[0], boundary=boundary)) == pytest.approx([value])


@pytest.mark.parametrize(("x", "normals"), [(-0.5, None), (-0.5, [[1, 0]]), (-1, None)])
def test_a_sensor_on_a_wall_must_tell_its_side_unless_it_is_on_the_tip(beside_a_wall, x, normals):
    with pytest.raises(InputError, match=r"sensor 2, at .* thin wall.*1 of the 2.*Give its normal"):
        beside_a_wall(Data([[0, 0], [x, 0]], g=[0, 0], normals=normals))
