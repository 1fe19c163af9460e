"""What a solve finds: the field, how far to trust it, and how it was chosen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.exterior import Exterior, split_points
from femcauchy.fem.space import Space

UNIFORM = 1e-6
"""A variation below this share of the level is round-off, and is counted as this much."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One measured quantity of one data set, beside the reconstruction's values at its n sensors.

    Attributes:
        name: the data set's name.
        quantity: "g" or "f".
        points: (n, d) sensor positions.
        measured: (frames, n) masked array; masked where a reading is missing.
        fitted: (frames, n).
        noise: (frames,) root mean square of the noise, stated or estimated, in the quantity's units.
        suspect: (frames, n) the readings that were set aside. They count in none of the figures.
        is_stated: whether the noise is the one that the user stated.
        predicted: (frames, n) each reading as all the others predict it; None where the method cannot tell.
        surprise: (n,) the rms over the frames of how far it lies from that, in standard deviations.
        offset: (frames,) the level from which the readings' size is counted: their mean, at k = 0.
        labels, lines: as in `Data`.
    """

    name: str
    quantity: str
    points: np.ndarray
    measured: np.ma.MaskedArray
    fitted: np.ndarray
    noise: np.ndarray
    suspect: np.ndarray
    is_stated: bool = False
    predicted: np.ndarray | None = None
    surprise: np.ndarray | None = None
    offset: np.ndarray | None = None
    labels: Sequence[str] | None = None
    lines: np.ndarray | None = None

    @property
    def used(self) -> np.ndarray:
        """(frames, n) the readings that are present and not suspect."""
        return ~np.ma.getmaskarray(self.measured) & ~self.suspect

    @property
    def level(self) -> np.ndarray:
        """(frames, 1) the `offset`, or zero."""
        return np.zeros((len(self.fitted), 1)) if self.offset is None else self.offset[:, None]

    def sensor_name(self, index: int) -> str:
        return sensor_name(index, self.labels, self.lines)

    @property
    def misfit(self) -> float:
        """‖fitted − measured‖ over all frames, relative to the larger of the two."""
        return self._relative(self.fitted - self.measured.data)

    @property
    def relative_noise(self) -> float:
        """The noise's norm over all frames, on the same scale as `misfit`."""
        return self._relative(np.broadcast_to(self.noise[:, None], self.fitted.shape))

    def _relative(self, values: np.ndarray) -> float:
        size = max(np.linalg.norm((own - self.level)[self.used]) for own in (self.measured.data, self.fitted))
        size = max(size, UNIFORM * np.linalg.norm((self.level * self.used)[self.used]))
        return float(np.linalg.norm(values[self.used]) / size) if size else 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The regularization of one frame, and the curve that the rule minimized to find it.

    Where several priors are averaged, this is the one with the largest `share`.

    Attributes:
        method, rule, alpha, order, power, weight: as in `Regularization`; None where one does not apply.
            The rule is "fixed" if the user left nothing to choose.
        share: this prior's share of the field, from 0 to 1.
        parameter: "weight" or "alpha": the attribute whose candidates are the `grid`.
        grid, criterion: the curve. The criterion may be negative, and is NaN where the rule excludes a value.
        extension: as in `Regularization`. For "wave", `alpha` is the width ε by which the wave is continued.
        carriers: the share of the field that each kind of prior carries, by its name, the largest first.
        has_cutoff: whether Eu had the cut-off χ of the paper's proof.
    """

    method: str
    rule: str
    alpha: float | None
    order: int | None
    power: int | None
    weight: float
    share: float
    parameter: str
    grid: np.ndarray
    criterion: np.ndarray
    extension: str | None = None
    carriers: Mapping[str, float] = field(default_factory=dict)
    has_cutoff: bool = False


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """The flux q = −σ ∂u/∂ν out of V on one named boundary with b nodes, and integrals over it.

    Attributes:
        nodes: (b,) their indices in the space.
        normals: (b, d) outward.
        area: of the body's surface, also if the mesh is its half section.
        flux, flux_std: (frames, b).
        mean, flow, wave_flow: (frames,) the mean of u, ∫ q and ∫ Im(ū q), each with its deviation. A
            deviation is NaN where the method cannot give it.
    """

    nodes: np.ndarray
    normals: np.ndarray
    area: float
    flux: np.ndarray
    flux_std: np.ndarray
    mean: np.ndarray
    mean_std: np.ndarray
    flow: np.ndarray
    flow_std: np.ndarray
    wave_flow: np.ndarray
    wave_flow_std: np.ndarray


@dataclass(frozen=True, eq=False)
class Spread:
    """How the errors at different places go together: the error is a white combination of the r `fields`.

    They are (r, N), in single precision, with the total rms 1 over V. Each frame has its own `scales`.
    """

    fields: np.ndarray
    scales: np.ndarray


@dataclass(frozen=True)
class WaveNumber:
    """What the data of a solve say about log k.

    Attributes:
        change, information: the step that they ask for, and one over its variance.
        hint: a larger step that is worth a trial, as smooth waves alone would then fit far better; or 0.
        cost: minus the log evidence at this k.
    """

    change: float
    information: float
    hint: float = 0.0
    cost: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The reconstructed field on a finite-element space with N unknowns.

    Attributes:
        space: the mesh, the degree and the nodes.
        k: the wave number.
        values: (frames, N) u at the nodes; real unless the problem or the data are complex.
        deviations: (frames, N) root mean square of the expected |error| at the nodes.
        has_frames: whether the data had a frame axis. If not, the methods drop it too.
        eta: (cells,) the mean of η on each cell.
        gamma: the indices in `space.mesh.facets` of the measured boundary Γ.
        known: the same for the boundary with known conditions.
        fits: the data beside their fit.
        choices: the regularization, for each frame.
        determined: (frames,) the share of V where the deviation is below a fifth of the field's `sizes`.
        discretization_error: an estimate of the finite elements' own error, relative to the field.
        warnings: reasons for doubt, in words.
        timings: seconds for each stage.
        conductivity: σ, as a number or as (cells, n) at each cell's nodes.
        k_std: the standard deviation of k, if it was fitted.
        k_evidence: what these data alone say about it.
        crowding: the sensors for each node beside them.
        boundaries: the flux and the integrals, by the boundary's name.
        spread: None in a sweep, which would otherwise be many times as large, and for problem (P).
        exterior: the field beyond an open boundary.
        open: the indices in `space.mesh.facets` of that boundary.
        fixed: the nodes of the Dirichlet conditions.
        is_axisymmetric, time_sign: as in the problem; the sign is that in e^{±iωt}, or 0.
    """

    space: Space
    k: float
    values: np.ndarray
    deviations: np.ndarray
    has_frames: bool
    eta: np.ndarray
    gamma: np.ndarray
    known: np.ndarray
    fits: tuple[Fit, ...]
    choices: tuple[Choice, ...]
    determined: np.ndarray
    warnings: tuple[str, ...]
    timings: Mapping[str, float]
    discretization_error: float = 0.0
    conductivity: complex | np.ndarray = 1.0
    k_std: float = 0.0
    k_evidence: WaveNumber | None = None
    crowding: float = 0.0
    boundaries: Mapping[str, BoundaryValues] = field(default_factory=dict)
    spread: Spread | None = None
    exterior: Exterior | None = None
    open: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    fixed: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    is_axisymmetric: bool = False
    time_sign: int = 0

    @property
    def is_levelled(self) -> bool:
        """Whether the zero of u is arbitrary: at k = 0, unless open space has it far away."""
        return not self.k and self.exterior is None

    @cached_property
    def sizes(self) -> np.ndarray:
        """(frames,) the field's rms over V. At k = 0, where the zero is arbitrary, that about its mean."""
        return field_sizes(self.space, self.values, about_mean=self.is_levelled)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """u at (n, d) points of V or of the open space beyond it, as (n,) or (frames, n)."""
        return self._framed(self.values_at(points))

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """∇u at the same points, as (n, d) or (frames, n, d)."""
        axes = np.eye(self.space.mesh.dimension)
        return self._framed(np.stack([self.values_at(points, direction=axis) for axis in axes], -1))

    def std(self, points: ArrayLike) -> np.ndarray:
        """The root mean square of the expected |error| at the same points, as (n,) or (frames, n)."""
        return self._framed(self.deviations_at(points))

    def values_at(
        self, points: ArrayLike, what: str = "points", direction: np.ndarray | None = None
    ) -> np.ndarray:
        """(frames, n) u, or its derivative along the (d,) direction. `what` names the points in an error."""
        where = split_points(self.space, self.open, points, what)
        inside = self.values @ self.space.evaluation(where.places, direction).T
        return where.joined(inside, self.exterior.field(where.beyond, direction) if self.exterior else None)

    def deviations_at(self, points: ArrayLike, what: str = "points") -> np.ndarray:
        where = split_points(self.space, self.open, points, what)
        inside = self.deviations @ self.space.linear_evaluation(where.places).T
        return where.joined(inside, self.exterior.deviations(where.beyond) if self.exterior else None)

    def _framed(self, array: np.ndarray) -> np.ndarray:
        return array if self.has_frames else array[0]


def sensor_name(index: int, labels: Sequence[str] | None, lines: np.ndarray | None) -> str:
    """As in "sensor 12 'M12' (line 13)"."""
    label = f" {labels[index]!r}" if labels is not None and labels[index] else ""
    return f"sensor {index + 1}{label}" + ("" if lines is None else f" (line {lines[index]})")


def field_sizes(space: Space, values: np.ndarray, about_mean: bool = False) -> np.ndarray:
    """(frames,) the rms over V of (frames, N) values."""
    shares = space.node_volumes / space.node_volumes.sum()
    means = values @ shares if about_mean else np.zeros(len(values))
    # Frame by frame, as a copy of them all would be large.
    squares = [np.abs(own - mean) ** 2 @ shares for own, mean in zip(values, means, strict=True)]
    return np.maximum(np.sqrt(squares), UNIFORM * np.abs(means))
