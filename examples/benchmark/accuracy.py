"""The default's error beside that of the method of fundamental solutions, on that method's home ground.

    python examples/benchmark/accuracy.py [--quick]

Each field comes from point sources outside a polygon, in a uniform medium, and is measured on some sides
with 20 sensors per unit length. The rival has 160 sources on a ring of 1.5 times the polygon's radius,
Tikhonov's penalty, and the weight from generalized cross-validation. Errors are relative, in L² of the
polygon, and medians of five noise draws.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1

import femcauchy as fc

PENTAGON = [(0, 0), (1.2, 0), (1.5, 0.7), (0.7, 1.2), (-0.2, 0.8)]
L_SHAPE = [(0, 0), (1.2, 0), (1.2, 0.6), (0.6, 0.6), (0.6, 1.2), (0, 1.2)]
U_SHAPE = [(0, 0), (1.5, 0), (1.5, 1), (1.05, 1), (0.95, 0.5), (0.55, 0.5), (0.45, 1), (0, 1)]
TRAPEZIUM = [(0, 0), (2, 0), (1.6, 0.6), (0.3, 0.7)]


@dataclass(frozen=True)
class Case:
    name: str
    corners: list[tuple[float, float]]
    sides: list[int]
    k: float
    sources: list[tuple[float, float]]


CASES = [
    Case("pentagon", PENTAGON, [0, 1, 4], 5, [(1.7, 1.6), (-0.8, -0.4)]),
    Case("pentagon", PENTAGON, [0, 1, 4], 15, [(1.7, 1.6), (-0.8, -0.4)]),
    Case("pentagon", PENTAGON, [0, 1, 4], 30, [(1.7, 1.6), (-0.8, -0.4), (0.4, 2.2)]),
    Case("L-shape", L_SHAPE, [0, 1, 5], 10, [(1.7, 1.6), (-0.7, 0.5)]),
    Case("L-shape", L_SHAPE, [0, 1, 4, 5], 25, [(1.9, 1.4), (-0.7, 0.5)]),
    Case("L-shape, source in the notch", L_SHAPE, [0, 1, 4, 5], 8, [(1.0, 0.95)]),
    Case("U-shape", U_SHAPE, [0, 1, 7], 12, [(0.6, 2), (2.5, -0.3)]),
    Case("trapezium, one side", TRAPEZIUM, [0], 8, [(0.8, 1.6), (1.5, -1)]),
    Case("trapezium, near sources", TRAPEZIUM, [0, 1, 3], 6, [(0.9, 0.95), (1.5, -0.3)]),
]


def sensors(case: Case) -> tuple[np.ndarray, np.ndarray]:
    corners, points, normals = np.array(case.corners, float), [], []
    for side in case.sides:
        edge = corners[(side + 1) % len(corners)] - corners[side]
        count = round(20 * np.linalg.norm(edge))
        points.append(corners[side] + np.outer((np.arange(count) + 0.5) / count, edge))
        normals.append(np.tile([edge[1], -edge[0]] / np.linalg.norm(edge), (count, 1)))
    return np.vstack(points), np.vstack(normals)


def waves(k: float, sources: np.ndarray, points: np.ndarray, normals: np.ndarray | None = None) -> np.ndarray:
    """Each source's field at the points, or its derivative along the normals."""
    offsets = points[:, None] - sources
    r = np.linalg.norm(offsets, axis=2)
    return (
        hankel1(0, k * r)
        if normals is None
        else -k * hankel1(1, k * r) * np.vecdot(offsets, normals[:, None]) / r
    )


def fundamental_solutions(case: Case, data: fc.Data, points: np.ndarray) -> np.ndarray:
    corners = np.array(case.corners, float)
    centre, angles = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.arange(160) * np.pi / 80
    radius = 1.5 * np.linalg.norm(corners - centre, axis=1).max()
    ring = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    weights = np.repeat([1 / np.linalg.norm(data.g), 1 / np.linalg.norm(data.f)], len(data.g))
    matrix = weights[:, None] * np.vstack([waves(case.k, ring, data.points, n) for n in (None, data.normals)])
    readings = weights * np.append(data.g, data.f)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    beta = left.conj().T @ readings
    filters = singular**2 / (singular**2 + (singular[0] * np.logspace(-12, 0, 200)[:, None]) ** 2)
    misfits = np.linalg.norm(readings - (filters * beta) @ left.T, axis=1)
    best = np.argmin(misfits / (len(readings) - filters.sum(axis=1)))
    return waves(case.k, ring, points) @ (right.conj().T @ (filters[best] * beta / singular))


def measurements(case: Case, noise: float, seed: int) -> fc.Data:
    rng, (points, normals) = np.random.default_rng(seed), sensors(case)
    g, f = (exact(case, points, directions) for directions in (None, normals))
    g, f = (
        v + noise * np.sqrt(np.mean(abs(v) ** 2) / 2) * (rng.standard_normal((len(v), 2)) @ [1, 1j])
        for v in (g, f)
    )
    return fc.Data(points, g=g, f=f, normals=normals)


def exact(case: Case, points: np.ndarray, normals: np.ndarray | None = None) -> np.ndarray:
    return waves(case.k, np.array(case.sources), points, normals) @ np.exp(1j * np.arange(len(case.sources)))


def compare(case: Case, noise: float, draws: int) -> np.ndarray:
    """Medians of: our error, the rival's, the share within two deviations, and deviation over error."""
    domain = fc.shapes.polygon(case.corners)
    grid = domain.mesh(0.05)
    points, volumes = grid.points[grid.cells].mean(axis=1), grid.volumes
    truth, prepared = (
        exact(case, points),
        fc.prepare(fc.Problem(domain, measurements(case, noise, 0), k=case.k)),
    )

    def size(values: np.ndarray) -> float:
        return np.sqrt(abs(values) ** 2 @ volumes / (abs(truth) ** 2 @ volumes))

    rows = []
    for seed in range(draws):
        data = measurements(case, noise, seed)
        result = prepared.solve(data)
        miss, std = abs(result(points) - truth), result.std(points)
        rival = size(fundamental_solutions(case, data, points) - truth)
        rows.append((size(miss), rival, np.average(miss <= 2 * std, weights=volumes), size(std) / size(miss)))
    return np.median(rows, axis=0)


def main(quick: bool = False) -> float:
    """Print the table, and return the geometric mean of our error over the rival's."""
    levels, figures = (1e-3,) if quick else (1e-2, 1e-3, 1e-4), []
    print("| domain | k | " + " | ".join(f"noise {noise:.0e}: ours / rival" for noise in levels) + " |")
    print("|---|---:|" + "---|" * len(levels))
    for case in CASES[-1:] if quick else CASES:
        figures += (rows := [compare(case, noise, 2 if quick else 5) for noise in levels])
        print(
            f"| {case.name} | {case.k} | " + " | ".join(f"{r[0]:.1e} / {r[1]:.1e}" for r in rows) + " |",
            flush=True,
        )
    ours, rival, covered, width = np.transpose(figures)
    ratio = float(np.exp(np.mean(np.log(ours / rival))))
    print(
        f"\nOur error over the rival's: {ratio:.2f} as a geometric mean, from {min(ours / rival):.2f} to "
        f"{max(ours / rival):.2f}."
    )
    print(
        f"Within 2 std: {covered.min():.0%} or more. Deviation over error: {width.min():.1f} to "
        f"{width.max():.1f}."
    )
    return ratio


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one problem at one noise level")
    main(parser.parse_args().quick)
