"""What each free boundary contributes at the probes, as tables of text for the report."""

from __future__ import annotations

import numpy as np

from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.answers import MOST_ROWS, value_columns
from femcauchy.outputs.words.bands import plain_and_weighted
from femcauchy.outputs.words.numbers import plus_minus


def contribution_table(step: Step, is_complex: bool) -> list[list[str]]:
    """Return the heads, and a row for each boundary at each of the first probes.

    A share is the part of the contribution that is in phase with the whole, so it may be negative.
    """
    contributions, probes = step.contributions, step.probes
    if not contributions or probes is None:
        return []
    count = _probes_shown(len(probes.points), len(contributions))
    values, deviations = (
        np.array(own).T[:count].ravel() for own in zip(*contributions.values(), strict=True)
    )
    columns = {
        "Probe": [probes.name(index) for index in range(count) for _ in contributions],
        "From": list(contributions) * count,
        **value_columns(step, values, deviations, is_complex),
    }
    if step.solution.k:
        wholes = np.repeat(probes.values[:count], len(contributions))
        wholes = np.where(wholes == 0, np.nan, wholes) / 100
        columns["Share (%)"] = list(map(plus_minus, (values / wholes).real, deviations / np.abs(wholes)))
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def summed_contribution_table(result: BandResult) -> list[list[str]]:
    """Return the same for the totals over all bands."""
    contributions, probes = result.contributions, result.steps[0].probes
    if not contributions or probes is None:
        return []
    rows = [
        [probes.name(index), name, *plain_and_weighted(own.total[index])]
        for index in range(_probes_shown(len(probes.points), len(contributions)))
        for name, own in contributions.items()
    ]
    return [["Probe", "Contribution of", "Level (dB)", "dB(A)"], *rows]


def _probes_shown(probes: int, boundaries: int) -> int:
    return min(probes, max(MOST_ROWS // boundaries, 1))
