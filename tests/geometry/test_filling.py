import pickle

import numpy as np
import pytest
from geometry_samples import circle, group_measure, shape_mesh, worst_quality

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.closed_surfaces.filling import FilledDomain
from femcauchy.geometry.closed_surfaces.mending import ClosedSurface, mended
from femcauchy.geometry.simplices.splitting import quality


def filled(surfaces, **options):
    return FilledDomain([mended(surface) for surface in surfaces], **options)


def sphere(name, radius=1.0, x=0.0):
    ball = shape_mesh("ball", 1)
    return ClosedSurface(name, radius * ball.points + (x, 0, 0), ball.facets)


def soup(name, *surfaces):
    """As in an STL file: every triangle with points of its own, and here in any orientation."""
    corners = np.concatenate([surface.points[surface.triangles] for surface in surfaces])
    corners[::3] = corners[::3, ::-1]
    corners += 1e-9 * np.random.default_rng(0).standard_normal(corners.shape)
    return ClosedSurface(name, corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))


def rod(sides=48, length=4.0):
    """A cylinder as CAD programs write it: needles along its side, and fans at its ends."""
    ring, i = circle(2 * np.pi * np.arange(sides) / sides), np.arange(sides)
    points = np.concatenate([np.column_stack([ring, np.full(sides, z)]) for z in (0, length)])
    j, cap = np.roll(i, -1), np.column_stack([0 * i[2:], i[1:-1], i[2:]])
    side = [np.column_stack([i, j, j + sides]), np.column_stack([i, j + sides, i + sides])]
    return ClosedSurface(
        "rod", points, np.concatenate([cap, cap + sides, *side]), {"base": np.arange(sides - 2)}
    )


def test_good_triangles_are_kept_with_their_groups():
    outer, ball = sphere("outer"), shape_mesh("ball", 1)
    outer = ClosedSurface(
        "outer", outer.points, outer.triangles, {"cap": ball.facet_indices(ball.boundaries["upper"])}
    )
    domain = pickle.loads(pickle.dumps(filled([outer, sphere("hole", 0.5, 0.1)], scale=2)))
    mesh = domain.mesh()
    assert domain.is_meshed
    assert len(mesh.facets) == 2 * len(ball.facets)
    assert mesh.volumes.sum() == pytest.approx(7 * ball.volumes.sum())
    assert group_measure(mesh, "hole") == pytest.approx(ball.facet_areas.sum())
    assert group_measure(mesh, "cap") == pytest.approx(4 * group_measure(ball, "upper"))


def test_shells_of_one_surface_nest_in_turn():
    mesh = filled([soup("all", sphere("", 0.3), sphere("", 1), sphere("", 0.6), sphere("", 1, 3))]).mesh()
    assert mesh.components.max() == 2
    assert mesh.volumes.sum() == pytest.approx((2 - 0.6**3 + 0.3**3) * shape_mesh("ball", 1).volumes.sum())


def test_a_small_size_refines_onto_the_smooth_surface():
    mesh = filled([sphere("ball")]).mesh(0.2)
    assert np.median(mesh.sizes) < 0.3
    assert np.linalg.norm(mesh.points[mesh.boundaries["ball"]], axis=2) == pytest.approx(1)
    assert (
        np.linalg.norm(mesh.points[mesh.curved_edges].mean(axis=1) - mesh.curved_midpoints, axis=1).max()
        < 0.05
    )


def test_needles_are_replaced_and_creases_and_groups_stay():
    domain = filled([rod()])
    mesh = domain.mesh()
    assert not domain.is_meshed
    assert quality(mesh.points[mesh.facets]).min() > 0.15
    assert worst_quality(mesh) > 0.05
    assert mesh.volumes.sum() == pytest.approx(4 * np.pi, rel=0.025)
    assert group_measure(mesh, "base") == pytest.approx(np.pi, rel=0.025)
    assert not Surface(mesh).bulges[mesh.facet_indices(mesh.boundaries["base"])].any()


def dented():
    ball = sphere("dented")
    ball.points[ball.triangles[0, 0]] *= -1.5
    return [ball]


@pytest.mark.parametrize(
    ("surfaces", "message"),
    [
        (
            lambda: [ClosedSurface("cup", rod().points, rod().triangles[46:])],
            r"'cup' is not closed: 48 of its edges .* at \(.*, 0\)",
        ),
        (lambda: [ClosedSurface("a", rod().points[:5], rod().triangles)], "lacks some of their points"),
        (lambda: [ClosedSurface("a", np.nan * rod().points, rod().triangles)], "not numbers"),
        (lambda: [sphere("a"), sphere("b", 1, 1)], r"intersect or touch at \(0\.[45]"),
        (lambda: [sphere("a"), sphere("b", 0.5, 0.55)], "intersect"),
        (dented, "intersect or touch at"),
        (lambda: [sphere("a", 0.5), sphere("b")], "List the outer surface first"),
        (lambda: [sphere("a"), sphere("b", 1, 3)], "'b' does not lie inside"),
        (lambda: [sphere("a"), sphere("b", 0.6), sphere("c", 0.3)], "'c' lies in a cavity"),
        (lambda: [sphere("a"), sphere("a", 0.5)], "name of its own"),
    ],
)
def test_bad_surfaces(surfaces, message):
    with pytest.raises(InputError, match=message):
        filled(surfaces()).mesh()
