"""The mollifier with the minimal extension: the continuation of u beyond V that costs the least.

The penalty is ‖C_α⁻¹ Eu‖ = ‖Σ_r (I − C_α)^r Eu‖, all powers r at once. With Eu = C_α a, which must agree
with u at sample nodes to within the finite elements' relative error δ,

    penalty(u)² = min over a of  ‖a‖² + ‖C_α a − u‖²/δ².

It suits very smooth fields, whatever η and S are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.geometry.sampling import farthest_points, principal_coordinates
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior

_WIDTHS = {2: (0.6, 0.35, 0.2, 0.12, 0.07), 3: (0.5, 0.28, 0.16)}  # α, in sizes of the domain
_WIDEST = 4.0  # αk: a wider C_α would leave nothing of the waves
_MOST_FEATURES = {2: 600, 3: 1400}
_FINEST, _COARSEST = 1e-9, 1e-3  # δ: a finer one leaves no digits, and a coarser one is not worth its time
_INNER_SAMPLES = 350


class MinimalExtensions:
    """Several widths, or a given one. Unless they were asked for, they serve only where sources cannot."""

    def __init__(self, space: Space, alpha: float | None = None, is_required: bool = False) -> None:
        self._space, self._alpha, self._is_required = space, alpha, is_required

    def on(self, basis: Basis) -> Iterator[Prior]:
        if basis.equation.volume.is_uniform and not self._is_required:
            return
        space, free, used = self._space, basis.helmholtz.free, basis.smooth
        on_boundary = free[farthest_points(space.nodes[free], 3 * used // 2)]
        samples = np.union1d(on_boundary, farthest_points(space.nodes, max(_INNER_SAMPLES, used)))
        values = np.delete(basis.fields[samples], slice(used, basis.modes), axis=1)
        is_free = np.isin(samples, free)
        span = np.linalg.qr(values[is_free, :used])[0]
        for alpha in self._widths(basis.equation.wave_number):
            # The (degree + 1)-th derivative of such a field is that of a wave with this number.
            wanted = 10 * _element_error(space, np.sqrt((space.degree + 1) / math.e) / alpha)
            features, tolerance = gaussian_features(
                space.nodes[samples], alpha, wanted, _MOST_FEATURES[space.mesh.dimension]
            )
            if tolerance > max(1.01 * wanted, _COARSEST):
                continue
            # It must not ask for a much closer match than the modes can give.
            traces = features[is_free]
            missed = np.linalg.norm(traces - span @ (span.conj().T @ traces)) / np.linalg.norm(traces)
            factor = continuation_factor(features, values, max(tolerance, 0.1 * float(missed)))
            label = Label("the mollifier with the minimal extension", "minimal", alpha)
            yield Prior.from_penalty(label, factor, used, basis.modes)

    def _widths(self, wave_number: complex) -> list[float]:
        mesh = self._space.mesh
        widths = [share * mesh.diameter for share in _WIDTHS[mesh.dimension]]
        return (
            [self._alpha]
            if self._alpha
            else [width for width in widths if width * abs(wave_number) <= _WIDEST]
        )


def _element_error(space: Space, wave_number: float) -> float:
    """The interpolation error of a plane wave of unit height, by Chebyshev's bound."""
    size, order = np.average(space.mesh.sizes, weights=space.mesh.volumes), space.degree + 1
    return float(np.clip(2 * (size * wave_number / 4) ** order / math.factorial(order), _FINEST, 0.1))


def gaussian_features(
    points: np.ndarray, alpha: float, tolerance: float, most: int
) -> tuple[np.ndarray, float]:
    """C_α without its columns below the tolerance, which is raised until at most `most` are left.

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


def continuation_factor(features: np.ndarray, fields: np.ndarray, tolerance: float) -> np.ndarray:
    """The triangular R with penalty(Yc) = ‖Rc‖, for the values of C_α and of the fields Y at the samples."""
    count = features.shape[1]
    scaled = features * (np.sqrt(len(features)) / np.linalg.norm(features))
    padding = np.zeros((count, fields.shape[1]))
    stacked = np.block([[scaled / tolerance, fields / tolerance], [np.eye(count), padding]])
    return np.array(np.linalg.qr(stacked, mode="r"))[count:, count:]
