"""The hyperprior: what is assumed of the scales before the readings are seen. A scale is a log variance.

A group's scale is the sum of up to three parameters: one for its term, one for its patch, which all terms
share, and one of its own. Each parameter x has the density exp(tilt · x − shape · eˣ), cut off steeply below
its floor, if it has one.

- A term's parameter is nearly uniform. The readings often bound it only from above, and the slight tilt then
  puts its mode at about a seventh of that bound. So a roughness that they cannot exclude widens the error
  bars.
- The factors for patches are gamma variables of mean 1, whose mode is also their mean. A small shape lets the
  readings switch a patch off, and a patch out of sight stays as rough as the term's others.
- Small patches, which few sensors see, have no such factors. Their parameters are a Gaussian random field,
  so that a patch is about as rough as its neighbours.
- A noise far above that of usual sensors needs evidence, which few readings cannot give. What looks like
  noise in those is then allowed to be signal.
- A term that is expected to be weak, such as a room's reflections, needs much evidence to dominate. On one
  surface, incoming waves can imitate any source.
- All terms together are unlikely to be much larger than the readings.

The constants below are the model's statistical assumptions. docs/method.md gives their ranges.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaincinv

from femcauchy.gp.model import GaussianModel

TILT = 0.15
_USUAL_TILT = 1.0  # most fields have a smooth part
_PATCH_SHAPE, _OWN_SHAPE = 0.4, 2.0
_FIELD_DEVIATION = 3.0  # of the small patches' log variances
_FIELD_REACH = 2.0  # their correlation length, in patch widths
_MEASURED_SHAPE = 0.1  # the measured side may well be far smoother than the hidden one
MOST_HIDDEN = 1e3  # how many times a field's mean square may plausibly exceed that at the sensors
LEAST_NOISE = 1e-9  # relative to the readings: round-off
_USUAL_NOISE = 0.03  # relative to the readings
_NOISE_TAIL = 2.0  # the density of a variance beyond that falls with this power
_UNSTATED_SHARE = 1e-2  # of a stated noise's variance: the excess that is expected on top of it
_DOMINANCE = 100.0  # the cost of a term that is expected to be weak, if it is as large as the readings
_STEEPNESS = 8.0  # of a floor: hundreds of readings must not push a room's reflections far below it


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """The density of P parameters, from which the scales of J groups and of C channels' excess follow.

    Attributes:
        matrix: (J + C, P) from the parameters to the scales. The terms' come first, and the channels' last.
        tilts, shapes, floors: (P,).
        medians: (P,) those of the patches' factors, and zero for the other parameters.
        sizes: (J,) each group's mean square at the scale 0, relative to the largest that is likely.
        total_tilt: that of all terms together, were they scaled alike.
        units: (C,) the size of each channel's readings.
        precision: (P, P) that of the small patches' field, and zero elsewhere.
    """

    matrix: np.ndarray
    tilts: np.ndarray
    shapes: np.ndarray
    floors: np.ndarray
    medians: np.ndarray
    sizes: np.ndarray
    total_tilt: float
    units: np.ndarray
    precision: np.ndarray

    @classmethod
    def of(
        cls, model: GaussianModel, allowances: np.ndarray, stated: Sequence[float], units: np.ndarray
    ) -> Hyperprior:
        """For readings of mean square 1, the terms' largest likely mean squares, and the stated noises."""
        groups, terms = model.groups, model.terms
        rows: dict[object, list[int]] = {("term", index): [] for index in range(len(terms))}
        shapes = dict.fromkeys(rows, 0.0)
        for row, group in enumerate(groups):
            rows["term", group.term].append(row)
            factors = _factors(row, group.patch, [own.patch for own in groups if own.term == group.term])
            for key in factors:
                rows.setdefault(key, []).append(row)
            shapes |= factors
        for index in range(len(stated)):
            rows["noise", index] = [len(groups) + index]

        matrix = np.zeros((len(groups) + len(stated), len(rows)))
        for column, own in enumerate(rows.values()):
            matrix[own, column] = 1
        gammas = np.array([shapes.get(key, 0.0) for key in rows])
        tilts = np.where(gammas > 0, gammas, TILT)
        floors = np.full(len(rows), -np.inf)
        for index, term in enumerate(terms):
            if term.expected is not None:
                tilts[index], floors[index] = -1, np.log(term.expected)
                gammas[index] = _DOMINANCE
            elif term.is_usual:
                tilts[index] = _USUAL_TILT
        for index, level in enumerate(stated, len(rows) - len(stated)):
            tilts[index] = -1 if level else TILT
            floors[index] = np.log(_UNSTATED_SHARE * level**2 or LEAST_NOISE**2)
        centres: dict[object, np.ndarray] = {
            ("patch", label): centre for term in terms for label, centre in term.centres.items()
        }
        field = np.flatnonzero([key in centres for key in rows])
        gammas[field] = tilts[field] = 0
        precision = np.zeros((len(rows), len(rows)))
        precision[np.ix_(field, field)] = _field_precision([centres[key] for key in rows if key in centres])
        sizes = np.array([group.share / allowances[group.term] for group in groups])
        medians = np.zeros(len(rows))
        medians[gammas > 0] = np.log(gammaincinv(gammas[gammas > 0], 0.5) / gammas[gammas > 0])
        return cls(
            matrix,
            tilts,
            gammas,
            floors,
            medians,
            sizes,
            float(tilts[: len(terms)].clip(0).sum()),
            units,
            precision,
        )

    def cost(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log density, its gradient, and a positive definite stand-in for its Hessian."""
        above = self.shapes * np.exp(np.where(self.shapes > 0, parameters, 0))
        below = np.exp((_STEEPNESS * (self.floors - parameters)).clip(max=80))  # beyond, sums would overflow
        to_groups = self.matrix[: len(self.sizes)]
        squares = self.sizes * np.exp(to_groups @ parameters)
        pull = (1 + self.total_tilt) * squares / (1 + squares.sum())
        value = (above + below / _STEEPNESS - self.tilts * parameters).sum() + self.size_cost(squares.sum())
        curvature = np.maximum(above + _STEEPNESS * below, np.abs(self.tilts) / 2)
        hessian = np.diag(curvature) + self.precision + to_groups.T @ (pull[:, None] * to_groups)
        gradient = above - below - self.tilts + pull @ to_groups + self.precision @ parameters
        value += parameters @ self.precision @ parameters / 2

        noise = np.arange(-len(self.units), 0)
        relative = np.exp(parameters[noise]) / self.units**2
        slopes = _NOISE_TAIL * relative / (_USUAL_NOISE**2 + relative)
        gradient[noise] += slopes
        hessian[noise, noise] += slopes
        return float(value + noise_cost(relative).sum()), gradient, hessian

    def size_cost(self, size: np.ndarray) -> np.ndarray:
        """The cost of terms whose total mean square is `size` times the largest likely one."""
        return (1 + self.total_tilt) * np.log1p(size)


def noise_cost(relative: np.ndarray) -> np.ndarray:
    """The cost of a noise whose variance is so many times the readings' mean square."""
    return _NOISE_TAIL * np.log1p(relative / _USUAL_NOISE**2)


def _field_precision(centres: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of Matérn's covariance of order 3/2, for patches with these centres, in patch widths."""
    distances = 3**0.5 * cdist(centres, centres) / _FIELD_REACH if centres else np.zeros((0, 0))
    return np.linalg.inv(_FIELD_DEVIATION**2 * (1 + distances) * np.exp(-distances))


def _factors(group: int, patch: int | None, patches: Sequence[int | None]) -> dict[object, float]:
    """The gamma factors on a group's variance: a key that names each, and its shape.

    `patches` are those of its term. A factor on the whole of a term would cancel against the term's own
    parameter, and leave the density without a mode.
    """
    if patch is None:
        return {}
    if patch >= 0:
        return {("patch", patch): _PATCH_SHAPE, ("own", group): _OWN_SHAPE}
    factors: dict[object, float] = {("patch", patch): _OWN_SHAPE}
    if any(own is not None and own >= 0 for own in patches):
        factors["measured"] = _MEASURED_SHAPE
    if len(patches) > 1:
        factors["own", group] = _MEASURED_SHAPE
    return factors
