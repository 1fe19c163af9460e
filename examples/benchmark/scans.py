"""Scans in open space: time and error beside plain equivalent sources, and how the time grows with the job.

    python examples/benchmark/scans.py [--quick]

Four point sources lie 2 to 5 cm behind the face of a box that is 30 cm wide. Microphones read their sound
5 cm in front of it, with 1% noise. The error is taken 1.5 cm in front of the face.
"""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

import femcauchy

SPEED, WIDTH, DRAWS = 343, 0.3, 5
AROUND = femcauchy.Condition(["left", "right", "front", "back", "top"], "open")


def plane(count: int, height: float) -> np.ndarray:
    line = WIDTH * (np.arange(count) + 0.5) / count
    return np.array([(x, y, height) for x in line for y in line])


PROBES = plane(12, 0.015)


def green(k: float, points: np.ndarray, sources: np.ndarray) -> np.ndarray:
    distances = cdist(points, sources)
    return np.exp(-1j * k * distances) / distances


def scan(hertz: float, count: int, seed: int, frames: int = 1) -> tuple[femcauchy.Problem, np.ndarray]:
    """The problem for `count` by `count` microphones, and the true (frames, n) field at the probes."""
    rng, k, sensors = np.random.default_rng(seed), 2 * np.pi * hertz / SPEED, plane(count, 0.05)
    sources = rng.uniform((0.07, 0.07, -0.05), (0.23, 0.23, -0.02), (4, 3))
    strengths = rng.normal(size=(frames, 4, 2)) @ (1, 1j)
    g = strengths @ green(k, sensors, sources).T
    g += 0.01 * np.sqrt(np.mean(abs(g) ** 2) / 2) * (rng.normal(size=(*g.shape, 2)) @ (1, 1j))
    box, data = femcauchy.shapes.box(WIDTH, WIDTH, 0.06), femcauchy.Data(sensors, g=g)
    problem = femcauchy.Problem(box, data, k=k, conditions=AROUND, time_convention="+iwt")
    return problem, strengths @ green(k, PROBES, sources).T


def plain(problem: femcauchy.Problem, depth: float) -> np.ndarray:
    """One layer of 15 by 15 sources at a given depth, with Tikhonov's penalty and cross-validation."""
    (data,), sources = problem.datasets, plane(15, -depth)
    left, singular, right = np.linalg.svd(green(problem.k, data.points, sources), full_matrices=False)
    g = np.ravel(data.g)
    inside = left.conj().T @ g
    damping = 1 / (1 + (singular / singular[0] / np.logspace(-6, 0, 60)[:, None]) ** 2)
    squares = damping**2 @ abs(inside) ** 2 + np.linalg.norm(g - left @ inside) ** 2
    best = damping[np.argmin(squares / (len(g) - len(singular) + damping.sum(axis=1)) ** 2)]
    return green(problem.k, PROBES, sources) @ (right.conj().T @ ((1 - best) * inside / singular))


def ours(problem: femcauchy.Problem, solver: str | None = None) -> np.ndarray:
    result = femcauchy.solve(problem, regularization=femcauchy.Regularization(solver=solver))
    result.std(PROBES)
    return result(PROBES)


def compare(frequencies: list[float], count: int, draws: int, with_elements: bool) -> None:
    methods: dict[str, Callable[[femcauchy.Problem], np.ndarray]] = {
        f"Plain sources, {100 * depth:g} cm deep": lambda problem, depth=depth: plain(problem, depth)
        for depth in (0.015, 0.03, 0.06)
    }
    methods["femcauchy"] = ours
    if with_elements:
        methods["femcauchy on finite elements"] = lambda problem: ours(problem, "elements")
    print("| Method | " + " | ".join(f"Error at {hertz:g} Hz" for hertz in frequencies) + " | Seconds |")
    print("|---|" + "---:|" * (len(frequencies) + 1))
    for name, method in methods.items():
        errors, seconds = np.zeros((2, len(frequencies), draws))
        for row, seed in np.ndindex(errors.shape):
            problem, true = scan(frequencies[row], count, seed)
            start = time.perf_counter()
            errors[row, seed] = np.linalg.norm(method(problem) - true) / np.linalg.norm(true)
            seconds[row, seed] = time.perf_counter() - start
        cells = " | ".join(f"{error:.1%}" for error in np.exp(np.log(errors).mean(axis=1)))
        print(f"| {name} | {cells} | {np.median(seconds):.2g} |", flush=True)


def grow(frequencies: int, count: int, frames: int) -> None:
    """One row of the table of growth, for the field and its std at the probes."""
    hertz = np.linspace(3000, 500, frequencies)
    problems = [scan(own, count, 0, frames)[0] for own in hertz]
    data = femcauchy.Data(plane(count, 0.05), g=np.array([own.datasets[0].g for own in problems]))
    problem = femcauchy.Problem(problems[0].domain, data, k=0, conditions=AROUND, time_convention="+iwt")
    start = time.perf_counter()
    sweep = femcauchy.sweep(problem, hertz, wave_speed=SPEED)
    sweep(PROBES), sweep.std(PROBES)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"| {frequencies} | {count**2:,} | {frames} | {seconds:.1f} | {peak / 2**30:.1f} |", flush=True)


def main(quick: bool) -> None:
    if quick:
        return compare([1000], 8, 1, with_elements=False)
    # This table comes first, as a new process inherits the peak of its parent's memory.
    print("| Frequencies | Microphones | Frames | Seconds | GiB |\n" + "|---:" * 5 + "|", flush=True)
    for job in (20, 10, 1), (200, 10, 1), (1, 10, 1), (1, 32, 1), (1, 100, 1), (1, 10, 100), (1, 10, 1000):
        subprocess.run([sys.executable, __file__, "--job", *map(str, job)], check=True)
    print()
    compare([500, 1500, 4000], 10, DRAWS, with_elements=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one small scan, to see that it runs")
    parser.add_argument("--job", type=int, nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", femcauchy.ReconstructionWarning)
    if options.job:
        grow(*options.job)
    else:
        main(options.quick)
