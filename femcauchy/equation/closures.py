"""What lies beyond the free boundary: anything, open space, or a duct that goes on.

A *load* is a value of the Robin trace ∂u/∂ν + βu on the free boundary. Where no source lies beyond it, a
closure replaces that trace by one which is zero for every field that only leaves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femcauchy.equation.ducts import Modes
from femcauchy.equation.flux import FluxCorrection, FluxCorrections
from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.radiation import OpenSpace, Scattering


class Closure(Protocol):
    """The surroundings of the `rows` of the free boundary's n points."""

    @property
    def rows(self) -> np.ndarray: ...

    def trace(self, fields: np.ndarray, robin: np.ndarray) -> np.ndarray:
        """(rows, columns) the loads of (N, columns) homogeneous solutions, which have these Robin traces."""

    def of_load(self) -> np.ndarray:
        """(rows, 1) what the source and the conditions' values add to that for a particular solution."""


@dataclass(frozen=True, eq=False)
class OpenClosure:
    """Open space, by Green's identity: the load is that of u less all that V itself scatters."""

    rows: np.ndarray
    boundary: FreeBoundary
    beta: np.ndarray
    sigma: np.ndarray
    scattering: Scattering
    correction: FluxCorrection

    def trace(self, fields: np.ndarray, robin: np.ndarray) -> np.ndarray:
        return robin + self._outward(
            self.correction.of(fields, self.boundary.values[self.rows]), self.scattering.matrix @ fields
        )

    def of_load(self) -> np.ndarray:
        return self._outward(
            self.correction.of_load(self.boundary.values[self.rows]), self.scattering.given[:, None]
        )

    def _outward(self, lacking: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """The load of a flux that the polynomials lack, less that of the scattering sources."""
        boundary, rows, scattering = self.boundary, self.rows, self.scattering
        scattered = scattering.green.apply(
            boundary.points[rows], scattering.points, strengths, self.beta[rows], boundary.normals[rows]
        )
        return lacking / self.sigma[:, None] - scattered


@dataclass(frozen=True, eq=False)
class DuctClosure:
    """An endless duct, by its Dirichlet-to-Neumann map Γ: the load is ∂u/∂ν + Γu."""

    rows: np.ndarray
    boundary: FreeBoundary
    modes: Modes

    def trace(self, fields: np.ndarray, robin: np.ndarray) -> np.ndarray:
        leaving = self._at_points(self.modes.operator @ fields[self.modes.nodes])
        return self.boundary.slopes[self.rows] @ fields + leaving

    def of_load(self) -> np.ndarray:
        return np.zeros((len(self.rows), 1))

    @property
    def returning(self) -> np.ndarray:
        """(n, t) the loads of the waves that can come back through the duct."""
        waves = self._at_points(self.modes.travelling)
        loads = np.zeros((len(self.boundary.points), waves.shape[1]), waves.dtype)
        loads[self.rows] = waves
        return loads

    def _at_points(self, nodal: np.ndarray) -> np.ndarray:
        return self.boundary.values[self.rows][:, self.modes.nodes] @ nodal


def open_closure(
    helmholtz: Helmholtz, equation: Equation, boundary: FreeBoundary, beta: np.ndarray
) -> OpenClosure | None:
    if not len(helmholtz.open):
        return None
    rows = np.flatnonzero(np.isin(boundary.facets, helmholtz.attached))
    return OpenClosure(
        rows=rows,
        boundary=boundary,
        beta=beta,
        sigma=helmholtz.medium.sigma_at(boundary.places[rows], equation.k),
        scattering=OpenSpace(helmholtz, equation).scattering(equation),
        correction=FluxCorrections(helmholtz, equation.k, helmholtz.attached).at(equation),
    )


def duct_closures(helmholtz: Helmholtz, equation: Equation, boundary: FreeBoundary) -> list[DuctClosure]:
    walls = list(zip(helmholtz.walls, equation.walls, strict=True))
    return [
        DuctClosure(
            np.flatnonzero(np.isin(boundary.facets, duct.facets)),
            boundary,
            duct.modes(equation.k, helmholtz.time_sign, walls, helmholtz.fixed),
        )
        for duct in helmholtz.ducts
    ]
