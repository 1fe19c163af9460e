"""The inference for a series of frames.

Frames that have most readings in common, and whose channels are noisy in the same proportions, form a
*family*, and share their hyperparameters. Those of a family that use the same readings, with the same stated
noise up to a factor, form a *batch*, and share one decomposition.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Literal, TypeAlias

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.gp.conditioning import Conditioned, Selection, condition
from femcauchy.gp.hyperparameters import Hyperparameters, learn
from femcauchy.gp.model import GaussianModel
from femcauchy.gp.posterior import Filter
from femcauchy.gp.readings import Readings
from femcauchy.threads import batches as slices

_SIMILAR = 0.8  # frames that have this share of their readings in common are of one family
_UNEVEN = 2.0  # the factor by which two noises must differ to be told apart

Reuse: TypeAlias = Literal["nothing", "start", "hyperparameters"]
"""Earlier hyperparameters may be of no use, a start for the search, or as good as new ones."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """What the posteriors give for each frame, which is the first axis of every array.

    Attributes:
        coefficients: (frames, m + p) the mean, and the multiples of the particular solutions.
        fitted: (frames, n) its readings.
        predicted, deviations: (frames, n) what all other readings in use predict for each, and the standard
            deviation of the reading from that. For those in use, this is leave-one-out cross-validation.
        counted: (frames, n) the standard deviation of the noise with which each reading in use counts.
        noise: (frames, n) that of the reading's own noise; zero for those not in use.
        sizes: (frames,) the size of the field that the readings suggest.
        levels: (frames,) the noise, in the unit of the field.
        weights, grids, criteria: (frames,) the chosen λ, its candidates, and what was minimized over them.
        squares: (frames, terms) the mean square of each term's part of the field.
    """

    coefficients: np.ndarray
    fitted: np.ndarray
    predicted: np.ndarray
    deviations: np.ndarray
    counted: np.ndarray
    noise: np.ndarray
    sizes: np.ndarray
    levels: np.ndarray
    weights: np.ndarray
    grids: np.ndarray
    criteria: np.ndarray
    squares: np.ndarray

    def arrays(self) -> list[np.ndarray]:
        return [getattr(self, own.name) for own in fields(self)]

    def of_frames(self, frames: np.ndarray) -> Estimates:
        return Estimates(*(array[frames] for array in self.arrays()))


@dataclass(frozen=True, eq=False)
class Batch:
    """Frames that share one decomposition. Only the batch with the clearest frame keeps it."""

    frames: np.ndarray
    learned: Hyperparameters
    shares: np.ndarray
    estimates: Estimates
    kept: Conditioned | None


@dataclass(frozen=True, eq=False)
class Inference:
    """The posteriors of all frames."""

    readings: Readings
    selection: Selection
    batches: tuple[Batch, ...]
    estimates: Estimates

    @property
    def clearest(self) -> int:
        """The frame with the most signal for its noise. It stands for all where they must share a result."""
        return int(np.argmax(_clarity(self.estimates)))

    def batch_of(self, frame: int) -> tuple[Batch, int]:
        """The batch that holds a frame, and the frame's place in it."""
        batch = next(own for own in self.batches if frame in own.frames)
        return batch, batch.frames.tolist().index(frame)

    def conditioned(self, batch: Batch) -> Conditioned:
        own = self.readings.of_frames(batch.frames)
        return batch.kept or condition(batch.learned, own, batch.shares, self.selection)


def infer(
    model: GaussianModel,
    readings: Readings,
    selection: Selection,
    earlier: Inference | None = None,
    reuse: Reuse = "nothing",
) -> Inference:
    """Fit the hyperparameters, and condition each frame on its readings.

    An `earlier` inference on the same frames tells how noisy each is, and fills its gaps for that fit.
    `reuse` says what becomes of its hyperparameters.
    """
    batches: list[Batch] = []
    for frames in _families(readings):
        start = earlier.batch_of(frames[0])[0].learned if earlier and reuse != "nothing" else None
        before = earlier.estimates.of_frames(frames) if earlier else None
        kept = start if reuse == "hyperparameters" else None
        batches = _thinned(
            [*batches, *_infer_family(model, readings, selection, frames, before, start, kept)]
        )
    return Inference(readings, selection, tuple(batches), _joined(batches))


def apply(learned: Hyperparameters, readings: Readings, selection: Selection) -> Inference:
    """Condition each frame on its readings, with given hyperparameters."""
    batches = _condition_all(
        learned, readings, np.arange(len(readings.values)), np.ones(len(readings.values)), selection
    )
    return Inference(readings, selection, tuple(batches), _joined(batches))


def filtered(earlier: Inference, readings: Readings) -> Inference:
    """Pass frames that use the same readings as the clearest earlier one through its linear filter."""
    batch, place = earlier.batch_of(earlier.clearest)
    found, places = earlier.conditioned(batch), np.full(len(readings.values), place)
    posterior = found.posterior
    data = readings.unexplained(posterior.model, batch.learned.means)[:, posterior.rows] * posterior.whitening
    same = Filter(*(getattr(posterior.filter, own.name)[..., places] for own in fields(Filter)))
    found = Conditioned(
        replace(posterior, data=data.T, filter=same),
        found.grid,
        *(own[places] for own in (found.chosen, found.criteria, found.sizes, found.noise)),
    )
    shares = np.full(len(places), 1 / len(places))
    own = Batch(
        np.arange(len(places)), batch.learned, shares, _estimates(found, batch.learned, readings), found
    )
    return Inference(readings, earlier.selection, (own,), own.estimates)


def _condition_all(
    learned: Hyperparameters, readings: Readings, frames: np.ndarray, shares: np.ndarray, selection: Selection
) -> list[Batch]:
    """The batches of a family. `frames` are the numbers that those of the `readings` have in the series."""
    batches: list[Batch] = []
    for group in _alike(readings):
        some, weights = readings.of_frames(group), shares[group] / shares[group].sum()
        found = condition(learned, some, weights, selection)
        batch = Batch(frames[group], learned, weights, _estimates(found, learned, some), found)
        batches = _thinned([*batches, batch])
    return batches


def _infer_family(
    model: GaussianModel,
    readings: Readings,
    selection: Selection,
    frames: np.ndarray,
    before: Estimates | None,
    start: Hyperparameters | None = None,
    kept: Hyperparameters | None = None,
) -> list[Batch]:
    own = readings.of_frames(frames)
    groups = _alike(own)
    if before is None:
        shares, teachers = np.ones(len(frames)), groups[0]
        pooled = own.of_frames(teachers)
    else:  # each frame counts as if all had the same noise; a silent one teaches nothing
        is_heard = (own.values * own.used).any(axis=1)
        levels = np.where(is_heard | ~is_heard.any(), before.levels, np.inf)
        shares, teachers = ((levels.min() / levels) ** 2).clip(1e-200), np.arange(len(frames))
        used = np.broadcast_to(own.used[groups[0][0]], own.used.shape)
        pooled = replace(own, values=np.where(own.used, own.values, before.fitted), used=used)
    learned = kept or learn(
        model, pooled, shares[teachers] / shares[teachers].sum(), selection.is_one_term, start
    )

    batches = _condition_all(learned, own, frames, shares, selection)
    if len(frames) == 1:
        return batches

    estimates = _joined(batches)
    classes = _noise_classes(own, estimates)
    if len(classes) > 1:
        parts = (_infer_family(model, readings, selection, frames[some], None) for some in classes)
        return [batch for part in parts for batch in _thinned(part)]
    if before is None and (len(groups) > 1 or estimates.levels.max() > _UNEVEN * estimates.levels.min()):
        return _infer_family(model, readings, selection, frames, estimates)
    return batches


def _families(readings: Readings) -> Iterator[np.ndarray]:
    """The rising frames of each family, as far as their gaps and their stated noise tell."""
    kinds = np.hstack([readings.channel_sums(own) > 0 for own in (readings.used, readings.noise.stated)])
    left = np.arange(len(readings.used))
    while len(left):
        leader = left[_alike(readings.of_frames(left))[0][0]]
        common = np.count_nonzero(readings.used[left] & readings.used[leader], axis=1)
        most = np.maximum(readings.used[left].sum(axis=1), readings.used[leader].sum())
        belongs = (common >= _SIMILAR * most) & (kinds[left] == kinds[leader]).all(axis=1)
        yield left[belongs]
        left = left[~belongs]


def _alike(readings: Readings) -> list[np.ndarray]:
    """The frames of each batch, that with the most readings first."""
    stated = readings.noise.stated * readings.used
    shapes = np.log(stated / stated.max(axis=1, keepdims=True).clip(1e-300) + 1e-300).round(3)
    groups: dict[bytes, list[int]] = {}
    for frame, (used, shape) in enumerate(zip(readings.used, shapes + 0.0, strict=True)):
        groups.setdefault(used.tobytes() + shape.tobytes(), []).append(frame)
    return sorted(map(np.array, groups.values()), key=lambda frames: -readings.used[frames].sum())


def misfit_ratios(readings: Readings, estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """(frames, channels) the residuals' variance over the assumed one, and its degrees of freedom."""
    counted = np.where(readings.used, estimates.counted, np.inf)
    freedom = readings.channel_sums((estimates.counted / estimates.deviations.clip(1e-300)) ** 2).clip(1e-9)
    return readings.channel_sums(
        np.abs((readings.values - estimates.fitted) / counted) ** 2
    ) / freedom, freedom


def _noise_classes(readings: Readings, estimates: Estimates) -> list[np.ndarray]:
    """The frames, sorted by how far each channel's noise departs from the family's, if it clearly does."""
    shown, freedom = misfit_ratios(readings, estimates)
    # What is stated, borrowed or due to the discretization need not show in the residuals.
    excess = (estimates.noise**2 - readings.noise.stated**2) / estimates.counted.clip(1e-150) ** 2
    least = 1 - readings.channel_sums(excess) / readings.channel_sums(np.ones(excess.shape)).clip(1)
    departures = np.log(np.maximum(shown, least).clip(1e-9))
    steps = np.trunc(departures / (2 * np.log(_UNEVEN) + 4 * np.sqrt(2 / freedom)))
    labels = np.unique(steps + 0.0, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def _estimates(found: Conditioned, learned: Hyperparameters, readings: Readings) -> Estimates:
    posterior, model = found.posterior, learned.model
    rows, others = posterior.rows, np.flatnonzero(~readings.used[0])
    means = learned.means @ readings.particular.T + model.coefficients(posterior.weights)
    coefficients = np.vstack([means, readings.particular.T])
    fitted = product(model.traces, coefficients).T
    misses, deviations = posterior.leave_one_out()
    predicted = fitted.astype(np.result_type(fitted, readings.values))
    predicted[:, rows] = readings.values[:, rows] - misses.T
    spreads, counted, noise = np.zeros((3, *fitted.shape))
    spreads[:, rows] = deviations.T
    counted[:, rows] = np.outer(posterior.filter.noise, 1 / posterior.whitening)
    noise[:, rows] = found.noise
    nearest = _nearest_in_channel(readings.channels, rows, others)
    counted[:, others] = counted[:, nearest]
    for some in slices(len(others), 1024) if len(others) else ():
        squares = posterior.covariance.squares(model.on_weights(model.design[others[some]])).T
        spreads[:, others[some]] = np.sqrt(squares + counted[:, others[some]] ** 2)
    levels = posterior.filter.noise * np.sqrt(len(rows))
    return Estimates(
        coefficients.T,
        fitted,
        predicted,
        spreads,
        counted,
        noise,
        found.sizes,
        levels,
        found.grid[found.chosen],
        np.tile(found.grid, (len(levels), 1)),
        found.criteria,
        posterior.shares().T,
    )


def _nearest_in_channel(channels: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of the other readings, the next of the rising `rows` in its channel, or else the last."""
    after = np.searchsorted(rows, others).clip(max=len(rows) - 1)
    return rows[np.where(channels[rows[after]] == channels[others], after, (after - 1).clip(0))]


def _clarity(estimates: Estimates) -> np.ndarray:
    """(frames,) the ratio of the fitted readings to their noise."""
    return np.linalg.norm(estimates.fitted / np.where(estimates.counted, estimates.counted, np.inf), axis=1)


def _thinned(batches: list[Batch]) -> list[Batch]:
    """The batches, of which only that with the clearest frame keeps its decomposition. Those are large."""
    keepers = [batch for batch in batches if batch.kept]
    best = max(keepers, key=lambda batch: _clarity(batch.estimates).max())
    return [batch if batch is best or not batch.kept else replace(batch, kept=None) for batch in batches]


def _joined(batches: list[Batch]) -> Estimates:
    """The batches' estimates as one, in the order of their frames."""
    order = np.argsort(np.concatenate([batch.frames for batch in batches]))
    arrays = zip(*(batch.estimates.arrays() for batch in batches), strict=True)
    return Estimates(*(np.concatenate(parts)[order] for parts in arrays))
