"""What a solve finds: the field, how far to trust it, and how it was chosen."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.equation.exterior import Whereabouts, split_points
from femcauchy.fem.space import Space
from femcauchy.field.equivalent import SourceField
from femcauchy.field.nodal import UNIFORM, ErrorModes, field_sizes
from femcauchy.field.sources import Sources
from femcauchy.field.traces import BoundaryValues
from femcauchy.findings import Finding
from femcauchy.reprs import short_repr

DETERMINED = 0.2
"""A deviation below this share of the field's size counts as determining the field."""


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
        offset: (frames,) the level from which the readings' size is counted: at k = 0, mostly their mean.
        labels, lines: as in `Data`.
        discretization: (frames,) the root mean square of the finite elements' own error in the readings.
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
    discretization: np.ndarray | None = None

    def __repr__(self) -> str:
        return short_repr(self, "name", "quantity", "measured", "misfit")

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
    def prediction_error(self) -> float:
        """The same for what the other readings predict for each; zero where the method cannot tell."""
        return 0.0 if self.predicted is None else self._relative(self.predicted - self.measured.data)

    @property
    def relative_noise(self) -> float:
        """The noise's norm over all frames, on the same scale as `misfit`."""
        return self._relative(np.broadcast_to(self.noise[:, None], self.fitted.shape))

    @property
    def relative_discretization(self) -> float:
        """The same for the finite elements' own error."""
        own = np.zeros(1) if self.discretization is None else self.discretization
        return self._relative(np.broadcast_to(own[:, None], self.fitted.shape))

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
        has_cutoff: whether this is the paper's problem (P) with the cut-off χ.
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
    carriers: Mapping[str, float] = dataclasses.field(default_factory=dict)
    has_cutoff: bool = False

    def __repr__(self) -> str:
        return short_repr(self, "method", "rule", "extension", "alpha", "weight")


class Field(Protocol):
    """The field in all frames, with its errors. It does not hold the `space`, which a sweep shares."""

    @property
    def exterior(self) -> Sources | None:
        """The sources that give it beyond an open boundary."""

    @property
    def discretization_error(self) -> float:
        """An estimate of the finite elements' own error, relative to the field."""

    def at(self, space: Space, where: Whereabouts, direction: np.ndarray | None) -> np.ndarray:
        """(frames, n) u at some points, or its derivative along the (d,) direction."""

    def deviations_at(self, space: Space, where: Whereabouts) -> np.ndarray:
        """(frames, n) the root mean square of the expected |error| there."""

    def at_nodes(self, space: Space) -> tuple[np.ndarray, np.ndarray]:
        """(frames, N) the values and the deviations."""

    def on_boundaries(self, space: Space) -> Mapping[str, BoundaryValues]: ...

    def error_modes(self, space: Space) -> ErrorModes | None: ...

    def survey(self, space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (frames, n) values and deviations at points all over V, and the (n,) share of V of each."""

    def stored(self) -> Field:
        """The part of it that a sweep keeps."""

    def drawn(self, count: int, rng: np.random.Generator) -> Field | None:
        """Draws from the posterior of its one frame, as frames; None if it does not keep what that needs."""


@dataclass(frozen=True, eq=False)
class ParameterEvidence:
    """What the readings of one solve say about the logarithms of P parameters, such as k.

    Attributes:
        logs: (P,) the logarithms of the factors on the stated values, at which the solve was made.
        tolerances: (P,) the standard deviations of their priors.
        score, information: (P,) and (P, P): the log evidence's gradient, and Gauss–Newton's curvature.
    """

    logs: np.ndarray
    tolerances: np.ndarray
    score: np.ndarray
    information: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The reconstructed field, on a mesh with a finite-element space of N unknowns.

    Attributes:
        space: the mesh, the degree and the nodes.
        k: the wave number.
        has_frames: whether the data had a frame axis. If not, the methods drop it too.
        eta: (cells,) the mean of η on each cell.
        gamma: the indices in `space.mesh.facets` of the measured boundary Γ.
        known: the same for the boundary with known conditions.
        fits: the data beside their fit.
        choices: the regularization, for each frame.
        findings: the reasons for doubt.
        timings: seconds for each stage.
        conductivity: σ, as a number or as (cells, n) at each cell's nodes.
        k_std: the standard deviation of k, if it was fitted.
        factors: for each material with a tolerance, its fitted value over the stated one, and the standard
            deviation of that. The key is a condition's index, or a region's name.
        evidence: what these data alone say about the fitted parameters.
        exact_materials: the names of the stated materials that have no tolerance.
        at_listeners: if that was asked for, what each free boundary contributes at the n probes, and the
            standard deviation of that, each as (frames, n).
        open: the indices in `space.mesh.facets` of the boundary that faces open space.
        fixed: the nodes of the Dirichlet conditions.
        is_axisymmetric, time_sign: as in the problem; the sign is that in e^{±iωt}, or 0.
    """

    space: Space
    k: float
    field: Field
    has_frames: bool
    eta: np.ndarray
    gamma: np.ndarray
    known: np.ndarray
    fits: tuple[Fit, ...]
    choices: tuple[Choice, ...]
    findings: tuple[Finding, ...]
    timings: Mapping[str, float]
    conductivity: complex | np.ndarray = 1.0
    k_std: float = 0.0
    factors: Mapping[str | int, tuple[complex, float]] = dataclasses.field(default_factory=dict)
    evidence: ParameterEvidence | None = None
    exact_materials: tuple[str, ...] = ()
    at_listeners: Mapping[str, tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=dict)
    open: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    fixed: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    is_axisymmetric: bool = False
    time_sign: int = 0

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings in words."""
        return tuple(dict.fromkeys(own.message for own in self.findings))

    @property
    def values(self) -> np.ndarray:
        """(frames, N) u at the nodes; real unless the problem or the data are complex."""
        return self._at_nodes[0]

    @property
    def deviations(self) -> np.ndarray:
        """(frames, N) the root mean square of the expected |error| at the nodes."""
        return self._at_nodes[1]

    @cached_property
    def boundaries(self) -> Mapping[str, BoundaryValues]:
        return self.field.on_boundaries(self.space)

    @cached_property
    def error_modes(self) -> ErrorModes | None:
        return self.field.error_modes(self.space)

    @property
    def exterior(self) -> Sources | None:
        return self.field.exterior

    @property
    def discretization_error(self) -> float:
        return self.field.discretization_error

    @property
    def is_closed_form(self) -> bool:
        """Whether point sources give the field, so that the mesh only serves to show it."""
        return isinstance(self.field, SourceField)

    @property
    def is_levelled(self) -> bool:
        """Whether the zero of u is arbitrary: at k = 0, unless open space has it far away."""
        return not self.k and self.exterior is None

    @cached_property
    def sizes(self) -> np.ndarray:
        """(frames,) the field's rms over V. At k = 0, where the zero is arbitrary, that about its mean."""
        values, _, shares = self.field.survey(self.space)
        return field_sizes(values, shares, about_mean=self.is_levelled)

    @cached_property
    def determined(self) -> np.ndarray:
        """(frames,) the share of V where the deviation is below a fifth of the field's size."""
        _, deviations, shares = self.field.survey(self.space)
        return np.minimum(is_determined(deviations, self.sizes[:, None]) @ shares, 1)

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
        return self.field.at(self.space, split_points(self.space, self.open, points, what), direction)

    def deviations_at(self, points: ArrayLike, what: str = "points") -> np.ndarray:
        return self.field.deviations_at(self.space, split_points(self.space, self.open, points, what))

    @cached_property
    def _at_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.field.at_nodes(self.space)

    def _framed(self, array: np.ndarray) -> np.ndarray:
        return array if self.has_frames else array[0]


def is_determined(deviations: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return deviations <= DETERMINED * sizes + 1e-100


def sensor_name(index: int, labels: Sequence[str] | None, lines: np.ndarray | None) -> str:
    """As in "sensor 12 'M12' (line 13)"."""
    label = f" {labels[index]!r}" if labels is not None and labels[index] else ""
    return f"sensor {index + 1}{label}" + ("" if lines is None else f" (line {lines[index]})")
