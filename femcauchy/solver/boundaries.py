"""The answers on each named boundary: the flux q = −σ ∂u/∂ν, and the integrals of u, q and Im(ū q)."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.fem.boundary import facet_quadrature
from femcauchy.solution import BoundaryValues, Spread

WHOLE = "boundary"
"""The name of all ∂V, on a mesh that names no parts."""


def boundary_values(
    helmholtz: Helmholtz, k: float, values: np.ndarray, spread: Spread | None, own_errors: np.ndarray
) -> dict[str, BoundaryValues]:
    """`own_errors` are the (frames, N) squared errors of the finite elements themselves."""
    mesh = helmholtz.space.mesh
    named = {name: np.unique(mesh.facet_indices(facets)) for name, facets in mesh.boundaries.items()}
    named = {name: np.setdiff1d(facets[facets >= 0], helmholtz.medium.axis) for name, facets in named.items()}
    named = named or {WHOLE: np.setdiff1d(np.arange(len(mesh.facets)), helmholtz.medium.axis)}
    return {
        name: _on_facets(helmholtz, k, facets, values, spread, own_errors)
        for name, facets in named.items()
        if len(facets)
    }


def _on_facets(
    helmholtz: Helmholtz,
    k: float,
    facets: np.ndarray,
    values: np.ndarray,
    spread: Spread | None,
    own_errors: np.ndarray,
) -> BoundaryValues:
    space, medium = helmholtz.space, helmholtz.medium
    errors, scales = (
        (np.full((1, space.size), np.nan), np.ones(len(values)))
        if spread is None
        else (spread.fields, spread.scales)
    )

    # Green's identity holds on the flat facets, so the integrals are taken there.
    rule = facet_quadrature(space, facets, 2 * space.degree - 1)
    weights, sigma = rule.weights * medium.measure(rule.points), medium.sigma_at(rule.places, k)
    to_field = space.evaluation(rule.places)
    to_flux = diags_array(-sigma) @ space.evaluation(rule.places, rule.normals)
    to_mean, to_flow = weights @ to_field / weights.sum(), weights @ to_flux

    nodes, normals, to_nodes, steepness = _nodal_flux(helmholtz, k, facets)
    own_flux_errors = steepness * np.sqrt(own_errors[:, nodes])
    # The elements' errors change their sign from cell to cell, and so mostly cancel in an integral.
    own_flow_error = np.sqrt(np.mean(own_flux_errors**2, axis=1) / len(facets)) * weights.sum()
    own_mean_error = np.sqrt(np.mean(own_errors[:, nodes], axis=1) / len(facets))

    wave_flow, wave_flow_std = np.zeros(len(values)), np.zeros(len(values))
    if np.iscomplexobj(values):
        product = csr_array(to_field.T @ diags_array(weights) @ to_flux)  # ∫ ū q = uᴴ product u
        wave_flow = np.vecdot(values, (product @ values.T).T).imag
        size = np.sqrt(np.mean(np.abs(values[:, nodes]) ** 2, axis=1))
        wave_flow_std = np.hypot(_quadratic_std(product, values, errors, scales), size * own_flow_error)
    return BoundaryValues(
        nodes=nodes,
        normals=normals,
        area=float(weights.sum()),
        flux=(to_nodes @ values.T).T,
        flux_std=np.hypot(
            np.outer(scales, np.linalg.norm(to_nodes @ errors.T, axis=1)), own_flux_errors
        ).astype(np.float32),
        mean=values @ to_mean,
        mean_std=np.hypot(scales * np.linalg.norm(errors @ to_mean), own_mean_error),
        flow=values @ to_flow,
        flow_std=np.hypot(scales * np.linalg.norm(errors @ to_flow), own_flow_error),
        wave_flow=wave_flow,
        wave_flow_std=wave_flow_std,
    )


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
