"""The demos of the guides. Each measures the field alone, far from a cause that is rough."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
import skfem
from scipy.spatial.distance import cdist
from skfem.models import laplace, mass

from femcauchy.demos.demo import Demo, Table, side
from femcauchy.fem.space import Space
from femcauchy.meshfiles.loading import load_domain


def cab() -> Demo:
    walls = [
        side((0.05, 0.85), (0.3, 1.6), 8),
        side((0.3, 1.6), (2.1, 1.6), 18),
        side((2.1, 1.6), (2.1, 0.3), 12),
    ]
    microphones = np.concatenate([points for points, _ in walls]).round(4)

    def table(pressure: np.ndarray) -> Table:
        pressure = pressure.copy()
        pressure[16] *= -1  # this microphone is wired the wrong way round
        return {
            "mic": np.array([f"M{number:02}" for number in range(1, len(pressure) + 1)]),
            "x (mm)": 1000 * microphones[:, 0],
            "y (mm)": 1000 * microphones[:, 1],
            "p (Pa)": abs(pressure).round(4),
            "phase (deg)": np.angle(pressure, deg=True).round(2),
        }

    def exact(points: np.ndarray, k: float) -> np.ndarray:
        space, pressure = _cab_pressure(k)
        return space.evaluation(space.place(points)) @ pressure

    probes = {"ear": (1.2, 1.25), "bunk": (1.8, 0.5), "pedals": (0.1, 0.2)}
    return Demo(exact, microphones, None, probes, noise=0.01, table=table, geometry="cab.geo")


@cache
def _cab_pressure(k: float) -> tuple[Space, np.ndarray]:
    """A forward solve on a fine mesh. Two panels of the bulkhead shake, each as a piston."""
    space = Space(load_domain(Path(__file__).with_name("cab.geo")).mesh(0.025), degree=2)
    basis = space.basis()
    bulkhead = skfem.FacetBasis(
        basis.mesh, basis.elem, facets=basis.mesh.facets_satisfying(lambda x: x[0] < 1e-9)
    )

    def shaking(v: skfem.DiscreteField, w: dict) -> np.ndarray:
        y = w["x"][1]
        return (20 * (abs(y - 0.15) < 0.05) + 8j * (abs(y - 0.45) < 0.1)) * v

    matrix = laplace.assemble(basis) - k**2 * mass.assemble(basis)
    return space, skfem.solve(
        matrix.astype(complex), skfem.LinearForm(shaking, dtype=complex).assemble(bulkhead)
    )


def speaker() -> Demo:
    """A cone of radius 4 cm, as a disk of point sources, and a port that is out of phase with it."""
    grid = _square(0.04, 9)
    cone = grid[np.hypot(*grid.T) <= 0.04] + (-0.03, 0)
    sources = np.column_stack([np.vstack([cone, (0.07, 0.04)]), np.full(len(cone) + 1, -0.02)])
    strengths = np.append(np.full(len(cone), 0.1 / len(cone)), 0.03j)

    def exact(points: np.ndarray, k: float) -> np.ndarray:
        distances = cdist(points, sources)
        return np.exp(-1j * k * distances) / distances @ strengths

    scan = np.column_stack([_square(0.135, 10), np.full(100, 0.06)])

    def table(pressure: np.ndarray) -> Table:
        return {
            **{f"{axis} (m)": values for axis, values in zip("xyz", scan.T, strict=True)},
            "level (dB SPL)": (20 * np.log10(abs(pressure) / np.sqrt(2) / 20e-6)).round(2),
            "phase (deg)": np.angle(pressure, deg=True).round(2),
        }

    probes = {"cone": (-0.03, 0, 0), "port": (0.07, 0.04, 0), "listener": (0, 0, 1)}
    return Demo(exact, scan, None, probes, noise=0.01, table=table)


def _square(half_width: float, count: int) -> np.ndarray:
    line = np.linspace(-half_width, half_width, count).round(6)
    return np.array([(x, y) for y in line for x in line])


def wall() -> Demo:
    """The inside is at 800 °C, with a hot spot of 200 K more. The wall is that of wall.toml."""
    insulation, brick, transfer, ambient, joint, thickness = 0.4, 1.5, 15, 20, 0.04, 0.15
    along = (np.arange(400) + 0.5) / 400
    inside = 800 + 200 * np.maximum(0, 1 - abs(along - 0.62) / 0.15)
    waves = np.pi * np.arange(1, 100)
    amplitudes = 2 * np.cos(np.outer(waves, along)) @ inside / len(along)

    def profiles(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How the mean and each cosine along the wall grow with y, from 1 on the outside."""
        outer, inner = np.minimum(y, joint), np.maximum(y - joint, 0)
        a, b = np.outer(outer, waves), np.outer(inner, waves)
        value = np.cosh(a) + transfer / (insulation * waves) * np.sinh(a)
        flux = insulation * waves * np.sinh(a) + transfer * np.cosh(a)
        mean = 1 + transfer * (outer / insulation + inner / brick)
        return mean, value * np.cosh(b) + flux / (brick * waves) * np.sinh(b)

    def exact(points: np.ndarray, k: float) -> np.ndarray:
        x, y = points.T
        (mean, cosines), (mean_inside, cosines_inside) = profiles(y), profiles(np.array([thickness]))
        ripple = (np.cos(np.outer(x, waves)) * cosines / cosines_inside) @ amplitudes
        return ambient + (inside.mean() - ambient) * mean / mean_inside + ripple

    spots = side((0, 0), (1, 0), 50)[0]

    def table(temperature: np.ndarray) -> Table:
        return {"x (m)": spots[:, 0], "y (m)": spots[:, 1], "temperature (°C)": temperature.round(2)}

    probes = {"hot spot": (0.62, thickness), "beside it": (0.25, thickness), "joint": (0.62, joint)}
    return Demo(exact, spots, None, probes, noise=0.001, table=table, geometry="wall.geo")
