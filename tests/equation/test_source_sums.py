import numpy as np
import pytest
from open_fields import directions

from femcauchy.equation.green import Green
from femcauchy.equation.source_sums import summed


@pytest.mark.parametrize("wave_number", [0, 40, 40 + 0.002j, 3j])
@pytest.mark.parametrize(("time_sign", "mirrors"), [(-1, None), (1, np.array([[0, 0, -1, 0.1, -1]]))])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_single_precision_gives_the_sums_of_near_and_far_sources(wave_number, time_sign, mirrors, unit):
    rng = np.random.default_rng(0)
    points, normals = unit * rng.uniform(0, 1, (300, 3)), directions(300, 3)
    near, far = rng.uniform((0, -0.1, 0), (1, -0.01, 1), (200, 3)), 2000 * directions(20, 3)
    planes = None if mirrors is None else mirrors * (1, 1, 1, unit, 1)
    green = Green(complex(wave_number) / unit, time_sign, 3 * unit, mirrors=planes)
    for sources in [near, far][: 1 if wave_number == 3j else 2]:
        strengths = 1e30 * rng.normal(size=(len(sources), 3))
        found = summed(green, points, unit * sources, strengths, normals)
        for own, along in zip(found, (None, normals), strict=True):
            exact = green.of_sources(points, unit * sources, strengths, along)
            size = np.linalg.norm(
                Green(green.wave_number, -1, 1).of_sources(points, unit * sources, strengths, along)
            )
            assert np.linalg.norm(own - exact) < 1e-5 * size


@pytest.mark.filterwarnings("error")
def test_no_points_have_no_sums():
    found = summed(Green(4 + 0j, -1, 3), np.zeros((0, 3)), directions(5, 3), np.ones((5, 2)))
    assert found.shape == (1, 0, 2)
