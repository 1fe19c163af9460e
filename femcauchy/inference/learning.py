"""What the frames of a group teach together: the priors' scales, and the noise of each band."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femcauchy.fem.products import adjoint_product, product
from femcauchy.inference import rules
from femcauchy.inference.algebra import Shortened, narrowed
from femcauchy.inference.evidence import Block, Likelihood
from femcauchy.inference.hyperprior import LEAST_NOISE, Hyperprior
from femcauchy.inference.model import Model
from femcauchy.inference.scales import Scales, find_scales
from femcauchy.inference.spectrum import Spectrum
from femcauchy.observation.noise import Band, are_conditions, rms, sharing
from femcauchy.observation.readings import Readings

_FIRST_NOISE = 1e-3, 0.05  # relative to the readings: the range in which the search starts
_FEWEST_SPARE = 10
_FIRST_SHARE = 0.03  # of their mean square, likewise for each prior
_FAINT = 0.03  # a band that is smaller than this beside the largest starts with the noise of this size
_MOST_HIDDEN = 1e3  # how many times a field's mean square in V may plausibly exceed that at the sensors
_WILD_MEAN = 3.0  # a prior's mean that is this many times larger than the data and the plain one is refused
_NO_MEAN = 1e-6  # a mean below this share of the data is round-off
_UNDERSTATED = 2.0  # a stated noise is set aside if the misfit is this many times larger
_NOTHING = 1e-140  # the size of data that are all zero


@dataclass(frozen=True, eq=False)
class Learned:
    """The scales, in units of the data's `size`.

    Attributes:
        model: the one that they belong to; for a single penalty, the model of that alone.
        means: (m, p) the prior's mean.
        noise: by channel, the level that the band has of its own.
        cost: minus the log evidence, with the hyperprior.
        overruled: the channels whose stated noise was too small to be true.
    """

    model: Model
    means: np.ndarray
    size: float
    hyperprior: Hyperprior
    scales: Scales
    noise: Mapping[int, float]
    cost: float
    overruled: frozenset[int]

    def is_stated(self, band: Band) -> bool:
        return band.stated is not None and band.channel not in self.overruled

    def levels(self, readings: Readings) -> np.ndarray:
        """(bands,) the level that each has of its own."""
        return np.array(
            [band.stated if self.is_stated(band) else self.noise[band.channel] for band in readings.bands]
        )

    def deviations(self, readings: Readings) -> np.ndarray:
        """(n,) the noise with which each reading counts."""
        return _by_reading(readings, np.sqrt(sharing(readings.bands) @ self.levels(readings) ** 2))


def learn(
    model: Model,
    readings: Readings,
    is_one_penalty: bool,
    emphasis: np.ndarray | None = None,
    before: Learned | None = None,
) -> Learned:
    """The frames count as one, whose second moments are their mean, each times its `emphasis`.

    Frames of one experiment are far from independent, and so a thousand copies teach what one does.
    """
    emphasis = np.ones(len(readings.values)) if emphasis is None else emphasis
    sizes = np.array([rms(readings.centred[:, band.rows]) / band.unit for band in readings.bands])
    guess = np.array([band.unit for band in readings.bands]) * np.maximum(sizes / (sizes.max() or 1), _FAINT)
    if all(band.stated for band in readings.bands):
        guess = np.array([band.stated for band in readings.bands])
    noise = _by_reading(readings, guess) if before is None else before.deviations(readings)
    leader = _likeliest_prior(model, readings, noise, emphasis, is_one_penalty)
    if is_one_penalty:
        assert leader is not None
        return _scales(model.alone(leader), model.means_of(leader), readings, emphasis, None)
    return _scales(model, model.means_of(leader), readings, emphasis, before)


def unexplained(model: Model, means: np.ndarray, readings: Readings) -> np.ndarray:
    """(n, frames) the readings, less those of the prior's mean."""
    offsets = model.offsets + product(model.design, means)
    return readings.centred.T - offsets[readings.present] @ readings.particular


def frame_sizes(readings: Readings, data: np.ndarray) -> np.ndarray:
    """(frames,) the size of the field that the readings suggest, before or after the mean is taken off."""
    sizes = [
        np.sqrt(np.mean(np.abs(own[band.rows]) ** 2, axis=0) + (band.stated or 0) ** 2) / band.unit
        for band in readings.bands
        for own in (readings.centred.T, data)
    ]
    round_off = np.finfo(float).eps ** 0.5 * np.abs(readings.values / readings.units).max(axis=1)
    return np.max([*sizes, round_off + _NOTHING], axis=0)


def _scales(
    model: Model, means: np.ndarray, readings: Readings, emphasis: np.ndarray, before: Learned | None
) -> Learned:
    bands, data = readings.bands, unexplained(model, means, readings)
    size = rms(frame_sizes(readings, data) * emphasis) / rms(emphasis)
    is_complex = np.iscomplexobj(data) or np.iscomplexobj(model.root) or np.iscomplexobj(model.design)
    pooled = _pooled(
        data * emphasis / (size * np.linalg.norm(emphasis)),
        np.iscomplexobj(model.root) or np.iscomplexobj(model.design),
    )
    blocks = [
        _block(design, model.root, pooled[band.rows] / band.profile[:, None])
        for band, design in zip(bands, model.by_band(readings), strict=True)
    ]
    stated = [None if band.stated is None else band.stated / size for band in bands]
    is_condition = are_conditions(bands)
    for index in np.flatnonzero(is_condition):
        stated[index] = max(
            bands[index].variation / size, stated[index] or 0, LEAST_NOISE * bands[index].unit
        )
    given = np.array([level or 0 for level in stated]) ** 2

    seen = _visibilities(model, readings, blocks)
    allowances, share = 1 / seen.clip(1 / _MOST_HIDDEN, 1), _FIRST_SHARE
    if all(prior.is_penalty for prior in model.priors):
        # A penalty hardly limits the smoothest fields, so its size says little about the scale that fits.
        share = _scanned_variance(
            model.design[readings.present] / readings.units[:, None],
            model.root,
            pooled / readings.units[:, None],
        )
        allowances = np.maximum(allowances, _MOST_HIDDEN * share)
    hyperprior = Hyperprior.of(model, allowances, stated)
    is_near = before is not None and before.hyperprior.matrix.shape == hyperprior.matrix.shape
    if before is not None and is_near:
        start = before.scales.parameters.copy()
        rescaled = np.r_[: len(model.priors), -len(bands) : 0]
        start[rescaled] = np.maximum(
            start[rescaled] + 2 * np.log(before.size / size), hyperprior.floors[rescaled]
        )
    else:
        start = _start(hyperprior, np.full(len(model.priors), share), list(map(_first_noise, bands, blocks)))
    likelihood = Likelihood(
        blocks, model.owners, sharing(bands), given, 1 if is_complex else 0.5, is_condition
    )
    scales = find_scales(likelihood, hyperprior, start, is_near)

    variances = given + np.exp(scales.peak[-len(bands) :])
    noise = {band.channel: size * float(np.sqrt(own)) for band, own in zip(bands, variances, strict=True)}
    overruled = [
        band.channel
        for band, is_exact in zip(bands, is_condition, strict=True)
        if band.stated and not is_exact and noise[band.channel] > _UNDERSTATED * band.stated
    ]
    cost = scales.cost + (1 + is_complex) * len(data) * float(np.log(size))
    return Learned(model, means, size, hyperprior, scales, noise, cost, frozenset(overruled))


def _start(hyperprior: Hyperprior, variances: np.ndarray, noise: list[float]) -> np.ndarray:
    """Each prior with a part of the data, and little noise: from there the signal is not taken for noise."""
    start = hyperprior.typical.copy()
    start[: len(variances)] += np.log(variances)
    start[-len(noise) :] += 2 * np.log(noise)
    return np.where(hyperprior.tilts < 0, hyperprior.floors, start)


def _first_noise(band: Band, block: Block) -> float:
    """If there are enough readings that no field fits, they show the noise."""
    spare = block.count - len(block.data)
    shown = np.sqrt(block.outside / spare) / band.unit if spare >= _FEWEST_SPARE else np.inf
    return band.unit * float(np.clip(shown, *_FIRST_NOISE))


def _scanned_variance(design: np.ndarray, root: np.ndarray, data: np.ndarray) -> float:
    """The likeliest variance of the root's columns together, if all rows have the same noise."""
    spectrum = Spectrum(design, root)
    objective = spectrum.components(data).objective.sum(axis=1)
    best = rules.evidence(objective, spectrum.log_volume, len(data), None, False).argmin()
    return max(float(objective[best] / len(data) / spectrum.grid[best] ** 2), _FIRST_SHARE)


def _visibilities(model: Model, readings: Readings, blocks: list[Block]) -> np.ndarray:
    """For each prior of mean square 1 in V, the mean square that the sensors see of its hidden side."""
    is_hidden = np.array([group.patch is None or group.patch >= 0 for group in model.groups])
    priors, places = np.array([group.prior for group in model.groups]), np.flatnonzero(readings.present)
    is_counted = is_hidden | ~np.isin(priors, priors[is_hidden])
    seen = np.zeros(len(model.priors))
    for band, block in zip(readings.bands, blocks, strict=True):
        squares = np.sum(np.abs(block.signal) ** 2, axis=0) / block.count
        if readings.level is not None and band.quantity == "g":  # only its variation has set the data's size
            squares = (squares - np.abs(model.design[places[band.rows]].mean(axis=0) @ model.root) ** 2).clip(
                0
            )
        by_group = np.bincount(model.owners, squares) / band.unit**2
        seen = np.maximum(seen, np.bincount(priors, by_group * is_counted, len(seen)))
    return seen


def _likeliest_prior(
    model: Model, readings: Readings, noise: np.ndarray, emphasis: np.ndarray, is_one_penalty: bool
) -> int | None:
    """The prior that explains the data best by itself; None stands for the driven ones together.

    In an average it lends its mean, which only a source or a condition makes other than zero.
    """
    if is_one_penalty and len(model.priors) == 1:
        return 0
    rivals: list[int | None] = [
        j for j, prior in enumerate(model.priors) if is_one_penalty or prior.means is not None
    ]
    driven = [] if is_one_penalty else [j for j, prior in enumerate(model.priors) if prior.means is None]
    if not is_one_penalty:
        largest = {
            prior: rms(
                np.linalg.norm(
                    model.metric
                    @ np.vstack([model.means_of(prior) @ readings.particular, readings.particular]),
                    axis=0,
                )
            )
            for prior in [None, *rivals]
        }
        data_size = rms(frame_sizes(readings, readings.centred.T))
        if not rivals or largest[None] < _NO_MEAN * data_size:
            return None
        # The evidence is blind to a huge mean out of the sensors' sight.
        rivals = [prior for prior in rivals if largest[prior] < _WILD_MEAN * (largest[None] + data_size)]
        rivals += [None] if driven or not rivals else []

    def score(prior: int | None) -> float:
        root = np.hstack([model.root[:, model.columns_of(j)] for j in (driven if prior is None else [prior])])
        spectrum = Spectrum(model.design[readings.present] / noise[:, None], root)
        data = spectrum.components(unexplained(model, model.means_of(prior), readings) / noise[:, None])
        objective = data.objective @ emphasis**2
        return float(rules.evidence(objective, spectrum.log_volume, data.count, None, False).min())

    return rivals[0] if len(rivals) == 1 else min(rivals, key=score)


def _block(design: Shortened, root: np.ndarray, data: np.ndarray) -> Block:
    inside = data if design.span is None else adjoint_product(design.span, data)
    outside = float(np.sum(np.abs(data - design.lifted(inside)) ** 2))
    return Block(product(design.rows, root), inside, outside, len(data))


def _pooled(data: np.ndarray, is_complex_model: bool) -> np.ndarray:
    """As few columns as have the same second moments, and real ones for a real model."""
    if np.iscomplexobj(data) and not is_complex_model:
        data = np.hstack([data.real, data.imag])
    return narrowed(data)


def _by_reading(readings: Readings, levels: np.ndarray) -> np.ndarray:
    return np.concatenate([level * band.profile for band, level in zip(readings.bands, levels, strict=True)])
