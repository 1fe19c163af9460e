"""The solutions of the equation by finite elements: one factorization, and the fields of boundary modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.equation.exterior import Whereabouts
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.boundary import FacetQuadrature
from femcauchy.fem.gradient import nodal_gradient
from femcauchy.fem.resolution import squared_errors
from femcauchy.field.nodal import NodalField
from femcauchy.findings import Finding
from femcauchy.forward.boundaries import Boundaries
from femcauchy.forward.element_field import FieldBuilder
from femcauchy.forward.interface import NUDGE, Derivative, Physics, Shift
from femcauchy.forward.nodal import combined
from femcauchy.gp.inference import Inference
from femcauchy.gp.model import GaussianModel
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Prior
from femcauchy.solution import Field


@dataclass(frozen=True, eq=False)
class ElementSolutions:
    """The `SolutionSpace` of the fields in a `basis`, which the `factorization` has given."""

    basis: Basis
    factorization: Solutions
    priors: Sequence[Prior]
    model: GaussianModel
    sensors: Sensors
    boundaries: Boundaries

    @cached_property
    def level(self) -> complex | None:
        """The constant that leaves the least field for the conditions to make."""
        if self.model.offsets.shape[1] == 1:
            return None
        particular, per_level = self.basis.fields[:, self.basis.modes :].T
        square = float(np.linalg.norm(per_level)) ** 2
        is_round_off = square < 1e-12 * len(per_level)
        return 0.0 if is_round_off else -(per_level.conj() @ particular).item() / square

    @property
    def findings(self) -> list[Finding]:
        basis = self.basis
        holds = {"duct-goes-on": bool(basis.ducts and basis.equation.k)}
        if basis.open_space is not None:
            holds["open-medium-varies"] = not basis.open_space.scattering.is_uniform
            holds["wall-beyond-unknown"] = not basis.open_space.scattering.is_exact
        return [Finding(code) for code, is_so in holds.items() if is_so]

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """(columns, N) the fields with these (m + p, columns) coefficients, their level included."""
        values = combined(self.basis.fields, coefficients)
        if self.level is not None:
            values += coefficients[-1, :, None]
        return values

    def discretization(self, coefficients: np.ndarray) -> np.ndarray:
        """The sensors in one cell share its error, which so counts once for each of them."""
        space, cells = self.basis.helmholtz.space, self.sensors.cells
        squares = squared_errors(space, combined(self.basis.fields, coefficients[:, None]))[0]
        steepness = np.where(self.sensors.is_g, 1, space.degree**2 / space.mesh.sizes[cells])
        return steepness * np.sqrt(self.sensors.companions * squares[space.cell_nodes[cells]].mean(axis=1))

    def derivatives(self, nudged: Physics, coefficients: np.ndarray) -> list[Derivative]:
        """δu solves A δu = δb − δA u, which leaves its values on the free boundary open.

        A field may keep its load. If k changes, it may as well shrink toward the domain's centre.
        """
        basis, values = self.basis, self.values(coefficients).T
        here, there = basis.equation, nudged.equation
        loads = here.change_to(there, values) / NUDGE
        if there.k == here.k:
            kept, shrunk = self.factorization.response(loads), []
        else:
            stretch = np.column_stack([self._stretch(own) for own in values.T])
            both = self.factorization.response(np.hstack([loads, loads - product(here.matrix, stretch)]))
            kept, shrunk = both[:, : len(values.T)], [stretch + both[:, len(values.T) :]]
        coefficients = basis.unloading(kept)
        if there.k == here.k and len(basis.helmholtz.outlets):  # a material also changes what leaves
            other = replace(basis, helmholtz=nudged.helmholtz, equation=there)
            coefficients = coefficients - basis.response((other.loads(values) - basis.loads(values)) / NUDGE)
        changes = [kept + combined(basis.fields[:, : basis.modes], coefficients).T, *shrunk]
        return [Derivative(product(self.sensors.matrix, own), own) for own in changes]

    def field(self, inference: Inference, shifts: Sequence[Shift], root: np.ndarray) -> NodalField:
        values = self.values(inference.estimates.coefficients.T)
        return self.builder.field(values, inference, shifts, root)

    def prior_field(self, root: np.ndarray) -> NodalField:
        return self.builder.prior_field(root)

    def refitted(self, field: Field, frame: int, weights: np.ndarray, coefficients: np.ndarray) -> NodalField:
        assert isinstance(field, NodalField)
        return self.builder.refitted(field, frame, self.values(coefficients.T), weights)

    def slopes(self, rule: FacetQuadrature) -> np.ndarray:
        basis = self.basis
        own = basis.helmholtz.space.evaluation(rule.true_places, rule.true_normals) @ basis.fields
        return own + self.boundaries.lacking(basis.equation, rule.places, basis.fields, basis.modes)

    def at(self, where: Whereabouts) -> np.ndarray:
        basis, fields = self.basis, self.basis.fields[:, : self.basis.modes]
        inside = self.model.on_weights(basis.helmholtz.space.evaluation(where.places) @ fields)
        if basis.open_space is None or not len(where.beyond):
            return inside
        scattering = basis.open_space.scattering
        outside = self.model.on_weights(
            scattering.green.of_sources(where.beyond, scattering.points, scattering.matrix @ fields)
        )
        outside[:, self.builder.shining] += basis.green.field(where.beyond, self.builder.sources)
        return where.joined(inside.T, outside.T).T

    @cached_property
    def builder(self) -> FieldBuilder:
        return FieldBuilder(self.basis, self.priors, self.model, self.sensors, self.boundaries)

    def _stretch(self, values: np.ndarray) -> np.ndarray:
        """(N,) x·∇u, with x counted from the domain's centre."""
        space = self.basis.helmholtz.space
        centre = self.basis.green.on_axis(np.average(space.nodes, 0, space.node_volumes))
        return ((space.nodes - centre) * nodal_gradient(space, values)).sum(axis=1)
