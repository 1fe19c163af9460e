"""The answers on each named boundary: the flux q = −σ ∂u/∂ν, and the integrals of u, q and Im(ū q)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.flux import FluxCorrection, FluxCorrections
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import facet_quadrature, true_weights
from femcauchy.fem.coefficients import evaluate_at
from femcauchy.fem.precision import single
from femcauchy.fem.products import product
from femcauchy.solution import BoundaryValues, Spread
from femcauchy.threads import each

WHOLE = "boundary"
"""The name of all ∂V, on a mesh that names no parts."""


class Boundaries:
    """The named parts of ∂V. Their matrices serve every k, unless the medium depends on it."""

    def __init__(self, helmholtz: Helmholtz) -> None:
        self._helmholtz, mesh = helmholtz, helmholtz.space.mesh
        self._surface = surface = np.setdiff1d(np.arange(len(mesh.facets)), helmholtz.medium.axis)
        named = {
            name: np.intersect1d(mesh.facet_indices(own), surface) for name, own in mesh.boundaries.items()
        }
        self._named = {name: facets for name, facets in (named or {WHOLE: surface}).items() if len(facets)}
        self._built: tuple[FluxCorrections, dict[str, _Part]] | None = None

    def values(
        self, equation: Equation, values: np.ndarray, spread: Spread | None, own_errors: np.ndarray
    ) -> dict[str, BoundaryValues]:
        """`own_errors` are the (frames, N) squared errors of the finite elements themselves."""
        helmholtz, k = self._helmholtz, equation.k
        if self._built is None or helmholtz.medium.depends_on_k:
            parts = {name: _Part.on(helmholtz, k, facets) for name, facets in self._named.items()}
            self._built = FluxCorrections(helmholtz, k, self._surface), parts
        corrections, parts = self._built
        spread = spread or Spread(np.full((1, helmholtz.space.size), np.nan), np.ones(len(values)))
        fields = _Fields(k, corrections.at(equation), values, spread, own_errors)
        return dict(zip(parts, each(fields.on, parts.values()), strict=True))


@dataclass(frozen=True, eq=False)
class _Part:
    """Some facets, with b nodes. Green's identity holds on the flat ones, so the flows are taken there.

    Attributes:
        to_mean: (N,) gives the mean of u on the true surface.
        mass, flux: (b, N) give ∫ vu and ∫ vq for each shape function v, with q from the polynomials.
        inertia, of_source: what k² times u, and what S, add to the latter.
        normals, to_nodes, steepness: as `_nodal_flux` gives them.
    """

    count: int
    area: float
    nodes: np.ndarray
    to_mean: np.ndarray
    mass: csr_array
    flux: csr_array
    inertia: csr_array
    of_source: np.ndarray
    normals: np.ndarray
    to_nodes: csr_array
    steepness: np.ndarray

    @classmethod
    def on(cls, helmholtz: Helmholtz, k: float, facets: np.ndarray) -> _Part:
        space, medium = helmholtz.space, helmholtz.medium
        nodes, normals, to_nodes, steepness = _nodal_flux(helmholtz, k, facets)
        rule = facet_quadrature(space, facets, 2 * space.degree + 1)
        areas = true_weights(space, rule) * medium.measure(rule.true_points)
        to_field, sigma = space.evaluation(rule.places), medium.sigma_at(rule.places, k)
        tests = csr_array(to_field[:, nodes].T @ diags_array(rule.weights * medium.measure(rule.points)))
        flux = tests @ (diags_array(-sigma) @ space.evaluation(rule.places, rule.normals))
        # The sliver between a facet and the true surface adds ∇·(σ∇u) = S − k²ησu to the slope's flux.
        inertia = rule.heights * medium.eta_at(rule.places, k) * sigma
        source = rule.heights * evaluate_at(medium.source, space.mesh, rule.places, k, "the source")
        return cls(
            count=len(facets),
            area=float(areas.sum()),
            nodes=nodes,
            to_mean=areas @ space.evaluation(rule.true_places) / areas.sum(),
            mass=tests @ to_field,
            flux=flux,
            inertia=tests @ (diags_array(inertia) @ to_field),
            of_source=-(tests @ source),
            normals=normals,
            to_nodes=to_nodes,
            steepness=steepness,
        )


class _Fields:
    """The frames' fields and their errors, for all the boundaries."""

    def __init__(
        self, k: float, correction: FluxCorrection, values: np.ndarray, spread: Spread, own_errors: np.ndarray
    ) -> None:
        self._k, self._correction, self._values, self._own_errors = k, correction, values, own_errors
        self._columns = np.ascontiguousarray(values.T)  # as sparse products need them
        self._errors, self._scales = np.ascontiguousarray(spread.fields.T), spread.scales
        self._lacking = correction.of(self._columns) if np.iscomplexobj(values) else None

    def on(self, part: _Part) -> BoundaryValues:
        values, errors, scales, correction = self._values, self._errors, self._scales, self._correction
        nodes, mass, flux = part.nodes, part.mass[:, correction.nodes], part.flux + self._k**2 * part.inertia
        of_source = part.of_source - mass @ correction.of_source()[:, 0]
        to_flow = flux.sum(axis=0) - correction.row(mass.sum(axis=0))

        own_errors = self._own_errors[:, nodes]
        own_flux_errors = part.steepness * np.sqrt(own_errors)
        # The correction is the error of the polynomials' flow, and so a bound on that of the corrected one.
        imbalances = correction.imbalances(self._columns, nodes)
        own_flow_error = np.hypot(np.linalg.norm(imbalances, axis=0), np.abs(imbalances.sum(axis=0)))
        # The elements' errors change their sign from cell to cell, and so mostly cancel in an integral.
        own_mean_error = np.sqrt(np.mean(own_errors, axis=1) / part.count)

        wave_flow, wave_flow_std = np.zeros(len(values)), np.zeros(len(values))
        if self._lacking is not None:
            tested = (product(flux, self._columns) - product(mass, self._lacking)).T + of_source
            wave_flow = np.vecdot(values[:, nodes], tested).imag
            size = np.sqrt(np.mean(np.abs(values[:, nodes]) ** 2, axis=1))
            inferred = self._wave_flow_std(part)
            wave_flow_std = np.hypot(inferred, size * own_flow_error)
        flux_spread = np.linalg.norm(_rough_product(part.to_nodes, errors), axis=1)
        flux_std = np.hypot(np.outer(scales, flux_spread), own_flux_errors)
        return BoundaryValues(
            nodes=nodes,
            normals=part.normals,
            area=part.area,
            flux=product(part.to_nodes, self._columns).T,
            flux_std=flux_std,
            mean=values @ part.to_mean,
            mean_std=np.hypot(scales * np.linalg.norm(_along(part.to_mean, errors)), own_mean_error),
            flow=values @ to_flow + of_source.sum(),
            flow_std=np.hypot(scales * np.linalg.norm(_along(to_flow, errors)), own_flow_error),
            wave_flow=wave_flow,
            wave_flow_std=wave_flow_std,
        )

    def _wave_flow_std(self, part: _Part) -> np.ndarray:
        """(frames,) the rms error of ∫ Im(ū q), which is quadratic in u, for circular errors."""
        errors, fluxes = self._errors[part.nodes], _rough_product(part.flux, self._errors)
        with_errors = product(fluxes.T, self._columns[part.nodes].conj())
        with_values = product(errors.T, product(part.flux, self._columns).conj())
        linear = np.sum(np.abs(with_errors - with_values) ** 2, axis=0) / 2
        pairs = errors.conj().T @ fluxes
        pairs = (pairs - pairs.conj().T) / 2
        quadratic = np.sum(np.abs(pairs) ** 2) + np.abs(np.trace(pairs)) ** 2
        return self._scales * np.sqrt(linear + self._scales**2 * quadratic)


def _nodal_flux(
    helmholtz: Helmholtz, k: float, facets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, csr_array, np.ndarray]:
    """The nodes, their normals, the matrix that gives q there as a mean over their facets, and σp²/h.

    The last is how much steeper than large a polynomial of the elements can be.
    """
    space, mesh = helmholtz.space, helmholtz.space.mesh
    by_facet = space.nodes_by_facet(facets)
    nodes, rows = np.unique(by_facet.ravel(), return_inverse=True)
    owners = np.repeat(facets, by_facet.shape[1])
    points, cells = space.nodes[by_facet.ravel()], mesh.facet_cells[owners]
    places, normals = space.locator.in_cells(points, cells), space.surface.at(owners, points)[1]
    sigma = helmholtz.medium.sigma_at(places, k)
    means = csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(len(rows)))))
    directions = means @ normals
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-300)
    steepness = means @ (np.abs(sigma) * space.degree**2 / mesh.sizes[cells])
    return nodes, directions, means @ diags_array(-sigma) @ space.evaluation(places, normals), steepness


def _rough_product(matrix: csr_array, errors: np.ndarray) -> np.ndarray:
    """matrix @ errors, worked out in the errors' single precision, whatever the matrix's unit."""
    unit = np.abs(matrix.data).max(initial=0) or np.float64(1)
    rough = csr_array((single(matrix.data / unit), matrix.indices, matrix.indptr), matrix.shape)
    return product(rough, errors) * unit


def _along(row: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """row @ errors, for an (N,) row that is mostly zero."""
    return _rough_product(csr_array(row[None]), errors)[0]
