"""The hyperparameters that similar frames share: the scale of each group, and each channel's excess noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.gp.algebra import ThinQR, narrowed, rms, squared_norms
from femcauchy.gp.hyperprior import LEAST_NOISE, MOST_HIDDEN, Hyperprior
from femcauchy.gp.laplace import Scales, find_scales
from femcauchy.gp.likelihood import ChannelData, Likelihood
from femcauchy.gp.model import GaussianModel
from femcauchy.gp.noise import ChannelNoise, are_conditions, sharing
from femcauchy.gp.readings import Readings
from femcauchy.gp.spectrum import Spectrum

# Where the search starts, relative to the readings: each term's mean square, and the noise's range.
_FIRST_SHARE, _FIRST_NOISE = 0.03, (1e-3, 0.05)
_WILD_MEAN = 3.0  # a term's mean is refused at this many times the readings and the plain mean
_DOMINANT = 0.03  # of the readings' mean square: a term that should be weak is suspect from this size on


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The fitted hyperparameters, for readings that are divided by their `size`.

    Attributes:
        model: the one that they belong to; for a single penalty, the model of that term alone.
        means: (m, p) the prior's mean.
        excess: for each channel, the variance that its noise has beyond the known one.
        borrowed: likewise, the further variance with which a quiet channel counts.
        conditions: the channels that are constant, and so are taken as given.
        cost: minus the logarithm of the marginal likelihood times the hyperprior.
        used: (n,) the readings that they were fitted to.
    """

    model: GaussianModel
    means: np.ndarray
    size: float
    hyperprior: Hyperprior
    scales: Scales
    excess: dict[int, float]
    borrowed: dict[int, float]
    conditions: frozenset[int]
    cost: float
    used: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """(groups,) each group's factor on the variance at which its term has the mean square 1."""
        return np.exp(self.scales.mode[: len(self.model.groups)])

    @property
    def deviations(self) -> np.ndarray:
        """(r,) the standard deviation of each weight."""
        return np.sqrt(self.model.membership @ self.variances) * self.model.unit_deviations

    def noise(self, channel: ChannelNoise) -> np.ndarray:
        """The variances with which a channel's readings count."""
        return channel.variances(self.excess[channel.channel] + self.borrowed[channel.channel])


def learn(
    model: GaussianModel,
    readings: Readings,
    shares: np.ndarray,
    is_one_term: bool = False,
    start: Hyperparameters | None = None,
) -> Hyperparameters:
    """Fit the hyperparameters to frames that use the same readings, starting from earlier ones if given.

    The frames count as one, whose second moments are their mean with the (frames,) `shares`. Frames of one
    experiment are far from independent, and so a thousand copies teach what one does.
    """
    leader = _likeliest_term(model, readings, shares, is_one_term, start)
    means = model.means_of(leader)
    if is_one_term:
        model, start = model.alone(leader or 0), None
    data = readings.unexplained(model, means)
    size = float(np.sqrt(shares @ readings.sizes(data) ** 2))
    channels = readings.pooled_noise(shares, size)
    pooled = _pooled(model, np.where(readings.used, data, 0) / size, shares)
    shapes = [own.variances(start.excess[own.channel]) if start else own.profile for own in channels]
    shapes = [shape / shape.mean() for shape in shapes]
    blocks = _channel_data(model, channels, shapes, pooled)

    is_condition = are_conditions(channels)
    own_known = np.array([own.known.mean() for own in channels])
    stated = np.array([own.stated for own in channels])
    for index in np.flatnonzero(is_condition):
        stated[index] = max(channels[index].variation, stated[index], LEAST_NOISE * channels[index].unit)
    known = np.maximum(own_known, stated**2)

    allowances = 1 / _visibilities(model, readings, channels, blocks).clip(1 / MOST_HIDDEN, 1)
    share = _FIRST_SHARE
    if all(term.is_penalty for term in model.terms):
        # A penalty hardly limits the smoothest fields, so its size says little about the scale that fits.
        share = max(_likeliest_share(model, channels, pooled, model.unit_deviations), share)
        allowances = np.maximum(allowances, MOST_HIDDEN * share)
    hyperprior = Hyperprior.of(model, allowances, stated.tolist(), np.array([own.unit for own in channels]))
    if start is None:
        first = _first_guess(hyperprior, np.full(len(model.terms), share), channels, blocks)
    else:
        first = start.scales.parameters.copy()
        rescaled = np.r_[: len(model.terms), -len(channels) : 0]
        first[rescaled] = np.maximum(first + 2 * np.log(start.size / size), hyperprior.floors)[rescaled]

    weight = 1 if np.iscomplexobj(data) or np.iscomplexobj(blocks[0].signal) else 0.5
    likelihood = Likelihood(blocks, model.membership, sharing(channels), known, weight, is_condition)
    scales = find_scales(likelihood, hyperprior, first, start is not None)
    is_weak = np.array([term.expected is not None for term in model.terms])
    if start is None and (scales.parameters[: len(is_weak)][is_weak] > np.log(_DOMINANT)).any():
        # The search may have stopped at a lesser mode. A multipole needs far larger sources than the first.
        share = _likeliest_share(model, channels, pooled, model.unit_deviations * ~is_weak[model.term_of])
        first = _first_guess(hyperprior, np.full(len(model.terms), share), channels, blocks)
        scales = min(scales, find_scales(likelihood, hyperprior, first, False), key=lambda own: own.cost)
    levels = known + np.exp(scales.mode[-len(channels) :])
    names = [own.channel for own in channels]
    # The likelihood is that of the readings over their size and their noise's shape.
    jacobian = sum(np.log(size**2 * shape).sum() for shape in shapes)
    return Hyperparameters(
        model=model,
        means=means,
        size=size,
        hyperprior=hyperprior,
        scales=scales,
        excess=dict(zip(names, known - own_known + np.exp(scales.mode[-len(channels) :]), strict=True)),
        borrowed=dict(zip(names, (sharing(channels) - np.eye(len(names))) @ levels, strict=True)),
        conditions=frozenset(np.array(names)[is_condition].tolist()),
        cost=scales.cost + weight * float(jacobian),
        used=readings.used[0],
    )


def _pooled(model: GaussianModel, data: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(n, columns) as few columns as have the frames' mean second moments; real ones for a real model."""
    columns = data.T * np.sqrt(shares)
    if np.iscomplexobj(columns) and not np.iscomplexobj(model.weight_metric):
        columns = np.hstack([columns.real, columns.imag])
    return narrowed(columns)


def _channel_data(
    model: GaussianModel, channels: Sequence[ChannelNoise], shapes: Sequence[np.ndarray], pooled: np.ndarray
) -> list[ChannelData]:
    """Each channel's readings of the weights and its data, both over the root of its noise's shape."""

    def reduced(design: ThinQR, data: np.ndarray) -> ChannelData:
        inside = design.coordinates(data)
        outside = float(squared_norms(data - design.lifted(inside)).sum())
        return ChannelData(model.on_weights(design.r) * model.unit_deviations, inside, outside, len(data))

    blocks = [(own.rows, shape) for own, shape in zip(channels, shapes, strict=True)]
    return [
        reduced(design, pooled[rows] / np.sqrt(shape)[:, None])
        for design, (rows, shape) in zip(model.factored(blocks), blocks, strict=True)
    ]


def _first_guess(
    hyperprior: Hyperprior,
    shares: np.ndarray,
    channels: Sequence[ChannelNoise],
    blocks: Sequence[ChannelData],
) -> np.ndarray:
    """Each term with a part of the readings, and little noise: from there, no signal is taken for noise."""
    first = hyperprior.medians.copy()
    first[: len(shares)] += np.log(shares)
    for index, (channel, block) in enumerate(zip(channels, blocks, strict=True), -len(channels)):
        cut = block.count - len(block.data)  # readings that no field can fit show the noise
        shown = np.sqrt(block.outside / cut) / channel.unit if cut else np.inf
        first[index] = 2 * np.log(channel.unit * np.clip(shown, *_FIRST_NOISE))
    return np.where(hyperprior.tilts < 0, hyperprior.floors, first)


def _visibilities(
    model: GaussianModel, readings: Readings, channels: Sequence[ChannelNoise], blocks: Sequence[ChannelData]
) -> np.ndarray:
    """For each term of mean square 1, the mean square that the sensors see of its hidden side."""
    is_hidden = np.array([group.patch is None or group.patch >= 0 for group in model.groups])
    terms = np.array([group.term for group in model.groups])
    is_counted = is_hidden | ~np.isin(terms, terms[is_hidden])
    seen = np.zeros(len(model.terms))
    for channel, block in zip(channels, blocks, strict=True):
        squares = squared_norms(block.signal) / block.count
        if readings.is_centred[channel.rows[0]]:  # only their variation has set the readings' size
            means = model.on_weights(model.design[channel.rows].mean(axis=0, keepdims=True))[0]
            squares = (squares - np.abs(means * model.unit_deviations) ** 2).clip(0)
        by_group = squares @ model.membership / channel.unit**2
        seen = np.maximum(seen, np.bincount(terms, by_group * is_counted, len(seen)))
    return seen


def _likeliest_term(
    model: GaussianModel,
    readings: Readings,
    shares: np.ndarray,
    is_one_term: bool,
    start: Hyperparameters | None,
) -> int | None:
    """The term that explains the readings best by itself. None stands for all that have no mean of their own.

    Where all terms are summed, it lends its mean, which only a source or a condition makes other than zero.
    """
    size = float(np.sqrt(shares @ readings.sizes() ** 2))
    rivals: list[int | None] = (
        list(range(len(model.terms))) if is_one_term else _with_means(model, readings, size)
    )
    if len(rivals) == 1:
        return rivals[0]
    channels = readings.pooled_noise(shares, size)
    if start is not None:
        variances = [start.noise(own) for own in channels]
    elif all(own.stated for own in channels):
        variances = [own.known for own in channels]
    else:  # as large a share of each channel, though a faint one is not taken to be exact
        sizes = [max(rms(readings.values[:, own.rows]) / size, _FIRST_SHARE * own.unit) for own in channels]
        variances = [own.profile * own_size**2 for own, own_size in zip(channels, sizes, strict=True)]
    has_no_mean = np.array([term.means is None for term in model.terms])

    def cost(term: int | None) -> float:
        data = np.where(readings.used, readings.unexplained(model, model.means_of(term)), 0) / size
        is_own = has_no_mean[model.term_of] if term is None else model.term_of == term
        return _scan(
            model, channels, variances, _pooled(model, data, shares), model.unit_deviations * is_own
        )[0]

    return min(rivals, key=cost)


def _with_means(model: GaussianModel, readings: Readings, size: float) -> list[int | None]:
    """The terms whose means are worth a trial. The evidence is blind to a huge one that no sensor sees."""

    def mean_size(term: int | None) -> float:
        coefficients = np.vstack([model.means_of(term) @ readings.particular.T, readings.particular.T])
        return float(np.sqrt(squared_norms(model.metric @ coefficients).mean()))

    plain = mean_size(None)
    if plain < 1e-6 * size:  # round-off
        return [None]
    own = [index for index, term in enumerate(model.terms) if term.means is not None]
    tame: list[int | None] = [index for index in own if mean_size(index) < _WILD_MEAN * (plain + size)]
    return tame if tame and len(own) == len(model.terms) else [*tame, None]


def _likeliest_share(
    model: GaussianModel, channels: Sequence[ChannelNoise], pooled: np.ndarray, deviations: np.ndarray
) -> float:
    """The factor on the variance of weights with these deviations that suits the readings best."""
    variances = [np.full(len(own.rows), own.unit**2) for own in channels]
    return _scan(model, channels, variances, pooled, deviations)[2]


def _scan(
    model: GaussianModel,
    channels: Sequence[ChannelNoise],
    variances: Sequence[np.ndarray],
    pooled: np.ndarray,
    deviations: np.ndarray,
) -> tuple[float, float, float]:
    """`Spectrum.likeliest`, for a noise and a prior that are each known up to one factor."""
    blocks = [(own.rows, shape) for own, shape in zip(channels, variances, strict=True)]
    data = np.vstack([pooled[rows] / np.sqrt(shape)[:, None] for rows, shape in blocks])
    return Spectrum.of(model, model.factored(blocks), deviations).likeliest(data)
