"""What fills the domain: η, σ and S, and whether the domain is a body of revolution."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Number

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femcauchy.equation.green import passive_root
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
_ORDER = 5  # of the quadrature that samples a coefficient
_SIGMA = "the conductivity"


@dataclass(frozen=True, eq=False)
class Medium:
    """The coefficients of ∇·(σ∇u) + k²ησu = S. σ is the conductivity times the (cells,) `factors`."""

    mesh: Mesh
    eta: Coefficient = 1
    source: Coefficient = 0
    conductivity: Coefficient = 1
    is_axisymmetric: bool = False
    factors: np.ndarray | None = None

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
        return values if self.factors is None else values * self.factors[cells, None]

    def sigma_at(self, places: Places, k: float) -> np.ndarray:
        return self.sigma_in_cells(places.cells, places.barycentric[:, None], k)[:, 0]

    def sigma_at_nodes(self, barycentric: np.ndarray, k: float) -> complex | np.ndarray:
        """(cells, n) σ at the (n, d + 1) nodes, as seen from within each cell; a number if it is uniform."""
        if isinstance(self.conductivity, int | float | complex) and self.factors is None:
            return self.conductivity
        within = barycentric * (1 - _INSET) + _INSET / barycentric.shape[1]
        return self.sigma_in_cells(np.arange(len(self.mesh.cells)), within, k)

    def wave_number_if_uniform(self, k: float) -> complex | None:
        """k√η, if η and σ are the same everywhere and there is no source; else None."""
        eta, sigma = self._sampled(self.eta, k, "eta"), self._sampled(self.conductivity, k, _SIGMA)
        varies = any((own != own.flat[0]).any() for own in (k * eta, sigma)) or self.factors is not None
        return None if varies or self.has_source(k) else complex(passive_root(k, eta.flat[0]))

    def has_source(self, k: float) -> bool:
        return bool(self._sampled(self.source, k, "the source").any())

    def cell_means(self, k: float) -> np.ndarray:
        """(cells,) those of η."""
        weights = simplex_rule(self.mesh.dimension, _ORDER)[1]
        return (
            np.broadcast_to(self._sampled(self.eta, k, "eta"), (len(self.mesh.cells), len(weights))) @ weights
        )

    def _sampled(self, coefficient: Coefficient, k: float, what: str) -> np.ndarray:
        """(cells, q) its values at quadrature points. A number needs only one cell."""
        cells = np.arange(1 if isinstance(coefficient, Number) else len(self.mesh.cells))
        return evaluate_in_cells(
            coefficient, self.mesh, cells, simplex_rule(self.mesh.dimension, _ORDER)[0], k, what
        )

    def eta_at(self, places: Places, k: float) -> np.ndarray:
        return evaluate_at(self.eta, self.mesh, places, k, "eta")

    def cut_cells(self, k: float) -> np.ndarray:
        """The cells within which σ jumps: there one step makes up most of its range."""
        if isinstance(self.conductivity, Number | MeshField):
            return np.zeros(0, int)
        points = simplex_rule(self.mesh.dimension, _ORDER)[0]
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
