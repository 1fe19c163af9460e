"""The posterior of frames that use the same readings, with the same noise up to a factor.

Each frame has its own amplitude and its own level of noise. Only their ratio λ enters the mean, so the
posterior is a mixture over a grid of λ. `Posterior` holds the mean and the covariance of that mixture.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcauchy.arrays.noise import white
from femcauchy.arrays.products import adjoint_product, product
from femcauchy.gp.algebra import squared_norms
from femcauchy.gp.covariance import Covariance, Errors
from femcauchy.gp.model import GaussianModel
from femcauchy.gp.spectrum import Spectrum
from femcauchy.threads import batches


@dataclass(frozen=True, eq=False)
class Filter:
    """What each frame takes from each singular component, and how uncertain that leaves it.

    Attributes:
        gains, damping: (q, frames) as `Spectrum` gives them for one λ.
        seen, unseen: the variances, as in `Covariance`.
        noise: (frames,) the standard deviation of a whitened reading.
    """

    gains: np.ndarray
    damping: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray
    noise: np.ndarray

    @classmethod
    def mixed(
        cls, spectrum: Spectrum, data: np.ndarray, grid: np.ndarray, chances: np.ndarray, noise: np.ndarray
    ) -> Filter:
        """For each λ's (grid, frames) `chances`, and the variance of the `noise` that goes with it."""
        gains, damping = spectrum.gains(grid), spectrum.damping(grid)
        mean = gains.T @ chances
        scatter = ((gains**2).T @ chances - mean**2).clip(0) * np.abs(spectrum.components(data)[0]) ** 2
        prior = chances * noise / grid[:, None] ** 2
        return cls(
            gains=mean,
            damping=damping.T @ chances,
            seen=damping.T @ prior + scatter,
            unseen=prior.sum(axis=0),
            noise=np.sqrt((chances * noise).sum(axis=0)),
        )


@dataclass(frozen=True, eq=False)
class Posterior:
    """The Gaussian posterior of the r weights in each frame.

    Attributes:
        rows: (n,) the readings that are used.
        whitening: (n,) the factors that give them all the same noise.
        deviations: (r,) the prior's, up to each frame's amplitude.
        data: (n, frames) the whitened readings, less those of the prior's mean.
        scales_root: (groups, P) a factor of the covariance of the groups' log variances.
        group_variances: (groups,) those variances themselves.
    """

    model: GaussianModel
    rows: np.ndarray
    whitening: np.ndarray
    deviations: np.ndarray
    spectrum: Spectrum
    data: np.ndarray
    filter: Filter
    scales_root: np.ndarray
    group_variances: np.ndarray | float = 1.0

    @cached_property
    def weights(self) -> np.ndarray:
        """(r, frames) the mean."""
        return self.response(self.data)

    def response(self, whitened: np.ndarray, frame: int | None = None) -> np.ndarray:
        """(r, columns) the weights that fit whitened readings: a column for each frame, or all in one."""
        gains = self.filter.gains if frame is None else self.filter.gains[:, [frame]]
        components = adjoint_product(self.spectrum.left, whitened)
        return self.deviations[:, None] * product(self.spectrum.right, gains * components)

    def residuals(self, whitened: np.ndarray, frame: int | None = None) -> np.ndarray:
        """(n, columns) what that fit leaves of them. Over the noise's variance, this is C⁻¹ times them."""
        damping = self.filter.damping if frame is None else self.filter.damping[:, [frame]]
        inside, outside = self.spectrum.components(whitened)
        return outside + product(self.spectrum.left, damping * inside)

    def simulated(self, count: int, frame: int) -> np.ndarray:
        """(n, count) seeded whitened readings, drawn from the prior and the noise of one frame."""
        is_complex = np.iscomplexobj(self.data) or np.iscomplexobj(self.spectrum.left)
        noise = white(np.random.default_rng(0), (len(self.rows), count), is_complex)
        growth = self.filter.damping[:, [frame]].clip(np.finfo(float).tiny) ** -0.5 - 1
        signal = product(self.spectrum.left, growth * adjoint_product(self.spectrum.left, noise))
        return self.filter.noise[frame] * (noise + signal)

    @cached_property
    def freedom(self) -> np.ndarray:
        """(n, frames) one less each reading's leverage: its part of the residuals' degrees of freedom."""
        parts = []
        for rows in batches(len(self.rows), 1024):
            squares = np.abs(self.spectrum.left[rows]) ** 2
            outside = 0 if self.spectrum.is_complete else (1 - squares.sum(axis=1, keepdims=True)).clip(1e-15)
            parts.append(squares @ self.filter.damping + outside)
        return np.concatenate(parts)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """(n, frames) each reading less what all the others predict for it, and the deviation of that."""
        whitening = self.whitening[:, None]
        misses = self.residuals(self.data) / self.freedom
        return misses / whitening, self.filter.noise / np.sqrt(self.freedom) / whitening

    @cached_property
    def covariance(self) -> Covariance:
        """That of the weights. The uncertainty of the groups' scales enters to first order.

        Its shape is that of the frame with the most signal, and each frame has it in proportion to the rest.
        """
        own, right = self.filter, self.spectrum.right
        none = Errors(np.zeros((len(right), 0)), np.zeros((0, len(own.noise))))
        fixed = Covariance(self.deviations, right, own.seen, own.unseen, none)
        if len(self.model.groups) == 1:
            return fixed
        frame = int(np.argmax(squared_norms(self.data) / own.noise**2))
        # A group's scale moves the mean by that group's part of it, less what the readings take back.
        shares = self.model.membership * self.group_variances
        parts = self.weights[:, [frame]] * (shares / shares.sum(axis=1, keepdims=True))
        seen = (1 - own.damping[:, [frame]]) * adjoint_product(right, parts / self.deviations[:, None])
        left, singular, _ = np.linalg.svd(self.scales_root, full_matrices=False)
        moves = (parts - self.deviations[:, None] * product(right, seen)) @ (left * singular)
        if np.iscomplexobj(moves) and not np.iscomplexobj(right):
            moves = np.hstack([moves.real, moves.imag])
        totals = own.noise * np.sqrt(own.unseen)
        ratios = np.tile(totals / (totals[frame] or 1), (moves.shape[1], 1))
        return Covariance(self.deviations, right, own.seen, own.unseen, Errors(moves, ratios))

    def uncertainty(self) -> np.ndarray:
        """(frames,) the root mean square of the field's standard deviation, in the model's metric."""
        return np.sqrt(self.covariance.squares(self.model.weight_metric).sum(axis=0))

    def shares(self) -> np.ndarray:
        """(terms, frames) the mean square of each term's part of the mean."""
        model = self.model
        masks = (model.term_of == term for term in range(len(model.terms)))
        return np.array(
            [squared_norms(product(model.weight_metric[:, own], self.weights[own])) for own in masks]
        )
