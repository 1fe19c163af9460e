import numpy as np
import pytest
from open_fields import assert_found, readings
from scipy.optimize import newton
from scipy.special import j0, jn_zeros

import femcauchy as fc
from femcauchy import Condition, shapes
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.fem.space import Space

K, ROOT = 4.0, jn_zeros(1, 1)[0]
LINED = newton(lambda q: q * np.tan(q / 2) + 0.3j * K, 1.2 - 1j)  # across a duct with the admittance 0.3
END = Condition("top", "open")
# For each duct along its last axis: its walls, a mode, and that mode's squared wave number across it.
DUCTS = {
    "rigid": (
        shapes.rectangle(1, 0.3),
        [Condition(["left", "right"], "neumann")],
        lambda x, y: np.cos(np.pi * x),
        np.pi**2,
    ),
    "soft": (
        shapes.rectangle(0.5, 0.3),
        [Condition(["left", "right"], "dirichlet")],
        lambda x, y: np.sin(2 * np.pi * x),
        4 * np.pi**2,
    ),
    "lined": (
        shapes.rectangle(0.5, 0.3),
        [Condition("left", "neumann"), Condition("right", "admittance", 0.3)],
        lambda x, y: np.cos(LINED * x),
        LINED**2,
    ),
    "revolved": (
        shapes.rectangle(1, 0.3),
        [Condition("right", "neumann")],
        lambda x, y: j0(ROOT * x),
        ROOT**2,
    ),
    "round": (
        shapes.cylinder(1, 0.3),
        [Condition("side", "neumann")],
        lambda x, y, z: j0(ROOT * np.hypot(x, y)),
        ROOT**2,
    ),
    "lined box": (
        shapes.box(0.5, 0.4, 0.3),
        [Condition(["left", "front", "back"], "neumann"), Condition("right", "admittance", 0.3)],
        lambda x, y, z: np.cos(LINED * x),
        LINED**2,
    ),
}


@pytest.mark.parametrize("name", DUCTS)
def test_each_mode_leaves_at_its_own_rate(name):
    domain, walls, shape, across = DUCTS[name]
    space = Space(domain.mesh(0.25), 3)
    helmholtz = Helmholtz(space, Medium(space.mesh, is_axisymmetric=name == "revolved"), [*walls, END], -1)
    (duct,), terms = helmholtz.ducts, helmholtz.at(K).walls
    modes = duct.modes(K, -1, list(zip(helmholtz.walls, terms, strict=True)), helmholtz.fixed)
    values = shape(*space.nodes[modes.nodes].T)
    rate = np.vdot(values, modes.operator @ values) / np.vdot(values, values)
    along = np.sqrt(K**2 - across + 0j)
    # The round section is a polygon, with 1% less area.
    assert rate**2 == pytest.approx(-(along**2), abs=0.2 if name == "round" else 0.05)
    assert rate == pytest.approx(-1j * along, abs=0.1)


@pytest.mark.parametrize(
    ("convention", "zero"), [("-iwt", 0), ("+iwt", 0), ("-iwt", "0.0"), ("-iwt", lambda x, y: 0 * x)]
)
def test_one_row_of_sensors_gives_the_wave_that_leaves(convention, zero):
    def field(points):
        return np.exp((1j if convention == "-iwt" else -1j) * K * points[:, 1])

    data = readings(field, np.column_stack([np.linspace(0, 0.5, 6), np.full(6, 0.3)]))
    conditions = [Condition(["left", "right"], "neumann", zero), END]
    problem = fc.Problem(
        shapes.rectangle(0.5, 2), data, k=K, conditions=conditions, time_convention=convention
    )
    with pytest.warns(fc.ReconstructionWarning, match="taken to go on without reflection"):
        result = fc.solve(problem, size=0.3, degree=4)
    assert_found(result, field, 0.01, result.space.nodes[result.space.nodes[:, 1] > 0.3])
    with pytest.raises(fc.InputError, match="outside the domain"):
        result([[0.2, 2.5]])
