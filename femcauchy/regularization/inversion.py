"""The regularized solve on the solutions of the equation, averaged over the penalties by their evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcauchy.problem import Regularization
from femcauchy.regularization.family import Member
from femcauchy.regularization.rules import apply_rule
from femcauchy.regularization.spectrum import Prior, Readings, Scan, Spectrum
from femcauchy.solution import Choice

# The evidence judges a penalty by the measured side alone, and so tells the members apart more sharply
# than their errors warrant. Tempering it lets near rivals count, in the mean and in the error bars.
KNOBS = {"T": 4.0, "H": 20}
_NEGLIGIBLE_SHARE = 0.02
_NODES_AT_A_TIME = 2048


@dataclass(frozen=True, eq=False)
class Part:
    """One member's posterior, for the frames in which it has a share."""

    spectrum: Spectrum
    frames: np.ndarray
    shares: np.ndarray
    coefficients: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """(m, frames) mean coefficients, the weighted noise and the choice in each frame, and the members' parts."""

    coefficients: np.ndarray
    noise: np.ndarray
    choices: list[Choice]
    parts: list[Part]


class Inversion:
    """All that depends on the sensors and their weights, but not on the readings."""

    def __init__(self, model: Model, weights: np.ndarray) -> None:
        self._model, self.weights = model, weights
        self._rows = np.flatnonzero(weights)
        self._traces = weights[self._rows, None] * model.traces[self._rows]
        self._range, self._design = np.linalg.qr(self._traces[:, :-1])
        self._spectra: dict[Member, Spectrum] = {}

    def spectrum(self, member: Member) -> Spectrum:
        if member not in self._spectra:
            self._spectra[member] = Spectrum(self._model.priors[member], self._design, self._model.settings.weight)
        return self._spectra[member]

    def readings(self, values: np.ndarray, noise: float | None) -> Readings:
        """Prepare (frames, n) values, whose weighted noise may be stated."""
        data = (values * self.weights)[:, self._rows].T - self._traces[:, -1:]
        inside = self._range.conj().T @ data
        outside = (np.abs(data - self._range @ inside) ** 2).sum(axis=0)
        return Readings(inside, outside, len(self._rows), noise, np.ones(len(values)))

    def scans(self, readings: Readings) -> dict[Member, Scan]:
        return {member: self.spectrum(member).scan(readings) for member in self._model.priors}

    def leverages(self, member: Member, index: np.ndarray) -> np.ndarray:
        """(n,) the diagonal of the hat matrix, as a mean over the frames' indices on the grid."""
        spectrum, leverages = self.spectrum(member), np.zeros(len(self.weights))
        leverages[self._rows] = np.abs(self._range @ spectrum.left) ** 2 @ spectrum.filters[index].mean(axis=0)
        return leverages

    def posterior(self, readings: Readings) -> Posterior:
        settings, scans = self._model.settings, self.scans(readings)
        rule = "fixed" if settings.weight is not None else settings.rule or "evidence"
        scores = np.array([scan.score for scan in scans.values()])
        odds = scores / readings.redundancy + [[0 if m.order is not None else KNOBS["H"]] for m in scans]
        leaders = odds.argmin(axis=0)
        if rule == "evidence" and not self._model.single:
            shares = np.exp((odds.min(axis=0) - odds) / (2 * KNOBS["T"]))
            shares[shares < _NEGLIGIBLE_SHARE] = 0
            shares /= shares.sum(axis=0)
        else:
            shares = 1.0 * (np.arange(len(scans))[:, None] == leaders)

        parts, choices, noise = [], {}, np.zeros(len(leaders))
        for number, (member, scan) in enumerate(scans.items()):
            spectrum, frames = self.spectrum(member), np.flatnonzero(shares[number])
            # Correlated errors count as fewer readings: the same prior then meets a larger noise.
            index = spectrum.raised(scan.best, readings.redundancy)
            sigma = np.full(len(index), readings.noise) if readings.noise else scan.estimate
            for frame in np.flatnonzero(leaders == number).tolist():
                curve = scan.evidence[:, frame] - scores[number, frame]
                if rule not in ("evidence", "fixed"):
                    index[frame], curve = apply_rule(rule, spectrum.path(readings, scan, frame, self._model.metric))
                noise[frame] = sigma[frame]
                choices[frame] = Choice(
                    settings.method, rule, member.alpha, member.order, member.power,
                    float(spectrum.grid[index[frame]]), float(shares[number, frame]),
                    "weight", spectrum.grid, curve, member.extension,
                )  # fmt: skip
            if len(frames):
                coefficients = spectrum.coefficients(scan.beta[:, frames], index[frames])
                variances = readings.redundancy[frames] * sigma[frames] ** 2 * spectrum.variances(index[frames])
                if rule != "fixed" and not self._model.single:
                    # The data bound the prior's scale only loosely, and the error bars must allow for that.
                    bold = scan.boldest[frames]
                    bold_sigma = readings.noise or scan.estimates[bold, frames]
                    variances = np.maximum(variances, bold_sigma**2 * spectrum.variances(bold))
                parts.append(Part(spectrum, frames, shares[number, frames], coefficients, variances))
        mean = np.zeros((self._design.shape[1], len(leaders)), np.result_type(*(p.coefficients for p in parts)))
        for part in parts:
            mean[:, part.frames] += part.shares * part.coefficients
        return Posterior(mean, noise, [choices[frame] for frame in range(len(leaders))], parts)


class Model:
    """The solutions u = Zc + u_p, their traces at the sensors, and each member's prior on c.

    Attributes:
        fields: (N, m + 1) the array [Z, u_p].
        traces: (n, m + 1) their values at the sensors.
        single: whether the best member is taken alone, and not the average.
    """

    def __init__(
        self,
        fields: np.ndarray,
        traces: np.ndarray,
        factors: Mapping[Member, np.ndarray],
        volumes: np.ndarray,
        settings: Regularization,
    ) -> None:
        self.fields, self.traces, self.settings, self._volumes = fields, traces, settings, volumes
        self.priors = {member: Prior.from_factor(factor) for member, factor in factors.items()}
        self.single = settings.solver == "sparse" or settings.equation_weight is not None
        self._factors = factors
        self._inversions: list[Inversion] = []

    def inversion(self, weights: np.ndarray) -> Inversion:
        """The inversion for these (n,) weights, zero at missing readings. The last few are kept."""
        for inversion in self._inversions:
            if np.allclose(inversion.weights, weights, rtol=1e-12, atol=0):
                return inversion
        self._inversions = [Inversion(self, weights), *self._inversions[:2]]
        return self._inversions[0]

    def truncated(self, modes: int, member: Member) -> Model:
        """The same model with one member and only the first modes. It has no fields."""
        columns = np.append(np.arange(modes), -1)
        factor = self._factors[member][:, columns]  # still triangular in the rows that the prior reads
        return Model(self.fields[:0], self.traces[:, columns], {member: factor}, self._volumes, self.settings)

    @cached_property
    def metric(self) -> np.ndarray:
        """The R with ‖Rc‖ the root mean square of Zc over V."""
        weights = np.sqrt(self._volumes / self._volumes.sum())[:, None]
        blocks = (weights[rows] * self.fields[rows, :-1] for rows in self._batches())
        values, vectors = np.linalg.eigh(sum(block.conj().T @ block for block in blocks))
        return np.sqrt(values.clip(0))[:, None] * vectors.conj().T

    def fits(self, coefficients: np.ndarray) -> np.ndarray:
        """(frames, n) the readings of the fields with these (m, frames) coefficients."""
        return (self.traces[:, :-1] @ coefficients + self.traces[:, -1:]).T

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """(frames, N) the fields with these (m, frames) coefficients."""
        return np.ascontiguousarray(_product(self.fields, np.vstack([coefficients, np.ones(coefficients.shape[1])])).T)

    def variances(self, posterior: Posterior) -> np.ndarray:
        """(frames, N) the variance of the mixture: within each member, and between them."""
        total = np.zeros((posterior.coefficients.shape[1], len(self.fields)))
        for part in posterior.parts:
            offsets = np.sqrt(part.shares) * (part.coefficients - posterior.coefficients[:, part.frames])
            # Single precision is ample for a deviation, once the amplitudes are divided out.
            variances = part.shares * part.variances
            norms = np.linalg.norm(part.spectrum.directions, axis=0)
            scale = (norms**2 @ variances + (np.abs(offsets) ** 2).sum(axis=0)).clip(1e-300)
            directions, offsets = _single(part.spectrum.directions / norms), _single(offsets / np.sqrt(scale))
            variances = _single(norms[:, None] ** 2 * variances / scale)
            for rows in self._batches():
                fields = _single(self.fields[rows, :-1])
                block = np.abs(_product(fields, directions)) ** 2 @ variances + np.abs(_product(fields, offsets)) ** 2
                total[part.frames, rows] += scale[:, None] * block.T
        return total

    def _batches(self) -> list[slice]:
        return [slice(start, start + _NODES_AT_A_TIME) for start in range(0, len(self.fields), _NODES_AT_A_TIME)]


def _product(large: np.ndarray, small: np.ndarray) -> np.ndarray:
    """large @ small, without a complex copy of a real `large`."""
    if np.iscomplexobj(small) and not np.iscomplexobj(large):
        return (large @ np.ascontiguousarray(small).view(large.dtype)).view(small.dtype)
    return large @ small


def _single(array: np.ndarray) -> np.ndarray:
    """In single precision, without the subnormal numbers that slow products down."""
    return np.where(np.abs(array) > 1e-18, array, 0).astype(np.complex64 if np.iscomplexobj(array) else np.float32)
