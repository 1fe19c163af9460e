"""Errors and error bars on random problems with known fields, smooth and rough. It takes about five minutes.

The rough fields are driven from the side without sensors, as real ones are. Each is solved with the defaults
and, for comparison, with Tikhonov's plain H² norm. Neither is told the noise.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

import femcauchy

NOISE_LEVELS = (3e-2, 1e-2, 1e-3)
DRAWS = 9
Field = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Case:
    """A true field, and where it is measured. Without `normals`, only its values are."""

    domain: femcauchy.Domain
    k: float
    true: Field
    sensors: np.ndarray
    normals: np.ndarray | None
    conditions: list[femcauchy.Condition] = field(default_factory=list)

    def problem(self, noise: float, rng: np.random.Generator) -> femcauchy.Problem:
        readings = {"g": self.true(self.sensors)}
        if self.normals is not None:
            step = 1e-5 * self.normals
            readings["f"] = (self.true(self.sensors + step) - self.true(self.sensors - step)) / 2e-5
        for name, values in readings.items():
            draw = white(rng, len(values)) if np.iscomplexobj(values) else rng.normal(size=len(values))
            readings[name] = values + noise * np.sqrt(np.mean(np.abs(values) ** 2)) * draw
        data = femcauchy.Data(self.sensors, normals=self.normals, **readings)
        convention = "-iwt" if any(own.type == "open" for own in self.conditions) else None
        return femcauchy.Problem(
            self.domain, data, k=self.k, conditions=self.conditions, time_convention=convention
        )

    def score(self, result: femcauchy.Result) -> tuple[float, float, float]:
        """The relative error, the share of V within two standard deviations, and the std over the error."""
        basis = result.basis
        points, weights = np.asarray(basis.global_coordinates())[..., ::3], basis.dx[:, ::3].ravel()
        points = points.reshape(len(points), -1).T
        true, std = self.true(points), result.std(points)
        error = np.abs(result(points) - true)
        variation = true if self.k else true - np.average(true, weights=weights)
        size, miss, bar = (np.sqrt(weights @ np.abs(values) ** 2) for values in (variation, error, std))
        return miss / size, np.average(error <= 2 * std, weights=weights), bar / miss


def white(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.normal(size=(count, 2)) @ (1, 1j) / np.sqrt(2)


def circle(start: float, stop: float, count: int) -> np.ndarray:
    angles = np.linspace(start, stop, count, endpoint=False) + (stop - start) / count / 2
    return np.column_stack([np.cos(angles), np.sin(angles)])


def bottom(width: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    x = (np.arange(count) + 0.5) * width / count
    return np.column_stack([x, 0 * x]), np.tile((0.0, -1.0), (count, 1))


def offsets(points: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """(points, sources) as complex numbers."""
    return (points @ (1, 1j))[:, None] - sources


def crossing_waves(rng: np.random.Generator) -> Case:
    """Smooth: five plane waves in a disk, measured on its lower half."""
    k, directions, heights = rng.uniform(2, 7), np.exp(2j * np.pi * rng.random(5)), white(rng, 5)

    def true(points: np.ndarray) -> np.ndarray:
        return np.exp(1j * k * np.outer(points @ (1, -1j), directions).real) @ heights

    rim = circle(-np.pi, 0, 50)
    return Case(femcauchy.shapes.disk(), k, true, rim, rim)


def distant_heaters(rng: np.random.Generator) -> Case:
    """Smooth: steady heat from three lines far above a plate, measured on its lower edge."""
    places, powers = rng.uniform(-0.5, 1.5, 3) + 1j * rng.uniform(1.2, 2.5, 3), rng.uniform(1, 3, 3)

    def true(points: np.ndarray) -> np.ndarray:
        return -np.log(np.abs(offsets(points, places))) @ powers

    return Case(femcauchy.shapes.rectangle(1, 0.4), 0, true, *bottom(1, 25))


def close_dipoles(rng: np.random.Generator) -> Case:
    """Rough: three dipoles just outside the top of a disk, measured on its lower half and its sides."""
    k, heights = rng.uniform(3, 10), white(rng, 3)
    places = rng.uniform(1.08, 1.3, 3) * np.exp(1j * rng.uniform(0.9, np.pi - 0.9, 3))
    axes = np.exp(2j * np.pi * rng.random(3))

    def true(points: np.ndarray) -> np.ndarray:
        rays = offsets(points, places)
        return special.hankel1(1, k * np.abs(rays)) * (rays / axes).real / np.abs(rays) @ heights

    rim = circle(-np.pi - 0.5, 0.5, 70)
    return Case(femcauchy.shapes.disk(), k, true, rim, rim)


def vibrating_sector(rng: np.random.Generator) -> Case:
    """Rough: a sector of a cylinder vibrates, and a ring around it is measured."""
    k, radius, middle, half = (
        rng.uniform(2, 9),
        rng.uniform(0.5, 0.75),
        rng.uniform(0, 6),
        rng.uniform(0.2, 0.6),
    )
    orders = np.arange(60)
    weights = np.where(orders, 2, 1) * np.sinc(orders * half / np.pi) / special.h1vp(orders, k * radius)

    def true(points: np.ndarray) -> np.ndarray:
        z = points @ (1, 1j)
        radial = special.hankel1(orders, k * np.maximum(np.abs(z), radius)[:, None])
        return radial * np.cos(orders * (np.angle(z)[:, None] - middle)) @ weights

    rim = circle(0, 2 * np.pi, 56)
    return Case(femcauchy.shapes.annulus(radius), k, true, rim, rim)


def crack_tip(rng: np.random.Generator) -> Case:
    """Rough: the square-root singularity of a crack that ends on the hidden edge of a plate."""
    k, tip, heights = rng.uniform(2, 8), rng.uniform(0.5, 1.1) + 0.45j, white(rng, 4)
    orders = np.array([0, 0.5, 1, 1.5])

    def true(points: np.ndarray) -> np.ndarray:
        rays = 1j * offsets(points, np.array([tip]))  # the cut points upward, out of the plate
        return special.jv(orders, k * np.abs(rays)) * np.cos(orders * (np.angle(rays) + np.pi)) @ heights

    return Case(femcauchy.shapes.rectangle(1.6, 0.45), k, true, *bottom(1.6, 48))


def heated_strip(rng: np.random.Generator) -> Case:
    """Rough: a hot strip on the back of an insulated slab, with thermometers on the front."""
    height, middle, half = rng.uniform(0.12, 0.3), rng.uniform(0.3, 0.7), rng.uniform(0.08, 0.2)
    waves = np.pi * np.arange(1, 120)
    weights = 4 * np.cos(waves * middle) * np.sin(waves * half) / waves**2 / (1 - np.exp(-2 * waves * height))

    def true(points: np.ndarray) -> np.ndarray:
        x, y = points[:, :1], points[:, 1:]
        return np.cos(waves * x) * (np.exp(waves * (y - height)) + np.exp(-waves * (y + height))) @ weights

    walls = femcauchy.Condition(["left", "right", "bottom"], "neumann")
    return Case(femcauchy.shapes.rectangle(1, height), 0, true, bottom(1, 24)[0], None, [walls])


def echoing_duct(rng: np.random.Generator) -> Case:
    """Rough: a small loudspeaker in the hidden end of a duct, whose measured end reflects."""
    k, length, middle = rng.uniform(3, 11), rng.uniform(0.3, 0.7), rng.uniform(0.2, 0.8)
    across, echo = np.pi * np.arange(80), rng.uniform(0.4, 0.9) * np.exp(1j * rng.uniform(-1, 1))
    along = np.emath.sqrt(k**2 - across**2)
    weights = np.where(across, 2, 1) * np.cos(across * middle) * np.sinc(across * 0.1 / np.pi) / along

    def true(points: np.ndarray) -> np.ndarray:
        x, y = points[:, :1], points[:, 1:]
        return (
            np.cos(across * x)
            * (np.exp(1j * along * (length - y)) + echo * np.exp(1j * along * (length + y)))
            @ weights
        )

    walls = femcauchy.Condition(["left", "right"], "neumann")
    return Case(femcauchy.shapes.rectangle(1, length), k, true, *bottom(1, 30), [walls])


def buried_monopoles(rng: np.random.Generator) -> Case:
    """Rough, in 3D: two sources just above a slab, measured on its lower face."""
    k, heights = rng.uniform(3, 8), white(rng, 2)
    places = rng.uniform((0.25, 0.25, 0.31), (0.75, 0.75, 0.4), (2, 3))

    def true(points: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(points[:, None] - places, axis=2)
        return np.exp(1j * k * distances) / distances @ heights

    x = bottom(1, 11)[0][:, 0]
    grid = np.array([(a, b, 0) for a in x for b in x])
    return Case(femcauchy.shapes.box(1, 1, 0.25), k, true, grid, np.tile((0, 0, -1.0), (len(grid), 1)))


def scanned_plate(rng: np.random.Generator) -> Case:
    """Rough, in 3D and open space: a plate vibrates in many modes, and 64 microphones scan it."""
    k, along = rng.uniform(8, 25), (np.arange(30) + 0.5) / 30
    places = np.array([(0.1 + 0.2 * x, 0.1 + 0.2 * y, -0.01) for x in along for y in along])
    shapes = np.sin(np.pi * np.outer(along, np.arange(1, 6))) / np.arange(1, 6)
    flows = (shapes @ rng.normal(size=(5, 5)) @ shapes.T).ravel()

    def true(points: np.ndarray) -> np.ndarray:
        distances = cdist(points, places)
        return np.exp(1j * k * distances) / distances @ flows

    x = bottom(0.4, 8)[0][:, 0]
    around = femcauchy.Condition(["left", "right", "front", "back", "top"], "open")
    grid = np.array([(a, b, 0.03) for a in x for b in x])
    return Case(femcauchy.shapes.box(0.4, 0.4, 0.05), k, true, grid, None, [around])


IN_3D = (buried_monopoles, scanned_plate)
FAMILIES = (
    crossing_waves,
    distant_heaters,
    close_dipoles,
    vibrating_sector,
    crack_tip,
    heated_strip,
    echoing_duct,
    *IN_3D,
)


def scores(family: Callable[[np.random.Generator], Case], draws: int, **options: object) -> np.ndarray:
    """(draws, 3) `Case.score`, with the noise levels in turn."""
    rows = []
    for seed in range(draws):
        case = family(rng := np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore", category=femcauchy.ReconstructionWarning):
            rows.append(case.score(femcauchy.solve(case.problem(NOISE_LEVELS[seed % 3], rng), **options)))
    return np.array(rows)


def main() -> None:
    print("| Field | Error | Within 2 std | At worst | std / error | Tikhonov's error |")
    print("|---|---:|---:|---:|---:|---:|")
    for family in FAMILIES:
        draws = 3 if family in IN_3D else DRAWS
        ours, plain = scores(family, draws), "–"
        if family is not scanned_plate:  # a penalty cannot tell which waves leave
            errors = scores(family, draws, regularization=femcauchy.Regularization(method="tikhonov"))[:, 0]
            plain = f"{np.exp(np.log(errors).mean()):.1%}"
        error, _, width = np.exp(np.log(ours).mean(axis=0))
        print(
            f"| {(family.__doc__ or '').rstrip('.')} | {error:.1%} | {ours[:, 1].mean():.0%} | "
            f"{ours[:, 1].min():.0%} | {width:.1f} | {plain} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
