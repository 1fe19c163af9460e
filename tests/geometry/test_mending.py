"""What scans and models of rooms usually have, and what is still refused."""

import numpy as np
import pytest
from geometry_samples import group_measure, shape_mesh
from mesh_samples import CUBE, CUBE_FACES, CUBE_TRIANGLES

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.filling import FilledDomain
from femcauchy.geometry.closed_surfaces.mending import ClosedSurface, mended

ROOM = CUBE * [6, 4, 3]
WALLS = ROOM[CUBE_FACES]  # the floor, the ceiling, and the walls at y = 0, x = 6, y = 4 and x = 0


def across(x, y=(0, 4), z=(0, 3)):
    return np.array([[x, y[0], z[0]], [x, y[1], z[0]], [x, y[1], z[1]], [x, y[0], z[1]]], float)


def room(rest, **named):
    """A surface of quadrilaterals, each with corners of its own."""
    quads = np.array([*rest, *named.values()])
    triangles = (4 * np.arange(len(quads))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    groups = {name: 2 * (len(rest) + i) + np.arange(2) for i, name in enumerate(named)}
    return ClosedSurface("room", quads.reshape(-1, 3), triangles, groups)


def filled(surface):
    domain = FilledDomain([mended(surface)])
    return domain.mesh(), " ".join([*domain.notes, *domain.doubts])


@pytest.mark.parametrize("offset", [0, 1e-3])
def test_t_junctions_are_split_and_the_groups_stay(offset):
    strips = [across(offset, z=ends) for ends in ((0, 0.5), (0.5, 1))]
    mesh, said = filled(room([*WALLS[:5], *strips], plaster=across(0, z=(1, 3))))
    assert mesh.volumes.sum() == pytest.approx(72, rel=2e-4)
    assert group_measure(mesh, "plaster") == pytest.approx(8)
    assert "(T-junctions): 4, such as at (0" in said
    assert ("nearly coincide" in said, mesh.doubts) == (offset > 0, ())


def test_a_small_hole_is_closed_within_its_group_and_a_warning_says_where():
    ball = shape_mesh("ball", 0.2)
    top = ball.points[ball.facets][:, :, 2].mean(axis=1)
    tip = ball.points[:, 2].argmax()
    kept = ~(ball.facets == tip).any(axis=1) & (top > top.min())
    mesh, _ = filled(
        ClosedSurface("scan", ball.points, ball.facets[kept], {"cap": np.flatnonzero(top[kept] > 0.5)})
    )
    assert mesh.volumes.sum() == pytest.approx(ball.volumes.sum(), rel=2e-3)
    assert group_measure(mesh, "cap") == pytest.approx(ball.facet_areas[top > 0.5].sum(), rel=5e-3)
    assert "are closed: 2, at (" in mesh.doubts[0]


def test_doubled_and_flipped_triangles_are_told():
    triangles = np.array([*CUBE_TRIANGLES, CUBE_TRIANGLES[0][::-1]])
    triangles[2] = triangles[2, ::-1]
    mesh, said = filled(ClosedSurface("room", ROOM, triangles))
    assert mesh.volumes.sum() == pytest.approx(72)
    assert "twice count once: 1, at (2, 2.66667, 0)" in said
    assert "turned over: 1, at (4, 1.33333, 3)" in said


def test_a_triangle_without_area_along_an_edge_is_no_obstacle():
    points = np.vstack([ROOM, [2, 1e-4, 1e-4]])
    triangles = [own for own in CUBE_TRIANGLES if own != [0, 1, 5]] + [[0, 8, 5], [8, 1, 5], [0, 1, 8]]
    mesh, said = filled(ClosedSurface("room", points, np.array(triangles)))
    assert (mesh.volumes.sum(), mesh.doubts) == (pytest.approx(72, rel=1e-4), ())
    assert "without an area are left out: 1" in said


def test_the_back_of_a_face_may_have_other_diagonals_and_another_group():
    mesh, _ = filled(room([*WALLS, *WALLS[1:, ::-1]], carpet=WALLS[0, ::-1]))
    assert (mesh.volumes.sum(), group_measure(mesh, "carpet")) == pytest.approx((72, 24))
    assert mesh.facet_areas.sum() == pytest.approx(108)


@pytest.mark.parametrize(
    ("y", "z", "components"), [((0, 4), (0, 3), 2), ((0, 4), (0, 2), 1), ((1, 3), (1, 2), 1)]
)
def test_a_face_within_a_room_is_a_thin_wall(y, z, components):
    halves = [
        CUBE[face] * [3, 4, 3] + [x, 0, 0] for x in (0, 3) for face in np.take(CUBE_FACES, [0, 1, 2, 4], 0)
    ]
    mesh, said = filled(room([*halves, across(0), across(6)], screen=across(3, y, z)))
    assert (mesh.volumes.sum(), mesh.components.max() + 1) == pytest.approx((72, components))
    assert group_measure(mesh, "screen") == pytest.approx(2 * np.ptp(y) * np.ptp(z))
    assert "kept as thin walls" in said


def test_a_small_opening_in_a_sheet_stays_open():
    cuts = (1, 1.95, 2.05, 3), (1, 1.45, 1.55, 2)
    tiles = [
        across(3, cuts[0][i : i + 2], cuts[1][j : j + 2]) for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)
    ]
    mesh, said = filled(room([*WALLS, *tiles]))
    assert mesh.facet_areas.sum() == pytest.approx(108 + 2 * 1.99)
    assert "holes" not in said


def test_the_two_sides_of_a_thin_plate_are_no_gap():
    sides = (CUBE * [6, 4, 0.004])[CUBE_FACES[2:]]
    halves = [CUBE[face] * [3, 4, 0.004] + [x, 0, 0] for x in (0, 3) for face in CUBE_FACES[:2]]
    surface = mended(room([*sides, *halves]))
    assert np.linalg.det(surface.points[surface.triangles]).sum() / 6 == pytest.approx(24 * 0.004)


def test_a_stray_face_outside_is_left_out_with_a_warning():
    mesh, _ = filled(room([*WALLS, across(7, (0, 0.5), (0, 0.5))]))
    assert mesh.points[:, 0].max() == 6
    assert "outside the domain are left out: 2, at (7, " in mesh.doubts[0]


@pytest.mark.parametrize(
    ("quads", "message"),
    [
        ([*WALLS[:5], across(0, z=(0, 2))], r"not closed: 4 of its edges .* at \(0, 2, [23]\)"),
        ([*WALLS[:5], *(WALLS / 4 + 1)], r"not closed: 4 of its edges .* at \(0, 2, [03]\)"),
        ([*WALLS, across(2, (1, 5), (1, 2))], r"intersect or touch at \(2, 4, "),
    ],
    ids=["window", "open room with a closed box", "piercing face"],
)
def test_large_holes_and_intersections_are_refused_with_a_position(quads, message):
    with pytest.raises(InputError, match=message):
        filled(room(quads))


def test_a_stage_that_shares_the_floor_and_three_walls_is_refused_for_that():
    stage = (CUBE * [2, 4, 1])[CUBE_FACES]
    with pytest.raises(InputError, match=r"overlap or intersect, as at \([012]"):
        filled(room([*WALLS, *stage]))
