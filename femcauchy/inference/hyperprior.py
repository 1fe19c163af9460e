"""What is assumed of the scales before the data are seen. All scales are logarithms of variances.

A group's scale is the sum of up to three parameters: one for its prior, one for its patch, which all priors
share, and one of its own. Each parameter x has a density exp(tilt · x − shape · eˣ), cut off
steeply below its floor, if it has one.

- A prior's parameter is nearly uniform, over some seven decades of variance. The data often bound it only
  from above; its mean variance is then about a seventh of that bound. The slight tilt puts the density's
  peak just there. So a roughness that the data cannot exclude widens the error bars, with no margin to tune.
- The factors for patches are gamma variables of mean 1, whose peak is also their mean. A small shape lets
  the data switch a patch off, and a patch out of sight stays as rough as the prior's others.
- All priors together are unlikely to be much larger than the data.

A larger tilt widens the error bars, and a smaller shape favours localized causes. With tilts from 0.05 to 0.2
and shapes from 0.3 to 2, the errors on families of random problems differ by a tenth or less.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from femcauchy.inference.model import Model

TILT = 0.15
_PATCH_SHAPE, _OWN_SHAPE = 0.4, 2.0
_MEASURED_SHAPE = 0.1  # the measured side may well be far smoother than the hidden one
_USUAL_TILT = 1.0  # for the waves from all sides: most fields have a smooth part
LEAST_NOISE = 1e-9  # relative to the data: round-off
_UNSTATED_SHARE = 1e-2  # of a stated noise's variance: what is expected on top of it
_LEAST_CURVATURE = 0.02
_STEEPNESS = 8.0  # of a floor: hundreds of readings must not push a room's reflections far below it
_DEEPEST = 10.0  # below a floor; beyond, the cost would overflow


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """The density of P parameters, from which the J groups' scales and the B bands' noise follow.

    Attributes:
        matrix: (J + B, P) from the parameters to the scales. The priors' come first, and the bands' last.
        tilts, shapes, floors: (P,).
        typical: (P,) the medians of the factors, and zero for the other parameters.
        sizes: (J,) each group's mean square at the scale 0, relative to the largest that is likely.
        total_tilt: that of all priors together, were they scaled alike.
    """

    matrix: np.ndarray
    tilts: np.ndarray
    shapes: np.ndarray
    floors: np.ndarray
    typical: np.ndarray
    sizes: np.ndarray
    total_tilt: float

    @classmethod
    def of(cls, model: Model, allowances: np.ndarray, stated: Sequence[float | None]) -> Hyperprior:
        """For data of mean square 1. `allowances` are the priors' largest likely mean squares."""
        groups = model.groups
        rows: dict[object, list[int]] = {("prior", index): [] for index in range(len(model.priors))}
        shapes = dict.fromkeys(rows, 0.0)
        for row, group in enumerate(groups):
            rows["prior", group.prior].append(row)
            factors: dict[object, float] = {}
            if group.patch is not None:
                factors = {("patch", group.patch): _PATCH_SHAPE, ("own", row): _OWN_SHAPE}
            if group.patch is not None and group.patch < 0:
                factors |= {
                    ("patch", group.patch): _OWN_SHAPE,
                    "measured": _MEASURED_SHAPE,
                    ("own", row): _PATCH_SHAPE,
                }
            for key in factors:
                rows.setdefault(key, []).append(row)
            shapes |= factors
        for index in range(len(stated)):
            rows["noise", index], shapes["noise", index] = [len(groups) + index], 0.0

        matrix = np.zeros((len(groups) + len(stated), len(rows)))
        for column, own in enumerate(rows.values()):
            matrix[own, column] = 1
        gammas = np.array([shapes[key] for key in rows])
        tilts, floors = np.where(gammas > 0, gammas, TILT), np.full(len(rows), -np.inf)
        for index, prior in enumerate(model.priors):
            if prior.expected is not None:
                tilts[index], floors[index] = -1, np.log(prior.expected)
            elif prior.is_usual:
                tilts[index] = _USUAL_TILT
        for index, level in enumerate(stated, len(rows) - len(stated)):
            tilts[index] = TILT if level is None else -1
            floors[index] = np.log(LEAST_NOISE**2 if level is None else _UNSTATED_SHARE * level**2)
        sizes = np.array([group.share / allowances[group.prior] for group in groups])
        shapes_or_one = np.where(gammas > 0, gammas, 1)
        typical = np.log(gammaincinv(shapes_or_one, 0.5) / shapes_or_one) * (gammas > 0)
        return cls(
            matrix, tilts, gammas, floors, typical, sizes, float(tilts[: len(model.priors)].clip(0).sum())
        )

    def cost(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log density, its gradient, and a positive definite stand-in for its Hessian."""
        above = self.shapes * np.exp(np.where(self.shapes > 0, parameters, 0))
        below = np.exp(_STEEPNESS * (self.floors - parameters).clip(max=_DEEPEST))
        to_groups = self.matrix[: len(self.sizes)]
        squares = self.sizes * np.exp(to_groups @ parameters)
        pull = (1 + self.total_tilt) * squares / (1 + squares.sum())
        value = (above + below / _STEEPNESS - self.tilts * parameters).sum() + self.excess(squares.sum())
        curvature = np.maximum(above + _STEEPNESS * below, np.abs(self.tilts) / 2) + _LEAST_CURVATURE
        hessian = np.diag(curvature) + to_groups.T @ (pull[:, None] * to_groups)
        return float(value), above - below - self.tilts + pull @ to_groups, hessian

    def excess(self, size: np.ndarray) -> np.ndarray:
        """The cost of priors whose total mean square is `size` times the largest likely one."""
        return (1 + self.total_tilt) * np.log1p(size)
