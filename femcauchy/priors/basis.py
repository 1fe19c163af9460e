"""The finite-element solutions on which the priors live, and how a load on the free boundary drives them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import gram
from femcauchy.equation.closures import Closure, DuctClosure, OpenClosure, duct_closures, open_closure
from femcauchy.equation.green import Green, passive_root
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.gp.algebra import gram_factor, triangular_inverse
from femcauchy.priors.layout import Layout
from femcauchy.priors.prior import Label, Prior
from femcauchy.threads import times

# What the modes miss of a rough load spreads as ripples. This weight keeps them away from the sensors.
_MEASURED_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Basis:
    """The (N, m + p) `fields` [Z, particular solutions]. The first `smooth` modes are smooth everywhere.

    `finest` is the least width of a hidden detail that the priors allow.

    A load is a value of ∂u/∂ν + βu on the free boundary, with β = 2/L ∓ ik√η. Unlike u itself, it fixes the
    field at every k: that condition absorbs waves, and so has no resonances.
    """

    helmholtz: Helmholtz
    equation: Equation
    layout: Layout
    fields: np.ndarray
    modes: int
    smooth: int
    finest: float

    @cached_property
    def open_space(self) -> OpenClosure | None:
        return open_closure(self.helmholtz, self.equation, self.layout.boundary, self.beta)

    @cached_property
    def ducts(self) -> list[DuctClosure]:
        return duct_closures(self.helmholtz, self.equation, self.layout.boundary)

    @cached_property
    def is_attached(self) -> np.ndarray:
        """For each point of the free boundary, whether it is open or is joined to an open part."""
        return np.isin(self.layout.boundary.facets, self.helmholtz.attached)

    @cached_property
    def green(self) -> Green:
        """The field of a source, in a medium like that along the free boundary."""
        if self.open_space is not None:
            return replace(self.open_space.scattering.green, core=0.0)
        medium = self.helmholtz.medium
        kappa = np.average(self._wave_numbers, weights=self.layout.boundary.areas)
        return Green(complex(kappa), self._time_sign, 2 * medium.mesh.diameter, medium.is_axisymmetric)

    @cached_property
    def beta(self) -> np.ndarray:
        real = np.full(len(self._wave_numbers), 2 / self.helmholtz.space.mesh.diameter)
        waves = -1j * self._wave_numbers
        return real + (waves.conj() if self._time_sign > 0 else waves) if self.equation.k else real

    def source_loads(self, sources: np.ndarray, green: Green | None = None) -> np.ndarray:
        """(n, s) the loads that point sources put on the free boundary."""
        boundary = self.layout.boundary
        return (green or self.green).trace(boundary.points, sources, self.beta, boundary.normals)

    def driven(self, label: Label, loads: np.ndarray, feet: np.ndarray | None = None) -> Prior:
        """The prior of the fields that the (n, r) loads drive, but not through a duct's end.

        If it has patches, `feet` numbers the (r,) points of the free boundary on which the loads centre.
        """
        for duct in self.ducts:
            loads = loads.copy()
            loads[duct.rows] = 0
        root = self.response(loads)
        if is_two_way := self._is_reversible and np.iscomplexobj(root):
            root = np.hstack([root.real, root.imag])
            feet = None if feet is None else np.tile(feet, 2)
        prior = Prior(root, root.shape[1], label=label, is_two_way=is_two_way)
        return prior if feet is None else self.layout.patched(prior, feet)

    def driven_with_jumps(self, label: Label, loads: np.ndarray, feet: np.ndarray | None = None) -> Prior:
        """As `driven`. Where slits end on the free boundary, the loads' products with the jumps follow.

        So a field may differ between the sides of a slit by about its own size.
        """
        jumps = self.layout.boundary.jumps * ~self.is_attached[:, None]
        if not jumps.size:
            return self.driven(label, loads, feet)
        loads = np.hstack([loads, *(jump[:, None] * loads for jump in jumps.T)])
        return self.driven(label, loads, None if feet is None else np.tile(feet, 1 + jumps.shape[1]))

    def response(self, loads: np.ndarray) -> np.ndarray:
        """(m, r) the coefficients of the fields that have the (n, r) loads."""
        if self.helmholtz.space.mesh.dimension == 2:
            return times(self._drive, loads)
        # In 3D the elements' error is far above that of single precision, which takes half the time.
        size = np.abs(loads).max() or 1.0
        return times(single(self._drive), single(loads / size)) * np.float64(size)

    def driven_values(self, loads: np.ndarray) -> np.ndarray:
        """(n, r) the values on the free boundary of the fields that the loads drive."""
        return (self.layout.boundary.values @ self.fields)[:, : self.modes] @ (self._drive @ loads)

    def loads(self, fields: np.ndarray) -> np.ndarray:
        """(n, columns) the loads of (N, columns) solutions of the homogeneous equation."""
        boundary = self.layout.boundary
        loads = boundary.slopes @ fields + self.beta[:, None] * (boundary.values @ fields)
        for closure in self._closures:
            own = closure.trace(fields, loads[closure.rows])
            loads = loads.astype(np.result_type(loads, own), copy=False)
            loads[closure.rows] = own
        return loads

    def unloading(self, fields: np.ndarray) -> np.ndarray:
        """(m, columns) the c for which the (N, columns) `fields` + Zc have no load."""
        if self._is_reversible and np.iscomplexobj(fields):
            return self.unloading(fields.real) + 1j * self.unloading(fields.imag)
        coefficients = -self._drive @ self.loads(fields)
        return coefficients.real if self._is_reversible else coefficients

    @cached_property
    def unloaded_means(self) -> np.ndarray:
        """(m, p) the mean of the driven priors: the particular solutions, radiating by themselves."""
        particular = self.fields[:, self.modes :]
        if not particular.any():
            return np.zeros((self.modes, particular.shape[1]))
        means = self.unloading(particular)
        for closure in self._closures:
            means = means - self._drive[:, closure.rows] @ closure.of_load()
        return means

    @property
    def _closures(self) -> list[Closure]:
        return [*filter(None, [self.open_space]), *self.ducts]

    @property
    def _is_reversible(self) -> bool:
        """Whether the equation is the same in both time conventions. The priors then favour neither."""
        return self.equation.matrix.dtype.kind != "c" and not len(self.helmholtz.outlets)

    @property
    def _time_sign(self) -> int:
        """The sign in e^{±iωt} under which the priors' waves travel away from their sources."""
        return (self.helmholtz.time_sign if len(self.helmholtz.outlets) else self.equation.lossy_sign) or -1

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
        loads = weights[:, None] * self.loads(self.fields)[:, : self.modes]
        root = triangular_inverse(gram_factor(gram(loads)))
        return times(root @ root.conj().T, loads.conj().T) * weights
