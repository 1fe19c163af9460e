"""Steady heat (k = 0): the temperature of a furnace's hearth, which no sensor can reach.

In the brick, ΔT = 0. The temperature and the heat flux q are measured at 72 points of the outer shell, to
0.5 K and 1%. By Fourier's law, f = ∂T/∂ν = −q / conductivity. The true field is that of two burners, as
line sources within the hearth. The error is taken on the hearth's wall, the place farthest from the data.
"""

from pathlib import Path

import numpy as np
from synthetic import MESHES, Score, noisy, score

import femcauchy

CONDUCTIVITY = 1.5  # W/(m K)
BURNERS = np.array([(0.35, 0.1), (-0.2, -0.1)])
POWERS = np.array([7000, 5000])  # W/m


def temperature(points: np.ndarray) -> np.ndarray:
    distances = np.linalg.norm(points[:, None] - BURNERS, axis=2)
    return 300 - np.log(distances) @ POWERS / (2 * np.pi * CONDUCTIVITY)


def heat_flux(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    offsets = points[:, None] - BURNERS
    return (offsets * normals[:, None]).sum(axis=2) / (offsets**2).sum(axis=2) @ POWERS / (2 * np.pi)


def main(folder: Path = Path("furnace_wall-results"), seed: int = 0) -> Score:
    random = np.random.default_rng(seed)
    angles = np.radians(np.arange(0, 360, 5))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    data = femcauchy.Data(
        circle,
        g=temperature(circle) + random.normal(0, 0.5, len(circle)),
        f=-noisy(heat_flux(circle, circle), 0.01, random) / CONDUCTIVITY,
        boundary="shell",
    )
    result = femcauchy.solve(femcauchy.Problem(femcauchy.load_domain(MESHES / "furnace.geo"), data, k=0))

    hearth = (0.08, 0) + circle * (0.68, 0.58)
    result.save(folder, probes=hearth)
    return score(result(hearth), result.std(hearth), temperature(hearth))


if __name__ == "__main__":
    print(main())
