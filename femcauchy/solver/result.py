"""From the final fit to the `Solution`: the field, the fitted data, the choices and the findings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from femcauchy.diagnostics.defaults import assumed_inputs
from femcauchy.diagnostics.doubts import doubts
from femcauchy.diagnostics.readings import unchecked_reading, understated_noise
from femcauchy.diagnostics.rivals import rival_tests
from femcauchy.findings import Finding, finding
from femcauchy.forward.elements import ElementSolutions
from femcauchy.geometry.boundary.surface import rounding_notes
from femcauchy.gp.inference import Inference, misfit_ratios
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.readings import as_measured
from femcauchy.priors.prior import Prior
from femcauchy.solution import Choice, Field, Fit, Solution
from femcauchy.solver.fitting import Fitting
from femcauchy.solver.inverse_problem import Solver
from femcauchy.solver.parameters import ParameterValues
from femcauchy.solver.sensitivity import parameter_evidence, parameter_shifts
from femcauchy.solver.sparse import solved_sparsely
from femcauchy.threads import meanwhile, own_threads

_UNDERSTATED = 2.0  # a stated noise is reported as it was stated, unless the fit finds this many times more
_UNIFORM = 10.0  # times their noise: readings that vary less have no variation to speak of


@own_threads()
def solution_of(
    fitting: Fitting,
    values: ParameterValues,
    findings: Sequence[Finding],
    field: Field | None = None,
    discretization: np.ndarray | None = None,
) -> Solution:
    """A linear filter brings its `field` and its (n,) `discretization`, and is not tested against rivals."""
    solver, solutions, inference = fitting.solver, fitting.solutions, fitting.inference
    inverse, ratios = solver.inverse, _noise_over_stated(fitting)
    fitted = as_measured(inference.readings, inference.estimates.fitted)
    findings = [*findings, *solutions.findings, *inverse.parameters.findings(values.logs)]
    findings += understated_noise(ratios, _UNDERSTATED)
    if field is None:
        sparse = solved_sparsely(fitting) if inverse.settings.is_sparse else None
        rivals = rival_tests(inference, solver.sensors, solver.physics)
        with (
            inverse.stages("field", "computing the field and its standard deviation"),
            meanwhile(rivals) as of_rivals,
        ):
            shifts, root = parameter_shifts(fitting), np.linalg.cholesky(values.covariance)
            if sparse is None:
                field = solutions.field(inference, shifts, root)
            else:
                assert isinstance(solutions, ElementSolutions)
                field = solutions.builder.field(sparse[0], inference, shifts, root, sparse[1])
                fitted, findings = (solver.sensors.matrix @ sparse[0].T).T, findings + sparse[2]
            findings += unchecked_reading(inference, solver.sensors)
            findings += of_rivals()
    with inverse.stages("field", "checking the result"):
        own_errors = (
            fitting.discretization if discretization is None else np.tile(discretization, (len(fitted), 1))
        )
        fits, choices = (
            _checked_fits(fitting, fitted, ratios, own_errors),
            choices_of(inference, inverse.settings.method),
        )
        solution = assembled(solver, fitting.weighting.measurements, field, fits, choices, findings)
    if any(own.code == "misfit-pattern" for own in solution.findings) and fitting.lacking_detail:
        solution = replace(solution, findings=(*solution.findings, Finding("detail-unresolved")))
    factors = inverse.parameters.factors(values)
    ratio, deviation = factors.pop(None, (1, 0))
    return replace(
        solution,
        k_std=solution.k * deviation / abs(ratio),
        factors={key: own for key, own in factors.items() if key is not None},
        evidence=parameter_evidence(fitting) if inverse.parameters else None,
        timings=inverse.stages.collect(),
    )


def assembled(
    solver: Solver,
    measurements: Measurements,
    field: Field,
    fits: Iterable[Fit],
    choices: Sequence[Choice],
    findings: Sequence[Finding],
) -> Solution:
    """The solution, with the findings that any method's result can show."""
    helmholtz, k = solver.physics.helmholtz, solver.physics.wave.k
    space = helmholtz.space
    solution = Solution(
        space=space,
        k=k,
        field=field,
        has_frames=measurements.has_frames,
        eta=solver.physics.eta.copy(),
        gamma=solver.sensors.gamma.copy(),
        known=np.union1d(helmholtz.known, np.setdiff1d(helmholtz.outlets, helmholtz.open)),
        fits=tuple(fits),
        choices=tuple(choices),
        findings=(),
        timings={},
        conductivity=helmholtz.medium.sigma_at_nodes(space.element.lattice / space.degree, k),
        exact_materials=solver.inverse.parameters.exact_materials,
        open=helmholtz.open.copy(),
        fixed=helmholtz.fixed.copy(),
        is_axisymmetric=helmholtz.medium.is_axisymmetric,
        time_sign=helmholtz.time_sign,
    )
    solution = replace(solution, fits=tuple(_with_offset(solution, fit) for fit in solution.fits))
    texts = [*space.mesh.doubts, *rounding_notes(space.surface)]
    of_mesh = [finding("geometry", text=text) for text in texts]
    found = [
        *of_mesh,
        *assumed_inputs(solver.inverse.problem),
        *solver.sensors.findings,
        *findings,
        *doubts(solution, solver.physics),
    ]
    return replace(solution, findings=tuple({own.message: own for own in found}.values()))


def fits_of(
    solver: Solver, measurements: Measurements, fitted: np.ndarray, noise: np.ndarray
) -> dict[int, Fit]:
    """By channel, for those that have readings. `noise` is (frames, n), and zero where none is used."""
    fits = {}
    for index, channel in enumerate(solver.sensors.channels):
        rows = channel.rows
        present = measurements.present[:, rows] | measurements.aside[:, rows]
        if present.any():
            fits[index] = Fit(
                name=channel.name,
                quantity=channel.quantity,
                points=channel.points.copy(),
                measured=np.ma.masked_array(measurements.values[:, rows], ~present),
                fitted=fitted[:, rows],
                noise=_rms_by_frame(noise[:, rows]),
                suspect=measurements.aside[:, rows],
                is_stated=not np.isnan(measurements.stated[:, rows][present]).any(),
                labels=channel.labels,
                lines=channel.lines,
            )
    return fits


def choices_of(inference: Inference, method: str) -> list[Choice]:
    choices = {}
    for batch in inference.batches:
        own, priors = batch.estimates, [term for term in batch.learned.model.terms if isinstance(term, Prior)]
        # A constant carries none of the variation of a field whose zero is arbitrary.
        is_counted = [not (prior.is_usual and inference.readings.particular.shape[1] > 1) for prior in priors]
        squares = own.squares * is_counted + 1e-300
        for place, shares in enumerate(squares / squares.sum(axis=1, keepdims=True)):
            carriers: Counter[str] = Counter()
            for prior, share in zip(priors, shares.tolist(), strict=True):
                carriers[prior.label.name] += share
            label = priors[shares.argmax()].label
            choices[batch.frames[place]] = Choice(
                method=method,
                rule=inference.selection.rule,
                alpha=label.alpha,
                order=label.order,
                power=label.power,
                weight=float(own.weights[place]),
                share=float(shares.max()),
                parameter="weight",
                grid=own.grids[place],
                criterion=own.criteria[place],
                extension=label.extension,
                carriers=dict(carriers.most_common()),
            )
    return [choices[frame] for frame in range(len(choices))]


def _noise_over_stated(fitting: Fitting) -> np.ndarray:
    """(frames, channels) the fitted noise over the stated one; zero if none is stated or fitted."""
    inference, readings = fitting.inference, fitting.inference.readings
    noise, stated = (
        readings.channel_sums(own**2) for own in (inference.estimates.noise, readings.noise.stated)
    )
    ratios = np.sqrt(noise / np.where(stated, stated, np.inf))
    for batch in inference.batches:
        ratios[np.ix_(batch.frames, np.fromiter(batch.learned.conditions, int))] = 0
    return ratios


def _checked_fits(
    fitting: Fitting, fitted: np.ndarray, ratios: np.ndarray, discretization: np.ndarray
) -> list[Fit]:
    """The fits, with what cross-validation has found."""
    solver, weighting, inference = fitting.solver, fitting.weighting, fitting.inference
    stated = weighting.noise.stated * weighting.used
    is_kept = (stated > 0) & (ratios <= _UNDERSTATED)[:, inference.readings.channels]
    # The estimate of the elements' error is generous. What the residuals show beyond the rest is noise too.
    own = inference.estimates
    shown = own.counted * np.sqrt(misfit_ratios(inference.readings, own)[0])[:, inference.readings.channels]
    most = np.hypot(own.noise, weighting.noise.discretization)
    noise = np.where(is_kept, stated, shown.clip(own.noise, most).clip(1e-300) * weighting.used)
    checks, fits = weighting.cross_validation(inference), []
    for index, fit in fits_of(solver, weighting.measurements, fitted, noise).items():
        rows, check = solver.sensors.channels[index].rows, checks[index]
        checked = replace(
            fit,
            suspect=fit.suspect | weighting.suspect[:, rows],
            is_stated=fit.is_stated and bool((ratios[:, index] <= _UNDERSTATED).all()),
            predicted=check.predicted,
            surprise=np.sqrt(np.mean(check.surprises**2, axis=0)),
            discretization=_rms_by_frame(discretization[:, rows]),
        )
        fits.append(checked)
    return fits


def _with_offset(solution: Solution, fit: Fit) -> Fit:
    """Where the zero of u is arbitrary, the size of its readings counts from their mean.

    A wall that passes heat may read the same everywhere. Its readings then count from the level that the
    least slope among them gives in the middle of V.
    """
    if fit.quantity != "g" or not solution.is_levelled:
        return fit
    counts = fit.used.sum(axis=1).clip(1)
    offset = (fit.fitted * fit.used).sum(axis=1) / counts
    variation = np.linalg.norm((fit.fitted - offset[:, None]) * fit.used, axis=1) / np.sqrt(counts)
    if (is_uniform := variation < _UNIFORM * fit.noise).any():
        space = solution.space
        slopes = [solution.values_at(fit.points, direction=axis) for axis in np.eye(space.mesh.dimension)]
        depth = np.linalg.norm(
            fit.points - space.node_volumes @ space.nodes / space.node_volumes.sum(), axis=1
        )
        offset = offset + is_uniform * depth.min() * np.linalg.norm(slopes, axis=0).min(axis=1)
    return replace(fit, offset=offset)


def _rms_by_frame(values: np.ndarray) -> np.ndarray:
    """(frames,) that of the (frames, n) values that are not zero."""
    return np.sqrt((values**2).sum(axis=1) / np.count_nonzero(values, axis=1).clip(1))
