"""A 3D source inside a measured surface: trace the sound back to a pump's housing.

V is the air between two closed surfaces. The pressure and its normal derivative are measured at 250 points
of the outer one, at 300 Hz and with 1% noise. Nothing is known on the housing. The true field is that of two
monopoles within it, for the time factor e^{−iωt}. The error is taken on the housing.
"""

from pathlib import Path

import numpy as np
from synthetic import MESHES, Score, noisy, score

import femcauchy

FREQUENCY = 300
K = 2 * np.pi * FREQUENCY / 343
MONOPOLES = np.array([(0.08, 0, 0.02), (-0.07, 0.03, 0)])
STRENGTHS = np.array([0.2, 0.1j])  # Pa m
SEMI_AXES = np.array([0.45, 0.38, 0.35])  # of the ellipsoid that scan.obj stands for


def pressure(points: np.ndarray) -> np.ndarray:
    distances = np.linalg.norm(points[:, None] - MONOPOLES, axis=2)
    return np.exp(1j * K * distances) / distances @ STRENGTHS


def derivative(points: np.ndarray, normals: np.ndarray, step: float = 1e-6) -> np.ndarray:
    return (pressure(points + step * normals) - pressure(points - step * normals)) / (2 * step)


def main(folder: Path = Path("pump_in_scan-results"), seed: int = 0) -> Score:
    random = np.random.default_rng(seed)
    directions = random.standard_normal((250, 3))
    sensors = SEMI_AXES * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    normals = sensors / SEMI_AXES**2
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    g, f = noisy(pressure(sensors), 0.01, random), noisy(derivative(sensors, normals), 0.01, random)

    # The outer surface comes first. Each surface becomes a boundary, named after its file.
    # The triangles are coarse; the crease angle says that they stand for smooth surfaces.
    air = femcauchy.load_domain([MESHES / "scan.obj", MESHES / "pump.obj"], crease_angle=38)
    result = femcauchy.solve(femcauchy.Problem(air, femcauchy.Data(sensors, g=g, f=f, boundary="scan"), k=K))

    mesh = air.mesh()
    housing = mesh.points[np.unique(mesh.boundaries["pump"])]
    result.save(folder, probes=housing, acoustics=femcauchy.Acoustics(FREQUENCY, 1.2, "-iwt"))
    return score(result(housing), result.std(housing), pressure(housing))


if __name__ == "__main__":
    print(main())
