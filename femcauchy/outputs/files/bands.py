"""The levels in bands: bands.csv for the probes, band_powers.csv, bands.vtu, and the summary's totals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.outputs.bands import BandResult, BandSpectrum, Levels
from femcauchy.outputs.files.tables import cell
from femcauchy.outputs.files.vtu import write_point_data

BAND_TABLES = ("bands.csv", "band_powers.csv")
_LEVELS = ("level", "level_std", "level_a", "level_a_std")


def write_bands(folder: Path, results: Sequence[BandResult]) -> None:
    """Write the files for which there is anything to write. Each of the results is one frame's."""
    first = results[0]
    keys = ["band", *["frame"] * (first.frame is not None)]
    if probes := first.steps[0].probes:
        axes = "xyz"[: probes.points.shape[1]]
        names = ["name"] * (probes.names is not None)
        _write(
            folder / "bands.csv",
            [*axes, *keys, *_LEVELS, *names],
            (r for own in results for r in _probes(own)),
        )
    if first.powers:
        headers = ["boundary", *keys, "power", "power_std", *_LEVELS]
        _write(folder / "band_powers.csv", headers, (row for own in results for row in _powers(own)))
    if first.steps[0].statement.options.field:
        _write_maps(folder / "bands.vtu", results)


def _write_maps(path: Path, results: Sequence[BandResult]) -> None:
    arrays: dict[str, np.ndarray] = {}
    for number, result in enumerate(results):
        frame = f"_frame_{number}" * (len(results) > 1)
        arrays |= {f"{name}{frame}": getattr(result.field.total, name) for name in _LEVELS}
        for band, centre in enumerate(result.centres):
            arrays |= {
                f"{name}_{centre:g}{frame}": getattr(result.field.bands[band], name) for name in _LEVELS
            }
    write_point_data(path, results[0].steps[0].solution.space, arrays)


def _keys(result: BandResult, band: int) -> list[str]:
    return [f"{result.centres[band]:.10g}", *([] if result.frame is None else [cell(result.frame)])]


def _probes(result: BandResult) -> Iterable[list[object]]:
    probes = result.steps[0].probes
    assert probes is not None and result.probes is not None
    levels = np.stack([getattr(result.probes.bands, name) for name in _LEVELS], axis=-1).tolist()
    for band, rows in enumerate(levels):
        for probe, (point, own) in enumerate(zip(probes.points.tolist(), rows, strict=True)):
            name = [] if probes.names is None else [cell(probes.names[probe])]
            yield [*point, *_keys(result, band), *own, *name]


def _powers(result: BandResult) -> Iterable[list[object]]:
    for band in range(len(result.centres)):
        for name, spectrum in result.powers.items():
            yield [cell(name), *_keys(result, band), *_power(spectrum.bands[band]).values()]


def _write(path: Path, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(headers) + "\n")
        file.writelines(",".join(map(str, row)) + "\n" for row in rows)


def _levels(levels: Levels) -> dict[str, float]:
    return {name: float(getattr(levels, name)) for name in _LEVELS}


def _power(levels: Levels) -> dict[str, float]:
    return {"power": float(levels.value), "power_std": float(levels.std)} | _levels(levels)


def band_summary(results: Sequence[BandResult]) -> dict[str, Any]:
    """The bands, and the totals over them. Tones with frames have these in `frames`, one for each."""
    first = results[0]
    summary: dict[str, Any] = {"kind": first.kind, "centres": first.centres.tolist()}
    if first.frame is None:
        return summary | _totals(first)
    return summary | {"frames": [{"frame": own.frame} | _totals(own) for own in results]}


def _totals(result: BandResult) -> dict[str, Any]:
    probes = result.steps[0].probes
    rows = []
    if probes and result.probes:
        names: Sequence[str | None] = probes.names or [None] * len(probes.points)
        rows = [{"name": name} | _levels(result.probes.total[index]) for index, name in enumerate(names)]
    totals = {"probes": rows, "boundaries": {name: _power(own.total) for name, own in result.powers.items()}}
    if result.contributions:
        totals["contributions"] = {name: _at_probes(own) for name, own in result.contributions.items()}
    return totals


def _at_probes(spectrum: BandSpectrum) -> list[dict[str, Any]]:
    """Return for each probe the total, and the levels in each band."""
    count, probes = spectrum.bands.value.shape
    return [
        _levels(spectrum.total[probe]) | {"bands": [_levels(spectrum.bands[i, probe]) for i in range(count)]}
        for probe in range(probes)
    ]
