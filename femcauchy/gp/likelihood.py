"""The marginal likelihood, or evidence, of readings d ~ N(0, C), as a function of the scales x.

    C = Σ_groups e^x FFᴴ + the noise's variances,     −log evidence = w (log det C + dᴴC⁻¹d),

with w = 1 for complex readings and ½ for real ones. F holds the readings of a group's weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import gram
from femcauchy.gp.algebra import low_rank_range, narrowed, random_signs, squared_norms
from femcauchy.threads import each

_VISIBLE = 0.1  # times the noise: a signal below this tells next to nothing about the scales
_FEWEST_COORDINATES = 64  # of a channel
_GRAM_DIGITS = 1e-14
_LARGEST_RATIO = 1e10  # of signal to noise, in variance, up to which a Gram matrix keeps enough digits

_PROBES = 64  # with many more coordinates, so many mixtures of them give Fisher's information well enough


@dataclass(frozen=True, eq=False)
class ChannelData:
    """One channel's `count` readings in orthonormal coordinates, without those that no weight reaches.

    Attributes:
        signal: (q, r) the readings of the weights.
        data: (q, columns) vectors whose outer products sum to the readings' second moments.
        outside: the sum of squares along the coordinates that were cut.
    """

    signal: np.ndarray
    data: np.ndarray
    outside: float
    count: int

    def along(self, basis: np.ndarray) -> ChannelData:
        """The block on the orthonormal columns of `basis` alone."""
        data = basis.conj().T @ self.data
        outside = self.outside + np.sum(np.abs(self.data - basis @ data) ** 2)
        return ChannelData(basis.conj().T @ self.signal, data, float(outside), self.count)

    def visible(self, deviations: np.ndarray, variance: float, most: int) -> ChannelData:
        """The block without what lies far below the noise, for the columns' (r,) deviations."""
        if (span := low_rank_range(self.signal * deviations, _VISIBLE * np.sqrt(variance))) is not None:
            return self.along(span).visible(deviations, variance, most)
        basis = _leading(self.signal * deviations, _VISIBLE**2 * variance)
        if basis is None and 2 * len(deviations) <= len(self.data):  # few weights reach few coordinates
            basis = np.linalg.svd(self.signal * deviations, full_matrices=False)[0]
        is_whole = basis is None or min(basis.shape[1], most) == len(self.data)
        return self if basis is None or is_whole else self.along(basis[:, :most])


@dataclass(frozen=True, eq=False)
class Likelihood:
    """All that the marginal likelihood depends on, but for the scales.

    Attributes:
        membership: (r, groups) the share of each group in the variance of each of the blocks' columns.
        sharing, known: the channels' variances are `sharing` @ (`known` + e^x), for the last of the scales x.
        weight: w.
        is_given: (channels,) whether each is a condition rather than a sample of the field.
    """

    blocks: Sequence[ChannelData]
    membership: np.ndarray
    sharing: np.ndarray
    known: np.ndarray
    weight: float
    is_given: np.ndarray

    def near(self, scales: np.ndarray, most: int) -> Evidence:
        return (ConditionalEvidence if self.is_given.any() else Evidence)(self, scales, most)


@dataclass(frozen=True, eq=False)
class _Whitened:
    """The `columns` of C's factor at some `scales`, and the data, after a linear map that shrinks volumes.

    Once that map whitens C, single precision is ample for the columns, at twice the speed.
    """

    scales: np.ndarray
    columns: np.ndarray
    data: np.ndarray
    log_volume: float

    def by(self, factor: np.ndarray) -> _Whitened:
        """After the further map with the inverse of a lower triangular factor."""
        rough = factor.astype(self.columns.dtype)
        columns = single(solve_triangular(rough, self.columns, lower=True, check_finite=False))
        data = solve_triangular(factor, self.data, lower=True, check_finite=False)
        return _Whitened(
            self.scales, columns, data, self.log_volume + 2 * float(np.log(np.abs(factor.diagonal())).sum())
        )


class Evidence:
    """The marginal likelihood near given scales. It leaves out what is far below the noise at those."""

    def __init__(self, likelihood: Likelihood, near: np.ndarray, most: int) -> None:
        """The channels keep at `most` so many coordinates. With `is_whole` they keep all visible ones."""
        blocks, membership = likelihood.blocks, likelihood.membership
        self._sharing, self._known, self._weight = likelihood.sharing, likelihood.known, likelihood.weight
        self._near, self._groups = near, len(near) - len(self._known)
        most = max(most // len(blocks), _FEWEST_COORDINATES)
        deviations = np.sqrt(membership @ np.exp(near[: self._groups]))
        variances = self.variances(near)
        blocks = each(lambda j: blocks[j].visible(deviations, variances[j], most), range(len(blocks)))
        self.is_whole = all(len(block.data) != most for block in blocks)
        self._channels = np.repeat(np.arange(len(blocks)), [len(block.data) for block in blocks])
        self._cut = np.array([block.count - len(block.data) for block in blocks])
        self._outside = np.array([block.outside for block in blocks])

        signal, noise = (
            np.vstack([block.signal for block in blocks]),
            np.sqrt(variances)[self._channels, None],
        )

        def columns_of(group: int) -> np.ndarray:
            members = np.flatnonzero(membership[:, group])
            part = signal[:, members] * np.sqrt(membership[members, group])
            return noise * _fewer_columns(part / noise, _VISIBLE**2 * np.exp(-near[group]))

        parts = each(columns_of, range(self._groups))
        # The noise is one more set of columns for each channel.
        self._owners = np.repeat(np.arange(self._groups), [part.shape[1] for part in parts])
        self._starts = np.flatnonzero(
            np.diff(np.append(self._owners, self._groups + self._channels), prepend=-1)
        )
        columns = np.hstack([np.hstack(parts) * np.exp(near[self._owners] / 2) / noise, np.eye(len(signal))])
        covariance = gram(columns.conj().T)
        keeps_digits = covariance.diagonal().real.max() < _LARGEST_RATIO
        factor = np.linalg.cholesky(covariance) if keeps_digits else narrowed(columns)
        data = np.vstack([block.data for block in blocks]) / noise
        self._base = _Whitened(near, columns, data, 2 * float(np.log(noise).sum())).by(factor)
        self._latest: tuple[_Whitened, np.ndarray] | None = None

    def variances(self, scales: np.ndarray) -> np.ndarray:
        """(channels,) the variance of the noise at these scales."""
        return self._sharing @ (self._known + np.exp(scales[self._groups :]))

    def growth(self, scales: np.ndarray) -> float:
        """The most that a group's scale has grown against a channel's noise, since this was made."""
        fall = np.log(self.variances(self._near) / self.variances(scales)).max()
        return float((scales - self._near)[: self._groups].max() + fall)

    def cost(self, scales: np.ndarray) -> float:
        scaled, factor = self._factorized(scales)
        whitened = solve_triangular(factor, scaled.data, lower=True, check_finite=False)
        inside = (
            scaled.log_volume + 2 * np.log(np.abs(factor.diagonal())).sum() + squared_norms(whitened).sum()
        )
        variances = self.variances(scales)
        return self._weight * float(
            inside + self._cut @ np.log(variances) + (self._outside / variances).sum()
        )

    def slopes(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient, and Fisher's information. Later calls are whitened by the covariance here."""
        if not np.array_equal(scales, self._base.scales):
            scaled, factor = self._factorized(scales)
            self._base, self._latest = scaled.by(factor), None
        columns, whitened = self._base.columns, self._base.data
        variances, noise = self.variances(scales), slice(self._groups, None)
        by_column = squared_norms(columns) - squared_norms(single(whitened).conj().T @ columns)
        gradient = np.add.reduceat(by_column.astype(float), self._starts)
        gradient[noise] += self._cut - self._outside / variances

        information = _overlaps(np.split(columns, self._starts[1:], axis=1))
        information[noise, noise] += np.diag(self._cut)

        chain = np.eye(len(gradient), len(scales))  # to the logarithms of the channels' whole variances
        chain[noise, noise] = self._sharing * np.exp(scales[noise]) / variances[:, None]
        return self._weight * gradient @ chain, self._weight * chain.T @ information @ chain

    def _factorized(self, scales: np.ndarray) -> tuple[_Whitened, np.ndarray]:
        """The base with its columns at these scales, and the Cholesky factor of their covariance.

        The latest is kept, as the search asks for the slopes where it last asked for the cost.
        """
        base = self._base
        if np.array_equal(scales, base.scales):
            return base, np.eye(len(base.data))
        if self._latest is None or not np.array_equal(self._latest[0].scales, scales):
            noise = (self.variances(scales) / self.variances(base.scales))[self._channels]
            ratios = np.sqrt(np.append(np.exp((scales - base.scales)[self._owners]), noise))
            columns = base.columns * ratios.astype(np.float32)
            covariance = gram(columns.conj().T)
            factor = np.linalg.cholesky(covariance.astype(np.result_type(covariance, float)))
            self._latest = _Whitened(scales, columns, base.data, base.log_volume), factor
        return self._latest


class ConditionalEvidence(Evidence):
    """The evidence of the other channels, given those that are conditions."""

    def __init__(self, likelihood: Likelihood, near: np.ndarray, most: int) -> None:
        super().__init__(likelihood, near, most)
        given = likelihood.is_given
        own = replace(
            likelihood, blocks=[*compress(likelihood.blocks, given)], sharing=likelihood.sharing[given]
        )
        self._given = Evidence(own, near, most * len(own.blocks) // len(given))

    def cost(self, scales: np.ndarray) -> float:
        return super().cost(scales) - self._given.cost(scales)

    def slopes(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information is that of all channels: too large, which only shortens the steps."""
        gradient, information = super().slopes(scales)
        return gradient - self._given.slopes(scales)[0], information


def _overlaps(parts: Sequence[np.ndarray]) -> np.ndarray:
    """tr(CᵢCⱼ) for the covariances C = FFᴴ of the parts F."""
    count = len(parts[0])
    probes = single(random_signs(count, _PROBES)) if count > 4 * _PROBES else None
    covariances = np.array(
        [part @ (part.conj().T if probes is None else part.conj().T @ probes) for part in parts]
    )
    flat = covariances.reshape(len(parts), -1).view(np.float32)
    return (flat @ flat.T).astype(float)


def _fewer_columns(factor: np.ndarray, least: float) -> np.ndarray:
    """A matrix F with nearly the same FFᴴ: it lacks variances below `least`. It has at least one column."""
    if 2 * factor.shape[1] < len(factor):
        mixtures = _leading(factor.conj().T, least)
        return factor if mixtures is None else factor @ mixtures
    square = gram(factor.conj().T)
    if not 0 < square.diagonal().real.sum() * _GRAM_DIGITS < least:
        return narrowed(factor)
    tolerance = min(least, square.diagonal().real.max()) / np.sqrt(len(square) + 1)
    lower, pivots, rank, _ = get_lapack_funcs("pstrf", (square,))(square, tol=tolerance, lower=True)
    return np.tril(lower[:, :rank])[np.argsort(pivots)]  # Cholesky's with pivots, many times faster than eigh


def _leading(matrix: np.ndarray, least: float) -> np.ndarray | None:
    """The left singular vectors whose squared values exceed `least`, the largest first; at least one.

    None if a Gram matrix has no digits down there.
    """
    is_tall = len(matrix) > matrix.shape[1]
    square = gram(matrix if is_tall else matrix.conj().T)
    if not 0 < square.diagonal().real.sum() * _GRAM_DIGITS < least:
        return None
    squares, vectors = (part[..., ::-1] for part in np.linalg.eigh(square))
    count = max(np.count_nonzero(squares > least), 1)
    return np.linalg.qr(matrix @ vectors[:, :count])[0] if is_tall else vectors[:, :count]
