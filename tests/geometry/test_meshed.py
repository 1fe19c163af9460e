from dataclasses import replace

import numpy as np
import pytest
from geometry_samples import bare, circle, enclosed, group_measure, shape_mesh, worst_quality

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.domains.meshed import MeshedDomain, refine
from femcauchy.geometry.mesh import Mesh


def test_it_refines_to_about_the_size_and_never_coarsens():
    given = shape_mesh("rectangle", 0.25)
    domain = MeshedDomain(given)
    assert domain.mesh() is domain.mesh(10) is domain.mesh(0.2) is given
    assert len(domain.mesh(0.06).cells) == 16 * len(given.cells)
    with pytest.raises(InputError, match="5,000,000 cells"):
        domain.mesh(1e-5)


@pytest.mark.parametrize("name", ["l_shape", "box"])
def test_groups_regions_and_fields_survive(name):
    given = shape_mesh(name, 0.5)
    x = given.points[:, 0]
    low = np.flatnonzero(x[given.cells].mean(axis=1) < 0.4)
    given = replace(given, regions={"low": low}, point_fields={"x": x}, cell_fields={"v": given.volumes})
    fine = refine(given)
    assert fine.facet_areas.sum() == pytest.approx(given.facet_areas.sum())
    assert fine.volumes[fine.regions["low"]].sum() == pytest.approx(given.volumes[low].sum())
    assert fine.point_fields["x"] == pytest.approx(fine.points[:, 0])
    assert fine.cell_fields["v"] == pytest.approx(2**fine.dimension * fine.volumes)
    for group in given.boundaries:
        assert group_measure(fine, group) == pytest.approx(group_measure(given, group))
    assert worst_quality(refine(fine)) > 0.6 * worst_quality(given)


@pytest.mark.parametrize(
    ("name", "group", "axes"), [("disk", "outer", 2), ("ball", "outer", 3), ("cylinder", "side", 2)]
)
def test_new_points_lie_on_the_smooth_surface(name, group, axes):
    fine = refine(refine(bare(shape_mesh(name, 1))))
    assert np.linalg.norm(fine.points[fine.boundaries[group], :axes], axis=2) == pytest.approx(1, abs=1e-8)


def test_a_rim_stays_on_its_flat_face():
    fine = refine(refine(bare(shape_mesh("cylinder", 1))))
    assert not Surface(fine).bulges[fine.facet_indices(fine.boundaries["top"])].any()


def test_thin_cells_around_a_hole_are_not_inverted():
    ring = circle(np.arange(12) * np.pi / 6)
    i, j = np.arange(12), np.roll(np.arange(12), -1)
    cells = np.concatenate([np.column_stack([i, j, i + 12]), np.column_stack([j, j + 12, i + 12])])
    fine = refine(refine(Mesh(np.concatenate([ring, 1.01 * ring]), cells)))
    assert fine.volumes.sum() == pytest.approx(enclosed(fine))
