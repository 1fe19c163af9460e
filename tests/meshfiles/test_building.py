"""Splitting, mending and refusing cells, whatever file they came from."""

import meshio
import numpy as np
import pytest
from mesh_samples import CUBE, RECTANGLE, facts, measure_of

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain


def mesh_of(points, **cells):
    return meshio.Mesh(np.array(points, dtype=float), list(cells.items()))


def bricks(count):
    """The unit cube as count³ hexahedra."""
    index = np.arange((count + 1) ** 3).reshape((count + 1,) * 3)
    cells = [index[i : i + count, j : j + count, k : k + count].ravel() for i, j, k in CUBE.astype(int)]
    return np.array(list(np.ndindex(index.shape))) / count, np.transpose(cells)


@pytest.mark.parametrize("seed", range(5))
def test_any_numbering_and_orientation_splits_conformingly(seed):
    random = np.random.default_rng(seed)
    points, cells = bricks(4)
    inner = ((points > 0) & (points < 1)).all(axis=1)
    points[inner] += random.uniform(-0.07, 0.07, (inner.sum(), 3))
    cells[::2] = np.roll(cells[::2], 4, axis=1)
    order = random.permutation(len(points))
    points, cells = points[order], np.argsort(order)[cells]
    wedges = cells[:16, [[0, 1, 3, 4, 5, 7], [1, 2, 3, 5, 6, 7]]].reshape(-1, 6)
    source = mesh_of(points, hexahedron=cells[16:], wedge=wedges)
    source.point_data["x"] = points[:, 0]
    mesh = load_domain(source).mesh()
    assert (mesh.volumes.sum(), mesh.facet_areas.sum()) == pytest.approx((1, 6))
    assert mesh.point_fields["x"] == pytest.approx(mesh.points[:, 0])


@pytest.mark.parametrize("shift", range(4))
@pytest.mark.parametrize(("corner", "area"), [([0.5, 0.5], 0.5), ([0.25, 0.25], 0.25)])
def test_straight_and_reflex_corners_leave_no_flat_piece(shift, corner, area):
    base = np.roll([[0, 0], [1, 0], corner, [0, 1]], shift, axis=0)
    prism = [[*point, height] for height in (0, 1) for point in base]
    for source in (mesh_of(base, quad=[range(4)]), mesh_of(prism, hexahedron=[range(8)]))[
        : 1 + (area == 0.5)
    ]:
        mesh = load_domain(source).mesh()
        assert mesh.volumes.sum() == pytest.approx(area)
        assert mesh.volumes.min() > 0.01


@pytest.mark.parametrize(
    ("corners", "volume"),
    [([0, 1, 2, 2, 4, 5, 6, 6], 1 / 2), ([0, 1, 2, 3, 6, 6, 6, 6], 1 / 3), ([0, 1, 2, 2, 4, 4, 4, 4], 1 / 6)],
)
def test_collapsed_hexahedra(corners, volume):
    assert facts(mesh_of(CUBE, hexahedron=[corners]))["measure"] == pytest.approx(volume)


@pytest.mark.parametrize("tetrahedra", [[[4, 5, 6, 8], [4, 6, 7, 8]], [[4, 5, 7, 8], [5, 6, 7, 8]]])
def test_tetrahedra_against_a_hexahedron_set_its_diagonal(tetrahedra):
    found = facts(mesh_of([*CUBE, [0.5, 0.5, 2]], hexahedron=[range(8)], tetra=tetrahedra))
    assert (found["measure"], found["components"]) == (pytest.approx(4 / 3), 1)


def test_flat_mesh_with_unused_repeated_inverted_and_flat_cells():
    points = np.insert([*RECTANGLE, [9, 9]], 1, 5, axis=1)
    found = facts(mesh_of(points, quad=[[0, 1, 4, 3], [1, 4, 5, 2], [4, 3, 0, 1]], triangle=[[0, 1, 2]]))
    assert (found["dimension"], found["measure"], found["points"], found["cells"]) == (
        2,
        pytest.approx(2),
        6,
        4,
    )
    assert len(found["notes"]) == 4


def test_separate_components_stay_apart():
    square = CUBE[:4, :2]
    assert (
        facts(mesh_of([*square, *np.add(square, [1.01, 0])], quad=[range(4), range(4, 8)]))["components"] == 2
    )


def test_unmerged_cells_are_joined_with_a_warning():
    points, cells = bricks(2)
    loose = points[cells].reshape(-1, 3) + np.random.default_rng(0).normal(0, 1e-7, (64, 3))
    with pytest.warns(ReconstructionWarning, match="37 nodes coincide"):
        mesh = load_domain(mesh_of(loose, hexahedron=np.arange(64).reshape(8, 8))).mesh()
    assert mesh.facet_areas.sum() == pytest.approx(6, rel=1e-5)


def test_a_slit_is_kept_with_a_warning():
    points = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]]
    with pytest.warns(ReconstructionWarning, match="slit of 1 facets"):
        mesh = load_domain(mesh_of(points, triangle=[[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]])).mesh()
    assert len(mesh.facets) == 6


@pytest.mark.parametrize(
    ("extra", "cells", "message"),
    [
        ([[1, 0.5]], [[1, 2, 6], [6, 2, 5], [6, 5, 4]], "not conforming"),
        ([[0.6, 0.1], [0.9, 0.1], [0.9, 0.4]], [[6, 7, 8]], "not conforming"),
        ([[1.5, 0.5]], [[1, 4, 2], [1, 4, 6]], "more than two cells|tangled"),
        ([[0.8, 0.5]], [[1, 4, 6]], "tangled"),
    ],
)
def test_cells_that_do_not_fit_are_refused(extra, cells, message):
    with pytest.raises(InputError, match=f"({message}).* near \\("):
        load_domain(mesh_of([*RECTANGLE, *extra], triangle=[[0, 1, 4], [0, 4, 3], *cells]))


def test_interior_facets_are_inner_surfaces_and_no_boundary():
    source = mesh_of(RECTANGLE, quad=[[0, 1, 4, 3], [1, 2, 5, 4]], line=[[1, 4], [0, 1]])
    source.cell_sets = {"interface": [[], [0]], "mixed": [[], [0, 1]]}
    assert measure_of(load_domain(source).mesh(), "mixed") == 1
    found = facts(source)
    assert list(found["boundaries"]) == ["mixed"]
    assert [found["inner_surfaces"][name]["bounds"] for name in ("interface", "mixed")] == [
        [[1, 0], [1, 1]]
    ] * 2


@pytest.mark.parametrize("thickness", [0.5, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_midside_nodes_are_found_in_any_order(seed, thickness):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    radii = 1 + thickness * np.array([0, 0.5, 1])
    points = (radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    middles = np.random.default_rng(seed).permutation([[0, 1], [1, 2], [2, 1], [1, 0], [1, 1]])
    ring, step = np.transpose([[0, 0], [0, 2], [2, 2], [2, 0], *middles])
    mesh = load_domain(mesh_of(points, quad9=24 * ring + (np.arange(0, 24, 2)[:, None] + step) % 24)).mesh()
    ends = mesh.points[mesh.curved_edges]
    direction = ends.sum(axis=1) / np.linalg.norm(ends.sum(axis=1), axis=1, keepdims=True)
    assert len(ends) == 24
    assert mesh.curved_midpoints == pytest.approx(direction * np.linalg.norm(ends[:, :1], axis=2))
