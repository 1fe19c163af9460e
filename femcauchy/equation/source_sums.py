"""The field of many sources at many points. In 3D that takes single precision, and is right to about 1e-6."""

from __future__ import annotations

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.equation.green import PAIRS_IN_CACHE, Green
from femcauchy.threads import batches, each

_POINTS_AT_A_TIME = 128
_MOST_DECAY = 40.0  # in nepers; more would give subnormal numbers, which are slow


def summed(
    green: Green,
    points: np.ndarray,
    sources: np.ndarray,
    strengths: np.ndarray,
    directions: np.ndarray | None = None,
) -> np.ndarray:
    """(1, n, columns) u for (s, columns) strengths. (n, d) directions add its derivative as a second row."""
    if points.shape[1] == 2:
        along = [None] if directions is None else [None, directions]
        return np.stack([green.of_sources(points, sources, strengths, own) for own in along])

    centre, unit = (points if len(points) else sources).mean(axis=0), green.length
    references = np.linalg.norm(sources - centre, axis=1) / unit
    references[references < 1] = 0
    rate = unit * complex(-green.wave_number.imag, -green.time_sign * green.wave_number.real)
    kernels = [
        (_Kernel((own - centre) / unit, references, rate, green.core / unit), sign)
        for own, sign in green.images(sources)
    ]
    amounts = strengths * np.exp(1j * rate.imag * references)[:, None] if rate.imag else strengths
    sizes = np.abs(amounts).max(axis=0, initial=0).clip(np.finfo(float).tiny)
    amounts = single(amounts / sizes)
    # A complex product, as the real one of the kernel's two parts side by side.
    right = (np.vstack([amounts, 1j * amounts]) if rate.imag else amounts).view(np.float32)
    total = np.empty((1 if directions is None else 2, len(points), len(sizes)), amounts.dtype)

    def fill(rows: slice) -> None:
        places = (points[rows] - centre) / unit
        left = np.empty((len(total), len(places), 2 if rate.imag else 1, len(sources)), np.float32)
        for some in batches(len(places), PAIRS_IN_CACHE // len(sources) + 1):
            along = None if directions is None else directions[rows][some]
            kernels[0][0].write(left[:, some], places[some], along)
            for kernel, sign in kernels[1:]:
                mirrored = np.empty_like(left[:, some])
                kernel.write(mirrored, places[some], along)
                left[:, some] += np.float32(sign) * mirrored
        sums = left.reshape(-1, len(right)) @ right
        total[:, rows] = sums.view(total.dtype).reshape(len(total), len(places), len(sizes))

    each(fill, batches(len(points), _POINTS_AT_A_TIME))
    return total * (sizes / (4 * np.pi * unit ** np.arange(1, len(total) + 1)[:, None, None]))


class _Kernel:
    """e^{rate · r}/r for (s, 3) sources. The phase of each counts from its reference distance.

    Single precision could not hold the whole phase of a source that is far away.
    """

    def __init__(self, sources: np.ndarray, references: np.ndarray, rate: complex, core: float) -> None:
        excess = np.vecdot(sources, sources) + core**2 - references**2
        self._to_excess = np.vstack([-2 * sources.T, np.ones(len(sources)), excess])
        self._to_offset = np.vstack([-sources.T, np.ones(len(sources))])
        self._references, self._rate = references.astype(np.float32), rate

    def write(self, out: np.ndarray, points: np.ndarray, directions: np.ndarray | None) -> None:
        """Fill (rows, n, parts, s) with the real and any imaginary part; a second row with the derivative."""
        rate, references, values = self._rate, self._references, out[0]
        terms = np.column_stack([points, np.vecdot(points, points), np.ones(len(points))])
        excess = (terms @ self._to_excess).astype(np.float32)  # r² less the reference's square
        distances = np.sqrt(excess + references**2)
        moduli = inverse = 1 / distances
        if rate.real:
            moduli = inverse * np.exp((rate.real * distances).clip(-_MOST_DECAY))
        if rate.imag:
            distances += references
            excess /= distances
            excess *= rate.imag
            np.multiply(np.cos(excess), moduli, out=values[:, 0])
            np.multiply(np.sin(excess), moduli, out=values[:, 1])
        else:
            values[:, 0] = moduli
        if directions is None:
            return
        terms = np.column_stack([directions, np.vecdot(points, directions)])
        cosines = (terms @ self._to_offset).astype(np.float32)
        cosines *= inverse
        np.multiply(values, (cosines * (rate.real - inverse))[:, None], out=out[1])
        if rate.imag:
            cosines *= rate.imag
            out[1, :, 0] -= cosines * values[:, 1]
            out[1, :, 1] += cosines * values[:, 0]
