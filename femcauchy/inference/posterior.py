"""The posterior of each frame.

The frames share the priors' relative scales. Each has an overall scale and a noise of its own, over whose
ratio λ the posterior is averaged on a grid. The spread of the relative scales enters to first order.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from femcauchy.fem.products import adjoint_product, product
from femcauchy.geometry.sampling import farthest_points
from femcauchy.inference import rules
from femcauchy.inference.algebra import Shortened
from femcauchy.inference.hyperprior import TILT
from femcauchy.inference.learning import Learned, frame_sizes, learn, unexplained
from femcauchy.inference.spectrum import Components, Spectrum
from femcauchy.observation.noise import are_conditions
from femcauchy.observation.readings import Readings
from femcauchy.observation.residuals import neighbour_correlation
from femcauchy.problem import Regularization
from femcauchy.solution import Choice
from femcauchy.threads import batches

_TINY = 1e-300
_SENSORS_PER_MODE = 3
_READINGS_AT_A_TIME = 1024


class Posterior:
    """A Gaussian for each frame, on the coefficients c and then the strengths of sources in open space.

    The weights make the misfit a mean square in the unit of u, so that λ is a pure number.

    Attributes:
        weights: (n,).
        noise: (frames,) the weighted noise of one reading.
        pooled_noise: that of all frames together.
        redundancy: (frames,) how many readings tell as much as one independent one.
        gains: (q, frames) from the data's singular components to the coordinates along the directions.
        residuals: (n, frames) weighted.
        sizes: (frames,) that of the field, as the readings suggest it.
        cost: (frames,) minus the log evidence, up to a constant.
    """

    def __init__(
        self, learned: Learned, readings: Readings, settings: Regularization, spectrum: Spectrum | None = None
    ) -> None:
        self.learned, self.readings, self.model, self._settings = learned, readings, learned.model, settings
        self._rule = "fixed" if settings.weight is not None else settings.rule or "evidence"
        deviations = learned.deviations(readings)
        self.pooled_noise = 1 / float(np.linalg.norm(readings.units / deviations))
        self.weights = self.pooled_noise / deviations
        self._unit = self._leading_scale()
        self._thetas = learned.size * np.exp(learned.scales.peak[self.model.owners] / 2) / self._unit
        self.spectrum = spectrum = spectrum or Spectrum(
            self.design,
            self.model.root * self._thetas,
            settings.weight,
            keeps_columns=len(self.model.radiating) > 0,
        )

        data = unexplained(self.model, learned.means, readings)
        self.sizes, self._weighted = frame_sizes(readings, data), self.weights[:, None] * data
        self._data = spectrum.components(self._weighted)
        self._curve, noises = self._costs(self._data)
        self.cost = self._curve.min(axis=0)
        chances = np.exp(self.cost - self._curve)
        chances /= chances.sum(axis=0)
        self.noise = np.sqrt((chances * noises).sum(axis=0))

        # Model error is shared by neighbours. They then count as fewer readings: the prior meets more noise.
        self.redundancy = self._redundancy(self.unfitted(self._weighted, spectrum.filters.T @ chances))
        self._variances = self.redundancy * (
            spectrum.variances.T @ spectrum.raised(chances * noises, self.redundancy)
        )
        chances = spectrum.raised(chances, self.redundancy)
        self.gains = spectrum.gains.T @ chances
        self._chosen, self._criteria = self._choose(chances)
        if self._rule != "evidence" or settings.is_one_penalty:
            average, self.gains = self.gains, spectrum.gains.T[:, self._chosen]
            self._variances[: len(average)] += np.abs((self.gains - average) * self._data.beta) ** 2
        self.residuals = self.unfitted(self._weighted)

    def of(self, readings: Readings) -> Posterior:
        """The posterior for other values of the same readings, with the same relative scales."""
        deviations = self.learned.deviations
        is_weighted_alike = np.array_equal(deviations(readings), deviations(self.readings))
        return Posterior(self.learned, readings, self._settings, self.spectrum if is_weighted_alike else None)

    def of_loudest(self) -> Posterior:
        return self.of(replace(self.readings, values=self.readings.values[[self.loudest]]))

    def with_usual_prior(self) -> Posterior | None:
        """The loudest frame's posterior under the usual prior alone, with whatever noise that needs."""
        usual = next((index for index, prior in enumerate(self.model.priors) if prior.is_usual), None)
        if usual is None:
            return None
        readings = replace(self.of_loudest().readings, stated=np.full(len(self.readings.stated), np.nan))
        return Posterior(learn(self.model.alone(usual), readings, True), readings, self._settings)

    @property
    def design(self) -> list[Shortened]:
        """The weighted readings of the modes, band by band."""
        bands = self.readings.bands
        weights = [self.weights[band.rows[0]] * band.profile[0] for band in bands]
        return [
            replace(own, rows=weight * own.rows)
            for weight, own in zip(weights, self.model.by_band(self.readings), strict=True)
        ]

    @property
    def filters(self) -> np.ndarray:
        """(q, frames) the share of each singular component of the data that is fitted."""
        return self.spectrum.singular[:, None] * self.gains

    @cached_property
    def loudest(self) -> int:
        """The frame that stands for the others where they must share a result."""
        return int(np.argmax(self.sizes))

    @cached_property
    def state(self) -> np.ndarray:
        """(rows, frames) the mean."""
        state = self.reconstruction(self._weighted)
        prior = self.learned.means @ self.readings.particular
        return state + np.pad(prior, ((0, len(state) - len(prior)), (0, 0)))

    @cached_property
    def uncertainty(self) -> np.ndarray:
        """(frames,) the rms over V of the standard deviation, with the relative scales as they are."""
        modes = self.model.modes
        spreads = np.sum(np.abs(self.model.metric[:, :modes] @ self.spectrum.directions) ** 2, axis=0)
        return np.sqrt(spreads @ self._variances)

    @property
    def pattern(self) -> float:
        """The largest correlation of neighbouring sensors' residuals in a band of the loudest frame.

        A very dense array is thinned to the modes' scale, as its neighbours also share the elements' error.
        """
        correlations = []
        for band in self.readings.bands:
            kept = np.sort(farthest_points(band.points, _SENSORS_PER_MODE * self.model.modes))
            residuals = self.residuals[band.rows[kept], self.loudest]
            correlations.append(float(neighbour_correlation(band.points[kept], residuals[None])[0]))
        return max(correlations)

    @property
    def misfit(self) -> float:
        """The residuals' norm, in the unit of u."""
        return float(np.linalg.norm(self.residuals / (self.weights * self.readings.units)[:, None]))

    @cached_property
    def covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """The (rows, r) directions, and each frame's (r, frames) variances along them."""
        directions, variances = self._directions, self._variances
        if len(self.model.groups) == 1:
            return directions, variances
        wobble = self._wobble()
        if not np.iscomplexobj(directions) and np.iscomplexobj(wobble):
            wobble = np.hstack([wobble.real, wobble.imag])
        totals = self.uncertainty**2
        ratios = np.tile(totals / (totals[self.loudest] or 1), (wobble.shape[1], 1))
        return np.hstack([directions, wobble]), np.vstack([variances, ratios])

    @cached_property
    def spare(self) -> np.ndarray:
        """(n, frames) one less each reading's leverage on its own fit."""
        left, filters = self.spectrum.left, self.filters
        leverages = [np.abs(left[rows]) ** 2 @ filters for rows in batches(len(left), _READINGS_AT_A_TIME)]
        return (1 - np.concatenate(leverages)).clip(1e-12)

    def reconstruction(self, weighted: np.ndarray, frame: int | None = None) -> np.ndarray:
        """(rows, columns) the response to weighted readings: a column for each frame, or all in one."""
        gains = self.gains if frame is None else self.gains[:, [frame]]
        return product(
            self._directions[:, : len(gains)], gains * adjoint_product(self.spectrum.left, weighted)
        )

    def unfitted(self, weighted: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
        """(n, columns) the part of weighted readings that the fit does not follow."""
        left, filters = self.spectrum.left, self.filters if filters is None else filters
        return weighted - product(left, filters * adjoint_product(left, weighted))

    def choices(self) -> list[Choice]:
        choices, grid = [], self.spectrum.grid
        for frame, shares in enumerate(self._shares().T):
            label, carriers = self.model.priors[shares.argmax()].label, defaultdict[str, float](float)
            for prior, share in zip(self.model.priors, shares.tolist(), strict=True):
                carriers[prior.label.name] += share
            choices.append(
                Choice(
                    method=self._settings.method,
                    rule=self._rule,
                    alpha=label.alpha,
                    order=label.order,
                    power=label.power,
                    weight=float(grid[self._chosen[frame]]),
                    share=float(shares.max()),
                    parameter="weight",
                    grid=grid,
                    criterion=self._criteria[frame],
                    extension=label.extension,
                    carriers=dict(sorted(carriers.items(), key=lambda item: -item[1])),
                )
            )
        return choices

    def _leading_scale(self) -> float:
        """That of the largest prior, in the unit in which λ is the weight of its penalty."""
        model = self.model
        squares = np.exp(self.learned.scales.peak[: len(model.groups)]) * [
            group.share for group in model.groups
        ]
        totals = np.bincount([group.prior for group in model.groups], squares)
        leader = int(totals.argmax())
        scale = self.learned.size * float(np.sqrt(totals[leader]))
        return scale / model.sizes[leader] if model.priors[leader].is_penalty else scale

    @cached_property
    def _directions(self) -> np.ndarray:
        """The spectrum's directions, and below them the strengths of the sources in open space."""
        model, spectrum = self.model, self.spectrum
        strengths = model.strengths(self._thetas)[:, None] * spectrum.mixtures[model.radiating]
        return np.vstack([spectrum.directions, strengths])

    def _costs(self, data: Components) -> tuple[np.ndarray, np.ndarray]:
        """(grid, frames) minus the log density of λ, and the noise's variance that goes with it."""
        learned, spectrum, hyperprior = self.learned, self.spectrum, self.learned.hyperprior
        bands = list(compress(self.readings.bands, ~are_conditions(self.readings.bands)))
        count, is_known = sum(len(band.rows) for band in bands), any(map(learned.is_stated, bands))
        known, is_complex = self.pooled_noise if is_known else None, np.iscomplexobj(data.beta)
        noises = (
            np.full(data.objective.shape, self.pooled_noise**2)
            if is_known
            else data.objective / count + _TINY
        )
        costs = rules.evidence(data.objective, self._log_volume()[:, None], count, known, is_complex) / 2
        growth = np.log(noises) - 2 * np.log(self._unit * spectrum.grid[:, None])  # of the priors' variances
        size = hyperprior.sizes @ np.exp(learned.scales.peak[: len(hyperprior.sizes)])
        costs += hyperprior.excess(
            size * np.exp((growth + 2 * np.log(learned.size / self.sizes)).clip(max=300))
        )
        return costs - hyperprior.total_tilt * growth - TILT * np.log(noises), noises

    def _log_volume(self) -> np.ndarray:
        """(grid,) the spectrum's, less that of the bands that are conditions, and so are taken as given."""
        bands, spectrum = self.readings.bands, self.spectrum
        rows = [band.rows for band in compress(bands, are_conditions(bands))]
        if not rows:
            return spectrum.log_volume
        singular = np.linalg.svd(spectrum.left[np.concatenate(rows)] * spectrum.singular, compute_uv=False)
        return spectrum.log_volume - np.log1p((singular / spectrum.grid[:, None]) ** 2).sum(axis=1)

    def _redundancy(self, residuals: np.ndarray) -> np.ndarray:
        shared = sum(
            len(band.rows) * neighbour_correlation(band.points, residuals[band.rows].T)
            for band in self.readings.bands
        ) / len(residuals)
        return np.asarray((1 + shared) / (1 - shared))

    def _choose(self, chances: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each frame's index on the grid, and the curve that its rule has minimized."""
        curves = 2 * (self._curve - self.cost)
        if self._rule in ("evidence", "fixed"):
            return chances.argmax(axis=0), list(curves.T)
        metric = self.model.metric[:, : self.model.modes]
        paths = (
            self.spectrum.path(self._data, j, metric, curves[:, j], noise)
            for j, noise in enumerate(self.noise)
        )
        indices, criteria = zip(*(rules.apply_rule(self._rule, path) for path in paths), strict=True)
        return np.array(indices), list(criteria)

    @cached_property
    def _white(self) -> np.ndarray:
        """(r, frames) the white coordinates a of each frame's mean, up to a factor for each frame."""
        singular = self.spectrum.singular[:, None]
        along = self._data.beta / (singular**2 + self.spectrum.grid[self._chosen] ** 2)
        pulls = self.readings.spread(self.weights * product(self.spectrum.left, along).T).T
        return self._thetas[:, None] * adjoint_product(
            self.model.root, adjoint_product(self.model.design, pulls)
        )

    def _shares(self) -> np.ndarray:
        """(priors, frames) each prior's part in the mean square of the reconstruction."""
        model, weighted = self.model, self._thetas[:, None] * self._white
        squares = np.full((len(model.priors), weighted.shape[1]), _TINY)
        for prior in range(len(model.priors)):
            if self.readings.level is not None and model.priors[prior].is_usual:
                continue  # the constant carries none of the field's variation
            columns = model.columns_of(prior)
            part = product(model.metric[:, : model.modes], product(model.root[:, columns], weighted[columns]))
            squares[prior] += np.sum(np.abs(part) ** 2, axis=0)
        return squares / squares.sum(axis=0)

    def _wobble(self) -> np.ndarray:
        """(rows, P) how the loudest frame's mean moves as the scales vary within their spread."""
        model, frame = self.model, self.loudest
        amounts = self._thetas * self._white[:, frame]
        parts = np.add.reduceat(model.root * amounts, [group.columns.start for group in model.groups], axis=1)
        owners = model.owners[model.radiating, None] == np.arange(len(model.groups))
        parts = np.vstack([parts, model.strengths(amounts)[:, None] * owners])
        seen = self.weights[:, None] * product(model.design, parts[: model.modes])[self.readings.present]
        by_group = parts - self.reconstruction(seen, frame)
        spread = self.learned.scales.spread[: len(model.groups)]
        left, singular, _ = np.linalg.svd(spread, full_matrices=False)  # as few columns as there are groups
        return by_group @ (left * singular)
