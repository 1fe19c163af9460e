"""Two materials (k = 0): a hot spot in the bore of a lined pipe, from the temperature of its outside.

The lining conducts 30 times less heat than the steel around it. An infrared camera gives the outside's
temperature at 120 points, to 0.1 K. No heat flux is measured: the known convection to the air takes its
place. The true field is a Fourier series. The error is taken in the bore, relative to the temperature's
variation there.
"""

from pathlib import Path

import numpy as np
from synthetic import MESHES, Score, score

import femcauchy

BORE, JOINT, OUTSIDE = 0.15, 0.19, 0.2  # radii in m
CONDUCTIVITY = {"steel": 45, "lining": 1.5}  # W/(m K)
TRANSFER, AMBIENT = 25, 20  # W/(m² K), °C
GAS, SPOT, SPOT_WIDTH, SPOT_ANGLE = 400, 150, 0.3, 1.0  # °C, K, and radians


def inward(order: int, value: float, slope: float, start: float, radii: np.ndarray) -> np.ndarray:
    """A harmonic's value and its r ∂/∂r at the radii, from both at the radius `start`."""
    depths = np.log(radii / start)
    cosh, sinh = np.cosh(order * depths), np.sinh(order * depths)
    return np.array(
        [value * cosh + slope * (sinh / order if order else depths), value * order * sinh + slope * cosh]
    )


def harmonic(order: int, radii: np.ndarray) -> np.ndarray:
    """The one that is 1 on the outside, where it meets the convection."""
    cooling = -TRANSFER * OUTSIDE / CONDUCTIVITY["steel"]
    value, slope = inward(order, 1, cooling, OUTSIDE, np.array(JOINT))
    in_lining = inward(order, value, slope * CONDUCTIVITY["steel"] / CONDUCTIVITY["lining"], JOINT, radii)
    return np.where(radii < JOINT, in_lining[0], inward(order, 1, cooling, OUTSIDE, radii)[0])


def temperature(points: np.ndarray) -> np.ndarray:
    """In the bore it is that of the gas, plus a Gaussian spot."""
    radii, angles = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0]) - SPOT_ANGLE
    total = np.full(len(points), float(AMBIENT))
    for order in range(25):
        spot = SPOT * SPOT_WIDTH / np.sqrt(2 * np.pi) * np.exp(-((order * SPOT_WIDTH) ** 2) / 2)
        in_bore = 2 * spot if order else spot + GAS - AMBIENT
        total += in_bore * np.cos(order * angles) * harmonic(order, radii) / harmonic(order, np.array(BORE))
    return total


def main(folder: Path = Path("lined_pipe-results"), seed: int = 0) -> Score:
    angles = np.radians(np.arange(0, 360, 3))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    measured = temperature(OUTSIDE * circle) + np.random.default_rng(seed).normal(0, 0.1, len(circle))
    problem = femcauchy.Problem(
        femcauchy.load_domain(MESHES / "pipe.geo"),
        femcauchy.Data(OUTSIDE * circle, g=measured, boundary="outside"),
        k=0,
        conductivity=CONDUCTIVITY,
        conditions=femcauchy.Condition("outside", "convection", AMBIENT, coefficient=TRANSFER),
    )
    result = femcauchy.solve(problem)

    bore, outside = BORE * circle, result.boundary("outside")
    found, true = result(bore), temperature(bore)
    print(f"The pipe loses {outside.flow:.0f} +- {outside.flow_std:.0f} W/m.")
    print(
        f"The bore is hottest at {np.degrees(angles[found.argmax()]):.0f} degrees, with {found.max():.0f} C."
    )
    result.save(folder, probes=bore)
    return score(found - true.mean(), result.std(bore), true - true.mean())


if __name__ == "__main__":
    print(main())
