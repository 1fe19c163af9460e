"""The report's section on the bands: their totals, their spectra, and a map for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from femcauchy.outputs.bands import BandResult, Levels
from femcauchy.outputs.pictures.sheets import Sheet
from femcauchy.outputs.report.curves import MOST_CURVES
from femcauchy.outputs.report.packing import evenly_spaced, packed
from femcauchy.outputs.words.answers import names_of
from femcauchy.outputs.words.bands import band_range, total_tables
from femcauchy.outputs.words.contributions import summed_contribution_table
from femcauchy.signals.bands import BAND_KINDS


def band_content(results: Sequence[BandResult], sheet: Sheet) -> dict[str, Any] | None:
    """What the script draws, for the first frame. The maps lie on the sheet."""
    if not results:
        return None
    result = results[0]
    probes = result.steps[0].probes
    spectra = []
    unit = names_of(result.steps[0]).flow_unit
    for name, own in list(result.powers.items())[:MOST_CURVES]:
        spectra.append(_spectrum(own.bands, f"Sound power through {name}", f"level (dB re 1 p{unit})"))
    if probes and result.probes:
        for index in evenly_spaced(len(probes.points), MOST_CURVES).tolist():
            spectra.append(
                _spectrum(result.probes.bands[:, index], f"Probe {probes.name(index)}", "level (dB)")
            )
        for name, own in list(result.contributions.items())[:MOST_CURVES]:
            spectra.append(
                _spectrum(own.bands[:, 0], f"From {name}, at probe {probes.name(0)}", "level (dB)")
            )
    return {
        "range": band_range(result),
        "centres": result.centres.tolist(),
        "thirds": BAND_KINDS[result.kind],
        "tables": list(filter(None, [*total_tables(result), summed_contribution_table(result)])),
        "spectra": spectra,
        "maps": _maps(result, sheet) if result.steps[0].statement.options.field else [],
    }


def _maps(result: BandResult, sheet: Sheet) -> list[dict[str, Any]]:
    levels = {"All bands, dB(A)": result.field.total.level_a}
    for centre, own in zip(result.centres, result.field.bands.level, strict=True):
        levels[f"{centre:g} Hz, dB"] = own
    return [
        {"title": title, "values": packed(sheet.sampling @ own, np.uint8)} for title, own in levels.items()
    ]


def _spectrum(levels: Levels, title: str, label: str) -> dict[str, Any]:
    arrays = {"levels": levels.level, "stds": levels.level_std, "weighted": levels.level_a}
    return {"title": title, "y": label} | {name: packed(values) for name, values in arrays.items()}
