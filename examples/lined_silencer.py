"""A mesh from another tool, with materials by region: a silencer in Abaqus's format, in millimetres.

Sound at 1200 Hz passes a side chamber filled with foam, which has the air's density and η = 1.6 + 0.5i for
the time factor e^{−iωt}. The walls are rigid, and nothing is known at the inlet or the outlet. Thirty
microphones in the floor measure the pressure, with 1% noise. The error is taken over the whole silencer.
The true field is a plain scikit-fem solve on a much finer mesh of its own.
"""

from pathlib import Path

import numpy as np
import skfem
from skfem.models import laplace
from synthetic import MESHES, Score, noisy, score

import femcauchy

K = 2 * np.pi * 1200 / 343
FOAM = 1.6 + 0.5j


def true_field() -> tuple[skfem.CellBasis, np.ndarray]:
    """The pressure, if ∂p/∂ν = k (1 + 5y) at the inlet and ∂p/∂ν = ikp at the outlet."""
    grid = skfem.MeshTri.init_tensor(np.linspace(0, 0.5, 101), np.linspace(0, 0.2, 41))
    mesh = grid.restrict(lambda x: (x[1] < 0.1) | (abs(x[0] - 0.25) < 0.15))
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    inlet = basis.boundary(mesh.facets_satisfying(lambda x: x[0] < 1e-9))
    outlet = basis.boundary(mesh.facets_satisfying(lambda x: x[0] > 0.5 - 1e-9))
    mass = skfem.BilinearForm(lambda u, v, w: np.where(w.x[1] > 0.1, FOAM, 1) * u * v, dtype=complex)
    outflow = skfem.BilinearForm(lambda u, v, w: 1j * K * u * v, dtype=complex)
    load = skfem.LinearForm(lambda v, w: K * (1 + 5 * w.x[1]) * v, dtype=complex)
    matrix = laplace.assemble(basis) - K**2 * mass.assemble(basis) - outflow.assemble(outlet)
    return basis, skfem.solve(matrix, load.assemble(inlet))


def main(folder: Path = Path("lined_silencer-results"), seed: int = 0) -> Score:
    basis, true = true_field()
    microphones = np.linspace((0.01, 0), (0.49, 0), 30)
    readings = noisy(basis.probes(microphones.T) @ true, 0.01, np.random.default_rng(seed))

    # `femcauchy inspect meshes/silencer.inp` lists the names of the regions and the boundaries.
    problem = femcauchy.Problem(
        femcauchy.load_domain(MESHES / "silencer.inp", scale=1e-3),
        femcauchy.Data(microphones, g=readings, boundary="FLOOR"),
        k=K,
        eta={"AIR": 1, "FOAM": FOAM},
        conditions=femcauchy.Condition(["FLOOR", "CASING"], "neumann"),
    )
    result = femcauchy.solve(problem)
    result.save(folder)

    points = basis.doflocs.T
    return score(result(points), result.std(points), true)


if __name__ == "__main__":
    print(main())
