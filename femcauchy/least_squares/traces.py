"""The readings of a field for problem (P), whose data are functions in L²(Γ) and not values at points.

On a mesh that is finer than the sensors, a ripple along Γ can take any values at them. Its penalty may be
less than the true field's, and then the error stalls however small the noise. In L²(Γ) the ripple would fit
nothing. So there a reading is the value of the polynomial that fits the trace best around the sensor, which
keeps a smooth trace as it is.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.sparse import csr_array, diags_array, vstack
from scipy.spatial import KDTree

from femcauchy.fem.boundary import FacetQuadrature, facet_quadrature
from femcauchy.fem.space import Space
from femcauchy.least_squares.forms import traces_by_forms
from femcauchy.observation.sensors import Channel, Sensors

_RIPPLES = 1.5  # nodes from one sensor to the next: with more, the mesh can hold such a ripple
# The fit's degree, and its Gaussian window in gaps between sensors. Of a wave along Γ it keeps 1% if the
# wavelength is one gap, and all but 0.2% if it is six.
_DEGREE = 5
_WINDOW = 0.7
_REACH = 4  # in windows
_ALIGNED = 0.7  # the least cosine between normals on one smooth side of Γ
_DETERMINED = 1e-9  # the least eigenvalue of a fit's normal equations, as a share of the largest
_ON_GAMMA = 0.25  # in gaps between nodes: a sensor that lies deeper sees little of a ripple


def trace_matrix(space: Space, sensors: Sensors) -> csr_array:
    """(n, N) the readings of a field, without the detail that is finer than the sensors' spacing."""
    rule = facet_quadrature(space, sensors.gamma, 2 * space.degree) if len(sensors.gamma) else None
    return csr_array(vstack([_rows(space, sensors, channel, rule) for channel in sensors.channels], "csr"))


def _rows(space: Space, sensors: Sensors, channel: Channel, rule: FacetQuadrature | None) -> csr_array:
    mesh = space.mesh
    cells = sensors.cells[channel.rows]
    # The direction of each reading of f follows from its values for the fields x, y and z.
    directions = sensors.matrix[channel.rows] @ space.nodes if channel.quantity == "f" else None
    rows = traces_by_forms(space, space.locator.in_cells(channel.points, cells), directions)
    if rule is None:
        return rows
    feet = space.locator.feet(channel.points, sensors.gamma)
    centres, normals = space.surface.at(feet.facets, feet.points)
    gaps = KDTree(np.unique(channel.points, axis=0)).query(channel.points, 2)[0][:, 1]
    node_gaps = mesh.sizes[mesh.facet_cells[feet.facets]] / space.degree
    is_on_gamma = np.linalg.norm(channel.points - centres, axis=1) < _ON_GAMMA * node_gaps
    chosen = np.flatnonzero(is_on_gamma & np.isfinite(gaps) & (gaps > _RIPPLES * node_gaps))
    if not len(chosen):
        return rows

    fits = _fits(rule, centres[chosen], normals[chosen], _WINDOW * gaps[chosen])
    at_centres = space.locator.in_cells(centres[chosen], cells[chosen])
    if directions is None:
        change = fits @ traces_by_forms(space, rule.true_places) - traces_by_forms(space, at_centres)
    else:
        change = -traces_by_forms(space, at_centres, directions[chosen])
        for components, axis in zip(directions[chosen].T, np.eye(mesh.dimension), strict=True):
            slopes = traces_by_forms(space, rule.true_places, np.broadcast_to(axis, rule.points.shape))
            change += diags_array(components) @ fits @ slopes
    is_fitted = (np.diff(fits.indptr) > 0).astype(float)
    return rows + csr_array((is_fitted, (chosen, np.arange(len(chosen)))), (len(gaps), len(chosen))) @ change


def _fits(rule: FacetQuadrature, centres: np.ndarray, normals: np.ndarray, windows: np.ndarray) -> csr_array:
    """(centres, q) from the rule's points to each fit's value at its centre; empty if too few are near."""
    tree = KDTree(rule.true_points)
    dimension = centres.shape[1]
    powers = np.array([p for p in product(range(_DEGREE + 1), repeat=dimension - 1) if sum(p) <= _DEGREE])
    axes = np.arange(dimension - 1)
    at_centre = hermevander(0, _DEGREE)[0, powers].prod(axis=1)
    columns = []
    entries = []
    for centre, normal, window in zip(centres, normals, windows, strict=True):
        near = np.array(tree.query_ball_point(centre, _REACH * window, return_sorted=False), int)
        near = near[rule.true_normals[near] @ normal > _ALIGNED]
        offsets = (rule.true_points[near] - centre) / window
        tangents = np.linalg.svd(normal[None])[2][1:]
        weights = rule.weights[near] * np.exp(-(offsets**2).sum(axis=1) / 2)
        basis = hermevander(tangents @ offsets.T, _DEGREE)[axes, :, powers].prod(axis=1)
        gram = weights * basis @ basis.T
        squares = np.linalg.eigvalsh(gram)
        is_determined = squares[0] > _DETERMINED * squares[-1]
        columns.append(near if is_determined else near[:0])
        entries.append(np.linalg.solve(gram, at_centre) @ basis * weights if is_determined else weights[:0])
    starts = np.cumsum([0, *map(len, columns)])
    return csr_array((np.concatenate(entries), np.concatenate(columns), starts), (len(centres), tree.n))
