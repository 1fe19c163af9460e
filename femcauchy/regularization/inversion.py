"""The least-squares problem for one set of weights, with each member's spectrum. It serves any readings."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from femcauchy.regularization.family import Member
from femcauchy.regularization.spectrum import Prior, Readings, Scan, Spectrum


class Inversion:
    """For the (n, m + 1) traces of [Z, u_p], and (n,) weights that are zero at missing readings."""

    def __init__(
        self,
        traces: np.ndarray,
        priors: Mapping[Member, Prior],
        weights: np.ndarray,
        metric: np.ndarray,
        fixed_weight: float | None,
    ) -> None:
        self.weights = weights
        self._rows = np.flatnonzero(weights)
        weighted = weights[self._rows, None] * traces[self._rows]
        self._particular = weighted[:, -1:].copy()
        self._range, design = np.linalg.qr(weighted[:, :-1])
        self.spectra = {
            member: Spectrum(prior, design, metric, fixed_weight) for member, prior in priors.items()
        }

    def readings(self, values: np.ndarray, noise: float | None = None) -> Readings:
        """Prepare (frames, n) values, whose weighted noise may be stated."""
        data = (values * self.weights)[:, self._rows].T - self._particular
        inside = self._range.conj().T @ data
        outside = (np.abs(data - self._range @ inside) ** 2).sum(axis=0)
        size = np.linalg.norm(values * self.weights, axis=1)
        return Readings(inside, outside, size, len(self._rows), noise, np.ones(len(values)))

    def scans(self, readings: Readings) -> dict[Member, Scan]:
        return {member: spectrum.scan(readings) for member, spectrum in self.spectra.items()}

    def leverages(self, member: Member, index: np.ndarray) -> np.ndarray:
        """(n,) the diagonal of the hat matrix, as a mean over the frames' indices on the grid."""
        spectrum, leverages = self.spectra[member], np.zeros(len(self.weights))
        filters = spectrum.filters[index].mean(axis=0)
        leverages[self._rows] = np.abs(self._range @ spectrum.left) ** 2 @ filters
        return leverages

    def unfitted(self, member: Member, index: int, change: np.ndarray) -> np.ndarray:
        """(n,) the part of a change in the readings, weighted, that the fit at this λ does not follow."""
        spectrum, rest = self.spectra[member], self.weights * change
        left = self._range @ spectrum.left
        rest[self._rows] -= left @ (spectrum.filters[index] * (left.conj().T @ rest[self._rows]))
        return rest
