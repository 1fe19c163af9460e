"""The answers on each named boundary: the flux q = −σ ∂u/∂ν, and the integrals of u, q and Im(ū q)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.flux import FluxCorrection
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.fem.boundary import facet_quadrature, true_weights
from femcauchy.fem.coefficients import evaluate_at
from femcauchy.solution import BoundaryValues, Spread

WHOLE = "boundary"
"""The name of all ∂V, on a mesh that names no parts."""


def boundary_values(
    helmholtz: Helmholtz,
    equation: Equation,
    values: np.ndarray,
    spread: Spread | None,
    own_errors: np.ndarray,
) -> dict[str, BoundaryValues]:
    """`own_errors` are the (frames, N) squared errors of the finite elements themselves."""
    mesh = helmholtz.space.mesh
    surface = np.setdiff1d(np.arange(len(mesh.facets)), helmholtz.medium.axis)
    named = {name: np.intersect1d(mesh.facet_indices(own), surface) for name, own in mesh.boundaries.items()}
    spread = spread or Spread(np.full((1, helmholtz.space.size), np.nan), np.ones(len(values)))
    fields = _Fields(helmholtz, equation, surface, values, spread, own_errors)
    return {name: fields.on(facets) for name, facets in (named or {WHOLE: surface}).items() if len(facets)}


@dataclass(frozen=True, eq=False)
class _Integrals:
    """Over some facets. Green's identity holds on the flat ones, so the flows are taken there.

    Attributes:
        to_mean: (N,) gives the mean of u on the true surface.
        mass, flux: (N, N) give ∫ vu and ∫ vq for each shape function v, with q from the polynomials.
        of_source: (N,) what S adds to the latter.
    """

    area: float
    to_mean: np.ndarray
    mass: csr_array
    flux: csr_array
    of_source: np.ndarray

    @classmethod
    def on(cls, helmholtz: Helmholtz, k: float, facets: np.ndarray) -> _Integrals:
        space, medium = helmholtz.space, helmholtz.medium
        rule = facet_quadrature(space, facets, 2 * space.degree + 1)
        areas = true_weights(space, rule) * medium.measure(rule.true_points)
        to_field, sigma = space.evaluation(rule.places), medium.sigma_at(rule.places, k)
        tests = csr_array(to_field.T @ diags_array(rule.weights * medium.measure(rule.points)))
        slopes = diags_array(sigma) @ space.evaluation(rule.places, rule.normals)
        # The sliver between a facet and the true surface adds ∇·(σ∇u) = S − k²ησu to the slope's flux.
        inertia = k**2 * medium.eta_at(rule.places, k) * sigma
        source = evaluate_at(medium.source, space.mesh, rule.places, k, "the source")
        return cls(
            area=float(areas.sum()),
            to_mean=areas @ space.evaluation(rule.true_places) / areas.sum(),
            mass=tests @ to_field,
            flux=tests @ (diags_array(rule.heights * inertia) @ to_field - slopes),
            of_source=-(tests @ (rule.heights * source)),
        )


class _Fields:
    """The frames' fields and their errors, for all the boundaries."""

    def __init__(
        self,
        helmholtz: Helmholtz,
        equation: Equation,
        surface: np.ndarray,
        values: np.ndarray,
        spread: Spread,
        own_errors: np.ndarray,
    ) -> None:
        self._helmholtz, self._k, self._values, self._own_errors = helmholtz, equation.k, values, own_errors
        self._errors, self._scales = spread.fields, spread.scales
        self._correction = FluxCorrection(helmholtz, equation, surface)

    def on(self, facets: np.ndarray) -> BoundaryValues:
        values, errors, scales, correction = self._values, self._errors, self._scales, self._correction
        integrals = _Integrals.on(self._helmholtz, self._k, facets)
        mass = integrals.mass[:, correction.nodes]
        of_source = integrals.of_source - mass @ correction.of_source()[:, 0]
        to_flow = integrals.flux.sum(axis=0) - correction.row(mass.sum(axis=0))

        nodes, normals, to_nodes, steepness = _nodal_flux(self._helmholtz, self._k, facets)
        own_errors = self._own_errors[:, nodes]
        own_flux_errors = steepness * np.sqrt(own_errors)
        # The correction is the error of the polynomials' flow, and so a bound on that of the corrected one.
        imbalances = correction.imbalances(values.T, nodes)
        own_flow_error = np.hypot(np.linalg.norm(imbalances, axis=0), np.abs(imbalances.sum(axis=0)))
        # The elements' errors change their sign from cell to cell, and so mostly cancel in an integral.
        own_mean_error = np.sqrt(np.mean(own_errors, axis=1) / len(facets))

        wave_flow, wave_flow_std = np.zeros(len(values)), np.zeros(len(values))
        if np.iscomplexobj(values):
            tested = (integrals.flux[nodes] @ values.T - mass[nodes] @ self._lacking).T + of_source[nodes]
            wave_flow = np.vecdot(values[:, nodes], tested).imag
            size = np.sqrt(np.mean(np.abs(values[:, nodes]) ** 2, axis=1))
            inferred = _quadratic_std(integrals.flux, values, errors, scales)
            wave_flow_std = np.hypot(inferred, size * own_flow_error)
        flux_std = np.hypot(np.outer(scales, np.linalg.norm(to_nodes @ errors.T, axis=1)), own_flux_errors)
        return BoundaryValues(
            nodes=nodes,
            normals=normals,
            area=integrals.area,
            flux=(to_nodes @ values.T).T,
            flux_std=flux_std.astype(np.float32),
            mean=values @ integrals.to_mean,
            mean_std=np.hypot(scales * np.linalg.norm(errors @ integrals.to_mean), own_mean_error),
            flow=values @ to_flow + of_source.sum(),
            flow_std=np.hypot(scales * np.linalg.norm(errors @ to_flow), own_flow_error),
            wave_flow=wave_flow,
            wave_flow_std=wave_flow_std,
        )

    @cached_property
    def _lacking(self) -> np.ndarray:
        return self._correction.of(self._values.T)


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


def _quadratic_std(
    product: csr_array, values: np.ndarray, errors: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """(frames,) the rms error of Im(uᴴ product u), for circular errors of the (frames, N) values."""
    form = (product - product.conj().T) / 2j
    used = np.unique(form.indices)
    form, errors = form[used][:, used], errors[:, used]
    images = form @ errors.T
    linear = 2 * np.sum(np.abs(values[:, used].conj() @ images) ** 2, axis=1)
    pairs = errors.conj() @ images
    quadratic = np.sum(np.abs(pairs) ** 2) + np.abs(np.trace(pairs)) ** 2
    return scales * np.sqrt(linear + scales**2 * quadratic)
