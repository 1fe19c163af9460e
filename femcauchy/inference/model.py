"""The priors side by side, as groups of columns that get a scale each, and what the sensors see of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.fem.products import product
from femcauchy.inference.algebra import Shortened
from femcauchy.observation.readings import Readings
from femcauchy.priors.prior import Prior
from femcauchy.threads import each


@dataclass(frozen=True, eq=False)
class Group:
    """The `columns` of the stacked root that belong to one prior and one patch, and their `share` of it."""

    prior: int
    patch: int | None
    columns: slice
    share: float


class Model:
    """The readings of u = Zc + Y(1, level), for particular solutions Y and c = mean + Σ θ · root · a.

    Attributes:
        design, offsets: (n, m) the readings of Z, and (n, p) those of Y.
        metric: the R for which ‖R(c, 1, level)‖ is the field's rms over V.
        root: (m, r) the priors' roots, each scaled to the rms 1.
        sizes: the rms of each prior's root as it came.
        owners: (r,) the group of each column.
        radiating, sources: the columns whose fields go on beyond V, and the positions of their sources.
    """

    def __init__(
        self, traces: np.ndarray, metric: np.ndarray, priors: Sequence[Prior], means: np.ndarray
    ) -> None:
        """`means` serve the priors that have none of their own."""
        self.priors, self.metric, self.default_means = list(priors), metric, means
        self.modes = len(means)
        self.design, self.offsets = traces[:, : self.modes], traces[:, self.modes :]
        self._traces, self._bands = traces, dict[tuple[bytes, bytes], Shortened]()
        self.groups: list[Group] = []
        self.sizes: list[float] = []
        roots, radiating, sources, start = [], [np.zeros(0, int)], [], 0
        for index, prior in enumerate(priors):
            largest = np.abs(prior.root).max()
            squares = np.sum(np.abs(product(metric[:, : self.modes], prior.root / largest)) ** 2, axis=0)
            patches = np.zeros(len(squares), int) if prior.patches is None else prior.patches
            total = squares[patches >= 0].sum() or squares.sum()  # the hidden side sets the scale
            self.sizes.append(float(largest * np.sqrt(total)))
            for patch in np.unique(patches[squares > 0]).tolist():
                own = np.flatnonzero(patches == patch)
                columns = slice(start, start := start + len(own))
                self.groups.append(
                    Group(
                        index, None if prior.patches is None else patch, columns, squares[own].sum() / total
                    )
                )
                roots.append(prior.root[:, own] / self.sizes[-1])
                if prior.sources is not None:
                    shines = np.flatnonzero(~np.isnan(prior.sources[own, 0]))
                    radiating.append(columns.start + shines)
                    sources.append(prior.sources[own[shines]])
        self.root, self.radiating = np.hstack(roots), np.concatenate(radiating)
        self.sources = np.concatenate(sources) if sources else np.zeros((0, 0))
        self.owners = np.repeat(np.arange(len(self.groups)), [root.shape[1] for root in roots])

    def by_band(self, readings: Readings) -> list[Shortened]:
        """Each band's design over its profile. With many readings that is costly, so the latest are kept."""
        places = np.flatnonzero(readings.present)
        wanted = {(places[band.rows].tobytes(), band.profile.tobytes()): band for band in readings.bands}

        def shortened(key: tuple[bytes, bytes]) -> Shortened:
            band = wanted[key]
            return self._bands.get(key) or Shortened.of(
                self.design[places[band.rows]] / band.profile[:, None]
            )

        self._bands = dict(zip(wanted, each(shortened, wanted), strict=True))
        return list(self._bands.values())

    def columns_of(self, prior: int) -> slice:
        """Those of `root` that belong to one prior."""
        own = [group.columns for group in self.groups if group.prior == prior]
        return slice(own[0].start, own[-1].stop)

    def strengths(self, amounts: np.ndarray) -> np.ndarray:
        """Those of the `sources`, for (r,) amounts of the root's columns."""
        sizes = np.array([self.sizes[group.prior] for group in self.groups])
        return (amounts / sizes[self.owners])[self.radiating]

    def means_of(self, prior: int | None) -> np.ndarray:
        means = None if prior is None else self.priors[prior].means
        return self.default_means if means is None else means

    def alone(self, prior: int) -> Model:
        """The model with one of the priors."""
        model = Model(self._traces, self.metric, [self.priors[prior]], self.default_means)
        model._bands = self._bands
        return model
