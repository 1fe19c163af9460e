"""The known solution, the sensors and the probes of each demo."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import airy

from femcauchy.demos.demo import Demo, side
from femcauchy.demos.jobs import cab, speaker, wall
from femcauchy.demos.machine import Machine, machine


def plate() -> Demo:
    """For η = 1 + y/2, cos(ax + φ) Ai(−(k²η − a²) / (k²/2)^⅔) solves the equation, whatever a and φ."""

    def exact(points: np.ndarray, k: float) -> np.ndarray:
        x, y = points.T
        first, second = (
            np.cos(a * x + phase) * airy((a**2 - k**2 * (1 + y / 2)) / (k**2 / 2) ** (2 / 3))[0]
            for a, phase in ((2.0, 0.3), (4.5, 1.0))
        )
        return first + second

    sides = [side((0.3, 1), (0, 0), 30), side((0, 0), (2, 0), 60), side((2, 0), (1.7, 0.8), 25)]
    sensors, normals = (np.concatenate(part) for part in zip(*sides, strict=True))
    return Demo(exact, sensors, normals, np.linspace((0.4, 0.95), (1.6, 0.75), 25), noise=0.01)


def shell() -> Demo:
    def exact(points: np.ndarray, k: float) -> np.ndarray:
        distance = np.linalg.norm(points - (0.1, 0, 0.15), axis=1)
        return np.exp(1j * k * distance) / distance

    # A spiral with the golden angle covers the sphere evenly.
    height, angle = np.linspace(-1, 1, 601)[1::2], np.pi * (3 - 5**0.5) * np.arange(300)
    radius = np.sqrt(1 - height**2)
    sensors = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    return Demo(exact, sensors, sensors, 0.6 * sensors[::10], noise=0.01)


def duct() -> Demo:
    """A plane wave, its echo, and the first cross mode, which travels only above 572 Hz."""

    def exact(points: np.ndarray, k: float) -> np.ndarray:
        x, y = points.T
        across = np.pi / 0.3
        decay = np.sqrt(across**2 - k**2 + 0j)
        return np.exp(-1j * k * x) + 0.4 * np.exp(1j * k * x) + 0.5 * np.cos(across * y) * np.exp(-decay * x)

    probes = np.linspace((0, 0.05), (0.4, 0.05), 17)
    return Demo(exact, *side((0, 0.3), (0, 0), 24), probes, noise=0.001, frequencies=(500, 650, 800, 950))


def paper() -> Demo:
    def exact(points: np.ndarray, k: float) -> np.ndarray:
        x, y = points.T
        return (x - 2 * y + 1) * np.sin(k / np.sqrt(2) * (x + 2 * y - 1))

    return Demo(exact, *side((-1, 0), (1, 0), 100), np.linspace((-1, 0.75), (1, 0.75), 41), noise=0.001)


CASES: dict[str, Callable[[], Demo | Machine]] = {
    case.__name__: case for case in (plate, shell, duct, paper, cab, speaker, wall, machine)
}
