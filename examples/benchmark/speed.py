"""Time and memory of whole solves, beside one forward solve in NGSolve if that is installed.

    python examples/benchmark/speed.py [--quick]

The field is a point source's, measured at 0.1% noise on the outer boundary of an annulus or a spherical
shell. Each row runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import importlib.util
import json
import resource
import subprocess
import sys
import time

import numpy as np

LADDER = [(2, 6, 0.042), (2, 6, 0.013), (3, 3, 0.14), (3, 3, 0.087)]
QUICK, QUICK_SENSORS = [(2, 4, 0.3), (3, 2, 0.6)], 40
STAGES = ["assembly", "factorization", "modes", "penalties", "choice", "field"]


def reconstruct(
    dimension: int, degree: int, size: float, sensors: int = 600, probes: int = 3000, frames: int = 1
) -> dict:
    from scipy.special import hankel1

    import femcauchy as fc

    rng = np.random.default_rng(0)

    def field(points: np.ndarray) -> np.ndarray:
        r = 3 * np.linalg.norm(points - np.array([0.15, 0.1, 0])[:dimension], axis=1)
        return hankel1(0, r) if dimension == 2 else np.exp(1j * r) / r

    def directions(count: int) -> np.ndarray:
        draws = rng.standard_normal((count, dimension))
        return draws / np.linalg.norm(draws, axis=1, keepdims=True)

    def noisy(values: np.ndarray) -> np.ndarray:
        draws = rng.standard_normal((frames, sensors, 2)) @ [1, 1j]
        return values + 1e-3 * np.sqrt(np.mean(abs(values) ** 2) / 2) * draws

    rim, points = directions(sensors), directions(probes) * rng.uniform(0.6, 1, (probes, 1))
    g, f = field(rim), (field(1.00001 * rim) - field(0.99999 * rim)) / 2e-5
    domain = (fc.shapes.annulus if dimension == 2 else fc.shapes.shell)(0.6, 1)
    problem = fc.Problem(domain, fc.Data(rim, g=noisy(g), f=noisy(f), boundary="outer"), k=3)
    start = time.perf_counter()
    prepared = fc.prepare(problem, size=size, degree=degree)
    result = prepared.solve()
    values, _ = result(points), result.std(points)
    middle = time.perf_counter()
    later = fc.Data(g=noisy(g), f=noisy(f))
    prepared.solve(later)
    again = time.perf_counter()
    prepared.solve(later, keep_scales=True)
    return dict(result.timings) | {
        "unknowns": result.space.size,
        "total": middle - start,
        "again": again - middle,
        "kept": time.perf_counter() - again,
        "error": np.linalg.norm(values[0] - field(points)) / np.linalg.norm(field(points)),
    }


def forward(dimension: int, degree: int, unknowns: int) -> dict:
    """A well-posed problem in NGSolve, on the same shape and at the same degree, with its mesh."""
    import ngsolve
    from netgen import occ

    def body(radius: float) -> object:
        return occ.Sphere((0, 0, 0), radius) if dimension == 3 else occ.Circle((0, 0), radius).Face()

    def space_on(size: float) -> ngsolve.H1:
        geometry = occ.OCCGeometry(body(1) - body(0.6), dim=dimension)
        return ngsolve.H1(ngsolve.Mesh(geometry.GenerateMesh(maxh=size)), order=degree, dirichlet=".*")

    with ngsolve.TaskManager():
        size = 0.15 if dimension == 3 else 0.05
        for _ in range(2):  # find the size that gives about as many unknowns
            size *= (space_on(size).ndof / unknowns) ** (1 / dimension)
        start = time.perf_counter()
        space = space_on(size)
        trial, test = space.TnT()
        helmholtz = ngsolve.BilinearForm(space, symmetric=True)
        helmholtz += (ngsolve.grad(trial) * ngsolve.grad(test) - 9 * trial * test) * ngsolve.dx
        source, field = ngsolve.LinearForm(test * ngsolve.dx).Assemble(), ngsolve.GridFunction(space)
        inverse = helmholtz.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        field.vec.data = inverse * source.vec
    return {"total": time.perf_counter() - start, "unknowns": space.ndof}


def measure(job: str, *arguments: float) -> dict:
    """Run a job in a new process."""
    command = [sys.executable, __file__, "--job", json.dumps([job, *arguments])]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---:|" * len(cells))


def main(quick: bool) -> None:
    ladder = QUICK if quick else LADDER
    sensors = QUICK_SENSORS if quick else 600
    has_peer = importlib.util.find_spec("ngsolve") is not None and not quick
    header(
        "",
        "unknowns",
        *STAGES,
        "total s",
        "GiB",
        "new data s",
        "kept s",
        "error",
        "its unknowns",
        "NGSolve s",
        "ratio",
    )
    for dimension, degree, size in ladder:
        ours, comparison = measure("reconstruct", dimension, degree, size, sensors), ("–",) * 3
        if has_peer:
            peer = measure("forward", dimension, degree, ours["unknowns"])
            comparison = (f"{peer['unknowns']:,}", peer["total"], ours["total"] / peer["total"])
        figures = (ours.get(key, "–") for key in (*STAGES, "total", "GiB", "again", "kept"))
        row(
            f"{dimension}D, P{degree}", f"{ours['unknowns']:,}", *figures, f"{ours['error']:.1e}", *comparison
        )

    header("sensors", "probes", "frames", "total s", "GiB")
    more = [(6000, 3000, 1), (60_000, 3000, 1), (600, 300_000, 1), (600, 3000, 500)]
    for counts in [(sensors, 3000, 2)] if quick else more:
        ours = measure("reconstruct", *ladder[0 if quick else -2], *counts)
        row(*(f"{count:,}" for count in counts), ours["total"], ours["GiB"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        name, *values = json.loads(options.job)
        figures = {"reconstruct": reconstruct, "forward": forward}[name](*values)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps(figures | {"GiB": peak / 2**30}))
    else:
        main(options.quick)
