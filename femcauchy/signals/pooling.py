"""Pool the narrow lines of a band into as few frequencies as lose no power, since each costs a solve.

Where the fields change with the frequency, a pool of lines needs more of them than a single line does. So a
band is cut into ever more parts, until that is no longer so.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.bands import FrequencyBand
from femcauchy.signals.decomposition import MARGIN, Decomposition

_NEGLIGIBLE = 1e-3  # the share of a band's power that may be lost by dropping weak fields, and by pooling
_PARTS = (1, 2, 3, 4, 6, 8)  # into which a third octave may be cut
_PARTS_IF_BLIND = 4  # the least, if the fields are so many that the sensors could not show any more
_INSIDE = 1e-3  # a frequency keeps this share of its width from its edges, so that it stays in its band


@dataclass(frozen=True, eq=False)
class Pool:
    """A part of a band: the centroid of its power and its width in Hz, and (fields, n) peak amplitudes."""

    frequency: float
    width: float
    fields: np.ndarray


def pools_of(
    band: FrequencyBand, lines: Decomposition, frequencies: np.ndarray, edges: np.ndarray
) -> Iterator[Pool]:
    """The parts of the band, for its lines at these frequencies and between these edges."""
    sizes = np.linalg.norm(np.hstack(lines.factors), axis=1)
    if not sizes.any():
        raise InputError(
            f"the sensors hear nothing coherent in the band of {band.centre:g} Hz. Leave it out."
        )
    sizes = sizes.clip(_NEGLIGIBLE**2 * sizes.max())
    factors = [factor / sizes[:, None] for factor in lines.factors]  # sensors of any unit then count alike
    powers = np.array([_powers(_principal(factor)) for factor in factors])
    widths = np.diff(edges.clip(band.low, band.high))
    of_lines = widths @ powers
    count = _needed(of_lines, _NEGLIGIBLE)
    # The errors of estimation differ from line to line, and so look like further fields in a pool.
    errors = widths * [factor.shape[1] for factor in factors] @ lines.variances @ sizes**-2
    lost = _NEGLIGIBLE + (of_lines[count:].sum() + MARGIN * errors) / of_lines.sum()

    choices = [parts for parts in _PARTS if parts == 1 or parts < len(factors) - 1]
    if 2 * count > len(sizes):
        choices = [parts for parts in choices if parts >= _PARTS_IF_BLIND] or choices[-1:]
    for parts in choices:
        limits = list(pairwise(np.geomspace(band.low, band.high, parts + 1)))
        weights = [np.diff(edges.clip(low, high)) for low, high in limits]
        pooled = [_pooled(factors, own) for own in weights]
        needed = _needed(np.sum([_powers(factor) for factor in pooled], axis=0), lost)
        if needed <= count:
            break

    for (low, high), own, factor in zip(limits, weights, pooled, strict=True):
        margin = _INSIDE * (high - low)
        centroid = np.average(
            frequencies, weights=own * (powers.sum(axis=1) + np.finfo(float).eps * powers.max())
        )
        kept = min(_needed(_powers(factor), _NEGLIGIBLE), max(count, needed))
        frequency = float(f"{np.clip(centroid, low + margin, high - margin):.6g}")
        yield Pool(frequency, high - low, np.sqrt(2) * factor[:, :kept].T * sizes)


def _pooled(factors: list[np.ndarray], widths: np.ndarray) -> np.ndarray:
    """The principal components of the sum of the lines' densities, each times its width in the pool."""
    return _principal(
        np.hstack([own * np.sqrt(width) for own, width in zip(factors, widths, strict=True) if width])
    )


def _principal(factor: np.ndarray) -> np.ndarray:
    """The factor with the same F Fᴴ whose columns are orthogonal, the strongest first."""
    if factor.shape[1] <= len(factor):
        return factor @ np.linalg.eigh(factor.conj().T @ factor)[1][:, ::-1]
    values, vectors = np.linalg.eigh(factor @ factor.conj().T)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]


def _powers(factor: np.ndarray) -> np.ndarray:
    """(n,) the power of each column of an (n, r) factor, and then zeros."""
    return np.pad((np.abs(factor) ** 2).sum(axis=0), (0, len(factor) - factor.shape[1]))


def _needed(powers: np.ndarray, lost: float) -> int:
    """How many of the falling powers hold all but this share of their sum."""
    return int(np.searchsorted(powers.cumsum(), (1 - lost) * powers.sum())) + 1
