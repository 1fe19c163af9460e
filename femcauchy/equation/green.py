"""The outgoing field of a point source in a uniform medium: Δu + κ²u = −δ.

    3D:  e^{iκr}/(4πr)        2D:  (i/4) H₀(κr), or −log(r/R)/(2π) for κ = 0

These hold for the time factor e^{−iωt}; for e^{+iωt} they are conjugated. In a body of revolution the source
is a ring, whose field is the mean of the 3D one around the axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special
from scipy.spatial.distance import cdist

from femcauchy.threads import batches, each

_gauss_rule = cache(leggauss)
_RING_POINTS = 28  # around half a ring, and more for short waves
_PAIRS_AT_A_TIME = 1_000_000
PAIRS_IN_CACHE = 30_000
"""So many pairs of a point and a source are worked on at a time."""


@dataclass(frozen=True, eq=False)
class Green:
    """The field of unit sources.

    Attributes:
        wave_number: κ in the convention e^{−iωt}.
        time_sign: the sign in e^{±iωt}.
        length: R.
        is_ring: whether the sources are rings around the y axis.
        mirrors: (planes, d + 2) perpendicular walls that go on for ever: each one's normal n, the offset
            n·x of its points, and the sign of a source's image in it.
        core: a source is smeared over about this distance.
    """

    wave_number: complex
    time_sign: int
    length: float
    is_ring: bool = False
    mirrors: np.ndarray | None = None
    core: float = 0.0

    def images(self, sources: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """The (s, d) sources themselves, then their images, each with its sign."""
        images = [(sources, 1.0)]
        for plane in () if self.mirrors is None else self.mirrors:
            normal, offset, sign = plane[:-2], plane[-2], plane[-1]
            images += [(x - 2 * np.outer(x @ normal - offset, normal), sign * own) for x, own in images]
        return images

    def on_axis(self, point: np.ndarray) -> np.ndarray:
        """The centre of the ring through a point; the point itself if the sources are no rings."""
        return point * (0, 1) if self.is_ring else point

    def field(self, points: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """(n, s) u at the points."""
        return self.trace(points, sources, np.ones(len(points)))

    def trace(
        self,
        points: np.ndarray,
        sources: np.ndarray,
        factors: np.ndarray,
        directions: np.ndarray | None = None,
    ) -> np.ndarray:
        """(n, s) the (n,) factors times u, plus its derivative along the (n, d) directions."""
        kernel = self._ring if self.is_ring else self._point
        own = factors.conj() if self.time_sign > 0 else factors
        images = self.images(sources)

        def some(rows: slice) -> np.ndarray:
            along = None if directions is None else directions[rows]
            first, *others = (sign * kernel(points[rows], x, own[rows], along) for x, sign in images)
            total = sum(others, first)
            return total.conj() if self.time_sign > 0 else total

        return np.concatenate(each(some, batches(len(points), PAIRS_IN_CACHE // (len(sources) + 1) + 1)))

    def apply(
        self,
        points: np.ndarray,
        sources: np.ndarray,
        strengths: np.ndarray,
        factors: np.ndarray,
        directions: np.ndarray | None = None,
    ) -> np.ndarray:
        """`trace` times the (s, columns) strengths, in bounded memory."""
        blocks = [
            self.trace(points[rows], sources, factors[rows], None if directions is None else directions[rows])
            @ strengths
            for rows in batches(len(points), _PAIRS_AT_A_TIME // (len(sources) + 1) + 1)
        ]
        return np.concatenate(blocks)

    def of_sources(
        self,
        points: np.ndarray,
        sources: np.ndarray,
        strengths: np.ndarray,
        directions: np.ndarray | None = None,
    ) -> np.ndarray:
        """(n, columns) u for (s, columns) strengths, or its derivative along (d,) or (n, d) directions."""
        if directions is None:
            return self.apply(points, sources, strengths, np.ones(len(points)))
        along = np.broadcast_to(directions, points.shape)
        return self.apply(points, sources, strengths, np.zeros(len(points)), along)

    def _point(
        self, points: np.ndarray, sources: np.ndarray, factors: np.ndarray, directions: np.ndarray | None
    ) -> np.ndarray:
        distances = np.sqrt(cdist(points, sources, "sqeuclidean") + self.core**2)
        radial = None
        if directions is not None:
            radial = (np.vecdot(points, directions)[:, None] - directions @ sources.T) / distances
        if points.shape[1] == 3:
            return self._spatial(distances, factors[:, None], radial)
        return self._planar(distances, factors[:, None], radial)

    def _spatial(self, distances: np.ndarray, factors: np.ndarray, radial: np.ndarray | None) -> np.ndarray:
        """`radial` is the cosine between the direction and the ray from the source."""
        rate = 1j * self.wave_number if self.wave_number else 0.0
        field = 1 / (4 * np.pi * distances)
        if rate.real:
            field = field * np.exp(rate.real * distances)
        if rate:
            field = _turned(field, rate.imag * distances)
        return field * (factors if radial is None else factors + radial * (rate - 1 / distances))

    def _planar(self, distances: np.ndarray, factors: np.ndarray, radial: np.ndarray | None) -> np.ndarray:
        kappa = self.wave_number
        if not kappa:
            slopes = 0 if radial is None else radial / distances
            return -(factors * np.log(distances / self.length) + slopes) / (2 * np.pi)
        slopes = 0 if radial is None else kappa * radial * _hankel(1, kappa, distances)
        return 0.25j * (factors * _hankel(0, kappa, distances) - slopes)

    def _ring(
        self, points: np.ndarray, sources: np.ndarray, factors: np.ndarray, directions: np.ndarray | None
    ) -> np.ndarray:
        """By Gauss's rule in t, for the angle πt², which crowds the points where the ring is nearest."""
        smaller = min(np.abs(points[:, 0]).max(initial=0), np.abs(sources[:, 0]).max(initial=0))
        roots, weights = _gauss_rule(_RING_POINTS + int(2 * abs(self.wave_number) * smaller))
        in_section, products = cdist(points, sources, "sqeuclidean"), np.outer(points[:, 0], sources[:, 0])
        terms = np.zeros(())
        for t, weight in zip((roots + 1) / 2, weights, strict=True):
            bend = 1 - np.cos(np.pi * t**2)
            distances = np.sqrt(in_section + 2 * bend * np.abs(products) + self.core**2)
            radial = None
            if directions is not None:
                turned = sources * (1 - bend, 1)
                radial = (np.vecdot(points, directions)[:, None] - directions @ turned.T) / distances
            terms = terms + weight * t * self._spatial(distances, factors[:, None], radial)
        return terms


def _turned(sizes: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """sizes · e^{i phases}, from the tangent of the half angle: several times faster than numpy's `exp`."""
    turns = phases / (2 * np.pi)
    tangents = np.tan(np.pi * (turns - np.rint(turns)))  # that of a large angle is slow
    halves = 2 * sizes / (1 + tangents**2)
    turned = np.empty(phases.shape, complex)
    turned.real, turned.imag = halves - sizes, halves * tangents
    return turned


def _hankel(order: int, kappa: complex, distances: np.ndarray) -> np.ndarray:
    if kappa.imag:
        return special.hankel1(order, kappa * distances)
    first, second = (special.j1, special.y1) if order else (special.j0, special.y0)  # several times faster
    return first(kappa.real * distances) + 1j * second(kappa.real * distances)


def passive_root(k: float, eta: np.ndarray) -> np.ndarray:
    """κ = k√η in the convention e^{−iωt}, on the branch where waves do not grow."""
    root = np.sqrt(np.asarray(eta, complex))
    return k * (np.abs(root.real) + 1j * np.abs(root.imag))
