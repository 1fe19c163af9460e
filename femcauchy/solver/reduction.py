"""The usual path: the equation holds exactly, and the unknowns are the coefficients of boundary modes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femcauchy.equation.helmholtz import Equation
from femcauchy.equation.modes import boundary_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.inference.estimate import Estimate, noise_of_readings
from femcauchy.observation.measurements import Measurements
from femcauchy.regularization.averaging import average
from femcauchy.regularization.family import Member
from femcauchy.regularization.model import Model
from femcauchy.solver import memory
from femcauchy.solver.rivals import other_k, reversed_f
from femcauchy.solver.shared import Shared
from femcauchy.solver.weighting import Weighted, weigh

_FEWEST_MODES = {2: 120, 3: 300}
_MOST_MODES = {2: 2000, 3: 2500}
_SETTLED = 2.0  # the last quarter of the modes may move the field by this many deviations
_NEEDED = 6.0  # or gain this much in −2 log evidence
_SYSTEMATIC = 3.0  # the redundancy of a misfit that too few modes could have caused


class Reduction:
    """The equation at one k, factorized, with a model whose modes grow until the field settles."""

    def __init__(self, shared: Shared, equation: Equation, k: float) -> None:
        self._shared, self._equation, self._k = shared, equation, k
        space, mesh = shared.space, shared.space.mesh
        is_complex = np.iscomplexobj(equation.load) or equation.matrix.dtype.kind == "c"
        self._wave_number = k * np.emath.sqrt(np.average(equation.eta, weights=mesh.volumes))
        area = mesh.facet_areas.sum() - mesh.facet_areas[shared.helmholtz.known].sum()
        half_waves = area * (abs(self._wave_number) / np.pi) ** (mesh.dimension - 1)
        fewest = _FEWEST_MODES[mesh.dimension] * (
            0.9 + 0.1 * min(len(np.unique(shared.helmholtz.pieces)), 40)
        )
        # A round number lets the neighbouring frequencies of a sweep share their modes.
        self._count = self._allowed(20 * round((fewest + 1.5 * half_waves) / 20))
        self._modes_may_help, self._k_is_tested = True, False
        self._footprint = replace(memory.Footprint.on(space), is_complex=is_complex)
        replace(self._footprint, modes=self._count).check()
        with shared.stages("factorization", "factorizing the equation"):
            self.solutions = Solutions(space, equation, shared.helmholtz.free, shared.dissection)
        self.model = self._build()

    def solve(self, measurements: Measurements, frames: np.ndarray) -> tuple[Estimate, Weighted]:
        shared, values, warnings = self._shared, measurements.values[frames], []
        footprint = replace(self._footprint, modes=self._count, frames=len(measurements.values))
        footprint.check()
        weighted = self._weigh(measurements, frames)
        while self._count < len(shared.helmholtz.free):
            settled = self._has_settled(weighted, values)
            if settled and not (self._modes_may_help and weighted.redundancy > _SYSTEMATIC):
                break
            more = self._allowed(min(2 * self._count, _MOST_MODES[shared.space.mesh.dimension]))
            if more <= self._count or replace(footprint, modes=more).peak_bytes > memory.available_bytes():
                if not settled:
                    warnings.append(
                        f"The field still changes with the last of its {self._count} boundary modes, and "
                        "more do not fit: its finest detail is missing, and the standard deviation may be "
                        "too small."
                    )
                break
            self._count, before = more, weighted.misfit
            self.model = self._build()
            weighted = self._weigh(measurements, frames)
            self._modes_may_help = weighted.misfit < 0.7 * before
        with shared.stages("field", "computing the field and its standard deviation"):
            posterior = average(weighted.inversion, weighted.readings, shared.settings)
            return Estimate(
                self.model.values(posterior.coefficients),
                self.model.variances(posterior),
                noise_of_readings(posterior.noise, weighted.inversion.weights),
                posterior.choices,
                [*warnings, *self._contradictions(weighted, values)],
            ), weighted

    def _allowed(self, count: int) -> int:
        """All the free nodes, if the settings ask for that or it costs little more."""
        free, solver = len(self._shared.helmholtz.free), self._shared.settings.solver
        if solver in ("full", "sparse") or free <= (1 if solver == "reduced" else 2) * count:
            return free
        return count

    def _build(self) -> Model:
        shared, space, helmholtz = self._shared, self._shared.space, self._shared.helmholtz
        with shared.stages("modes", f"solving for {self._count} boundary modes"):
            if self._count not in shared.modes:
                shared.modes = {
                    self._count: boundary_modes(space.nodes[helmholtz.free], helmholtz.pieces, self._count)
                }
            fields = self.solutions.fields(shared.modes[self._count])
        with shared.stages("penalties", "building the penalties"):
            factors = shared.family.factors(fields, self._wave_number, self._equation.is_uniform)
            traces = shared.sensors.matrix @ fields
            return Model(fields, traces, factors, space.node_volumes, shared.settings.weight)

    def _weigh(self, measurements: Measurements, frames: np.ndarray) -> Weighted:
        shared = self._shared
        length = 1 / (abs(self._wave_number) + 2 / shared.space.mesh.diameter)
        with shared.stages("choice", "choosing the regularization"):
            return weigh(self.model, shared.sensors.channels, measurements, frames, length)

    def _has_settled(self, weighted: Weighted, values: np.ndarray) -> bool:
        """Compare the leading penalty's field with its field on the first three quarters of the modes."""
        member = weighted.leader
        fewer = self.model.alone(weighted.inversion.weights, member, 3 * self._count // 4)
        spectrum, coarse = weighted.inversion.spectra[member], fewer.spectra[member]
        scan, other = (
            spectrum.scan(weighted.readings),
            coarse.scan(fewer.readings(values, weighted.readings.noise)),
        )
        if (other.score - scan.score).mean() < _NEEDED:
            return True
        field = spectrum.field(scan)
        allowed = _SETTLED * np.linalg.norm(spectrum.deviation(scan)) + 1e-5 * np.linalg.norm(field)
        return bool(np.linalg.norm(field - coarse.field(other)) <= allowed)

    def _contradictions(self, weighted: Weighted, values: np.ndarray) -> Iterator[str]:
        if weighted.excess is not None:
            yield (
                f"The data contradict the model or the stated noise: the misfit is {weighted.excess:.2g} "
                "times that noise, so the noise was estimated instead."
            )
        yield from reversed_f(weighted, self._shared.sensors.channels, values)
        # The test needs a sparse solve, and later readings have the same k.
        if self._k and not self._k_is_tested:
            yield from other_k(self.model, weighted, values, self._sensitivity)
        self._k_is_tested = True

    def _sensitivity(self, member: Member, field: np.ndarray) -> np.ndarray:
        """How the field's readings change with log k, if the field changes as smoothly as it can."""
        model, shared = self.model, self._shared
        change = self.solutions.response(2 * self._k**2 * (self._equation.mass @ field))
        rest = shared.family.smoothest(member, model.fields, model.priors[member].root, change)
        return shared.sensors.matrix @ change + model.traces[:, :-1] @ rest
