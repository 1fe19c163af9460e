"""The paper's Example 2, by the paper's method.

On the rectangle [−1.5, 1.5] × [0, 1], with k = 1 and η = 1 + y², the field

    u = 4 (1 + y) exp(−8x²) / √(2π)

solves Δu + k²ηu = S for S = (256x² − 15 + y²) u. Both u and ∂u/∂ν are measured on the side y = 0, with 0.1%
noise. Nothing is known on the other three sides.
"""

from pathlib import Path

import numpy as np
from synthetic import Score, noisy, score

import femcauchy


def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 4 * (1 + y) * np.exp(-8 * x**2) / np.sqrt(2 * np.pi)


def main(folder: Path = Path("paper_rectangle-results"), seed: int = 0) -> Score:
    random = np.random.default_rng(seed)
    sensors = np.linspace((-1.5, 0), (1.5, 0), 121)
    g = exact(*sensors.T)
    f = -g  # the outward normal points down, so f = −∂u/∂y
    problem = femcauchy.Problem(
        femcauchy.shapes.rectangle(3, 1, origin=(-1.5, 0)),
        femcauchy.Data(sensors, g=noisy(g, 0.001, random), f=noisy(f, 0.001, random), boundary="bottom"),
        k=1,
        eta="1 + y**2",
        source=lambda x, y: (256 * x**2 - 15 + y**2) * exact(x, y),
    )
    result = femcauchy.solve(problem, regularization=femcauchy.Regularization(method="paper", cutoff=False))
    result.save(folder)

    points = random.uniform((-1.5, 0), (1.5, 1), (2000, 2))
    return score(result(points), result.std(points), exact(*points.T))


if __name__ == "__main__":
    print(main())
