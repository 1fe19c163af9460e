"""Whole cases in an engineer's units, from the files to the probes."""

import json

import numpy as np
import pytest

from femcauchy.cli import main


def solved(folder, case, data, probes):
    for name, text in (("case.toml", case), ("data.csv", data), ("probes.csv", probes)):
        (folder / name).write_text(text, encoding="utf-8")
    return main(["solve", str(folder / "case.toml"), "-o", str(folder / "out"), "--workers", "1"])


def found(folder):
    table = np.genfromtxt(folder / "out" / "probes.csv", delimiter=",", names=True, ndmin=1)
    return table["u_re"] + 1j * table["u_im"]


FILES = '[[data]]\nfile = "data.csv"\n[output]\nprobes = "probes.csv"\n'
PIPE = """
[mesh]
shape = "rectangle"
origin = [50, 0]
width = 50
height = 40
unit = "mm"
size = 20
degree = 4
[equation]
k = 0
conductivity = 2
axisymmetric = true
[[condition]]
boundary = ["top", "bottom"]
type = "flux"
[[condition]]
boundary = "right"
type = "convection"
coefficient = 25
ambient = 20
"""
DUCT = """
[mesh]
shape = "rectangle"
width = 0.2
height = 1
size = 0.2
degree = 4
[equation]
wave_speed = 350
k_tolerance = 0.05
[acoustics]
density = 1.2
time_convention = "+iwt"
[[condition]]
boundary = ["left", "right"]
type = "neumann"
[[condition]]
boundary = "top"
type = "open"
"""


def test_a_cooled_pipe_in_millimetres(tmp_path):
    data = "r,z,T (°C)\n" + "".join(f"100,{z},100\n" for z in range(0, 41, 4))
    assert solved(tmp_path, PIPE + FILES, data, "r,z\n50,20\n") == 0
    assert found(tmp_path) == pytest.approx(100 + 25 * 80 * 0.1 / 2 * np.log(2), rel=1e-3)


def test_a_sweep_in_an_endless_duct_fits_the_speed(tmp_path, capsys):
    rng, data = np.random.default_rng(0), "frequency,x,y,p_re,p_im\n"
    for frequency in (200, 400):
        for y in np.linspace(0.3, 1, 12):
            p = np.exp(-2j * np.pi * frequency / 340 * y) + 1e-3 * rng.normal()
            data += f"{frequency},0.1,{y},{p.real},{p.imag}\n"
    assert solved(tmp_path, DUCT + FILES, data, "x,y\n0.1,1.5\n") == 2
    assert "outside the domain" in (text := capsys.readouterr().err) and "solving" not in text

    assert solved(tmp_path, DUCT + FILES, data, "x,y\n0.1,0.2\n") == 0
    np.testing.assert_allclose(
        found(tmp_path), np.exp(-2j * np.pi * np.array([200, 400]) / 340 * 0.2), atol=0.01
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert summary["wave_speed"] == pytest.approx(340, abs=1)
