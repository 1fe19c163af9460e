"""How much memory a solve will take, so that one that cannot fit is refused before the heavy work."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from math import comb, factorial
from pathlib import Path

import numpy as np
import psutil

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.problem import Problem, Regularization

CELL_VOLUME = {2: 0.433, 3: 0.2}  # that of gmsh's cells of size 1
_BASE = 300e6  # the interpreter and the libraries
_TYPICAL_MODES = {2: 160, 3: 400}


@dataclass(frozen=True)
class Footprint:
    """What a solve's memory depends on. Without `modes`, a typical number is assumed."""

    dimension: int
    size: float
    degree: int
    unknowns: float
    modes: int = 0
    frames: int = 1
    is_complex: bool = False
    is_sparse: bool = False

    @classmethod
    def on(cls, space: Space) -> Footprint:
        return cls(space.mesh.dimension, nominal_size(space.mesh), space.degree, space.size)

    @classmethod
    def planned(cls, preview: Mesh, size: float, degree: int) -> Footprint:
        """For a mesh that is not yet made."""
        d = preview.dimension
        cells = preview.volumes.sum() / CELL_VOLUME[d] / max(size, 1e-9 * preview.diameter) ** d
        return cls(d, size, degree, cells * degree**d / factorial(d))

    @property
    def peak_bytes(self) -> float:
        """The constants are fitted to lie somewhat above the benchmark's ladder."""
        n, flat, modes = self.unknowns, self.dimension == 2, self.modes or _TYPICAL_MODES[self.dimension]
        matrices = 330 * comb(self.degree + self.dimension, self.degree) * n
        factors = 110 * n * np.log2(n + 1) if flat else 330 * n ** (4 / 3)
        dense = 8 * n * (2.5 * modes + 4 * self.frames) + 8 * 60 * modes**2
        # The sparse system's factors are nearly full, and problem (P) also has a collar.
        system = (0.5e9 if flat else 1.5e9) + 12 * min(4.0 * n**2, 1500 * n ** (1.15 if flat else 1.4))
        return _BASE + matrices + (1 + self.is_complex) * (factors + dense) + self.is_sparse * system

    def check(self) -> None:
        """Refuse a solve that needs more memory than there is, and name a size or a degree that would fit."""
        if self.peak_bytes <= (room := available_bytes()):
            return

        def fits(size: float, degree: int) -> bool:
            unknowns = self.unknowns * (degree / self.degree * self.size / size) ** self.dimension
            return replace(self, degree=degree, unknowns=unknowns).peak_bytes <= 0.9 * room

        sizes = [f"size = {h:.2g}" for h in self.size * 1.1 ** np.arange(1, 300) if fits(h, self.degree)]
        degrees = [f"degree = {p}" for p in range(self.degree - 1, 0, -1) if fits(self.size, p)]
        remedy = " or with ".join(sizes[:1] + degrees[:1])
        raise InputError(
            f"about {self.unknowns:,.0f} unknowns (size {self.size:.3g}, degree {self.degree}) and "
            f"{self.frames} frame(s) need {self.peak_bytes / 2**30:,.1f} GiB of memory, but "
            f"{room / 2**30:.1f} GiB are available. "
            + (f"It would fit with {remedy}." if remedy else "Lower k, or free some memory.")
        )


def available_bytes() -> float:
    """What this process may grow to: its own and the free memory, within a container's limit."""
    room = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            room = min(room, int(Path(limit).read_text()))
    return float(room)


def required_bytes(problem: Problem, space: Space, regularization: Regularization | None = None) -> float:
    """A cautious estimate, for planning how many solves may run at once."""
    shapes = (np.shape(getattr(data, quantity)) for data in problem.datasets for quantity in "gf")
    return replace(
        Footprint.on(space),
        modes=2 * _TYPICAL_MODES[space.mesh.dimension],
        frames=max(shape[0] if len(shape) == 2 else 1 for shape in shapes),
        is_complex=True,
        is_sparse=bool(regularization and regularization.is_sparse),
    ).peak_bytes


def nominal_size(mesh: Mesh) -> float:
    """The `size` that gives such a mesh: gmsh's tetrahedra are somewhat larger than it is told."""
    return float(np.average(mesh.sizes, weights=mesh.volumes)) / (1 if mesh.dimension == 2 else 1.25)
