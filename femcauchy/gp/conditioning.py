"""From the shared hyperparameters to the posterior of some frames, each with its own amplitude and noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.gp.hyperparameters import Hyperparameters
from femcauchy.gp.hyperprior import TILT, noise_cost
from femcauchy.gp.noise import ChannelNoise
from femcauchy.gp.posterior import Filter, Posterior
from femcauchy.gp.readings import Readings
from femcauchy.gp.rules import Path, apply_rule
from femcauchy.gp.spectrum import Spectrum


@dataclass(frozen=True)
class Selection:
    """How λ is chosen: by a `rule`, or as a fixed `weight`. With `is_one_term`, so is a single prior term."""

    rule: str = "evidence"
    weight: float | None = None
    is_one_term: bool = False


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A posterior, and how each of its frames came by its λ.

    Attributes:
        grid: the candidates for λ, in the unit in which it is the weight of the leading term's penalty.
        chosen: (frames,) the index of the likeliest, or of the rule's choice.
        criteria: (frames, grid) what was minimized.
        sizes: (frames,) the size of the field that the readings suggest.
        noise: (frames, n) the standard deviation of each reading's own noise, without the discretization's.
    """

    posterior: Posterior
    grid: np.ndarray
    chosen: np.ndarray
    criteria: np.ndarray
    sizes: np.ndarray
    noise: np.ndarray


def condition(
    learned: Hyperparameters, readings: Readings, shares: np.ndarray, selection: Selection
) -> Conditioned:
    """For frames that use the same readings. Their known noise is averaged with the (frames,) `shares`."""
    model = learned.model
    channels = readings.pooled_noise(shares, learned.size)
    rows = np.concatenate([own.rows for own in channels])
    variances = [learned.noise(own) for own in channels]
    # The whitened misfit is a mean square in the unit of the field, so that λ is a pure number.
    level = 1 / np.sum(readings.units[rows] ** 2 / np.concatenate(variances))
    whitening = np.sqrt(level / np.concatenate(variances))
    blocks = [(own.rows, variance / level) for own, variance in zip(channels, variances, strict=True)]
    amplitude = _leading_amplitude(learned)
    deviations = learned.deviations / amplitude
    expected = np.sqrt(level) / amplitude if selection == Selection() and len(shares) == 1 else 0.0
    spectrum = Spectrum.of(model, model.factored(blocks), deviations, expected)

    unexplained = readings.unexplained(model, learned.means)
    data, sizes = whitening[:, None] * unexplained[:, rows].T, readings.sizes(unexplained)
    grid = spectrum.grid if selection.weight is None else np.array([float(selection.weight)])
    costs, noise = _costs(learned, readings, channels, spectrum, grid, data, whitening)
    growth = np.log(noise) - 2 * np.log(amplitude * grid[:, None] * sizes)  # of the prior's variance
    hyperprior = learned.hyperprior
    costs += hyperprior.size_cost(hyperprior.sizes @ learned.variances * np.exp(growth.clip(max=300)))
    costs -= hyperprior.total_tilt * growth
    costs -= costs.min(axis=0)
    chances = np.exp(-costs) / np.exp(-costs).sum(axis=0)

    scales_root = learned.scales.covariance_root[: len(model.groups)]
    mixed = Filter.mixed(spectrum, data, grid, chances, noise)
    posterior = Posterior(
        model, rows, whitening, deviations, spectrum, data, mixed, scales_root, learned.variances
    )
    chosen, criteria = costs.argmin(axis=0), 2 * costs.T
    if selection.rule != "evidence" and selection.weight is None:
        paths = (_path(posterior, frame, grid, curve) for frame, curve in enumerate(criteria))
        chosen, criteria = map(
            np.array, zip(*(apply_rule(selection.rule, path) for path in paths), strict=True)
        )
    if selection.rule != "evidence" or selection.is_one_term:
        posterior = _at(posterior, grid[chosen])

    own = np.concatenate([channel.variances(learned.excess[channel.channel]) for channel in channels])
    squares = np.outer(mixed.noise**2 / level, own) - readings.noise.discretization[:, rows] ** 2
    return Conditioned(posterior, grid, chosen, criteria, sizes, np.sqrt(squares.clip(0)))


def _costs(
    learned: Hyperparameters,
    readings: Readings,
    channels: list[ChannelNoise],
    spectrum: Spectrum,
    grid: np.ndarray,
    data: np.ndarray,
    whitening: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(grid, frames) the cost of each λ by the readings and the noise's hyperprior, and the noise's variance.

    That variance is the likeliest, but no less than what is known of any channel in that frame.
    """
    rows = np.concatenate([own.rows for own in channels])
    is_given = np.isin(readings.channels[rows], list(learned.conditions))
    known = (readings.noise.stated[:, rows] ** 2 + readings.noise.discretization[:, rows] ** 2) * whitening**2
    ends = np.cumsum([len(own.rows) for own in channels])
    least = np.max([own.mean(axis=1) for own in np.split(known, ends[:-1], axis=1)], axis=0)

    objective, count = spectrum.objective(grid, data), np.count_nonzero(~is_given)
    noise = np.maximum(objective / count, least) + np.finfo(float).tiny
    weight = 1 if np.iscomplexobj(data) or np.iscomplexobj(spectrum.left) else 0.5
    costs = weight * (
        objective / noise + count * np.log(noise) + spectrum.log_volume(grid, is_given)[:, None]
    )
    is_stated = any(own.stated and own.channel not in learned.conditions for own in channels)
    noisiest = max(learned.excess[own.channel] / own.unit**2 for own in channels)
    level = whitening[0] ** 2 * learned.noise(channels[0])[0]
    costs += noise_cost(noisiest * noise / (level * readings.sizes() ** 2))
    return costs + (1 if is_stated else -TILT) * np.log(noise), noise


def _leading_amplitude(learned: Hyperparameters) -> float:
    """That of the largest term, in the unit in which λ is the weight of its penalty."""
    model = learned.model
    squares = learned.variances * [group.share for group in model.groups]
    totals = np.bincount([group.term for group in model.groups], squares)
    leader = int(totals.argmax())
    return float(np.sqrt(totals[leader]) / (model.sizes[leader] if model.terms[leader].is_penalty else 1))


def _path(posterior: Posterior, frame: int, grid: np.ndarray, evidence: np.ndarray) -> Path:
    """What the rules need to know of one frame's solutions along the grid."""
    spectrum = posterior.spectrum
    inside, outside = spectrum.components(posterior.data[:, [frame]])
    damping, amounts = spectrum.damping(grid), spectrum.gains(grid) * inside[:, 0]

    def steps() -> np.ndarray:
        directions = product(posterior.model.weight_metric * posterior.deviations, spectrum.right)
        return np.append(np.linalg.norm(directions @ np.diff(amounts, axis=0).T, axis=0), np.nan)

    return Path(
        grid=grid,
        count=len(posterior.rows),
        residual=np.sqrt(damping**2 @ np.abs(inside[:, 0]) ** 2 + np.linalg.norm(outside) ** 2),
        penalty=np.linalg.norm(amounts, axis=1),
        trace=(1 - damping).sum(axis=1),
        square_trace=((1 - damping) ** 2).sum(axis=1),
        evidence=evidence,
        noise=float(posterior.filter.noise[frame]),
        steps=steps,
    )


def _at(posterior: Posterior, ratios: np.ndarray) -> Posterior:
    """The minimizers for (frames,) values of λ. Their distance from the mixture's mean counts as error."""
    spectrum, mixed = posterior.spectrum, posterior.filter
    gains = spectrum.gains(ratios).T
    bias = np.abs((gains - mixed.gains) * spectrum.components(posterior.data)[0]) ** 2
    own = replace(mixed, gains=gains, damping=spectrum.damping(ratios).T, seen=mixed.seen + bias)
    return replace(posterior, filter=own)
