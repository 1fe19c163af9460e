"""What the frequencies of a sweep find together: the parameters, and the sensors that are bad at all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.observation.bad_readings import pooled_suspects
from femcauchy.outputs.files.record import Record
from femcauchy.solution import Fit
from femcauchy.solver.parameters import ParameterValues, pooled
from femcauchy.sweeps.job import ChannelKey, Task, channel_key

# So many frequencies each search for the parameters alone, which takes several solves; or, if there are
# none, test the wave speed.
SCOUTS, TESTERS = 4, 8


def spread_out(tasks: Sequence[Task], most: int) -> list[Task]:
    """A few of the rising tasks, evenly spread up to the highest, which says the most about the speed."""
    waves = [task for task in tasks if task.k] or tasks
    count = min(len(waves), most)
    return [waves[len(waves) * number // count - 1] for number in range(1, count + 1)]


def pooled_parameters(records: Sequence[Record]) -> ParameterValues:
    return pooled([record.attributes["evidence"] for record in records])


def condemned(records: Sequence[Record]) -> dict[ChannelKey, np.ndarray]:
    """For each channel that has any, which of its n sensors are not to be trusted at any frequency."""
    channels: dict[ChannelKey, list[Fit]] = {}
    for record in records:
        for fit in record.attributes["fits"]:
            if fit.surprise is not None:
                channels.setdefault(channel_key(fit), []).append(fit)
    verdicts = {
        key: pooled_suspects(np.array([*map(_is_mostly_suspect, fits)]), np.array([f.surprise for f in fits]))
        for key, fits in channels.items()
    }
    return {key: is_bad for key, is_bad in verdicts.items() if is_bad.any()}


def without(task: Task, record: Record, bad: dict[ChannelKey, np.ndarray]) -> Task:
    """The task with the bad sensors set aside; unchanged if its record used none of them, or only them."""
    fits = record.attributes["fits"]
    used = np.hstack([fit.used for fit in fits])
    is_bad = np.hstack([bad.get(channel_key(fit), np.zeros(len(fit.points), bool)) for fit in fits])
    if not (used & is_bad).any() or not (used & ~is_bad).any(axis=1).all():
        return task
    return replace(task, checks_k=False, aside=bad)


def _is_mostly_suspect(fit: Fit) -> np.ndarray:
    return fit.suspect.sum(axis=0) > fit.used.sum(axis=0)
