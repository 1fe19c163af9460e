"""Findings on single readings, on their noise, and on how far they can check each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.findings import Finding, finding
from femcauchy.gp.inference import Inference
from femcauchy.observation.bad_readings import FEWEST
from femcauchy.observation.sensors import Sensors, sensor_spacing
from femcauchy.solution import Fit, Solution, sensor_name

_MOST_NAMED = 12
_UNCHECKED = 0.1  # a reading whose fit follows it by more than 1 less this is checked by no other
_POORLY = 0.2  # the relative error with which the readings of a sparse array predict each other
_FAR_MORE = 4.0  # times the misfit of the larger data sets
_LEAST_MISFIT = 0.005  # theirs counts as at least this
_MUCH = 0.05  # of the field's rms
_BEYOND_OTHERS = 4.0  # times the pull of the next reading but two


def bad_readings(fits: Sequence[Fit]) -> Iterator[Finding]:
    for fit in fits:
        sensors, frames = np.flatnonzero(fit.suspect.any(axis=0)), len(fit.suspect)
        names = []
        for index in sensors[:_MOST_NAMED].tolist():
            count = np.count_nonzero(fit.suspect[:, index])
            names.append(fit.sensor_name(index) + f" in {count} of {frames} frames" * bool(count < frames))
        more = f" and {len(sensors) - len(names)} more" if len(sensors) > len(names) else ""
        if names:
            yield finding(
                "readings-set-aside", data=fit.name, quantity=fit.quantity, sensors=", ".join(names) + more
            )


def understated_noise(ratios: np.ndarray, bound: float) -> Iterator[Finding]:
    """For the (frames, channels) ratios of the fitted noise to the stated one."""
    if count := np.count_nonzero(ratios.max(axis=1) > bound):
        where = f" in {count} of {len(ratios)} frames" if count < len(ratios) else ""
        yield finding("noise-understated", ratio=ratios.max(), where=where)


def unchecked_reading(inference: Inference, sensors: Sensors) -> Iterator[Finding]:
    """The reading that moves the field the most, if no other can check it and it moves it by much."""
    batch, place = inference.batch_of(inference.clearest)
    posterior = inference.conditioned(batch).posterior
    rows = np.flatnonzero(posterior.freedom[:, place] < _UNCHECKED)
    if not len(rows):
        return
    model, spectrum = posterior.model, posterior.spectrum
    directions = product(model.weight_metric * posterior.deviations, spectrum.right)
    reach = np.linalg.norm(
        directions * posterior.filter.gains[:, place] @ spectrum.left[rows].conj().T, axis=0
    )
    pulls = reach * np.abs(posterior.leave_one_out()[0][rows, place]) * posterior.whitening[rows]
    size = np.linalg.norm(model.metric @ batch.estimates.coefficients[place])
    others = np.sort(pulls)[:-3].max(initial=0)
    if (
        pulls.max() > max(_MUCH * size, _BEYOND_OTHERS * others)
        and pulls.max() > posterior.uncertainty()[place]
    ):
        row = posterior.rows[rows[pulls.argmax()]]
        channel = sensors.channels[inference.readings.channels[row]]
        sensor = sensor_name(int(row - channel.rows.start), channel.labels, channel.lines)
        yield finding(
            "reading-unchecked",
            data=channel.name,
            quantity=channel.quantity,
            sensor=sensor,
            change=pulls.max() / size,
        )


def coverage_findings(solution: Solution) -> Iterator[Finding]:
    """Those on channels whose readings are too sparse or too few to check each other."""
    wavelengths = solution.k * np.sqrt(np.abs(solution.eta).mean()) / (2 * np.pi)  # in a unit of length
    total = sum(fit.used.sum(axis=1).max() for fit in solution.fits if fit.quantity == "g")
    for fit in solution.fits:
        count, error = fit.used.sum(axis=1).max(), fit.prediction_error
        if fit.quantity == "g" and count >= FEWEST and error > _POORLY:
            spacing = sensor_spacing(fit.points) * wavelengths
            if spacing > 0.5:
                yield finding("array-sparse", data=fit.name, spacing=spacing, error=error)
                continue
        if fit.quantity == "g" and total < 2 * FEWEST and not fit.is_stated and error > _POORLY:
            yield finding("noise-unknown", data=fit.name, quantity=fit.quantity)
        others = [
            own.misfit
            for own in solution.fits
            if own.quantity == fit.quantity and own.used.sum() > fit.used.sum()
        ]
        if (
            others
            and count < 2 * FEWEST
            and not fit.is_stated
            and fit.misfit > _FAR_MORE * max(*others, _LEAST_MISFIT)
        ):
            yield finding(
                "data-set-missed", data=fit.name, quantity=fit.quantity, misfit=fit.misfit, others=max(others)
            )
