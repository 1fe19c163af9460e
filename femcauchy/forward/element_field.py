"""From the posterior on the modes to the field at the nodes, on the boundaries, and beyond them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.interfaces import interface_errors, interface_gaps
from femcauchy.fem.resolution import squared_errors
from femcauchy.field.nodal import ErrorModes, NodalField, field_sizes
from femcauchy.field.sources import Sources
from femcauchy.field.traces import Answers, BoundaryValues, Traces, root_sum_square
from femcauchy.forward.boundaries import Boundaries, TraceMap
from femcauchy.forward.interface import NUDGE, Shift
from femcauchy.forward.nodal import combined, error_fields, nodal_variances
from femcauchy.gp.covariance import Errors
from femcauchy.gp.inference import Inference
from femcauchy.gp.model import GaussianModel
from femcauchy.gp.posterior import Posterior
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Prior
from femcauchy.threads import each

_BY_UNKNOWN_WALL = 0.3  # an absorbing floor or a horn that goes on changes the field out there by 10 to 40%


def with_own_errors(
    helmholtz: Helmholtz,
    equation: Equation,
    sensors: Sensors,
    maps: Mapping[str, TraceMap],
    values: np.ndarray,
    variances: np.ndarray,
    on_boundaries: Mapping[str, Answers] | None = None,
) -> NodalField:
    """The (frames, N) field, with the elements' own error added to the `variances`, which it overwrites.

    Without deviations `on_boundaries`, the deviations of the answers there are NaN.
    """
    space = helmholtz.space
    shares, is_levelled = space.node_volumes / space.node_volumes.sum(), helmholtz.has_level(equation.k)
    own = squared_errors(space, values, values @ shares if is_levelled else None)
    if (gaps := interface_gaps(space.mesh, helmholtz.medium.materials(equation.k))).any():
        own += interface_errors(space, gaps, equation.volume.sigma, values)
    variances += own
    deviations = np.sqrt(variances, out=variances)
    columns, unknown = np.ascontiguousarray(values.T), Answers(*np.full((4, 1), np.nan))

    def on_boundary(name: str) -> tuple:
        return name, maps[name].values(
            columns, deviations, on_boundaries[name] if on_boundaries else unknown, own
        )

    # The hidden side may be rougher than the mesh resolves. What limits the fit is the error at the sensors.
    at_sensors = np.median(own[:, space.cell_nodes[np.unique(sensors.cells)]].mean(axis=2), axis=1)
    error = np.sqrt(at_sensors.sum()) / (np.linalg.norm(field_sizes(values, shares, is_levelled)) or 1)
    return NodalField(values, deviations, dict(each(on_boundary, maps)), float(error))


class FieldBuilder:
    """Works out the errors of fields in one basis.

    Attributes:
        shining, sources: the weights that are strengths of sources next to open space, and their positions.
    """

    def __init__(
        self,
        basis: Basis,
        priors: Sequence[Prior],
        model: GaussianModel,
        sensors: Sensors,
        boundaries: Boundaries,
    ) -> None:
        self._basis, self._model, self._sensors = basis, model, sensors
        self._maps = boundaries.at(basis.equation)
        dimension = basis.helmholtz.space.mesh.dimension
        points = [
            np.full((own.count, dimension), np.nan) if own.sources is None else own.sources for own in priors
        ]
        everywhere = np.vstack(points)
        self.shining = np.flatnonzero(~np.isnan(everywhere[:, 0]))
        self.sources = everywhere[self.shining]
        self._is_incoming = np.concatenate([np.full(own.count, own.expected is not None) for own in priors])

    def field(
        self,
        values: np.ndarray,
        inference: Inference,
        shifts: Sequence[Shift],
        root: np.ndarray,
        variances: np.ndarray | None = None,
    ) -> NodalField:
        """For the (frames, N) values. Their `variances` are those of the posterior, unless they are given."""
        basis, clearest = self._basis, inference.clearest
        nodal, by_batch, strengths = np.empty(values.shape), [], []
        for batch in inference.batches:
            posterior = inference.conditioned(batch).posterior
            model = posterior.model
            assert model.root is not None
            errors = posterior.covariance.of(model.root)
            nodal[batch.frames] = nodal_variances(basis.fields, errors)
            by_batch.append(self._on_boundaries(values[batch.frames], errors))
            strengths.append(posterior.weights[self.shining].T)
            if clearest in batch.frames:
                coefficients, shining = self._modes(posterior, errors, inference.batch_of(clearest)[1])
        order = np.argsort(np.concatenate([batch.frames for batch in inference.batches]))
        on_boundaries = {
            name: Answers.map(lambda *parts: np.concatenate(parts)[order], *(own[name] for own in by_batch))
            for name in self._maps
        }
        nodal = nodal if variances is None else variances
        moves = self._add_shifts(values, shifts, root, nodal, on_boundaries, clearest) if shifts else None

        totals = np.sqrt(nodal @ basis.helmholtz.space.node_volumes)
        typical = self._error_modes(values[clearest], coefficients, moves, totals / (totals[clearest] or 1))
        if np.iscomplexobj(values):
            amounts = np.tile(typical.scales**2, (len(typical.fields), 1))
            for name, own in on_boundaries.items():
                wave_flow = np.hypot(own.wave_flow, typical.traces[name][1].own_wave_flow_deviation(amounts))
                on_boundaries[name] = replace(own, wave_flow=wave_flow)
        field = with_own_errors(
            basis.helmholtz, basis.equation, self._sensors, self._maps, values, nodal, on_boundaries
        )
        field = replace(field, modes=typical)
        size = typical.scales[clearest] or 1
        return self._with_exterior(field, np.concatenate(strengths)[order], shining / size)

    def refitted(self, field: NodalField, frame: int, values: np.ndarray, weights: np.ndarray) -> NodalField:
        """As `SolutionSpace.refitted`, for (frames, N) values. Only a power's deviation depends on them."""
        modes, frames, columns = field.modes, [frame] * len(values), np.ascontiguousarray(values.T)
        assert modes is not None
        amounts = np.full((len(modes.fields), len(values)), modes.scales[frame] ** 2)
        boundaries, paired = {}, {}
        for name, own in field.boundaries.items():
            traces, errors = self._maps[name].of(columns), modes.traces[name][1]
            deviations = Answers.map(lambda array: array[frames], own.deviations)
            deviations = replace(deviations, wave_flow=traces.wave_flow_deviation(errors, amounts))
            boundaries[name] = BoundaryValues(
                own.nodes.copy(),
                own.normals.copy(),
                own.area,
                values[:, own.nodes],
                own.field_std[frames],
                traces.answers,
                deviations,
            )
            paired[name] = traces, errors
        exterior = field.exterior
        if exterior is not None:
            exterior = replace(
                exterior,
                strengths=self._strengths(values, weights[self.shining].T),
                variances=exterior.variances[:, frames],
            )
        modes = replace(modes, scales=modes.scales[frames], traces=paired)
        return NodalField(
            values, field.deviations[frames], boundaries, field.discretization_error, modes, exterior
        )

    def prior_field(self, root: np.ndarray) -> NodalField:
        """As `SolutionSpace.prior_field`."""
        zeros = np.zeros((1, len(self._basis.fields)))
        coefficients, strengths = self._model.coefficients(root), root[self.shining]
        modes = ErrorModes(combined(self._basis.fields[:, : self._basis.modes], coefficients), np.ones(1))
        return self._with_exterior(
            NodalField(zeros, zeros, modes=modes), np.zeros((1, len(strengths))), strengths
        )

    def _modes(self, posterior: Posterior, errors: Errors, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """The error modes of one frame's coefficients, and of the strengths of the `shining` sources."""
        model = posterior.model
        if len(self.shining):
            modes = posterior.covariance.sketch().modes(frame, model.weight_metric)
            return model.coefficients(modes), modes[self.shining]
        modes = errors.modes(frame, model.metric[:, : len(model.means)])
        return modes, modes[:0]

    def _on_boundaries(self, values: np.ndarray, errors: Errors) -> dict[str, Answers]:
        columns = np.ascontiguousarray(values.T)

        found = each(lambda own: own.deviations(self._basis.fields, errors, columns), self._maps.values())
        return dict(zip(self._maps, found, strict=True))

    def _add_shifts(
        self,
        values: np.ndarray,
        shifts: Sequence[Shift],
        root: np.ndarray,
        variances: np.ndarray,
        on_boundaries: dict[str, Answers],
        frame: int,
    ) -> tuple[np.ndarray, dict[str, Traces]]:
        """Add the parameters' share of the variances. Return its (N, P) fields in one frame, with traces.

        The answers depend on a material also directly, so they are taken anew in the nudged physics.
        """
        fields, columns = self._basis.fields[:, : self._basis.modes], values.T
        changes = np.stack([shift.values - combined(fields, shift.absorbed).T for shift in shifts], -1)
        moves = changes @ root
        variances += np.sum(np.abs(moves) ** 2, axis=-1).T
        nudged = [Boundaries(own.helmholtz).at(own.equation) for own in (shift.nudged for shift in shifts)]

        def slopes(here: np.ndarray, *there: np.ndarray) -> np.ndarray:
            return (np.stack(there, -1) - here[..., None]) @ root / NUDGE

        traces = {}
        for name, own in self._maps.items():
            here = own.of(columns)
            there = [maps[name].of(columns + NUDGE * changes[..., j]) for j, maps in enumerate(nudged)]
            moved = Answers.map(slopes, here.answers, *(other.answers for other in there))
            added = Answers.map(
                lambda old, new: np.hypot(old, root_sum_square(new, -1)), on_boundaries[name], moved
            )
            on_boundaries[name] = added
            traces[name] = Traces.map(
                lambda *arrays: slopes(*(array[:, frame] for array in arrays)), here, *there
            )
        return moves[:, frame], traces

    def _error_modes(
        self,
        values: np.ndarray,
        coefficients: np.ndarray,
        moves: tuple[np.ndarray, dict[str, Traces]] | None,
        ratios: np.ndarray,
    ) -> ErrorModes:
        """The fields of the (m, R) errors of the frame with these (N,) values, in each frame's ratio."""
        fields, size = error_fields(self._basis.fields, coefficients)
        if moves is not None and (largest := np.abs(moves[0]).max()) > size:
            fields, size = single(fields * np.float32(size / largest)), largest
        of_errors = each(lambda own: own.of_errors(fields), self._maps.values())
        traces = dict(zip(self._maps, of_errors, strict=True))
        if moves is not None:
            fields = np.hstack([fields, single(moves[0] / size)])
            for name, own in moves[1].items():
                traces[name] = Traces.map(lambda old, new: np.hstack([old, new / size]), traces[name], own)
        paired = {name: (own.of(values[:, None]), traces[name]) for name, own in self._maps.items()}
        return ErrorModes(fields.T, size * ratios, paired, 0 if moves is None else moves[0].shape[1])

    def _with_exterior(self, field: NodalField, strengths: np.ndarray, errors: np.ndarray) -> NodalField:
        """For the (frames, s) strengths of the sources next to open space, and their (s, R) error modes."""
        if self._basis.open_space is None:
            return field
        scattering, modes = self._basis.open_space.scattering, field.modes
        assert modes is not None
        own = np.pad(errors.T, ((0, len(modes.fields) - errors.shape[1]), (0, 0)))
        exterior = Sources.of(
            scattering.green,
            np.vstack([self.sources, scattering.points]),
            self._strengths(field.values, strengths),
            np.hstack([own, (scattering.matrix @ modes.fields.T).T]),
            np.tile(modes.scales**2, (len(own), 1)),
            np.pad(self._is_incoming[self.shining], (0, len(scattering.points))),
            float(np.hypot(field.discretization_error, 0 if scattering.is_exact else _BY_UNKNOWN_WALL)),
        )
        return replace(field, exterior=exterior)

    def _strengths(self, values: np.ndarray, shining: np.ndarray) -> np.ndarray:
        """(frames, s) those of the sources next to open space, and then of all that scatters the values."""
        assert self._basis.open_space is not None
        scattering = self._basis.open_space.scattering
        return np.hstack([shining, (scattering.matrix @ values.T).T + scattering.given])
