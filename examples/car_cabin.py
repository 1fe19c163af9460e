"""A sweep in a car's cabin, with rigid walls and a zone of warm air.

The firewall shakes in a way that the solver is not told. All other walls and the seat are rigid. The heater
warms the air in front of the driver by up to 40 K, so η = T₀ / T. Twenty-four microphones under the
windscreen and the roof measure the pressure alone, at five frequencies and with 1% noise. They hardly see
the near field in the footwell, as the report's uncertainty map shows, so the error is taken for x > 0.5 m.
The true field is a plain scikit-fem solve on another, much finer mesh.
"""

from pathlib import Path

import numpy as np
import skfem
from skfem.models import laplace
from synthetic import MESHES, Score, noisy, score

import femcauchy

FREQUENCIES = np.array([90, 140, 190, 240, 290])
WAVE_SPEED = 343


def eta(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 293 / (293 + 40 * np.exp(-((x - 0.7) ** 2 + (y - 0.6) ** 2) / 0.3**2))


def true_fields(basis: skfem.CellBasis) -> np.ndarray:
    """(frequencies, nodes) the pressure, if ∂p/∂ν = sin(πy / 0.35) + iy on the firewall x = 0."""
    firewall = basis.boundary(basis.mesh.facets_satisfying(lambda x: x[0] < 1e-9))
    shaking = skfem.LinearForm(lambda v, w: (np.sin(np.pi * w.x[1] / 0.35) + 1j * w.x[1]) * v, dtype=complex)
    mass = skfem.BilinearForm(lambda u, v, w: eta(*w.x) * u * v, dtype=complex).assemble(basis)
    stiffness, load = laplace.assemble(basis), shaking.assemble(firewall)
    return np.array(
        [skfem.solve(stiffness - k**2 * mass, load) for k in 2 * np.pi * FREQUENCIES / WAVE_SPEED]
    )


def main(folder: Path = Path("car_cabin-results"), seed: int = 0) -> Score:
    cabin = femcauchy.load_domain(MESHES / "cabin.geo")
    fine = cabin.mesh(0.02)
    basis = skfem.Basis(skfem.MeshTri(fine.points.T.copy(), fine.cells.T.copy()), skfem.ElementTriP2())
    true = true_fields(basis)

    lines = np.linspace((0.35, 0.75), (0.9, 1.16), 10), np.linspace((0.98, 1.16), (2, 1.12), 14)
    microphones = np.concatenate(lines)
    readings = noisy(true @ basis.probes(microphones.T).T, 0.01, np.random.default_rng(seed))
    problem = femcauchy.Problem(
        cabin,
        femcauchy.Data(microphones, g=readings),
        k=0,  # each frequency replaces it
        eta=eta,
        conditions=femcauchy.Condition(["walls", "seat"], "neumann"),
    )
    sweep = femcauchy.sweep(problem, FREQUENCIES, wave_speed=WAVE_SPEED)
    sweep.save(folder, probes=[(1.35, 0.95)])  # the driver's ear

    behind = basis.doflocs[0] > 0.5
    points, true = basis.doflocs.T[behind], true[:, behind]
    sizes = np.linalg.norm(true, axis=1, keepdims=True)  # so that all frequencies count alike
    return score(sweep(points) / sizes, sweep.std(points) / sizes, true / sizes)


if __name__ == "__main__":
    print(main())
