"""Warnings on single readings and on their noise."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from femcauchy.errors import CONTRADICTED
from femcauchy.inference.posterior import Posterior
from femcauchy.solution import Fit, sensor_name

_MOST_NAMED = 12
_UNCHECKED = 0.1  # a reading whose fit follows it by more than 1 less this is checked by no other
_MUCH = 0.05  # of the field's rms
_BEYOND_OTHERS = 4.0  # times the pull of the next reading but two


def bad_readings(fits: Sequence[Fit]) -> Iterator[str]:
    for fit in fits:
        sensors, frames = np.flatnonzero(fit.suspect.any(axis=0)), len(fit.suspect)
        if not len(sensors):
            continue
        names = []
        for index in sensors[:_MOST_NAMED].tolist():
            count = np.count_nonzero(fit.suspect[:, index])
            names.append(
                fit.sensor_name(index) + (f" in {count} of {frames} frames" if count < frames else "")
            )
        more = f" and {len(sensors) - len(names)} more" if len(sensors) > len(names) else ""
        yield (
            f"Readings of {fit.quantity} in {fit.name} contradict all the others, and were set aside: "
            f"{', '.join(names)}{more}. Check those channels; find_bad_readings = false keeps them."
        )


def overruled_noise(posterior: Posterior) -> Iterator[str]:
    learned = posterior.learned
    ratios = [
        learned.noise[b.channel] / b.stated
        for b in posterior.readings.bands
        if b.stated and not learned.is_stated(b)
    ]
    if ratios:
        yield (
            f"{CONTRADICTED} or the stated noise: the misfit is {max(ratios):.2g} times that "
            "noise, so the noise was estimated instead."
        )


def unchecked_reading(posterior: Posterior) -> Iterator[str]:
    """The reading that moves the field the most, if no other can check it and it moves it by much."""
    frame, model, left = posterior.loudest, posterior.model, posterior.spectrum.left
    spare = posterior.spare[:, frame]
    rows = np.flatnonzero(spare < _UNCHECKED)
    if not len(rows):
        return
    responses = posterior.spectrum.directions[:, : left.shape[1]] * posterior.gains[:, frame]
    reach = np.linalg.norm(model.metric[:, : model.modes] @ responses @ left[rows].conj().T, axis=0)
    pulls = reach * np.abs(posterior.residuals[rows, frame]) / spare[rows]
    coefficients = np.append(posterior.state[: model.modes, frame], posterior.readings.particular[:, frame])
    size, others = np.linalg.norm(model.metric @ coefficients), np.sort(pulls)[:-3].max(initial=0)
    if pulls.max() > max(_MUCH * size, posterior.uncertainty[frame], _BEYOND_OTHERS * others):
        row = np.flatnonzero(posterior.readings.present)[rows[pulls.argmax()]]
        channel = next(channel for channel in posterior.readings.channels if row < channel.rows.stop)
        sensor = sensor_name(int(row - channel.rows.start), channel.labels, channel.lines)
        yield (
            f"No other reading can check {channel.quantity} of {channel.name} at {sensor}, and it moves "
            f"the field by {pulls.max() / size:.0%}. Check that channel, or measure beside it."
        )
