"""Penalties whose extension E is not a formula, but the continuation of u that costs the least.

Each writes the continued field as Φa, with the penalty ‖a‖, and asks it to agree with u at sample nodes
to within the finite elements' relative error δ:

    penalty(u)² = min over a of  ‖a‖² + ‖Φa − u‖²/δ².

"minimal": Φa = C_α a, so that the penalty is ‖C_α⁻¹ Eu‖ = ‖Σ_r (I − C_α)^r Eu‖: all powers r at once.
"wave":    Φa is the field of sources a on the boundary of V_ε, so that Eu solves the equation in V_ε.
           There (I − C_α)Eu is a multiple of Eu, and the penalty bounds the size of the continued wave.
"""

from __future__ import annotations

from functools import reduce
from math import factorial

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from femcauchy.fem.space import Space
from femcauchy.geometry.sampling import farthest_points, principal_coordinates

_FINEST = 1e-9  # the least δ, which leaves the solve some digits


def sample_nodes(space: Space, free: np.ndarray, modes: int) -> np.ndarray:
    """Nodes whose values fix a field with this many boundary modes, and show its course inside."""
    on_boundary = free[farthest_points(space.nodes[free], 3 * modes // 2)]
    return np.union1d(on_boundary, farthest_points(space.nodes, max(350, modes)))


def element_error(space: Space, wave_number: float) -> float:
    """δ: the interpolation error of a plane wave of unit height, by Chebyshev's bound."""
    size, order = np.average(space.mesh.sizes, weights=space.mesh.volumes), space.degree + 1
    return float(np.clip(2 * (size * wave_number / 4) ** order / factorial(order), _FINEST, 0.1))


def gaussian_features(
    points: np.ndarray, alpha: float, tolerance: float, most: int
) -> tuple[np.ndarray, float]:
    """Φ for C_α without its columns below the tolerance, which is raised until at most `most` are left.

    The trapezoidal rule on a grid of spacing α/2 is exact to round-off for a Gaussian, and separates by axis.
    """
    factors, sizes = [], []
    for x in principal_coordinates(points).T:
        grid = np.arange(x.min() - 6 * alpha, x.max() + 6 * alpha, alpha / 2)
        left, singular, _ = np.linalg.svd(np.exp(-(((x[:, None] - grid) / alpha) ** 2) / 2), False)
        factors.append(left * singular)
        sizes.append(singular / singular[0])
    products = reduce(np.multiply.outer, sizes)
    cut = np.sort(products, axis=None)[::-1][most:].max(initial=tolerance / 3)
    columns = (factor[:, index] for factor, index in zip(factors, np.nonzero(products > cut), strict=True))
    return reduce(np.multiply, columns), float(3 * cut)


def wave_sources(space: Space, width: float, count: int) -> np.ndarray:
    """Up to `count` points spread over the boundary of V_ε, for ε = `width`."""
    mesh, rng = space.mesh, np.random.default_rng(0)
    facets = rng.choice(len(mesh.facets), 6 * count, p=mesh.facet_areas / mesh.facet_areas.sum())
    centres = mesh.points[mesh.facets[facets]].mean(axis=1)
    others = mesh.points[rng.integers(len(mesh.points), size=(2, len(facets)))]
    # Tilted normals also reach the fans around corners.
    points = centres + width * (mesh.facet_normals[facets] + 2 * (others[0] - others[1]) / mesh.diameter)
    for _ in range(2):
        places, feet = space.locator.locate_with_feet(points)
        points = feet.points + (points[~places.inside] - feet.points) * (width / feet.distances[:, None])
    places, feet = space.locator.locate_with_feet(points)
    far = feet.distances > 0.8 * width
    points, feet_points = points[~places.inside][far], feet.points[far]
    # Spacing them by their feet leaves enough in a cavity, where the boundary of V_ε is small.
    return points[
        farthest_points(feet_points + min(0.3, 0.1 * mesh.diameter / width) * (points - feet_points), count)
    ]


def wave_features(points: np.ndarray, sources: np.ndarray, wave_number: complex) -> np.ndarray:
    """Φ for the two standing waves around each source, which favour neither sign convention of time."""
    distances = cdist(points, sources)
    phase = wave_number * distances
    if points.shape[1] == 3:
        return np.hstack([np.cos(phase) / distances, np.sin(phase) / distances])
    if np.iscomplexobj(phase):
        return np.hstack([special.jv(0, phase), special.yv(0, phase)])
    return np.hstack([special.j0(phase), special.y0(phase)])


def continuation_factor(features: np.ndarray, fields: np.ndarray, tolerance: float) -> np.ndarray:
    """The triangular R with penalty(Yc) = ‖Rc‖, for the values of Φ and of the fields Y at the samples."""
    count = features.shape[1]
    scaled = features * (np.sqrt(len(features)) / np.linalg.norm(features))
    padding = np.zeros((count, fields.shape[1]))
    stacked = np.block([[scaled / tolerance, fields / tolerance], [np.eye(count), padding]])
    return np.array(np.linalg.qr(stacked, mode="r"))[count:, count:]
