"""The usual path: the equation holds exactly, and the unknowns are the coefficients of boundary modes."""

from __future__ import annotations

import numpy as np

from femcauchy.fem.helmholtz import Equation
from femcauchy.fem.modes import boundary_modes
from femcauchy.fem.solutions import Solutions
from femcauchy.regularization.inversion import Model
from femcauchy.solver import memory
from femcauchy.solver.estimate import Estimate, noise_of_readings
from femcauchy.solver.measurements import Measurements
from femcauchy.solver.shared import Shared
from femcauchy.solver.weighting import Weighted, weigh

_FEWEST_MODES = {2: 120, 3: 300}
_MOST_MODES = {2: 2000, 3: 2500}
_SETTLED = 0.5  # the last third of the modes may move the field by this share of its deviation
_NEEDED = 6.0  # or gain this much in −2 log evidence
_FLIPPED = 60.0  # the gain in −2 log evidence that makes the opposite sign of f the likelier reading


class Reduction:
    """The equation at one k, factorized, with a model whose modes grow until the field settles."""

    def __init__(self, shared: Shared, equation: Equation, k: float) -> None:
        self._shared, self._equation = shared, equation
        space, free = shared.space, shared.helmholtz.free
        d = space.mesh.dimension
        self._wave_number = k * np.emath.sqrt(np.average(equation.eta, weights=space.mesh.volumes))
        area = space.mesh.facet_areas.sum() - space.mesh.facet_areas[shared.helmholtz.known].sum()
        waves = area * (abs(self._wave_number) / np.pi) ** (d - 1)  # half wavelengths on the free boundary
        self._count = self._allowed(int(_FEWEST_MODES[d] + 1.5 * waves))
        self._check_memory()
        with shared.stages("factorization", "factorizing the equation"):
            self._solutions = Solutions(space, equation, free, shared.dissection)
        self.model = self._build()

    def solve(self, measurements: Measurements, frames: np.ndarray) -> tuple[Estimate, Weighted]:
        shared, warnings = self._shared, []
        self._check_memory(len(measurements.values))
        length = 1 / (abs(self._wave_number) + 2 / shared.space.mesh.diameter)
        while True:
            with shared.stages("choice", "choosing the regularization"):
                weighted = weigh(self.model, shared.sensors.channels, measurements, frames, length)
                if self._count == len(shared.helmholtz.free) or self._has_settled(weighted, measurements.values[frames]):
                    break
            more = self._allowed(min(2 * self._count, _MOST_MODES[shared.space.mesh.dimension]))
            if more <= self._count or not memory.fits(shared.space, more):
                warnings.append(
                    f"The field still changes with the last of its {self._count} boundary modes, and more do not fit: "
                    "its finest detail is missing, and the standard deviation may be too small."
                )
                break
            self._count = more
            self.model = self._build()
        with shared.stages("field", "computing the field and its standard deviation"):
            posterior = weighted.inversion.posterior(weighted.readings)
            values, variances = self.model.values(posterior.coefficients), self.model.variances(posterior)
            warnings += self._contradictions(weighted, measurements.values[frames])
        noise = noise_of_readings(posterior.noise, weighted.inversion.weights)
        return Estimate(values, variances, noise, posterior.choices, warnings), weighted

    def _allowed(self, count: int) -> int:
        """All the free nodes, if the settings ask for that or it costs little more."""
        free, solver = len(self._shared.helmholtz.free), self._shared.settings.solver
        if solver in ("full", "sparse") or free <= (1.0 if solver == "reduced" else 1.3) * count:
            return free
        return count

    def _check_memory(self, frames: int = 1) -> None:
        is_complex = np.iscomplexobj(self._equation.load) or self._equation.matrix.dtype.kind == "c"
        memory.check_space(self._shared.space, self._count, frames, is_complex)

    def _build(self) -> Model:
        shared = self._shared
        with shared.stages("modes", f"solving for {self._count} boundary modes"):
            if self._count not in shared.modes:
                shared.modes[self._count] = boundary_modes(shared.space.nodes[shared.helmholtz.free], self._count)
            fields = self._solutions.fields(shared.modes[self._count])
        with shared.stages("penalties", "building the penalties"):
            factors = shared.family.factors(fields, self._wave_number, self._equation.is_uniform)
            return Model(fields, shared.sensors.matrix @ fields, factors, shared.space.node_volumes, shared.settings)

    def _has_settled(self, weighted: Weighted, values: np.ndarray) -> bool:
        """Compare the leading penalty's field with the one that it gives on the first two thirds of the modes."""
        member, fewer = weighted.leader, self.model.truncated(2 * self._count // 3, weighted.leader)
        spectrum = weighted.inversion.spectrum(member)
        scan = spectrum.scan(weighted.readings)
        change = spectrum.coefficients(scan.beta, scan.best)
        size = np.linalg.norm(self.model.metric @ change)
        inversion = fewer.inversion(weighted.inversion.weights)
        other = inversion.scans(inversion.readings(values, weighted.readings.noise))[member]
        if (other.score - scan.score).mean() < _NEEDED:
            return True
        coarse = inversion.spectrum(member).coefficients(other.beta, other.best)
        change[: len(coarse)] -= coarse
        spread = (np.abs(self.model.metric @ spectrum.directions) ** 2).sum(axis=0) @ spectrum.variances(scan.best)
        deviation = np.sqrt(spread @ scan.estimate**2)
        return bool(np.linalg.norm(self.model.metric @ change) <= _SETTLED * deviation + 1e-5 * size)

    def _contradictions(self, weighted: Weighted, values: np.ndarray) -> list[str]:
        found = []
        if weighted.excess is not None:
            found.append(
                f"The data contradict the model or the stated noise: the misfit is {weighted.excess:.2g} times that "
                "noise, so the noise was estimated instead."
            )
        signs = np.ones(values.shape[1])
        for channel in self._shared.sensors.channels:
            signs[channel.rows] = -1 if channel.quantity == "f" else 1
        if (signs < 0).any():
            inversion = weighted.inversion
            scores = [
                np.min([scan.score for scan in inversion.scans(inversion.readings(v, None)).values()], axis=0).mean()
                for v in (values, signs * values)
            ]
            if scores[0] - scores[1] > _FLIPPED + 0.1 * weighted.readings.count:
                found.append(
                    "The data may contradict the model: they are far more likely with the sign of f reversed. "
                    "f is the derivative along the outward normal, or along the normals that are given."
                )
        return found
