"""What each free boundary alone gives at a listener, with the others rigid."""

import numpy as np
import pytest
from known_fields import noisy

import femcauchy as fc
from femcauchy import Condition

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")
K, MESH = 4.0, {"size": 0.15, "degree": 4}
LISTENERS = np.column_stack([np.linspace(0.2, 0.8, 7), np.full(7, 0.1)])


def pistons(points):
    """The standing waves that each end of a tube makes while the other end is rigid."""
    return {"left": np.cos(K * (points[:, 0] - 1)), "right": 0.3j * np.cos(K * points[:, 0])}


def tube(k=K, gains=1):
    rng = np.random.default_rng(0)
    sensors = rng.uniform((0, 0), (1, 0.2), (30, 2))
    data = fc.Data(sensors, g=np.multiply.outer(gains, noisy(sum(pistons(sensors).values()), 0.01, rng)))
    return fc.Problem(
        fc.shapes.rectangle(1, 0.2), data, k=k, conditions=Condition(["top", "bottom"], "rigid")
    )


def test_each_end_of_a_tube_gives_its_own_standing_wave():
    result = fc.solve(tube(), **MESH)
    found, true = result.contributions(LISTENERS), pistons(LISTENERS)
    assert set(found) == set(true)
    for name, (field, std) in found.items():
        assert np.linalg.norm(field - true[name]) < 3 * np.linalg.norm(std) < 0.05
    assert sum(field for field, _ in found.values()) == pytest.approx(result(LISTENERS), abs=1e-3)


def test_each_frame_has_its_own():
    field, std = fc.solve(tube(gains=np.array([1, -5])), **MESH).contributions(LISTENERS)["left"]
    assert field[1] == pytest.approx(-5 * field[0], rel=1e-3)
    assert std[1] == pytest.approx(5 * std[0], rel=0.05)


def test_a_steady_flux_with_no_way_out_is_refused():
    with pytest.raises(fc.InputError, match="a way out"):
        fc.solve(tube(k=0), **MESH).contributions(LISTENERS)
