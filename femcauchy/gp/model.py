"""The prior, as a sum of terms whose weights fall into groups, and the matrix that gives its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from femcauchy.arrays.products import product
from femcauchy.gp.algebra import ThinQR, squared_norms
from femcauchy.threads import each

_OVERLAP, _FAINTEST = 0.55, 0.02  # a small patch fades as a Gaussian of this width, down to this share


@dataclass(frozen=True, eq=False)
class PriorTerm:
    """A part of the m coefficients: `root` times independent weights, whose scale is left to the readings.

    Attributes:
        root: (m, r). None if the weights are the coefficients themselves, which then holds for all terms.
        patches: (r,) the patch of each weight, if patches have scales of their own. Those out of the
            sensors' sight count from 0 up, and the measured ones from −1 down.
        means: (m, p) the coefficients' mean for each particular solution, if the term has one of its own.
        expected: the term's mean square relative to the readings', if that is roughly known beforehand.
        is_usual: whether most fields have a part of this kind.
        is_penalty: whether the weights' norm is a penalty, whose weight λ the results report.
        centres: those of the small patches, by their labels and in units of their width.
        places: (r, d) those of the weights, in that unit, if the small patches overlap. The variance of the
            weights then has no jumps, which would show in the mean.
    """

    root: np.ndarray | None
    count: int
    patches: np.ndarray | None = None
    means: np.ndarray | None = None
    expected: float | None = None
    is_usual: bool = False
    is_penalty: bool = False
    centres: Mapping[int, np.ndarray] = field(default_factory=dict)
    places: np.ndarray | None = None

    def membership(self) -> tuple[np.ndarray, np.ndarray]:
        """The (P,) labels of the patches, and the (r, P) share of each in the variance of each weight."""
        patches = np.zeros(self.count, int) if self.patches is None else self.patches
        labels = np.unique(patches)
        shares = (patches[:, None] == labels).astype(float)
        is_small = np.isin(labels, list(self.centres))
        if self.places is not None and is_small.any():
            rows = np.isin(patches, labels[is_small])
            squares = cdist(self.places[rows], [self.centres[own] for own in labels[is_small]], "sqeuclidean")
            near = np.exp((squares.min(axis=1, keepdims=True) - squares) / (2 * _OVERLAP**2)) - _FAINTEST
            shares[np.ix_(rows, is_small)] = near.clip(0) / near.clip(0).sum(axis=1, keepdims=True)
        is_used = shares.any(axis=0)
        return labels[is_used], shares[:, is_used]


@dataclass(frozen=True)
class WeightGroup:
    """The weights of one term and one patch, which have one variance. `share` is their part of the term."""

    term: int
    patch: int | None
    share: float


@dataclass(frozen=True, eq=False)
class GaussianModel:
    """A field has m coefficients, means · p + root · w, and the known multiples p of particular solutions.

    Attributes:
        traces: (n, m + p) the readings that each of these gives.
        metric: the matrix whose product with them has the field's root mean square as its norm.
        means: (m, p) the mean, for the terms that have none of their own.
        root: (m, r) the terms' roots side by side, or None for the identity.
        weight_metric: the `metric` for the weights.
        sizes: each term's root mean square on the hidden side, for weights of variance 1.
        membership: (r, groups) the share of each group in each weight's variance.
    """

    traces: np.ndarray
    metric: np.ndarray
    terms: Sequence[PriorTerm]
    means: np.ndarray
    root: np.ndarray | None
    weight_metric: np.ndarray
    sizes: np.ndarray
    groups: Sequence[WeightGroup]
    membership: np.ndarray
    _factors: dict[bytes, ThinQR] = field(default_factory=dict)

    @classmethod
    def of(
        cls, traces: np.ndarray, metric: np.ndarray, terms: Sequence[PriorTerm], means: np.ndarray
    ) -> GaussianModel:
        roots = [term.root for term in terms if term.root is not None]
        root = np.hstack(roots) if roots else None
        weight_metric = metric[:, : len(means)] if root is None else product(metric[:, : len(means)], root)
        ends = np.cumsum([term.count for term in terms])
        sizes, groups, blocks = [], list[WeightGroup](), []
        for index, squares in enumerate(np.split(squared_norms(weight_metric), ends[:-1])):
            labels, shares = terms[index].membership()
            by_patch = squares @ shares
            total = by_patch[labels >= 0].sum() or by_patch.sum()
            for label, square in zip(labels.tolist(), by_patch, strict=True):
                groups.append(
                    WeightGroup(index, None if terms[index].patches is None else label, square / total)
                )
            sizes.append(np.sqrt(total))
            blocks.append(shares)
        return cls(
            traces, metric, terms, means, root, weight_metric, np.array(sizes), groups, block_diag(*blocks)
        )

    @property
    def design(self) -> np.ndarray:
        """(n, m) the readings of the coefficients."""
        return self.traces[:, : len(self.means)]

    @property
    def offsets(self) -> np.ndarray:
        """(n, p) the readings of the particular solutions."""
        return self.traces[:, len(self.means) :]

    @property
    def term_of(self) -> np.ndarray:
        """(r,) the term of each weight."""
        return np.repeat(np.arange(len(self.terms)), [term.count for term in self.terms])

    @property
    def unit_deviations(self) -> np.ndarray:
        """(r,) the weights' standard deviations at which each term has the root mean square 1."""
        return 1 / self.sizes[self.term_of]

    def on_weights(self, functionals: np.ndarray) -> np.ndarray:
        """The (rows, r) linear functionals of the weights, for (rows, m) ones of the coefficients."""
        return functionals if self.root is None else product(functionals, self.root)

    def coefficients(self, weights: np.ndarray) -> np.ndarray:
        """The (m, columns) coefficients that (r, columns) weights add to the mean."""
        return weights if self.root is None else product(self.root, weights)

    def means_of(self, term: int | None) -> np.ndarray:
        means = None if term is None else self.terms[term].means
        return self.means if means is None else means

    def alone(self, term: int) -> GaussianModel:
        """The model with only one of its terms."""
        return GaussianModel.of(self.traces, self.metric, [self.terms[term]], self.means)

    def factored(self, blocks: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[ThinQR]:
        """For each pair of rows and their variances, those rows of the design over their deviations.

        With many readings the factorization is costly. It does not change with a block's level of noise,
        so the latest ones are kept.
        """
        levels = [variances.mean() for _, variances in blocks]
        shapes = [variances / variances.mean() for _, variances in blocks]
        keys = [
            rows.tobytes() + (np.log(shape).round(12) + 0.0).tobytes()
            for (rows, _), shape in zip(blocks, shapes, strict=True)
        ]

        def factor(index: int) -> ThinQR:
            deviations = np.sqrt(shapes[index])[:, None]
            return self._factors.get(keys[index]) or ThinQR.of(self.design[blocks[index][0]] / deviations)

        factors = each(factor, range(len(blocks)))
        self._factors.clear()
        self._factors.update(zip(keys, factors, strict=True))
        return [replace(own, r=own.r / np.sqrt(level)) for own, level in zip(factors, levels, strict=True)]
