"""Split the cross spectra of each narrow line into mutually incoherent fields, without the sensors' noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt

import numpy as np

from femcauchy.signals.welch import CrossSpectra

MARGIN = 2  # a field counts if its power is this many times the most that noise alone would give
_ROUND_OFF = 1e-9  # relative to a channel's own density
_TINY = 1e-100  # stands in for the density of a silent channel
_AVERAGES_PER_SEGMENT = 2  # what overlapping Hann windows gain over segments that follow each other


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The fields at n sensors on l neighbouring lines.

    Attributes:
        factors: for each line an (n, r) factor F, for which F Fᴴ is the coherent part of the densities.
        variances: (l, n) the variance of a factor's entries, which comes from the finite time of averaging.
        explained: the share of the sensors' power that the fields hold, in the worst pass.
    """

    factors: list[np.ndarray]
    variances: np.ndarray
    explained: float


def by_principal_components(spectra: CrossSpectra, lines: np.ndarray) -> Decomposition:
    """The fields of a whole array on the lines with these indices.

    With each channel divided by its own noise, the eigenvalues of noise end at the Marchenko–Pastur edge
    (1 + √(n / averages))².
    """
    matrices = spectra.densities[lines]
    widths = np.diff(spectra.edges)[lines]
    noise = np.sqrt(_own_noise(matrices.mean(axis=0), (spectra.seconds or inf) * widths.sum()))
    values, vectors = np.linalg.eigh(matrices / np.outer(noise, noise))
    averages = _averages(spectra, widths)
    edges = (1 + np.sqrt(len(noise) / averages)) ** 2
    factors = []
    for own, basis, edge in zip(values[:, ::-1], vectors[:, :, ::-1], edges, strict=True):
        count = max(np.count_nonzero(own > MARGIN * edge), 1)
        factors.append(noise[:, None] * basis[:, :count] * np.sqrt(np.maximum(own[:count] - 1, 0)))
    coherent = (np.abs(np.hstack(factors)) ** 2).sum(axis=1)
    explained = _share(coherent, np.einsum("lii->i", matrices).real)
    return Decomposition(factors, noise**2 / averages[:, None], explained)


def _own_noise(matrix: np.ndarray, averages: float) -> np.ndarray:
    """(n,) the part of each channel's density that the other channels cannot predict: 1 / (C⁻¹)ᵢᵢ.

    Many channels predict anything by chance, so with few averages each is predicted from some of them only.
    """
    sizes = np.sqrt(matrix.diagonal().real.clip(_TINY))
    coherences = matrix / np.outer(sizes, sizes) + _ROUND_OFF * np.eye(len(sizes))
    shares = np.empty(len(sizes))
    groups = max(ceil(2 * len(sizes) / averages), 1)
    for group in (slice(first, None, groups) for first in range(groups)):
        values, vectors = np.linalg.eigh(coherences[group, group])
        precisions = np.abs(vectors) ** 2 @ (1 / np.abs(values).clip(_ROUND_OFF))
        shares[group] = 1 / precisions / (1 - (len(values) - 1) / averages)
    return shares * sizes**2


def by_references(passes: Sequence[CrossSpectra], lines: np.ndarray) -> Decomposition:
    """The fields at the sensors of all passes of a scan, on the lines with these indices.

    F = H √S̄. Each pass gives its transfer functions H = S_xr S_rr⁺, which do not depend on how loud the
    sources were in it. S̄ is the mean of the references' matrices S_rr over the passes.
    """
    columns = [_columns(own, lines) for own in passes]
    of_references = [own[:, list(spectra.references)] for own, spectra in zip(columns, passes, strict=True)]
    sizes = np.sqrt(np.einsum("plii->i", np.array(of_references)).real.clip(_TINY))
    of_references = [matrix / np.outer(sizes, sizes) for matrix in of_references]
    values, vectors = np.linalg.eigh(np.mean(of_references, axis=0))
    root = vectors * np.sqrt(values.clip(0))[:, None]
    fields, explained, errors = [], [], []
    for spectra, own, matrix in zip(passes, columns, of_references, strict=True):
        cross = own[:, spectra.sensors] / sizes
        inverse = np.linalg.pinv(matrix, _ROUND_OFF, hermitian=True)
        transfer = cross @ inverse
        coherent = np.einsum("lnr,lnr->ln", transfer, cross.conj()).real
        autos = spectra.auto_spectra
        whole = coherent if autos is None else autos[lines][:, spectra.sensors]
        averages = _averages(spectra, np.diff(spectra.edges)[lines])
        fields.append(transfer @ root)
        explained.append(_share(coherent.sum(axis=0), whole.sum(axis=0)))
        # A quiet pass is scaled up to the mean strength, and so are its errors.
        raised = np.einsum("lik,lij,ljk->l", root.conj(), inverse, root).real / len(sizes)
        errors.append(np.maximum((whole - coherent) * (raised / averages)[:, None], _ROUND_OFF * whole))
    variances = np.hstack(errors).clip(_TINY)
    factors = list(map(_significant, np.concatenate(fields, axis=1), np.sqrt(variances)))
    return Decomposition(factors, variances, min(explained))


def _significant(factor: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The factor without the fields that are errors of estimation, as if references outnumber sources."""
    _, values, rows = np.linalg.svd(factor / errors[:, None], full_matrices=False)
    edge = sum(map(sqrt, factor.shape)) ** 2
    count = max(np.count_nonzero(values**2 > MARGIN * edge), 1)
    return factor @ rows[:count].conj().T


def _share(coherent: np.ndarray, whole: np.ndarray) -> float:
    """The coherent share of each channel's power, averaged so that the channels' units do not matter."""
    return float(np.mean((coherent + _TINY) / (whole + _TINY)))


def _averages(spectra: CrossSpectra, widths: np.ndarray) -> np.ndarray:
    """The number of independent averages in lines of these widths."""
    return _AVERAGES_PER_SEGMENT * (spectra.seconds or inf) * widths


def _columns(spectra: CrossSpectra, lines: np.ndarray) -> np.ndarray:
    """(l, n, references) the cross spectra of all channels with the references."""
    densities = spectra.densities[lines]
    return densities[:, :, list(spectra.references)] if spectra.is_whole else densities
