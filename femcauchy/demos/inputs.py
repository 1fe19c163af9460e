"""Write a demo's files as a user would bring them: case.toml, data.csv and probes.csv."""

from __future__ import annotations

import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np

from femcauchy.demos.cases import Demo

_STEP = 1e-6  # of the central difference for ∂u/∂ν; its error is far below the noise


def write_inputs(name: str, demo: Demo, folder: Path) -> None:
    text = files("femcauchy.demos").joinpath(f"{name}.toml").read_text(encoding="utf-8")
    (folder / "case.toml").write_text(text, encoding="utf-8")
    _write_table(folder / "probes.csv", [_axes(demo.probes)])
    case, random = tomllib.loads(text), np.random.default_rng(0)
    blocks = []
    for frequency in demo.frequencies:
        omega = 2 * np.pi * frequency
        g, f = _measure(demo, omega / case["equation"]["wave_speed"], random)
        velocity = 1j * f / (omega * case["acoustics"]["density"])
        blocks.append({"frequency": np.full(len(g), frequency), **_axes(demo.sensors), "p": g, "v": velocity})
    if not demo.frequencies:
        g, f = _measure(demo, case["equation"]["k"], random)
        blocks.append({**_axes(demo.sensors), "g": g, "f": f})
    _write_table(folder / "data.csv", blocks)


def _measure(demo: Demo, k: float, random: np.random.Generator) -> list[np.ndarray]:
    """g and f, each with its own Gaussian noise."""
    behind, g, ahead = (demo.exact(demo.sensors + side * _STEP * demo.normals, k) for side in (-1, 0, 1))
    readings = []
    for values in (g, (ahead - behind) / (2 * _STEP)):
        real, imaginary = random.standard_normal((2, len(values)))
        draw = real + 1j * imaginary if np.iscomplexobj(values) else real
        readings.append(values + demo.noise * np.linalg.norm(values) / np.linalg.norm(draw) * draw)
    return readings


def _axes(points: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip("xyz", points.T, strict=False))


def _write_table(path: Path, blocks: list[dict[str, np.ndarray]]) -> None:
    columns: dict[str, np.ndarray] = {}
    for name in blocks[0]:
        values = np.concatenate([block[name] for block in blocks])
        parts = {f"{name}_re": values.real, f"{name}_im": values.imag}
        columns |= parts if np.iscomplexobj(values) else {name: values}
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.8g", ",", header=",".join(columns), comments=""
    )
