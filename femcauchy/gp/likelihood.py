"""The marginal likelihood, or evidence, of readings d ~ N(0, C), as a function of the scales x.

    C = Σ_groups e^x FFᴴ + the noise's variances,     −log evidence = w (log det C + dᴴC⁻¹d),

with w = 1 for complex readings and ½ for real ones. F holds the readings of a group's weights.

Many readings make that costly. So they are turned to C's eigenvectors at some scales, and only the strongest
of those coordinates count with their correlations. The others count as independent: a composite likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import adjoint_product, gram, product
from femcauchy.gp.algebra import narrowed, random_signs, squared_norms, strong_range, triangular_inverse
from femcauchy.threads import each

_VISIBLE = 0.1  # times the noise: a signal below this tells next to nothing about the scales
_FEWEST_COORDINATES = 64  # of a channel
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

    def visible(self, deviations: np.ndarray, variance: float) -> ChannelData:
        """The block without what lies far below the noise, and with the strongest coordinates first.

        `deviations` are the (r,) ones of the weights, and `variance` is the noise's.
        """
        basis = strong_range(self.signal * deviations, _VISIBLE * np.sqrt(variance))
        data = adjoint_product(basis, self.data)
        outside = self.outside + squared_norms(self.data - product(basis, data)).sum()
        return ChannelData(product(basis.conj().T, self.signal), data, float(outside), self.count)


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

    def variances(self, scales: np.ndarray) -> np.ndarray:
        """(groups + channels,) those of the groups, and of each channel's noise."""
        groups, excess = np.split(np.exp(scales), [self.membership.shape[1]])
        return np.append(groups, self.sharing @ (self.known + excess))


@dataclass(frozen=True, eq=False)
class _Whitened:
    """C = `root`ᴴ `root` at some `scales`, and the data, after a linear map that shrinks volumes.

    Once that map whitens C, single precision is ample for the root, at twice the speed.
    """

    scales: np.ndarray
    root: np.ndarray
    data: np.ndarray
    log_volume: float

    def by(self, factor: np.ndarray) -> _Whitened:
        """After the further map with the inverse of a lower triangular factor."""
        inverse = triangular_inverse(factor.conj().T)
        root = single(product(self.root, inverse if self.root.real.itemsize == 8 else single(inverse)))
        data = solve_triangular(factor, self.data, lower=True, check_finite=False)
        return _Whitened(self.scales, root, data, self.log_volume + _log_determinant(factor))


@dataclass(frozen=True, eq=False)
class _Independent:
    """Sets of coordinates that count without their correlations.

    Attributes:
        loadings: (sets, groups + channels) their variance, for each unit of `Likelihood.variances`.
        counts, squares: (sets,) the number of coordinates in each, and the data's sum of squares there.
    """

    loadings: np.ndarray
    counts: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, blocks: Sequence[ChannelData], membership: np.ndarray, most: int) -> _Independent:
        """Each block's coordinates beyond the first `most`, one by one, and all that were cut as one set."""
        signal = [np.pad(np.abs(own.signal[most:]) ** 2 @ membership, ((0, 1), (0, 0))) for own in blocks]
        noise = block_diag(*(np.ones((len(own), 1)) for own in signal))
        counts = [np.append(np.ones(len(own.data[most:])), own.count - len(own.data)) for own in blocks]
        squares = [np.append(squared_norms(own.data[most:], axis=1), own.outside) for own in blocks]
        return cls(np.hstack([np.vstack(signal), noise]), np.concatenate(counts), np.concatenate(squares))

    def cost(self, variances: np.ndarray) -> float:
        totals = self.loadings @ variances
        return float(self.counts @ np.log(totals) + (self.squares / totals).sum())

    def slopes(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient by the variances' logarithms, and Fisher's information."""
        totals = self.loadings @ variances
        shares = self.loadings * variances / totals[:, None]
        return (self.counts - self.squares / totals) @ shares, shares.T @ (self.counts[:, None] * shares)


class Evidence:
    """The marginal likelihood near given scales. It leaves out what is far below the noise at those."""

    def __init__(self, likelihood: Likelihood, near: np.ndarray, most: int) -> None:
        """At `most` so many coordinates count with their correlations; with `is_whole`, all visible ones."""
        self._likelihood, self._near = likelihood, near
        membership, variances = likelihood.membership, likelihood.variances(near)
        self._groups = membership.shape[1]
        most = max(most // len(likelihood.blocks), _FEWEST_COORDINATES)
        deviations = np.sqrt(membership @ variances[: self._groups])

        def visible(channel: int) -> ChannelData:
            block, variance = likelihood.blocks[channel], variances[self._groups + channel]
            return block.visible(deviations, variance)

        blocks = each(visible, range(len(likelihood.blocks)))
        self.is_whole = all(len(block.data) <= most for block in blocks)
        self._is_cut = any(
            len(new.data) < len(old.data) for new, old in zip(blocks, likelihood.blocks, strict=True)
        )
        self._independent = _Independent.of(blocks, membership, most)

        # The root has a row for each weight, and for the noise of each coordinate. They are sorted by owner.
        channels = np.repeat(np.arange(len(blocks)), [len(block.data[:most]) for block in blocks])
        order = np.argsort(membership.argmax(axis=1), kind="stable")
        self._membership = block_diag(membership[order], np.eye(len(blocks))[channels])
        self._starts = np.flatnonzero(np.diff(self._membership.argmax(axis=1), prepend=-1))
        noise = np.sqrt(variances[self._groups + channels])
        signal = np.vstack([block.signal[:most] for block in blocks]).T[order].conj()
        root = np.vstack([signal * np.outer(deviations[order], 1 / noise), np.eye(len(noise))])
        covariance = gram(root)
        keeps_digits = covariance.diagonal().real.max() < _LARGEST_RATIO
        factor = np.linalg.cholesky(covariance) if keeps_digits else narrowed(root.conj().T)
        data = np.vstack([block.data[:most] for block in blocks]) / noise[:, None]
        self._base = _Whitened(near, root, data, 2 * float(np.log(noise).sum())).by(factor)
        self._latest: tuple[_Whitened, np.ndarray] | None = None

    def growth(self, scales: np.ndarray) -> float:
        """The most that a group's scale has grown against a channel's noise, since this was made."""
        if not self._is_cut:
            return 0.0
        change = np.log(self._likelihood.variances(scales) / self._likelihood.variances(self._near))
        return float(change[: self._groups].max() - change[self._groups :].min())

    def cost(self, scales: np.ndarray) -> float:
        scaled, factor = self._factorized(scales)
        whitened = solve_triangular(factor, scaled.data, lower=True, check_finite=False)
        joint = scaled.log_volume + _log_determinant(factor) + float(squared_norms(whitened).sum())
        return self._likelihood.weight * (joint + self._independent.cost(self._likelihood.variances(scales)))

    def slopes(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient, and Fisher's information. Later calls are whitened by the covariance here.

        For the information, overlapping groups share all weights of one owner alike.
        """
        if not np.array_equal(scales, self._base.scales):
            scaled, factor = self._factorized(scales)
            self._base, self._latest = scaled.by(factor), None
        likelihood, root = self._likelihood, self._base.root
        variances = likelihood.variances(scales)
        shares = self._membership * variances / (self._membership @ variances)[:, None]
        expected = squared_norms(root, axis=1).astype(float) + np.finfo(np.float32).tiny
        found = squared_norms(root @ single(self._base.data), axis=1)
        by_owner = np.add.reduceat(expected[:, None] * shares, self._starts)
        by_owner /= by_owner.sum(axis=1, keepdims=True)

        gradient, information = self._independent.slopes(variances)
        gradient += (expected - found) @ shares
        information += by_owner.T @ _overlaps(np.split(root, self._starts[1:])) @ by_owner

        noise = slice(self._groups, None)
        chain = np.eye(len(gradient), len(scales))  # to the logarithms of the channels' whole variances
        chain[noise, noise] = likelihood.sharing * np.exp(scales[noise]) / variances[noise, None]
        return likelihood.weight * gradient @ chain, likelihood.weight * chain.T @ information @ chain

    def _factorized(self, scales: np.ndarray) -> tuple[_Whitened, np.ndarray]:
        """The base with its root at these scales, and the Cholesky factor of its covariance.

        The latest is kept, as the search asks for the slopes where it last asked for the cost.
        """
        base = self._base
        if np.array_equal(scales, base.scales):
            return base, np.eye(len(base.data))
        if self._latest is None or not np.array_equal(self._latest[0].scales, scales):
            now, before = (
                self._membership @ self._likelihood.variances(own) for own in (scales, base.scales)
            )
            root = base.root * np.sqrt(now / before).astype(np.float32)[:, None]
            covariance = gram(root)
            factor = np.linalg.cholesky(covariance.astype(np.result_type(covariance, float)))
            self._latest = _Whitened(scales, root, base.data, base.log_volume), factor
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


def _log_determinant(factor: np.ndarray) -> float:
    """That of a matrix with this Cholesky factor."""
    return 2 * float(np.log(np.abs(factor.diagonal())).sum())


def _overlaps(roots: Sequence[np.ndarray]) -> np.ndarray:
    """tr(CᵢCⱼ) for the covariances C = RᴴR of the roots R."""
    count = roots[0].shape[1]
    if count > 4 * _PROBES:
        probes = single(random_signs(count, _PROBES))
        flat = np.array([own.conj().T @ (own @ probes) for own in roots]).view(np.float32)
    else:  # a Hermitian matrix's real part is orthogonal to any imaginary part, so their sum serves
        flat = np.empty((len(roots), count, count), np.float32)
        for own, out in zip(roots, flat, strict=True):
            if np.iscomplexobj(own):
                real, imag = own.real, own.imag
                np.matmul(np.vstack([real, imag]).T, np.vstack([real + imag, imag - real]), out=out)
            else:
                np.matmul(own.T, own, out=out)
    flat = flat.reshape(len(roots), -1)
    return (flat @ flat.T).astype(float)
