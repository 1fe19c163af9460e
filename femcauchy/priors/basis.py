"""The solutions of the equation on which the priors live, and how a load on the free boundary drives them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcauchy.equation.ducts import Modes
from femcauchy.equation.flux import FluxCorrection, FluxCorrections
from femcauchy.equation.green import Green, passive_root
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.radiation import OpenSpace, Scattering
from femcauchy.fem.precision import single
from femcauchy.fem.products import gram
from femcauchy.priors.layout import Layout
from femcauchy.priors.prior import Label, Prior, gram_factor, triangular_inverse
from femcauchy.threads import times

# What the modes miss of a rough load spreads as ripples. This weight keeps them away from the sensors.
_MEASURED_WEIGHT = 10.0
_ROUND_OFF = 1e-12  # in the mean square of a field of size 1


@dataclass(frozen=True, eq=False)
class Basis:
    """The (N, m + p) `fields` [Z, particular solutions]. The first `smooth` modes are smooth everywhere.

    A load is a value of ∂u/∂ν + βu on the free boundary, with β = 2/L ∓ ik√η. Unlike u itself, it fixes the
    field at every k: that condition absorbs waves, and so has no resonances.
    """

    helmholtz: Helmholtz
    equation: Equation
    layout: Layout
    fields: np.ndarray
    modes: int
    smooth: int

    @cached_property
    def open_space(self) -> OpenSpace | None:
        return OpenSpace(self.helmholtz, self.equation) if len(self.helmholtz.open) else None

    @cached_property
    def scattering(self) -> Scattering | None:
        return self.open_space.scattering(self.equation) if self.open_space else None

    @cached_property
    def ducts(self) -> list[tuple[np.ndarray, Modes]]:
        """For each duct's end, which points of the free boundary lie on it, and its modes."""
        helmholtz, facets = self.helmholtz, self.layout.boundary.facets
        walls = list(zip(helmholtz.walls, self.equation.walls, strict=True))
        return [
            (
                np.flatnonzero(np.isin(facets, duct.facets)),
                duct.modes(self.equation.k, helmholtz.time_sign, walls, helmholtz.fixed),
            )
            for duct in helmholtz.ducts
        ]

    @cached_property
    def is_attached(self) -> np.ndarray:
        """For each point of the free boundary, whether it is open or is joined to an open part."""
        return np.isin(self.layout.boundary.facets, self.helmholtz.attached)

    @cached_property
    def green(self) -> Green:
        """The field of a source, in a medium like that along the free boundary."""
        if self.scattering is not None:
            return replace(self.scattering.green, core=0.0)
        medium, kappa = (
            self.helmholtz.medium,
            np.average(self._wave_numbers, weights=self.layout.boundary.areas),
        )
        sign = self.helmholtz.time_sign if self.ducts else self.equation.lossy_sign
        return Green(complex(kappa), sign or -1, 2 * medium.mesh.diameter, medium.is_axisymmetric)

    @cached_property
    def beta(self) -> np.ndarray:
        real = np.full(len(self._wave_numbers), 2 / self.helmholtz.space.mesh.diameter)
        waves = -1j * self._wave_numbers
        return real + (waves.conj() if self.green.time_sign > 0 else waves) if self.equation.k else real

    def source_loads(self, sources: np.ndarray, green: Green | None = None) -> np.ndarray:
        """(n, s) the loads that point sources put on the free boundary."""
        boundary = self.layout.boundary
        return (green or self.green).trace(boundary.points, sources, self.beta, boundary.normals)

    def driven(
        self,
        label: Label,
        loads: np.ndarray,
        patches: np.ndarray | None = None,
        sources: np.ndarray | None = None,
        expected: float | None = None,
        is_usual: bool = False,
    ) -> Prior:
        """The prior of the fields that the (n, r) loads drive, with white strengths."""
        root = self._driven_by(self._but_in_ducts(loads))
        if is_two_way := self._is_reversible and np.iscomplexobj(root):
            root = np.hstack([root.real, root.imag])
            patches = None if patches is None else np.tile(patches, 2)
        return Prior(label, root, None, patches, sources, expected, is_two_way, is_usual)

    def returning(self, label: Label, expected: float) -> Prior:
        """The prior of the waves that come back through the ducts' ends."""
        values = self.layout.boundary.values
        roots = [
            self._drive[:, rows] @ (values[rows][:, modes.nodes] @ modes.travelling)
            for rows, modes in self.ducts
        ]
        return Prior(label, np.hstack(roots), expected=expected)

    def driven_values(self, loads: np.ndarray) -> np.ndarray:
        """(n, r) the values on the free boundary of the fields that the loads drive."""
        return (self.layout.boundary.values @ self.fields)[:, : self.modes] @ (self._drive @ loads)

    def unloading(self, fields: np.ndarray) -> np.ndarray:
        """(m, columns) the c for which the (N, columns) `fields` + Zc have no load."""
        if self._is_reversible and np.iscomplexobj(fields):
            return self.unloading(fields.real) + 1j * self.unloading(fields.imag)
        coefficients = -self._drive @ self._loads(fields)
        return coefficients.real if self._is_reversible else coefficients

    @cached_property
    def unloaded_means(self) -> np.ndarray:
        """(m, p) the mean of the driven priors: the particular solutions, radiating by themselves."""
        means = self.unloading(self.fields[:, self.modes :])
        if self.scattering is not None and self.equation.volume.load.any():
            lacking = self._correction.of_source()
            means = means - self._drive @ self._outward(lacking, self.scattering.given[:, None])
        return means

    @cached_property
    def level(self) -> complex:
        """At k = 0, the constant that the known conditions suggest: the one that leaves the least field."""
        particular, per_level = self.fields[:, self.modes :].T
        square = float(np.linalg.norm(per_level)) ** 2
        return (
            -(per_level.conj() @ particular).item() / square if square > _ROUND_OFF * len(per_level) else 0.0
        )

    @property
    def _is_reversible(self) -> bool:
        """Whether the equation is the same in both time conventions. The priors then favour neither."""
        return self.equation.matrix.dtype.kind != "c" and not len(self.helmholtz.outlets)

    @cached_property
    def _wave_numbers(self) -> np.ndarray:
        """k√η, as its mean on each piece of the free boundary: a jump in β would make the fields singular."""
        k, boundary = self.equation.k, self.layout.boundary
        local = passive_root(k, self.helmholtz.medium.eta_at(boundary.places, k))
        means = np.zeros(len(local), complex)
        for piece in np.unique(boundary.pieces):
            own = boundary.pieces == piece
            means[own] = np.average(local[own], weights=boundary.areas[own])
        return means

    @cached_property
    def _drive(self) -> np.ndarray:
        """(m, n) from a load to the coefficients of the field that has it, by least squares."""
        layout = self.layout
        weights = np.sqrt(layout.boundary.areas) * np.where(layout.patches < 0, _MEASURED_WEIGHT, 1)
        loads = weights[:, None] * self._loads(self.fields)[:, : self.modes]
        root = triangular_inverse(gram_factor(gram(loads)))
        return times(root @ root.conj().T, loads.conj().T) * weights

    def _driven_by(self, loads: np.ndarray) -> np.ndarray:
        """In 3D the elements' error is far above that of single precision, which takes half the time."""
        if self.helmholtz.space.mesh.dimension == 2:
            return times(self._drive, loads)
        size = np.abs(loads).max() or 1.0
        return times(self._single_drive, single(loads / size)) * np.float64(size)

    @cached_property
    def _single_drive(self) -> np.ndarray:
        return single(self._drive)

    def _loads(self, fields: np.ndarray) -> np.ndarray:
        """The loads of fields. On an open boundary, that leaves out what V itself scatters."""
        boundary = self.layout.boundary
        loads = boundary.slopes @ fields + self.beta[:, None] * (boundary.values @ fields)
        if self.scattering is not None:
            lacking = self._correction.of(fields)
            loads = loads + self._outward(lacking, self.scattering.matrix @ fields)
        for rows, modes in self.ducts:
            leaving = boundary.values[rows][:, modes.nodes] @ (modes.operator @ fields[modes.nodes])
            loads[rows] = boundary.slopes[rows] @ fields + leaving
        return loads

    def _but_in_ducts(self, loads: np.ndarray) -> np.ndarray:
        for rows, _ in self.ducts:
            loads = loads.copy()
            loads[rows] = 0
        return loads

    @cached_property
    def _correction(self) -> FluxCorrection:
        return FluxCorrections(self.helmholtz, self.equation.k, self.helmholtz.attached).at(self.equation)

    def _outward(self, lacking: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """The load of a flux that is `lacking` next to open space, less that of the scattering sources."""
        assert self.scattering is not None
        boundary, rows, points = self.layout.boundary, self.is_attached, self.scattering.points
        sigma = self.helmholtz.medium.sigma_at(boundary.places[rows], self.equation.k)
        flux = boundary.values[rows][:, self._correction.nodes] @ lacking
        part = flux / sigma[:, None] - self.scattering.green.apply(
            boundary.points[rows], points, strengths, self.beta[rows], boundary.normals[rows]
        )
        loads = np.zeros((len(rows), strengths.shape[1]), part.dtype)
        loads[rows] = part
        return loads
