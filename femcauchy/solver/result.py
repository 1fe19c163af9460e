"""From a method's estimate to the `Solution`: the whole error bars, the fits, and the boundaries' figures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.diagnostics.doubts import determined_shares
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.interfaces import interface_errors
from femcauchy.fem.resolution import squared_errors
from femcauchy.inference.estimate import Estimate
from femcauchy.observation.measurements import Measurements
from femcauchy.observation.sensors import Sensors
from femcauchy.solution import Fit, Solution, Spread, field_sizes
from femcauchy.solver.boundaries import Boundaries
from femcauchy.solver.expansion import has_level

# Where the mesh limits the result, half of V has an error above 7 to 16 times that at the sensors, in 2D and
# 3D and at degrees 2 and 3. The first number then covers 90% of V or more. With less than the second's share
# of the boundary hidden, it is smaller in proportion.
_CARRIED, _FULLY_HIDDEN = 20.0, 0.25


def solution_from(
    estimate: Estimate,
    measurements: Measurements,
    sensors: Sensors,
    helmholtz: Helmholtz,
    equation: Equation,
    boundaries: Boundaries,
    k_std: float,
) -> Solution:
    space, values, is_levelled = helmholtz.space, estimate.values, has_level(helmholtz, equation)
    shares = space.node_volumes / space.node_volumes.sum()
    sizes = field_sizes(space, values, about_mean=is_levelled)
    own_errors = squared_errors(space, values, values @ shares if is_levelled else None)
    if (gaps := helmholtz.gaps(equation.k)).any():
        own_errors += interface_errors(space, gaps, equation.volume.sigma, values)
    spread, error_size = None, 1.0
    if estimate.errors is not None:
        error_size = float(np.sqrt(np.vecdot(estimate.errors.T, estimate.errors.T).real @ shares)) or 1.0
        spread = Spread(estimate.errors / error_size, np.sqrt(estimate.variances @ shares))

    # The hidden side may be rougher than the mesh resolves. What limits the fit is the error at the sensors.
    at_sensors = np.median(own_errors[:, space.cell_nodes[np.unique(sensors.cells)]].mean(axis=2), axis=1)
    error = float(np.sqrt(at_sensors.sum()) / (np.linalg.norm(sizes) or 1))
    deviations = estimate.variances  # in place: with many frames these arrays are large
    deviations += own_errors
    deviations += _carried_inward(sensors, helmholtz) ** 2 * at_sensors[:, None]
    np.sqrt(deviations, out=deviations)
    exterior = None
    if estimate.sources is not None and spread is not None:
        assert estimate.errors is not None and estimate.strengths is not None
        exterior = estimate.sources.exterior(
            values, estimate.strengths, estimate.errors, spread.scales / error_size, error
        )
    return Solution(
        space=space,
        k=equation.k,
        values=values,
        deviations=deviations,
        has_frames=measurements.has_frames,
        eta=equation.volume.eta,
        gamma=sensors.gamma,
        known=np.union1d(helmholtz.known, np.setdiff1d(helmholtz.outlets, helmholtz.open)),
        fits=_fits(estimate, measurements, sensors, is_levelled),
        choices=tuple(estimate.choices),
        determined=determined_shares(deviations, sizes, shares),
        warnings=(),
        timings={},
        discretization_error=error,
        crowding=sensors.crowding,
        conductivity=helmholtz.medium.sigma_at_nodes(space.element.lattice / space.degree, equation.k),
        k_std=k_std,
        k_evidence=estimate.k_evidence,
        boundaries=boundaries.values(equation, values, spread, own_errors),
        spread=spread,
        exterior=exterior,
        open=helmholtz.open,
        fixed=helmholtz.fixed,
        is_axisymmetric=helmholtz.medium.is_axisymmetric,
        time_sign=helmholtz.time_sign,
    )


def _carried_inward(sensors: Sensors, helmholtz: Helmholtz) -> float:
    """The error all over V for a unit error of the elements at the sensors.

    Their slopes have a smooth error, which the fit takes for signal, and continues toward the hidden side.
    """
    if all(channel.quantity == "g" for channel in sensors.channels):
        return 0.0
    areas = helmholtz.space.mesh.facet_areas
    hidden = areas[np.setdiff1d(helmholtz.unknown, sensors.gamma)].sum() / areas.sum()
    return _CARRIED * min(float(hidden) / _FULLY_HIDDEN, 1)


def _fits(
    estimate: Estimate, measurements: Measurements, sensors: Sensors, is_levelled: bool
) -> tuple[Fit, ...]:
    fits, fitted, checks = [], (sensors.matrix @ estimate.values.T).T, estimate.checks
    for index, channel in enumerate(sensors.channels):
        rows = channel.rows
        aside = measurements.aside[:, rows]
        present = measurements.present[:, rows] | aside
        if not present.any():
            continue
        noise = estimate.noise[:, rows]
        fit = Fit(
            name=channel.name,
            quantity=channel.quantity,
            points=channel.points,
            measured=np.ma.masked_array(measurements.values[:, rows], ~present),
            fitted=fitted[:, rows],
            noise=np.sqrt((noise**2).sum(axis=1) / np.count_nonzero(noise, axis=1).clip(1)),
            suspect=aside if checks is None else aside | checks.suspect[:, rows],
            is_stated=index not in estimate.overruled
            and not np.isnan(measurements.stated[:, rows][present]).any(),
            predicted=None if checks is None else checks.predicted[:, rows],
            surprise=None if checks is None else np.sqrt(np.mean(checks.surprise[:, rows] ** 2, axis=0)),
            labels=channel.labels,
            lines=channel.lines,
        )
        if is_levelled and channel.quantity == "g":
            fit = replace(fit, offset=(fit.fitted * fit.used).sum(axis=1) / fit.used.sum(axis=1).clip(1))
        fits.append(fit)
    return tuple(fits)
