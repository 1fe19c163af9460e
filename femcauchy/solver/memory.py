"""How much memory a solve will take, so that one that cannot fit is refused before the heavy work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb, factorial, inf

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.walls import FACET_AREA
from femcauchy.problem import Problem, Regularization
from femcauchy.solver.machine import available_bytes

_CELL_VOLUME = {2: 0.433, 3: 0.2}  # that of gmsh's cells of size 1
_EDGE_LENGTH = {2: 1.0, 3: 1.25}  # likewise
_BASE = 300e6  # the interpreter and the libraries
_TYPICAL_MODES = {2: 340, 3: 560}
_LAYERS = 7  # of sources, in closed form
_SPARSE_COLUMNS = 1500  # the fields that take as much room as the sparse system's other arrays
_FEWEST_NODES = {1: 22, 2: 11, 3: 7.5}  # on a wavelength, by degree; fewer are never advised
_MARGIN = 0.9  # advice leaves this much of the memory in use
_UNIT_HINT = "Check the unit of length: a mesh in mm that is taken for m is 1000 times too large"


@dataclass(frozen=True)
class Footprint:
    """What a solve's memory depends on. Without `modes`, a typical number is assumed.

    The rest serves the advice in a refusal: the domain's `extent`, the largest k √|η|, the `coarsest` size
    that the domain can be given, and the `step` from one size that it can be given to the next.
    """

    dimension: int
    size: float
    degree: int
    unknowns: float
    modes: int = 0
    frames: int = 1
    readings: int = 0
    is_complex: bool = False
    is_sparse: bool = False
    is_closed_form: bool = False
    extent: float = 0.0
    wave_number: float = 0.0
    coarsest: float = inf
    step: float = 1.1

    @classmethod
    def on(cls, space: Space, wave_number: float = 0.0) -> Footprint:
        mesh = space.mesh
        size = nominal_size(mesh)
        return cls(
            mesh.dimension, size, space.degree, space.size, extent=mesh.diameter, wave_number=wave_number
        )

    @classmethod
    def planned(cls, preview: Mesh, size: float, degree: int, wave_number: float = 0.0) -> Footprint:
        """For a mesh that is not yet made."""
        d, extent = preview.dimension, preview.diameter
        bounded = max(size, 1e-30 * extent)  # lest the count overflow
        cells = max(measure / bounded**power for power, measure in _cell_counts(preview).items())
        return cls(d, size, degree, cells * degree**d / factorial(d), extent=extent, wave_number=wave_number)

    @property
    def peak_bytes(self) -> float:
        """The constants are fitted to lie somewhat above the benchmark's ladder."""
        n, flat, modes = self.unknowns, self.dimension == 2, self.modes or _TYPICAL_MODES[self.dimension]
        if self.is_closed_form:  # the sources' dense matrices grow with the square of their number
            sources = _LAYERS * max(self.wave_number * self.extent / 2, 30) ** (self.dimension - 1)
            return (
                _BASE
                + 8 * n * (400 + 14 * self.frames)
                + 16 * sources * (8 * (self.readings + 500) + sources / 10)
            )
        matrices = 250 * comb(self.degree + self.dimension, self.degree) * n
        factors = 95 * n * np.log2(n + 1) if flat else 190 * n ** (4 / 3)
        dense = 8 * n * 2.5 * modes + 8 * modes * (60 * modes + 8 * self.readings)
        frames = 8 * n * 14 * self.frames
        # The sparse system has a full matrix on the nodes of ∂V, and its factor. (P) also has a collar.
        on_boundary = min(n, 20 * n ** (1 / 2) if flat else 12 * n ** (2 / 3))
        system = (0.2e9 if flat else 0.8e9) + 2 * 8 * on_boundary**2 + 8 * _SPARSE_COLUMNS * n
        return _BASE + matrices + frames + (1 + self.is_complex) * (factors + dense) + self.is_sparse * system

    @property
    def seconds(self) -> float:
        """A rough guess of the time on two cores, for a progress bar."""
        n = self.unknowns
        return 3 + 5e-5 * n if self.dimension == 2 else 5 + 1.5e-4 * n + 3e-10 * n**2

    @property
    def fits(self) -> bool:
        return self.peak_bytes <= available_bytes()

    @property
    def fits_twice(self) -> bool:
        """Whether there is room for a second solve, while the arrays that the first keeps are still held."""
        return 1.5 * self.peak_bytes <= available_bytes()

    def check(self) -> None:
        """Refuse a solve that needs more memory than there is, and say what to check or to change."""
        if self.peak_bytes <= (room := available_bytes()):
            return
        frames = f" and {self.frames} frames" if self.frames > 1 else ""
        frames += f" and {self.readings:,} readings" if self.readings > self.unknowns else ""
        sentences = [
            f"about {_spell(self.unknowns)} unknowns (size {self.size:.3g}, degree {self.degree}){frames} "
            f"need {_spell(self.peak_bytes / 2**30)} GiB of memory, but {room / 2**30:.1f} GiB are available."
        ]
        remedy = " or with ".join(self._remedies(_MARGIN * room))
        wavelengths = self.wave_number * self.extent / (2 * np.pi)
        if wavelengths >= 1:
            sentences.append(
                f"The domain is {self.extent:.3g} across, which is {_spell(wavelengths)} wavelengths. "
                f"{_UNIT_HINT}. The keys are `unit` and `scale`, and `k`, or `frequency` and `wave_speed`."
            )
        elif self.extent:
            sentences.append(
                f"The domain is {self.extent:.3g} across. {_UNIT_HINT}. The keys are `unit` and `scale`."
            )
        if remedy:
            sentences.append(f"It would fit with {remedy}.")
        elif replace(self, wave_number=0)._remedies(_MARGIN * room):
            sentences.append(
                "No mesh that fits can resolve so many wavelengths: if the keys are right, take a smaller "
                "domain, a lower frequency or a larger machine."
            )
        else:
            sentences.append(
                "Use a coarser or simpler geometry, or fewer frames or sensors, or free some memory."
            )
        raise InputError(" ".join(sentences))

    def _remedies(self, room: float) -> list[str]:
        """A size and a degree that would each fit and resolve the waves, or else a pair that does."""

        def serves(size: float, degree: int) -> bool:
            nodes = _FEWEST_NODES[min(degree, 3)] * _EDGE_LENGTH[self.dimension]
            if self.wave_number * size * nodes > 2 * np.pi * degree:
                return False
            unknowns = self.unknowns * (degree / self.degree * self.size / size) ** self.dimension
            return replace(self, degree=degree, unknowns=unknowns).peak_bytes <= room

        ladder = min(self.coarsest, self.extent or 1e9 * self.size) / self.step ** np.arange(300.0)
        coarser = [float(f"{size:.2g}") for size in ladder[::-1] if size > self.size]
        sizes = [f"size = {size:g}" for size in coarser if serves(size, self.degree)]
        degrees = [f"degree = {p}" for p in range(self.degree - 1, 0, -1) if serves(self.size, p)]
        if sizes or degrees:
            return sizes[:1] + degrees[:1]
        return [f"size = {h:g} and degree = {p}" for p in (4, 3, 2, 1) for h in coarser if serves(h, p)][:1]


def required_bytes(
    problem: Problem, space: Space, regularization: Regularization | None = None, is_closed_form: bool = False
) -> float:
    """A cautious estimate, for planning how many solves may run at once."""
    shapes = [np.shape(getattr(data, key)) for data in problem.datasets for key in ("g", "f", "flux")]
    return replace(
        Footprint.on(space, problem.k),
        modes=3 * _TYPICAL_MODES[space.mesh.dimension] // 2,
        frames=max(shape[0] if len(shape) == 2 else 1 for shape in shapes),
        readings=sum(shape[-1] for shape in shapes if shape),
        is_complex=True,
        is_closed_form=is_closed_form,
        is_sparse=bool(regularization and regularization.is_sparse),
    ).peak_bytes


def nominal_size(mesh: Mesh) -> float:
    """The `size` that gives such a mesh: gmsh's tetrahedra are somewhat larger than it is told."""
    return float(np.average(mesh.sizes, weights=mesh.volumes)) / _EDGE_LENGTH[mesh.dimension]


def size_for_cells(preview: Mesh, cells: float) -> float:
    """The size that gives the domain about so many cells."""
    return max((measure / cells) ** (1 / power) for power, measure in _cell_counts(preview).items())


def _cell_counts(preview: Mesh) -> dict[int, float]:
    """The cells of size 1 that a rod's length, a wall's area and the volume take, by their power of size.

    A thin domain has far more cells than its volume would hold, as each facet needs one.
    """
    d = preview.dimension
    return {
        1: 2**d * preview.diameter,
        d - 1: float(preview.facet_areas.sum()) / FACET_AREA[d],
        d: float(preview.volumes.sum()) / _CELL_VOLUME[d],
    }


def _spell(number: float) -> str:
    return f"{number:.1e}" if number >= 1e9 else f"{number:,.{int(number < 100)}f}"
