"""Planar holography: the sound of a vibrating panel, from microphones alone.

A panel in a rigid baffle vibrates at 700 Hz in a mix of two modes. An array of 12 by 10 microphones measures
the pressure 4 cm in front of it, with 1% noise. No velocity is needed, because the air beyond is "open":
waves only leave there. The true field is Rayleigh's integral. The error is taken 1.5 cm from the panel, and
on an arc 1 m away, far outside the mesh.
"""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from synthetic import MESHES, Score, noisy, score

import femcauchy

FREQUENCY, SPEED, DENSITY = 700, 343, 1.2
OMEGA = 2 * np.pi * FREQUENCY
WIDTH, HEIGHT = 0.4, 0.3


def grid(width: float, height: float, counts: tuple[int, int], z: float) -> np.ndarray:
    """The centres of the equal cells of a rectangle around the z axis."""
    across, along = ((np.arange(count) + 0.5) / count - 0.5 for count in counts)
    return np.array([(width * x, height * y, z) for x in across for y in along])


def velocity(points: np.ndarray) -> np.ndarray:
    """The panel's, in m/s."""
    x, y = np.pi * (points[:, :2] / (WIDTH, HEIGHT)).T
    return 1e-3 * np.cos(y) * (np.cos(x) + 2j * np.sin(2 * x))


def pressure(points: np.ndarray) -> np.ndarray:
    cells = grid(WIDTH, HEIGHT, (80, 60), 0)
    distances, volume_flows = cdist(points, cells), velocity(cells) * WIDTH * HEIGHT / len(cells)
    return (
        1j
        * OMEGA
        * DENSITY
        * np.exp(-1j * OMEGA / SPEED * distances)
        / (2 * np.pi * distances)
        @ volume_flows
    )


def main(folder: Path = Path("vibrating_panel-results"), seed: int = 0) -> Score:
    microphones = grid(0.55, 0.45, (12, 10), 0.04)
    problem = femcauchy.Problem(
        femcauchy.load_domain(MESHES / "panel.geo"),
        femcauchy.Data(microphones, g=noisy(pressure(microphones), 0.01, np.random.default_rng(seed))),
        k=OMEGA / SPEED,
        conditions=[femcauchy.Condition("baffle", "neumann"), femcauchy.Condition("air", "open")],
        time_convention="+iwt",
    )
    result = femcauchy.solve(problem, size=0.09, degree=3)

    sound = femcauchy.Acoustics(FREQUENCY, DENSITY, "+iwt")
    air = result.boundary("air", sound)
    print(f"The panel radiates {1e6 * air.power:.2f} +- {1e6 * air.power_std:.2f} microwatts.")

    angles = np.radians(np.arange(10, 171, 10))
    arc = np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    probes = np.vstack([grid(WIDTH, HEIGHT, (16, 12), 0.015), arc])
    result.save(folder, probes=probes, acoustics=sound)
    return score(result(probes), result.std(probes), pressure(probes))


if __name__ == "__main__":
    print(main())
