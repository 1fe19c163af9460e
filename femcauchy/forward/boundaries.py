"""The matrices that give the `Traces` of finite-element fields on each named boundary.

A stated condition gives its own flux, so a rigid wall passes nothing. The other facets get what the weak form
leaves over at their nodes, so that the flows and the powers of all boundaries balance.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import adjoint_product, product
from femcauchy.equation.flux import FluxCorrection, FluxCorrections
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.coefficients import evaluate_at
from femcauchy.field.parts import Part, named_facets
from femcauchy.field.traces import Answers, BoundaryValues, Traces, root_sum_square
from femcauchy.forward.nodal import nodal_variances, projected
from femcauchy.geometry.locate import Places
from femcauchy.gp.covariance import Errors
from femcauchy.observation.sensors import Sensors


@dataclass(frozen=True, eq=False)
class TraceMap:
    """The traces on one `part`, as sparse `matrices` on the nodes and the `offsets` that the loads add.

    Attributes:
        steepness: (b,) how much larger the error of the flux is than that of u, at each node.
        ambiguous: a matrix and its offset, for the flow at the nodes where it is not clear whose it is.
    """

    part: Part
    matrices: Mapping[str, csr_array]
    offsets: Mapping[str, np.ndarray]
    steepness: np.ndarray
    ambiguous: tuple[csr_array, np.ndarray]

    def of(self, fields: np.ndarray) -> Traces:
        """For (N, columns) solutions of the equation."""
        linear = self.of_errors(fields)
        return Traces(**{name: getattr(linear, name) + self.offsets.get(name, 0) for name in self.matrices})

    def of_errors(self, fields: np.ndarray) -> Traces:
        """For (N, columns) differences of solutions, also in single precision."""
        return Traces(**{name: _product(matrix, fields) for name, matrix in self.matrices.items()})

    def deviations(self, basis: np.ndarray, errors: Errors, fields: np.ndarray) -> Answers:
        """Those of the answers of the (N, frames) fields, to first order in the errors.

        The errors are those of the coefficients of the first of the (N, m + p) fields of a `basis`.
        """
        matrices, directions = self.matrices, errors.directions
        flux = np.zeros((fields.shape[1], len(self.part.nodes)))
        if unit := np.abs(matrices["flux"].data).max(initial=0):
            flux = unit * np.sqrt(nodal_variances(matrices["flux"] / unit @ basis, errors))
        mean, flow = (
            np.sqrt(
                replace(
                    errors, directions=(matrices[name] @ basis)[:, : len(directions)] @ directions
                ).squares[0]
            )
            for name in ("mean", "flow")
        )
        if not np.iscomplexobj(fields):
            return Answers(flux, mean, flow, np.zeros(len(flow)))
        own = self.of(fields)
        by_node = adjoint_product(matrices["values"], own.tested)
        by_node -= adjoint_product(matrices["tested"], own.values)
        slopes = adjoint_product(directions, projected(basis, by_node)[: len(directions)])
        return Answers(flux, mean, flow, root_sum_square(slopes * np.sqrt(errors.variances / 2)))

    def values(
        self, fields: np.ndarray, field_std: np.ndarray, deviations: Answers, own_errors: np.ndarray
    ) -> BoundaryValues:
        """With the deviations that the posterior gives, and the elements' own (frames, N) squared errors."""
        part, own = self.part, own_errors[:, self.part.nodes]
        unclear = product(self.ambiguous[0], fields) + self.ambiguous[1]
        flow = np.hypot(np.linalg.norm(unclear, axis=0), np.abs(unclear.sum(axis=0)))
        wave_flow = flow * np.sqrt(np.mean(np.abs(fields[part.nodes]) ** 2, axis=0)) * np.iscomplexobj(fields)
        # The elements' errors change their sign from cell to cell, and so mostly cancel in a mean.
        mean = np.sqrt(own.mean(axis=1) / len(part.facets))
        further = Answers(self.steepness * np.sqrt(own), mean, flow, wave_flow)
        return BoundaryValues(
            part.nodes.copy(),
            part.normals,
            part.area,
            fields[part.nodes].T,
            field_std[:, part.nodes],
            self.of(fields).answers,
            Answers.map(np.hypot, deviations, further),
        )


class Boundaries:
    """The named parts of ∂V, with what all k share."""

    def __init__(self, helmholtz: Helmholtz) -> None:
        self._helmholtz, mesh = helmholtz, helmholtz.space.mesh
        given = np.concatenate([helmholtz.stated, helmholtz.medium.axis])
        self._inferred = np.setdiff1d(np.arange(len(mesh.facets)), given)
        self._built: dict[str, Any] = {}

    def at(self, equation: Equation) -> dict[str, TraceMap]:
        correction = self._correction(equation) if len(self._inferred) else None
        parts = self._shared(equation.k, "parts", self._parts)
        return {name: part.at(equation, correction) for name, part in parts.items()}

    def readings(self, equation: Equation, sensors: Sensors, fields: np.ndarray, modes: int) -> np.ndarray:
        """(n, m + p) the readings of a basis's fields. Sensors on the boundary read the consistent flux.

        The polynomials' own slope has a smooth error there, which a fit would take for signal.
        """
        readings = sensors.matrix @ fields
        places, rows, cosines = sensors.normal_readings(self._inferred)
        if len(rows):
            readings[rows] += cosines[:, None] * self.lacking(equation, places, fields, modes)
        return readings

    def lacking(self, equation: Equation, places: Places, fields: np.ndarray, modes: int) -> np.ndarray:
        """(n, m + p) what the consistent flux adds to the outward slopes of the fields of a basis."""
        correction, helmholtz = self._correction(equation), self._helmholtz
        evaluation = helmholtz.space.evaluation(places)
        lacking = correction.of(fields, evaluation)
        lacking[:, modes : modes + 1] += correction.of_load(evaluation)
        if fields.shape[1] > modes + 1:  # the level's solution leaves its constant out
            lacking[:, -1:] += correction.of(np.ones((len(fields), 1)), evaluation)
        return lacking / helmholtz.medium.sigma_at(places, equation.k)[:, None]

    def _correction(self, equation: Equation) -> FluxCorrection:
        build = partial(FluxCorrections, self._helmholtz, facets=self._inferred)
        return self._shared(equation.k, "corrections", build).at(equation)

    def _parts(self, k: float) -> dict[str, _PartMatrices]:
        named = named_facets(self._helmholtz.medium).items()
        return {name: _PartMatrices(self._helmholtz, k, own, self._inferred) for name, own in named}

    def _shared(self, k: float, name: str, build: Callable[[float], Any]) -> Any:
        """What serves every k, unless the medium depends on it."""
        if self._helmholtz.medium.depends_on_k:
            return build(k)
        if name not in self._built:
            self._built[name] = build(k)
        return self._built[name]


class _PartMatrices:
    """The matrices of one boundary. Inferred flows count on the flat facets, where Green's identity holds."""

    def __init__(self, helmholtz: Helmholtz, k: float, facets: np.ndarray, inferred: np.ndarray) -> None:
        self._helmholtz, space, medium = helmholtz, helmholtz.space, helmholtz.medium
        self._part = part = Part.of(space, medium, facets, 2 * space.degree + 1)
        rule = part.rule
        self._true_values = space.evaluation(rule.true_places)
        self._view_sigma, self._sigma = medium.sigma_at(part.places, k), medium.sigma_at(rule.places, k)
        is_inferred = np.isin(part.owners, inferred)
        self._slopes = diags_array(-self._view_sigma * is_inferred) @ space.evaluation(
            part.places, part.view_normals
        )
        self._steepness = np.abs(self._view_sigma) * space.degree**2 / space.mesh.sizes[part.places.cells]

        own = np.intersect1d(facets, inferred)
        self._nodes = nodes = space.facet_nodes(own)
        self._weights = rule.weights * medium.measure(rule.points)
        self._flat_values = space.evaluation(rule.places)
        self._flat_slopes = diags_array(self._sigma) @ space.evaluation(rule.places, rule.normals)
        # The sliver between a facet and the true surface adds ∇·(σ∇u) = S − k²ησu to the slope's flux.
        inertia = rule.heights * medium.eta_at(rule.places, k) * self._sigma
        self._inertia = diags_array(inertia) @ self._flat_values
        self._of_source = -rule.heights * evaluate_at(medium.source, space.mesh, rule.places, k, "the source")
        tests = csr_array(
            self._flat_values[:, nodes].T @ diags_array(self._weights * np.isin(rule.facets, own))
        )
        self._inferred = tests @ -self._flat_slopes, tests @ self._inertia, tests @ self._of_source

        def area_around(facets: np.ndarray) -> np.ndarray:
            by_facet = space.nodes_by_facet(facets)
            areas = space.mesh.facet_areas[facets].repeat(by_facet.shape[1])
            return np.bincount(by_facet.ravel(), areas, space.size)[nodes]

        self._shares = area_around(own) / area_around(inferred)

    def at(self, equation: Equation, correction: FluxCorrection | None) -> TraceMap:
        part, size = self._part, self._helmholtz.space.size
        transfer, supply = self._law(equation, part.owners, part.points, self._view_sigma)
        views = _selection(part.nodes[part.means.tocsc().indices], size)
        flux = part.means @ (self._slopes + diags_array(transfer) @ views)
        is_stated = np.isin(part.owners, self._helmholtz.stated)
        steepness = part.means @ np.where(is_stated, np.abs(transfer), self._steepness)
        flux_offset = -(part.means @ supply)

        residual, load = csr_array((0, size)), np.zeros(0)
        if correction is not None:
            residual, load = correction.imbalance(self._nodes)
        polynomial, inertia, of_source = self._inferred
        inferred = polynomial + equation.k**2 * inertia - diags_array(self._shares) @ residual
        values, stated, stated_offset = self._stated(equation)
        tested = csr_array(vstack([inferred, stated]))
        tested_offset = np.concatenate([of_source + self._shares * load, stated_offset])
        matrices = {
            "flux": csr_array(flux),
            "mean": csr_array((part.areas / part.area @ self._true_values)[None]),
            "flow": csr_array(tested.sum(axis=0)[None]),
            "values": csr_array(vstack([_selection(self._nodes, size), values])),
            "tested": tested,
        }
        offsets = {
            "flux": flux_offset[:, None],
            "flow": tested_offset.sum(),
            "tested": tested_offset[:, None],
        }
        doubts = np.sqrt((self._shares * (1 - self._shares)).clip(0))
        return TraceMap(
            part,
            matrices,
            offsets,
            steepness,
            (csr_array(diags_array(doubts) @ residual), -(doubts * load)[:, None]),
        )

    def _stated(self, equation: Equation) -> tuple[csr_array, csr_array, np.ndarray]:
        """At the points of walls that pass anything: the matrix of u, and that of the flow and its offset.

        A flux that is stated outright counts on the true surface. One that depends on u counts as the weak
        form has it, on the flat facets, and so balances the others on any mesh.
        """
        part, rule, space = self._part, self._part.rule, self._helmholtz.space
        transfer, supply = self._law(equation, rule.facets, rule.true_points, self._sigma)
        given, rows = np.flatnonzero((transfer == 0) & (supply != 0)), np.flatnonzero(transfer)
        flux = diags_array(transfer[rows]) @ self._true_values[rows] + equation.k**2 * self._inertia[rows]
        if len(rows) and rule.heights.any():
            true_slopes = space.evaluation(rule.true_places, rule.true_normals)[rows]
            flux += diags_array(self._sigma[rows]) @ true_slopes - self._flat_slopes[rows]
        return (
            vstack([self._true_values[given], self._flat_values[rows]]),
            vstack([csr_array((len(given), space.size)), diags_array(self._weights[rows]) @ flux]),
            np.append(-(part.areas * supply)[given], (self._weights * (self._of_source - supply))[rows]),
        )

    def _law(
        self, equation: Equation, facets: np.ndarray, points: np.ndarray, sigma: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The a and the b in q = au − b at points on these facets; zero where no condition gives the flux."""
        laws = np.zeros((2, len(points)), complex)
        for wall in self._helmholtz.walls:
            if not wall.is_dirichlet and (own := np.isin(facets, wall.facets)).any():
                laws[:, own] = wall.flux_law(points[own], sigma[own], equation.wave)
        transfer, supply = (own if own.imag.any() else own.real for own in laws)
        return transfer, supply


def _selection(nodes: np.ndarray, size: int) -> csr_array:
    return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), size))


def _product(matrix: csr_array, fields: np.ndarray) -> np.ndarray:
    """matrix @ fields in the fields' own precision, whatever the matrix's unit."""
    if fields.real.dtype == float:
        return product(matrix, fields)
    unit = np.abs(matrix.data).max(initial=0) or np.float64(1)
    return (
        product(csr_array((single(matrix.data / unit), matrix.indices, matrix.indptr), matrix.shape), fields)
        * unit
    )
