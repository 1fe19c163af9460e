"""What the solver asks of a space of solutions, however its fields are computed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from femcauchy.equation.conditions import ACOUSTIC, WITH_COEFFICIENT, Wave
from femcauchy.equation.exterior import Whereabouts
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import FacetQuadrature
from femcauchy.findings import Finding
from femcauchy.gp.inference import Inference
from femcauchy.gp.model import GaussianModel
from femcauchy.priors.prior import Prior
from femcauchy.solution import Field

NUDGE = 1e-4
"""The step in a parameter's logarithm by which derivatives are taken."""


@dataclass(frozen=True, eq=False)
class Physics:
    """The equation with its materials, at one wave number."""

    helmholtz: Helmholtz
    wave: Wave

    @cached_property
    def equation(self) -> Equation:
        """It is assembled when it is first needed, which in closed form is never."""
        return self.helmholtz.at(self.wave.k, self.wave.stated_k)

    @cached_property
    def eta(self) -> np.ndarray:
        """(cells,) the mean of η on each."""
        return self.helmholtz.medium.cell_means(self.wave.k)

    @property
    def wave_number(self) -> complex:
        """A typical k√η."""
        return self.wave.k * np.emath.sqrt(np.average(self.eta, weights=self.helmholtz.space.mesh.volumes))

    @cached_property
    def is_driven(self) -> bool:
        """Whether a source or a condition makes a field by itself."""
        helmholtz = self.helmholtz
        return helmholtz.medium.has_source(self.wave.k) or not all(
            wall.is_homogeneous for wall in helmholtz.walls
        )

    @cached_property
    def lossy_sign(self) -> int:
        """As that of an `Equation`."""
        has_losses = any(
            wall.condition.type in (*ACOUSTIC, *WITH_COEFFICIENT) for wall in self.helmholtz.walls
        )
        if has_losses or self.helmholtz.medium.wave_number_if_uniform(self.wave.k) is None:
            return self.equation.lossy_sign
        return -int(np.sign(self.wave.k * self.eta[0].imag))


@dataclass(frozen=True, eq=False)
class Derivative:
    """The derivative of some fields' (n, columns) readings and nodal values by a parameter's logarithm.

    A space without nodes has no rows of the latter.
    """

    readings: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Shift:
    """How the reconstruction of each frame moves with a parameter's logarithm.

    That is by the derivative's (N, frames) `values`, less the field whose (m, frames) coefficients the
    readings take back. In the `nudged` physics, that logarithm is larger by `NUDGE`.
    """

    nudged: Physics
    values: np.ndarray
    absorbed: np.ndarray


class SolutionSpace(Protocol):
    """Solutions of the equation at one k, as the m coefficients and p particular solutions of a `model`."""

    @property
    def model(self) -> GaussianModel: ...

    @property
    def priors(self) -> Sequence[Prior]:
        """The model's terms."""

    @property
    def level(self) -> complex | None:
        """If the zero of u is arbitrary, the level that the conditions suggest.

        The second particular solution then belongs to a level of 1, and leaves that constant out.
        """

    @property
    def findings(self) -> Sequence[Finding]: ...

    def discretization(self, coefficients: np.ndarray) -> np.ndarray:
        """(n,) the rms error of the computed readings of the field with these (m + p,) coefficients."""

    def derivatives(self, nudged: Physics, coefficients: np.ndarray) -> Sequence[Derivative]:
        """For (m + p, columns) coefficients. If there are two, any blend of them is as good."""

    def field(self, inference: Inference, shifts: Sequence[Shift], root: np.ndarray) -> Field:
        """The result. `root` is a (P, P) factor of the covariance of the parameters that cause the shifts."""

    def refitted(self, field: Field, frame: int, weights: np.ndarray, coefficients: np.ndarray) -> Field:
        """New frames, of (r, frames) weights and (frames, m + p) coefficients, with an old frame's errors."""

    def slopes(self, rule: FacetQuadrature) -> np.ndarray:
        """(q, m + p) the outward derivatives at a rule's points on the true surface."""

    def at(self, where: Whereabouts) -> np.ndarray:
        """(n, r) the fields of the weights at some points."""

    def prior_field(self, root: np.ndarray) -> Field:
        """One frame of zeros, with the errors of weights whose covariance has the (r, R) factor `root`."""
