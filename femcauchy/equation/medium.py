"""What fills the domain: η, σ and S, and whether the domain is a body of revolution."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Number

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femcauchy.errors import InputError
from femcauchy.fem.coefficients import depends_on_k, evaluate_at, evaluate_in_cells
from femcauchy.fem.quadrature import simplex_rule
from femcauchy.geometry.locate import Places
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.spelling import spell_point
from femcauchy.problem import Coefficient, MeshField, Problem

_ON_AXIS = 1e-7  # times the domain's size
_JUMP = 0.05  # the relative change of σ across a facet that makes it an interface
_MOST = 0.9  # of σ's range in a cell
_INSET = 1e-6  # σ on a facet is taken this far toward the cell's centre
_SIGMA = "the conductivity"


@dataclass(frozen=True, eq=False)
class Medium:
    """The coefficients of ∇·(σ∇u) + k²ησu = S on a mesh."""

    mesh: Mesh
    eta: Coefficient = 1
    source: Coefficient = 0
    conductivity: Coefficient = 1
    is_axisymmetric: bool = False

    @classmethod
    def of(cls, problem: Problem, mesh: Mesh) -> Medium:
        is_axisymmetric = bool(problem.axisymmetric) or mesh.is_axisymmetric
        if is_axisymmetric and mesh.dimension != 2:
            raise InputError("axisymmetric needs a 2D half section, but this mesh is 3D; leave it out")
        if is_axisymmetric and (lowest := mesh.points[:, 0].min()) < -_ON_AXIS * mesh.diameter:
            raise InputError(
                f"in an axisymmetric problem x is the radius, but the mesh reaches the negative radius "
                f"{lowest:.3g}. Give only the half section x ≥ 0."
            )
        return cls(mesh, problem.eta, problem.source, problem.conductivity, is_axisymmetric)

    @property
    def depends_on_k(self) -> bool:
        return any(map(depends_on_k, (self.eta, self.source, self.conductivity)))

    @property
    def axis(self) -> np.ndarray:
        """The facets of ∂V that lie on the axis of revolution, and so are no boundary of the body."""
        radii = self.mesh.points[self.mesh.facets, 0].max(axis=1)
        return np.flatnonzero(self.is_axisymmetric & (radii <= _ON_AXIS * self.mesh.diameter))

    def measure(self, points: np.ndarray) -> np.ndarray:
        """What turns the mesh's areas into the body's at (..., d) points: the ring's length 2πx, or 1."""
        return 2 * np.pi * points[..., 0] if self.is_axisymmetric else np.ones(points.shape[:-1])

    def sigma_in_cells(self, cells: np.ndarray, barycentric: np.ndarray, k: float) -> np.ndarray:
        """(cells, q) σ, whose real part must be positive."""
        values = evaluate_in_cells(self.conductivity, self.mesh, cells, barycentric, k, _SIGMA)
        if (values.real <= 0).any():
            worst = np.unravel_index(values.real.argmin(), values.shape)
            point = (barycentric @ self.mesh.points[self.mesh.cells[cells]])[worst]
            raise InputError(
                f"{_SIGMA} must be positive, but it is {values[worst]:.3g} at {spell_point(point)}"
            )
        return values

    def sigma_at(self, places: Places, k: float) -> np.ndarray:
        return self.sigma_in_cells(places.cells, places.barycentric[:, None], k)[:, 0]

    def sigma_at_nodes(self, barycentric: np.ndarray, k: float) -> complex | np.ndarray:
        """(cells, n) σ at the (n, d + 1) nodes, as seen from within each cell; a number if it is uniform."""
        if isinstance(self.conductivity, int | float | complex):
            return self.conductivity
        within = barycentric * (1 - _INSET) + _INSET / barycentric.shape[1]
        return self.sigma_in_cells(np.arange(len(self.mesh.cells)), within, k)

    def eta_at(self, places: Places, k: float) -> np.ndarray:
        return evaluate_at(self.eta, self.mesh, places, k, "eta")

    def cut_cells(self, k: float) -> np.ndarray:
        """The cells within which σ jumps: there one step makes up most of its range."""
        if isinstance(self.conductivity, Number | MeshField):
            return np.zeros(0, int)
        points = simplex_rule(self.mesh.dimension, 5)[0]
        logs = np.sort(np.log(np.abs(self.sigma_in_cells(np.arange(len(self.mesh.cells)), points, k))))
        return np.flatnonzero(np.diff(logs).max(axis=1) > np.maximum(_JUMP, _MOST * np.ptp(logs, axis=1)))

    def materials(self, k: float) -> np.ndarray:
        """(cells,) labels from 0 that neighbouring cells share, unless σ jumps between them."""
        mesh, d = self.mesh, self.mesh.dimension
        if isinstance(self.conductivity, Number):
            return np.zeros(len(mesh.cells), int)
        beside_facets = (1 - np.eye(d + 1)) / d * (1 - _INSET) + _INSET / (d + 1)
        values = self.sigma_in_cells(np.arange(len(mesh.cells)), beside_facets, k)
        cells, corners = np.nonzero(mesh.neighbours >= 0)
        others = mesh.neighbours[cells, corners]
        across = values[others, (mesh.neighbours[others] == cells[:, None]).argmax(axis=1)]
        is_smooth = np.abs(np.log(values[cells, corners] / across)) < _JUMP
        links = coo_array(
            (np.ones(is_smooth.sum()), (cells[is_smooth], others[is_smooth])), (len(values),) * 2
        )
        labels = connected_components(links, directed=False)[1]
        return np.zeros_like(labels) if is_smooth.all() else labels
