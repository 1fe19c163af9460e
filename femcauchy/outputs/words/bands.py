"""The totals over all bands, as tables of text for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence

from femcauchy.outputs.bands import BandResult, Levels
from femcauchy.outputs.words.answers import MOST_ROWS, names_of
from femcauchy.outputs.words.display import MOST_PRINTED, text_tables
from femcauchy.outputs.words.numbers import decibels, span


def band_range(result: BandResult) -> str:
    """As in "the third octaves of 500 to 1600 Hz, frame 2"."""
    kind = {"third": "third octave", "octave": "octave"}[result.kind] + "s" * (len(result.centres) > 1)
    frame = "" if result.frame is None else f", frame {result.frame}"
    return f"the {kind} of {span(result.centres.tolist(), 6)} Hz{frame}"


def total_tables(result: BandResult, most: int = MOST_ROWS) -> list[list[list[str]]]:
    """For the first probes and the first boundaries, if there are any: the heads, and then their rows."""
    tables = []
    probes = result.steps[0].probes
    if probes and result.probes:
        rows = [
            [probes.name(i), *plain_and_weighted(result.probes.total[i])]
            for i in range(min(len(probes.points), most))
        ]
        tables.append([["Probe", "Level (dB)", "dB(A)"], *rows])
    if result.powers:
        rows = [
            [name, *plain_and_weighted(own.total), _direction(own.total)]
            for name, own in list(result.powers.items())[:most]
        ]
        unit = names_of(result.steps[0]).flow_unit
        tables.append([["Boundary", f"Sound power (dB re 1 p{unit})", "dB(A)", "Direction"], *rows])
    return tables


def plain_and_weighted(levels: Levels) -> list[str]:
    if not (levels.value or levels.std):
        return ["none", "none"]
    pairs = (levels.level, levels.level_std), (levels.level_a, levels.level_a_std)
    return [decibels(float(level), float(std)) for level, std in pairs]


def _direction(power: Levels) -> str:
    if not (power.value or power.std):
        return ""
    if abs(power.value) <= power.std:
        return "not known"
    return "out of the domain" if power.value > 0 else "into the domain"


def totals_as_text(results: Sequence[BandResult]) -> str:
    """The tables of the first frame, in aligned columns."""
    return text_tables(f"Totals over {band_range(results[0])}:", total_tables(results[0], MOST_PRINTED))
