"""Write a demo's files as a user would bring them: case.toml, data.csv, probes.csv and perhaps a geometry."""

from __future__ import annotations

import csv
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.demos.demo import Demo, Table

_STEP = 1e-6  # of the central difference for ∂u/∂ν; its error is far below the noise


def write_inputs(name: str, demo: Demo, folder: Path) -> None:
    text = write_case(name, demo.geometry, folder)
    write_table(folder / "probes.csv", [_probes(demo)])
    write_table(folder / "data.csv", _readings(demo, tomllib.loads(text)))


def write_case(name: str, geometry: str | None, folder: Path) -> str:
    """Write the case file and its geometry, and return the case file's text."""
    stored = files("femcauchy.demos")
    text = stored.joinpath(f"{name}.toml").read_text(encoding="utf-8")
    (folder / "case.toml").write_text(text, encoding="utf-8")
    if geometry:
        (folder / geometry).write_bytes(stored.joinpath(geometry).read_bytes())
    return text


def _probes(demo: Demo) -> Table:
    if isinstance(demo.probes, Mapping):
        return {"name": np.array(list(demo.probes)), **_axes(np.array(list(demo.probes.values())))}
    return _axes(demo.probes)


def _readings(demo: Demo, case: dict[str, Any]) -> list[Table]:
    """A block of rows for each frequency."""
    equation, random = case["equation"], np.random.default_rng(0)
    if not demo.frequencies:
        k = equation["k"] if "k" in equation else 2 * np.pi * equation["frequency"] / equation["wave_speed"]
        if demo.table:
            return [demo.table(_noisy(demo.exact(demo.sensors, k), demo.noise, random))]
        g, f = _measure(demo, k, random)
        return [{**_axes(demo.sensors), "g": g, "f": f}]
    blocks = []
    for frequency in demo.frequencies:
        omega = 2 * np.pi * frequency
        g, f = _measure(demo, omega / equation["wave_speed"], random)
        velocity = 1j * f / (omega * case["acoustics"]["density"])
        blocks.append({"frequency": np.full(len(g), frequency), **_axes(demo.sensors), "p": g, "v": velocity})
    return blocks


def _measure(demo: Demo, k: float, random: np.random.Generator) -> list[np.ndarray]:
    """g and f, each with its own noise."""
    assert demo.normals is not None
    behind, g, ahead = (demo.exact(demo.sensors + side * _STEP * demo.normals, k) for side in (-1, 0, 1))
    return [_noisy(values, demo.noise, random) for values in (g, (ahead - behind) / (2 * _STEP))]


def _noisy(values: np.ndarray, noise: float, random: np.random.Generator) -> np.ndarray:
    real, imaginary = random.standard_normal((2, len(values)))
    draw = real + 1j * imaginary if np.iscomplexobj(values) else real
    return values + noise * np.linalg.norm(values) / np.linalg.norm(draw) * draw


def _axes(points: np.ndarray) -> Table:
    return dict(zip("xyz", points.T, strict=False))


def write_table(path: Path, blocks: list[Table]) -> None:
    columns: Table = {}
    for name in blocks[0]:
        values = np.concatenate([block[name] for block in blocks])
        parts = {f"{name}_re": values.real, f"{name}_im": values.imag}
        columns |= parts if np.iscomplexobj(values) else {name: values}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(cell if isinstance(cell, str) else f"{cell:.8g}" for cell in row)
