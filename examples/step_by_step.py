"""The paper's method from its pieces, on a ring: stack them, solve with scipy, and then vary them.

A source in the hole radiates the wave u = Y₀(k|x − x₀|), with k = 4. Both u and ∂u/∂ν are measured on the
outer circle Γ, with 0.1% noise. Nothing is known on the inner circle. `steps.png` shows each step.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import block_array, block_diag, csr_array, diags_array, eye_array, vstack
from scipy.sparse.linalg import spsolve
from scipy.special import y0, y1
from synthetic import noisy

import femcauchy

K, SOURCE = 4.0, np.array([0.2, 0.1])
SIZE = 0.2


def exact(points: np.ndarray) -> np.ndarray:
    return y0(K * np.linalg.norm(points - SOURCE, axis=1))


def minimize(pieces: femcauchy.PaperOperators, penalty: csr_array) -> np.ndarray:
    """The u that minimizes ‖Δu + k²ηu − S‖² + ‖misfit on Γ‖² + ‖penalty @ u‖²."""
    matrix = vstack([pieces.helmholtz, diags_array(pieces.weights) @ pieces.traces, penalty])
    right_side = np.concatenate([pieces.source, pieces.weights * pieces.readings, np.zeros(penalty.shape[0])])
    gram = block_diag([pieces.mass, eye_array(len(right_side) - len(pieces.source))])
    # The augmented system, since the normal equations would square the condition number.
    augmented = block_array([[gram, matrix], [matrix.conj().T, None]], format="csc")
    return spsolve(augmented, np.append(right_side, np.zeros(matrix.shape[1])))[len(right_side) :]


def main(folder: Path = Path("step_by_step-results"), seed: int = 0) -> dict[str, float]:
    problem = ring(np.random.default_rng(seed))
    settings = femcauchy.Regularization(method="paper", cutoff=False)
    result = femcauchy.solve(problem, size=SIZE, regularization=settings)
    alpha = result.choices[0].alpha

    # The same functional by hand, at the α that `solve` chose.
    pieces = femcauchy.PaperOperators(problem, size=SIZE)
    roughness = (pieces.restriction - pieces.mollifier(alpha)) @ pieces.extension  # (I − C_α)E
    fields = {"by hand": minimize(pieces, pieces.sobolev @ roughness)}

    # Another kernel of the same variance: a point mass, and a faint circle about as wide as the nodes' gap.
    radius = SIZE / 8
    share = 2 * (alpha / radius) ** 2
    angles = np.arange(8) * np.pi / 4
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    blur = pieces.convolution([(0, 0), *circle], [1 - share, *8 * [share / 8]])
    fields["another kernel"] = minimize(
        pieces, pieces.sobolev @ (pieces.restriction - blur) @ pieces.extension
    )

    # Another penalty: Tikhonov's, with the weight at which it is as large on the result.
    weight = np.linalg.norm(pieces.sobolev @ roughness @ result.coefficients)
    weight /= np.linalg.norm(pieces.sobolev @ result.coefficients)
    fields["another penalty"] = minimize(pieces, weight * pieces.sobolev)

    true = exact(pieces.basis.doflocs.T)
    result.save(folder)
    draw(pieces, fields["by hand"], true, alpha).savefig(folder / "steps.png")
    errors = {f"error {name}": distance(field, true) for name, field in fields.items()}
    return {"from solve": distance(fields["by hand"], result.coefficients)} | errors


def ring(random: np.random.Generator) -> femcauchy.Problem:
    angles = np.linspace(0, 2 * np.pi, 160, endpoint=False)
    sensors = np.column_stack([np.cos(angles), np.sin(angles)])  # these are their own normals
    distances = np.linalg.norm(sensors - SOURCE, axis=1)
    g = noisy(exact(sensors), 0.001, random)
    f = noisy(-K * y1(K * distances) * np.vecdot(sensors - SOURCE, sensors) / distances, 0.001, random)
    data = femcauchy.Data(sensors, g=g, f=f, boundary="outer")
    return femcauchy.Problem(femcauchy.shapes.annulus(0.5, 1), data, k=K)


def distance(field: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(field - reference) / np.linalg.norm(reference))


def draw(pieces: femcauchy.PaperOperators, found: np.ndarray, true: np.ndarray, alpha: float) -> Figure:
    figure = Figure(figsize=(11, 6.4), dpi=80, layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True, subplot_kw={"aspect": "equal"}).ravel()
    outer = pieces.outer_mesh
    for region, colour in (("collar", "C1"), ("V", "C0")):
        axes[0].triplot(*outer.points.T, outer.cells[outer.regions[region]], color=colour, linewidth=0.6)
    axes[0].set_title(f"V and V_ε, for ε = {pieces.collar_width:.2g}")

    extended = pieces.extension @ found
    shown = pieces.collar_width / 4  # wide enough to be seen
    blurred = pieces.mollifier(shown) @ extended
    panels = [
        (pieces.basis, found, f"The result u, for α = {alpha:.1e}"),
        (pieces.basis, found - true, "Its error"),
        (pieces.outer_basis, extended, "Eu"),
        (pieces.basis, blurred, f"C_αEu, for α = {shown:.2g}"),
        (pieces.basis, found - blurred, "(I − C_α)Eu"),
    ]
    for ax, (basis, values, title) in zip(axes[1:], panels, strict=True):
        fine, at_corners = basis.refinterp(values, nrefs=2)
        limit = np.abs(values).max()
        colours = ax.tripcolor(
            *fine.p, fine.t.T, at_corners, shading="gouraud", cmap="RdBu_r", vmin=-limit, vmax=limit
        )
        ax.set_title(title)
        figure.colorbar(colours, ax=ax, shrink=0.7)
    return figure


if __name__ == "__main__":
    for name, size in main().items():
        print(f"{name}: {size:.1e}")
