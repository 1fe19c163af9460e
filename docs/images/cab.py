"""Draw cab.png, the README's picture, from the readings of `femcauchy demo cab`."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

import femcauchy
from femcauchy.casefile.case import read_case
from femcauchy.demos.inputs import write_inputs
from femcauchy.demos.jobs import cab

demo = cab()
with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
    write_inputs("cab", demo, Path(folder))
    problem = read_case(Path(folder) / "case.toml", print).problem
    result = femcauchy.solve(problem)
    mesh = problem.domain.mesh(0.015)

triangles = Triangulation(*mesh.points.T, mesh.cells)
found, std, true = result(mesh.points), result.std(mesh.points), demo.exact(mesh.points, result.k)
fit = result.fits[0]
good, bad = fit.points[~fit.suspect[0]], fit.points[fit.suspect[0]]

figure = Figure(figsize=(13, 3.9), layout="constrained")
axes = figure.subplots(1, 3)
pressures = {"cmap": "viridis", "vmin": 0, "vmax": abs(true).max()}
panels = [
    (f"Reconstructed from {len(fit.points)} microphones", abs(found), pressures, "sound pressure (Pa)"),
    ("The true field, for comparison", abs(true), pressures, "sound pressure (Pa)"),
    (
        "The uncertainty that femcauchy reports",
        std,
        {"cmap": "magma_r", "norm": "log"},
        "standard deviation (Pa)",
    ),
]
for ax, (title, values, colours, label) in zip(axes, panels, strict=True):
    figure.colorbar(ax.tripcolor(triangles, values, shading="gouraud", **colours), label=label, shrink=0.75)
    ax.set(title=title, aspect="equal", xlim=(-0.2, 2.16), ylim=(-0.05, 1.8))
    ax.set_axis_off()
axes[0].plot(*good.T, "o", color="white", markeredgecolor="black", markersize=5)
axes[0].plot(*bad.T, "X", color="red", markeredgecolor="white", markersize=11)
axes[0].annotate("a faulty one, found and set aside", bad[0] + (0, 0.07), ha="center", color="firebrick")
axes[0].plot([0, 0], [0, 0.6], color="darkorange", linewidth=4)
axes[0].text(-0.11, 0.3, "unknown source", rotation=90, ha="center", va="center", color="chocolate")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, bbox_inches="tight")
