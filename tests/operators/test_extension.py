import numpy as np
import pytest
from known_fields import wave

import femcauchy as fc
from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import neighbourhood
from femcauchy.operators.extension import Extension, cutoff, reflection_weights

DOMAINS = {
    "corners": fc.shapes.l_shape(),
    "acute": fc.shapes.polygon([(0, 0), (1, 0), (1, 0.3)]),
    "hole": fc.shapes.annulus(),
    "box": fc.shapes.box(1, 1, 0.5),
}


def test_order_two_is_the_papers_reflection():
    assert reflection_weights(np.array([1.0, 2.0])) == pytest.approx([3, -2])


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_exact_on_polynomials_below_its_order_and_no_further(name, order):
    mesh = DOMAINS[name].mesh(0.5)
    space, points = Space(mesh, 4), neighbourhood(mesh, 0.1).points
    matrix, direction = Extension(space, points).matrix(order), np.array([1.0, -2.0, 0.5])[: mesh.dimension]

    def miss(degree):
        return np.abs(matrix @ (space.nodes @ direction) ** degree - (points @ direction) ** degree).max()

    assert max(map(miss, range(order))) < 1e-7
    assert miss(order) > 1e-4


def test_continuously_differentiable_across_a_curved_boundary():
    space, step = Space(fc.shapes.disk().mesh(0.25), 5), 1e-5
    mesh, values = space.mesh, wave(*space.nodes.T)
    feet = mesh.points[mesh.facets].mean(axis=1)

    def kink(order):
        inside, on, outside = (
            Extension(space, feet + j * step * mesh.facet_normals).matrix(order) @ values for j in (-1, 0, 1)
        )
        return np.abs(outside - 2 * on + inside).max() / step

    assert kink(2) < 1e-3 and kink(4) < 1e-3
    assert kink(1) > 1  # the even reflection is only continuous


def test_a_thin_wall_does_not_amplify_rough_fields():
    space = Space(fc.shapes.rectangle(2, 0.1).mesh(0.1), 6)
    above = np.column_stack([np.linspace(0.2, 1.8, 20), np.full(20, 0.15)])
    # The plain nodes would reach 0.2 below the wall, where the cells' polynomials are of the order 1e7.
    assert abs(Extension(space, above).matrix(6)).sum(axis=1).max() < 1e5


def test_the_cutoff_has_the_papers_plateaus():
    assert cutoff(np.array([0, 1 / 8, 1 / 4, 3 / 8, 1]) * 0.4, 0.4) == pytest.approx([1, 1, 0.5, 0, 0])
