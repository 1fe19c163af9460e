"""Finding corrosion in a pipe's bore from outside, with an error bar from samples of the result.

A known current f enters the outside of the pipe, where 40 electrodes read the potential u to 0.3%. In the
bore, the current that leaves is γu, and the Robin coefficient γ is large where the wall corrodes. So
γ = flux / field there. That quotient is not linear in the field, and has no `std` of its own. Each sample of
the result gives one γ, and these scatter as much as γ is uncertain.

The truth is a sum of harmonic functions, fitted to both conditions at many points.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from synthetic import Score, noisy, score

import femcauchy

BORE, OUTSIDE = 0.75, 1.0  # radii


def true_coefficient(angles: np.ndarray) -> np.ndarray:
    """A sound wall has γ = 1. A corroded patch lies around the angle 1."""
    return 1 + 3 * np.exp(-2 * (np.sin((angles - 1) / 2) / 0.3) ** 2)


def true_potential() -> Callable[[np.ndarray], np.ndarray]:
    """u on the outside, as a function of the angle, for the current f = 1."""
    orders, angles = np.arange(1, 41), np.linspace(0, 2 * np.pi, 200, endpoint=False)

    def harmonics(radius: float, angles: np.ndarray) -> np.ndarray:
        powers = (radius / OUTSIDE) ** orders, (BORE / radius) ** orders
        waves = np.cos(np.outer(angles, orders)), np.sin(np.outer(angles, orders))
        constants = np.tile([1, np.log(radius)], (len(angles), 1))
        return np.hstack([constants, *(power * wave for power in powers for wave in waves)])

    def slopes(radius: float) -> np.ndarray:
        return (harmonics(radius + 1e-6, angles) - harmonics(radius - 1e-6, angles)) / 2e-6

    in_bore = slopes(BORE) - true_coefficient(angles)[:, None] * harmonics(BORE, angles)
    wanted = np.repeat([1.0, 0.0], len(angles))
    amounts = np.linalg.lstsq(np.vstack([slopes(OUTSIDE), in_bore]), wanted)[0]
    return lambda angles: harmonics(OUTSIDE, angles) @ amounts


def main(folder: Path = Path("corroded_pipe-results"), seed: int = 0) -> Score:
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    electrodes = OUTSIDE * np.column_stack([np.cos(angles), np.sin(angles)])
    potentials = noisy(true_potential()(angles), 0.003, np.random.default_rng(seed))
    problem = femcauchy.Problem(
        femcauchy.shapes.annulus(BORE, OUTSIDE),
        femcauchy.Data(electrodes, g=potentials),
        k=0,
        conditions=femcauchy.Condition("outer", "neumann", 1),
    )
    result = femcauchy.solve(problem)

    bore, draws = result.boundary("inner"), result.samples(200).boundary("inner")
    coefficient, std = bore.flux / bore.field, np.std(draws.flux / draws.field, axis=0)

    result.save(folder)
    around = np.arctan2(bore.points[:, 1], bore.points[:, 0])
    draw(around, coefficient, std).savefig(folder / "corrosion.png")
    return score(coefficient, std, true_coefficient(around))


def draw(angles: np.ndarray, coefficient: np.ndarray, std: np.ndarray) -> Figure:
    figure, order = Figure(figsize=(7, 3.5), layout="constrained"), np.argsort(angles)
    ax = figure.subplots()
    degrees, low, high = np.degrees(angles[order]), coefficient - 2 * std, coefficient + 2 * std
    ax.fill_between(degrees, low[order], high[order], alpha=0.25, label="± 2 std")
    ax.plot(degrees, coefficient[order], label="reconstructed")
    ax.plot(degrees, true_coefficient(angles[order]), "k--", label="true")
    ax.set(xlabel="angle around the bore (°)", ylabel="Robin coefficient γ")
    ax.legend()
    return figure


if __name__ == "__main__":
    print(main())
