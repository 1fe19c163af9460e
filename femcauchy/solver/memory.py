"""How much memory a solve will take, so that one that cannot fit is refused before the heavy work."""

from __future__ import annotations

from contextlib import suppress
from math import comb, factorial
from pathlib import Path

import numpy as np
import psutil

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.problem import Problem, Regularization

_BASE = 300e6  # the interpreter and the libraries
TYPICAL_MODES = {2: 160, 3: 400}


def available_bytes() -> float:
    """What this process may grow to: its own and the free memory, within a container's limit."""
    room = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            room = min(room, int(Path(limit).read_text()))
    return float(room)


def estimate(
    dimension: int, degree: int, unknowns: float, modes: int, frames: int = 1, is_complex: bool = False
) -> float:
    """Bytes at the peak, for the usual solve. The constants are fitted to the benchmark's ladder."""
    cell_nodes = comb(degree + dimension, degree)
    sparse = 330 * cell_nodes * unknowns
    factors = 110 * unknowns * np.log2(unknowns + 1) if dimension == 2 else 330 * unknowns ** (4 / 3)
    dense = 8 * unknowns * (2.5 * modes + 4 * frames) + 8 * 60 * modes**2
    return _BASE + sparse + (2 if is_complex else 1) * (factors + dense)


def required_bytes(problem: Problem, space: Space, regularization: Regularization | None = None) -> float:
    """A cautious estimate, for planning how many solves may run at once."""
    dimension = space.mesh.dimension
    frames = max(len(v) if np.ndim(v) == 2 else 1 for data in problem.datasets for v in (data.g, data.f))  # type: ignore[arg-type]
    need = estimate(
        dimension, space.degree, space.size, 2 * TYPICAL_MODES[dimension], frames, is_complex=True
    )
    return need + (
        _sparse_system(dimension, space.size) if regularization and regularization.is_sparse else 0
    )


def _sparse_system(dimension: int, unknowns: float) -> float:
    """The penalty's stencil is wide, so the factors fill in heavily. The constant is for (P)'s collar."""
    return (0.5e9 if dimension == 2 else 1.5e9) + 12 * min(
        4.0 * unknowns**2, 1500 * unknowns ** (1.15 if dimension == 2 else 1.4)
    )


def nominal_size(mesh: Mesh) -> float:
    """The `size` that gives such a mesh: gmsh's tetrahedra are somewhat larger than it is told."""
    return float(np.average(mesh.sizes, weights=mesh.volumes)) / (1 if mesh.dimension == 2 else 1.25)


def check_size(preview: Mesh, size: float, degree: int) -> None:
    """Refuse a mesh size that cannot fit, before the mesh is made."""
    d = preview.dimension
    cells = preview.volumes.sum() / ((0.433 if d == 2 else 0.2) * size**d)
    unknowns = min(cells * degree**d / factorial(d), 1e30)
    _check(d, size, degree, unknowns, TYPICAL_MODES[d])


def fits(space: Space, modes: int) -> bool:
    return (
        estimate(space.mesh.dimension, space.degree, space.size, modes, is_complex=True) <= available_bytes()
    )


def check_space(
    space: Space, modes: int | None = None, frames: int = 1, is_complex: bool = False, sparse: bool = False
) -> None:
    """Refuse a solve on this space that cannot fit."""
    d = space.mesh.dimension
    _check(
        d,
        nominal_size(space.mesh),
        space.degree,
        space.size,
        modes or TYPICAL_MODES[d],
        frames,
        is_complex,
        sparse,
    )


def _check(
    dimension: int,
    size: float,
    degree: int,
    unknowns: float,
    modes: int,
    frames: int = 1,
    is_complex: bool = False,
    sparse: bool = False,
) -> None:
    """Refuse a problem that needs more memory than there is, and name a size or a degree that would fit."""
    room = available_bytes()

    def need(coarser: float, lower: int) -> float:
        count = unknowns * (lower / degree / coarser) ** dimension
        return estimate(dimension, lower, count, modes, frames, is_complex) + sparse * _sparse_system(
            dimension, count
        )

    if need(1, degree) <= room:
        return
    remedies = []
    if coarser := next((c for c in 1.1 ** np.arange(1, 400) if need(c, degree) <= 0.9 * room), None):
        remedies.append(f"size = {coarser * size:.2g}")
    if lower := next((p for p in range(degree - 1, 0, -1) if need(1, p) <= 0.9 * room), None):
        remedies.append(f"degree = {lower}")
    raise InputError(
        f"about {unknowns:,.0f} unknowns (size {size:.3g}, degree {degree}) with {modes} boundary modes and "
        f"{frames} frame(s) need {need(1, degree) / 2**30:,.1f} GiB of memory, but {room / 2**30:.1f} GiB "
        "are available. "
        + (
            f"It would fit with {' or with '.join(remedies)}."
            if remedies
            else "Lower k, or free some memory."
        )
    )
