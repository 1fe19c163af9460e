"""The paper's method, one step at a time, on a ring.

A source in the hole radiates the wave u = Y₀(k|x − x₀|), with k = 4. Both u and ∂u/∂ν are measured on the
outer circle Γ, with 0.1% noise. Nothing is known on the inner circle.

Steps 2 to 4 show the parts that `method="paper"` puts together in step 5. They come from the package's inner
modules, whose names may change between releases. The picture of all steps is `steps.png`.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import y0, y1
from synthetic import Score, noisy, score

import femcauchy
from femcauchy.fem.space import Space
from femcauchy.geometry.collar.neighbourhood import automatic_width, neighbourhood
from femcauchy.operators.extension import Extension, cutoff
from femcauchy.operators.mollifier import gaussian_rule
from femcauchy.operators.sobolev import Norm

K, SOURCE = 4.0, np.array([0.2, 0.1])
SIZE, DEGREE = 0.2, 4
SHOWN_ALPHA = 0.03  # wide enough to be seen; the α that fits the data is about 1000 times narrower


def exact(points: np.ndarray) -> np.ndarray:
    return y0(K * np.linalg.norm(points - SOURCE, axis=1))


def main(folder: Path = Path("step_by_step-results"), seed: int = 0) -> Score:
    # 1. gmsh meshes V. The field u is a polynomial on each cell.
    domain = femcauchy.shapes.annulus(0.5, 1)
    space = Space(domain.mesh(SIZE), DEGREE)
    u = exact(space.nodes)

    # 2. gmsh meshes V_ε, the points within ε of V, around the cells of V.
    width = automatic_width(space.mesh)
    outer = Space(neighbourhood(space.mesh, width, size=width / 5), DEGREE)

    # 3. Eu(x′ + tν) = χ(t) (3u(x′ − tν) − 2u(x′ − 2tν)): the normal reflection, and the cut-off.
    def extended(points: np.ndarray) -> np.ndarray:
        reflection = Extension(space, points)
        return cutoff(reflection.distances, width) * (reflection.matrix(order=2) @ u)

    extension = extended(outer.nodes)

    # 4. C_α is the convolution with a Gaussian, by quadrature. The penalty is ‖Eu − C_αEu‖ in H².
    offsets, weights = gaussian_rule(2, ratio=1)
    mollified = sum(
        w * extended(outer.nodes + SHOWN_ALPHA * z) for z, w in zip(offsets, weights, strict=True)
    )
    penalty = np.linalg.norm(Norm(outer, length=1).rows @ (extension - mollified))

    # 5. Problem (P) minimizes the squared misfit plus the squared penalty, as one sparse least-squares
    # system. The paper's rule chooses α.
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 160, endpoint=False)
    sensors = np.column_stack([np.cos(angles), np.sin(angles)])  # these are their own normals
    distances = np.linalg.norm(sensors - SOURCE, axis=1)
    f = -K * y1(K * distances) * ((sensors - SOURCE) * sensors).sum(axis=1) / distances
    data = femcauchy.Data(
        sensors, g=noisy(exact(sensors), 0.001, random), f=noisy(f, 0.001, random), boundary="outer"
    )
    result = femcauchy.solve(
        femcauchy.Problem(domain, data, k=K),
        size=SIZE,
        degree=DEGREE,
        regularization=femcauchy.Regularization(method="paper"),
    )
    result.save(folder)

    figure = Figure(figsize=(11, 7), dpi=80, layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True, subplot_kw={"aspect": "equal"}).ravel()
    axes[0].triplot(*space.mesh.points.T, space.mesh.cells, color="C0", linewidth=0.6)
    axes[0].plot(*sensors.T, "k.", markersize=4)
    axes[0].set_title("1. V, and the sensors on Γ")
    for region, colour in (("collar", "C1"), ("V", "C0")):
        cells = outer.mesh.cells[outer.mesh.regions[region]]
        axes[1].triplot(*outer.mesh.points.T, cells, color=colour, linewidth=0.4)
    axes[1].set_title(f"2. V_ε, for ε = {width:.2g}")
    found, limit = result(space.nodes), np.abs(u).max()
    draw(axes[2], outer, extension, limit, "3. Eu")
    draw(axes[3], outer, mollified, limit, f"4. C_αEu, for α = {SHOWN_ALPHA:g}: penalty {penalty:.0f}")
    draw(axes[4], space, found, limit, f"5. The result, for α = {result.choices[0].alpha:.1e}")
    draw(axes[5], space, found - u, np.abs(found - u).max(), "Its error")
    figure.savefig(folder / "steps.png")
    return score(found, result.std(space.nodes), u)


def draw(ax: Axes, space: Space, values: np.ndarray, limit: float, title: str) -> None:
    """A field by its values at the nodes, with the boundary of V."""
    colours = ax.tripcolor(
        *space.nodes.T, space.subcells, values, shading="gouraud", cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    angles = np.linspace(0, 2 * np.pi, 200)
    for radius in (0.5, 1):
        ax.plot(radius * np.cos(angles), radius * np.sin(angles), "k", linewidth=0.5)
    ax.set_title(title)
    ax.figure.colorbar(colours, ax=ax, shrink=0.7)


if __name__ == "__main__":
    print(main())
