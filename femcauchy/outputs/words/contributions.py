"""What each free boundary contributes at the probes, as tables of text for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.series import Step, has_two_parts
from femcauchy.outputs.words.answers import MOST_ROWS, value_columns
from femcauchy.outputs.words.bands import band_range, plain_and_weighted
from femcauchy.outputs.words.display import MOST_PRINTED, text_tables
from femcauchy.outputs.words.numbers import plus_minus


def contributions_as_text(steps: Sequence[Step], bands: Sequence[BandResult]) -> str:
    """Tabulate them over all bands if there are any, and else in the step that is loudest at the probes."""
    if not steps[0].contributions:
        return ""
    if bands:
        table = summed_contribution_table(bands[0], MOST_PRINTED)
        return text_tables(f"Contributions over {band_range(bands[0])}:", [table])
    step = max(steps, key=lambda own: float(np.linalg.norm(own.probes.values)) if own.probes else 0)
    which = f", where they are strongest ({step.name})" * (len(steps) > 1)
    table = contribution_table(step, has_two_parts(steps), MOST_PRINTED)
    return text_tables(f"Contributions at the probes{which}:", [table])


def contribution_table(step: Step, is_complex: bool, most: int = MOST_ROWS) -> list[list[str]]:
    """Return the heads, and a row for each boundary at each of the first probes.

    A share is the part of the contribution that is in phase with the whole, so it may be negative.
    """
    contributions = step.contributions
    probes = step.probes
    if not contributions or probes is None:
        return []
    count = _probes_shown(len(probes.points), len(contributions), most)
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


def summed_contribution_table(result: BandResult, most: int = MOST_ROWS) -> list[list[str]]:
    """Return the heads, and each boundary's level over all bands at each of the first probes."""
    contributions = result.contributions
    probes = result.steps[0].probes
    if not contributions or probes is None:
        return []
    rows = [
        [probes.name(index), name, *plain_and_weighted(own.total[index])]
        for index in range(_probes_shown(len(probes.points), len(contributions), most))
        for name, own in contributions.items()
    ]
    return [["Probe", "Contribution of", "Level (dB)", "dB(A)"], *rows]


def _probes_shown(probes: int, boundaries: int, rows: int) -> int:
    return min(probes, max(rows // boundaries, 1))
