from dataclasses import replace

import numpy as np
import pytest
from geometry_samples import bare, circle, fan, shape_mesh

from femcauchy.geometry import shapes
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.domains.cad import ScriptDomain
from femcauchy.geometry.domains.meshed import refine
from femcauchy.geometry.mesh import Mesh

KINDS = pytest.mark.parametrize("strip", [lambda mesh: mesh, bare], ids=["midpoints", "facets"])


def sample(mesh, group=None):
    facets = np.arange(len(mesh.facets)) if group is None else mesh.facet_indices(mesh.boundaries[group])
    facets = np.repeat(facets, 5)
    weights = np.random.default_rng(0).dirichlet(np.ones(mesh.dimension), len(facets))
    return Surface(mesh).at(facets, np.einsum("ni,nij->nj", weights, mesh.points[mesh.facets[facets]]))


def from_script(folder, text):
    (folder / "a.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return ScriptDomain(folder / "a.geo")


@KINDS
@pytest.mark.parametrize(
    ("name", "group", "factors"),
    [("disk", "outer", 1), ("annulus", "inner", -2), ("ball", "outer", 1), ("cylinder", "side", (1, 1, 0))],
)
def test_circles_spheres_and_cylinders_are_exact(strip, name, group, factors):
    points, normals = sample(strip(shape_mesh(name, 1)), group)
    np.testing.assert_allclose(normals, points * factors, atol=1e-9)


@KINDS
def test_a_cylinder_with_one_layer_of_facets_is_no_sphere(strip):
    points, normals = sample(strip(shapes.cylinder(1, 0.3).mesh(0.4)), "side")
    np.testing.assert_allclose(normals, points * (1, 1, 0), atol=1e-6)


@KINDS
@pytest.mark.parametrize(("name", "size"), [("l_shape", 1), ("l_shape", 0.1), ("box", 1), ("box", 0.3)])
def test_flat_faces_are_exactly_flat(strip, name, size):
    assert not Surface(strip(shape_mesh(name, size))).bulges.any()


@pytest.mark.parametrize(("sides", "is_round"), [(6, False), (8, False), (15, True)])
def test_a_polygon_is_round_if_it_has_many_sides(sides, is_round):
    bulges = Surface(fan(circle(2 * np.pi * np.arange(sides) / sides))).bulges
    assert bulges == pytest.approx(is_round * (1 - np.cos(np.pi / sides)))


@pytest.mark.parametrize("size", [5, 0.3])
def test_a_shallow_kink_between_flat_sides_stays(size):
    roof = shapes.polygon([[0, 0], [2, 0], [2, 1], [1, 1.05], [0, 1]]).mesh(size)
    assert not Surface(bare(roof)).bulges.any()


def test_a_polygon_that_knows_its_sides_is_not_rounded():
    assert not Surface(shapes.polygon(circle(np.arange(20) * np.pi / 10)).mesh(1)).bulges.any()


@KINDS
def test_a_shallow_crease_between_curved_faces_stays(strip, tmp_path):
    solids = "Cylinder(1) = {0, 0, -1, 0, 0, 1, 1}; Cone(2) = {0, 0, 0, 0, 0, 1, 1, 0.5};"
    domain = from_script(tmp_path, solids + "BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}")
    points, normals = sample(strip(domain.mesh(0.12)))
    below = (points[:, 2] < 0) & (points[:, 2] > -0.99)
    assert np.abs(normals[below, 2]).max() < 1e-3


@KINDS
def test_a_rounded_corner_meets_its_flat_sides(strip, tmp_path):
    points, normals = sample(strip(from_script(tmp_path, "Rectangle(1) = {-2, -2, 0, 4, 4, 1};").mesh(0.4)))
    np.testing.assert_allclose(normals, points - np.clip(points, -1, 1), atol=1e-9)


@KINDS
def test_normals_of_a_wavy_curve_converge_to_third_order(strip):
    def curve(angles):
        return (1 + 0.2 * np.cos(3 * angles))[:, None] * circle(angles)

    errors = []
    for count in (64, 256):
        angles = np.linspace(0, 2 * np.pi, 2 * count, endpoint=False)
        angles += 0.2 * np.sin(2 * angles + 1)
        mesh = fan(curve(angles[::2]))
        points, normals = sample(
            strip(replace(mesh, curved_edges=mesh.cells[:, :2], curved_midpoints=curve(angles[1::2])))
        )
        angles = np.arctan2(points[:, 1], points[:, 0])
        errors.append(np.vecdot(normals, curve(angles + 1e-6) - curve(angles - 1e-6)).std() / 2e-6)
    assert errors[1] < min(errors[0] / 4**2.7, 2e-5)


@KINDS
def test_normals_of_a_torus_converge_to_third_order(strip, tmp_path):
    domain, errors, counts = from_script(tmp_path, "Torus(1) = {0, 0, 0, 1, 0.5};"), [], []
    for size in (0.3, 0.15):
        points, normals = sample(strip(domain.mesh(size)))
        radial = points - points * (1, 1, 0) / np.hypot(*points.T[:2])[:, None]
        errors.append((normals - radial / np.linalg.norm(radial, axis=1, keepdims=True)).std())
        counts.append(len(points))
    assert errors[1] < min(errors[0] / (counts[1] / counts[0]) ** (2.6 / 2), 2e-3)


def test_a_rough_surface_gives_no_wild_fit():
    ball = refine(shape_mesh("ball", 1))
    rough = Mesh(ball.points + 0.03 * np.random.default_rng(0).standard_normal(ball.points.shape), ball.cells)
    assert (Surface(rough).bulges / rough.sizes[rough.facet_cells]).max() < 0.25


def test_turning_scaling_and_moving_change_nothing():
    mesh = bare(shape_mesh("cylinder", 0.5))
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    moved = Mesh(1e-3 * mesh.points @ turn + 5, mesh.cells)
    np.testing.assert_allclose(Surface(moved).bulges, 1e-3 * Surface(mesh).bulges, rtol=1e-5)
