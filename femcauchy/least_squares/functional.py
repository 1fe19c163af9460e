"""The terms of the paper's problem (P):  minimize ‖v − Tu‖² + ‖(I − C_α)Eu‖²_{H²}.

Tu = (Δu + k²ηu, ∂u/∂ν, u) is measured in L²(V) × L²(Γ) × L²(Γ), with lengths divided by `unit_length`.
In the paper's proof Eu has a cut-off χ, and the penalty's norm is over all space. In its computations Eu has
none, and the norm is over V. `Regularization.cutoff` chooses between the two.

The α that fit any data are narrow. There I − C_α is α² times a fixed operator, so one penalty serves them
all: that of one ᾱ, with the weight λ = (α/ᾱ)². An α above the default grid gets a penalty of its own.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import automatic_width
from femcauchy.least_squares.coordinates import softness
from femcauchy.least_squares.traces import trace_matrix
from femcauchy.least_squares.whole_space import WholeSpace
from femcauchy.observation.sensors import Sensors
from femcauchy.operators.collar import REACH, Collar, narrow_limit
from femcauchy.operators.penalty import SparsePenalty
from femcauchy.operators.sobolev import Norm, unit_length
from femcauchy.problem import Regularization

# Without χ, α₀qⁿ as shares of the narrow limit. The last suits a relative noise of about 1e-7.
_GRID = 0.65 ** np.arange(17)
# With χ, α₀qⁿ for ε = 1. The penalty is mostly α²/2 times the fourth derivative of χ, whose norm goes as
# ε^(−7/2). So the useful α are small, and they go as ε^(7/4).
_CUTOFF_GRID = 0.01 * 0.6 ** np.arange(16)
_CUTOFF_POWER = 7 / 4
_NARROWEST = 1e-9  # times the unit of length; below it, the penalty is lost in the other terms' round-off


class OnDomain:
    """The penalty of the paper's computations, ‖(I − C_α)Eu‖ in H²(V), for α up to `width` / `REACH`.

    It vanishes on linear functions, which at k = 0 also solve the equation. The floor α²‖u‖ keeps it
    definite, as the evidence and the preconditioner need. It is far too weak to move the minimizer.
    """

    def __init__(self, space: Space, width: float) -> None:
        self.collar = Collar(space, width)
        self._length = unit_length(space.mesh)
        self.norm = Norm(space, self._length)

    def penalty(self, alpha: float) -> SparsePenalty:
        collar = self.collar
        space = self.collar.space
        step = csr_array((collar.restriction - collar.mollifier(alpha)) @ collar.extension)
        narrow = min(alpha, narrow_limit(space, collar.width)) / self._length
        floor = narrow**2 * np.sqrt(space.node_volumes / self._length**space.mesh.dimension)
        return SparsePenalty((step,), self.norm, floor)


class Functional:
    """The parts of (P) that depend neither on k nor on the readings.

    Attributes:
        alphas: the falling grid of α.
        shared: for each of them, the ᾱ whose penalty serves.
        penalties: gives the penalty for each ᾱ.
        weights: (n,) those of the readings, for the norm of L²(Γ).
        traces: (n, N) the weighted readings of a field.
        softness: the root of the mass matrix, whose inverse measures the equation's residual in L²(V).
    """

    def __init__(self, helmholtz: Helmholtz, sensors: Sensors, settings: Regularization) -> None:
        space = helmholtz.space
        length = unit_length(space.mesh)
        given = [settings.alpha] if settings.alpha else settings.alphas
        width = settings.collar_width or automatic_width(space.mesh)
        if settings.cutoff:
            grid = length * (width / length) ** _CUTOFF_POWER * _CUTOFF_GRID
        else:
            grid = narrow_limit(space, width) * _GRID
        self.alphas = grid if given is None else np.array(given, float)
        if self.alphas[0] > length or self.alphas[-1] < _NARROWEST * length:
            raise InputError(
                f"regularization: on this domain the paper's alpha must lie between "
                f"{_NARROWEST * length:.3g} and {length:.3g}. The default grid runs from "
                f"{grid[0]:.3g} to {grid[-1]:.3g}."
            )

        narrow = self.alphas[self.alphas <= grid[0]]
        self.penalties: WholeSpace | OnDomain
        if settings.cutoff:
            self.shared = {a: narrow[(len(narrow) - 1) // 2] if a in narrow else a for a in self.alphas}
            self.penalties = WholeSpace(space, width, self.alphas[0])
        else:
            width = settings.collar_width or max(width, REACH * self.alphas[0])
            check_reach(REACH * self.alphas[0], width)
            self.shared = {a: grid[0] if a in narrow else a for a in self.alphas}
            self.penalties = OnDomain(space, width)
        self.weights = reading_weights(sensors, length)
        self.traces = csr_array(diags_array(self.weights) @ trace_matrix(space, sensors))
        self.softness = softness(helmholtz, length, 1.0)


def reading_weights(sensors: Sensors, length: float) -> np.ndarray:
    """(n,) the root of the part of Γ that each reading stands for, in lengths divided by `length`."""
    area = length ** (sensors.points.shape[1] - 1)
    return np.concatenate(
        [np.sqrt(own.areas / area) * (length if own.quantity == "f" else 1) for own in sensors.channels]
    )


def check_reach(reach: float, width: float) -> None:
    """Refuse a kernel that reaches beyond V_ε, where Eu has no values."""
    if reach > width and not np.isclose(reach, width, atol=0):
        raise InputError(
            f"regularization: the kernel reaches {reach:.3g} beyond the domain (a Gaussian, {REACH} times "
            f"alpha), but the collar is only {width:.3g} wide. Raise collar_width, or take a narrower kernel."
        )
