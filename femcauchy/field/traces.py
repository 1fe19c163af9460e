"""The answers on one boundary, as linear and quadratic functionals of the field, and their deviations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.arrays.products import adjoint_product, product


def root_sum_square(array: np.ndarray, axis: int = 0) -> np.ndarray:
    """The norm along an axis, without the squares: that of a power has the field's size to the fourth."""
    return np.hypot.reduce(np.abs(array), axis=axis, initial=0)


@dataclass(frozen=True, eq=False)
class Answers:
    """For each frame: the (frames, b) flux q at the nodes, the mean of u, ∫ q and ∫ Im(ū q)."""

    flux: np.ndarray
    mean: np.ndarray
    flow: np.ndarray
    wave_flow: np.ndarray

    @staticmethod
    def map(function: Callable[..., np.ndarray], *answers: Answers) -> Answers:
        """The function of the corresponding arrays of some answers."""
        return Answers(*(function(*(getattr(own, name.name) for own in answers)) for name in fields(Answers)))


@dataclass(frozen=True, eq=False)
class Traces:
    """Linear functionals of some fields, with a column for each field.

    Attributes:
        flux: (b, columns) q at the boundary's nodes.
        mean, flow: (1, columns) the mean of u, and ∫ q.
        values, tested: (rows, columns) such that ∫ ūq is the sum of the conjugate values times the tested.
    """

    flux: np.ndarray
    mean: np.ndarray
    flow: np.ndarray
    values: np.ndarray
    tested: np.ndarray

    @staticmethod
    def map(function: Callable[..., np.ndarray], *traces: Traces) -> Traces:
        """The function of the corresponding arrays of some traces."""
        return Traces(*(function(*(getattr(own, name.name) for own in traces)) for name in fields(Traces)))

    @property
    def answers(self) -> Answers:
        """Those of the fields, as frames."""
        wave_flow = np.vecdot(self.values.T, self.tested.T).imag
        return Answers(self.flux.T, self.mean[0], self.flow[0], wave_flow)

    def deviations(self, errors: Traces, amounts: np.ndarray) -> Answers:
        """The root mean squares of the answers' errors.

        Each frame's error is a combination of the R `errors`, whose amounts have the (R, frames) variances.
        """
        flux, mean, flow = (
            np.sqrt(np.abs(own) ** 2 @ amounts) for own in (errors.flux, errors.mean, errors.flow)
        )
        return Answers(flux.T, mean[0], flow[0], self.wave_flow_deviation(errors, amounts))

    def wave_flow_deviation(self, errors: Traces, amounts: np.ndarray) -> np.ndarray:
        """The power is a Hermitian form xᴴHx. For a circular error e with the covariance Σ,

        E (change)² = 2 xᴴHΣHx + tr(HΣHΣ) + (tr HΣ)².
        """
        if not np.iscomplexobj(self.values):
            return np.zeros(amounts.shape[1])
        slopes = adjoint_product(errors.values, self.tested) - adjoint_product(errors.tested, self.values)
        return np.hypot(
            root_sum_square(slopes * np.sqrt(amounts / 2)), errors.own_wave_flow_deviation(amounts)
        )

    def own_wave_flow_deviation(self, amounts: np.ndarray) -> np.ndarray:
        """The root of the last two terms, if these are the errors' traces: they carry a power too."""
        if not (self.values.any() and self.tested.any()):
            return np.zeros(amounts.shape[1])
        sizes = [np.float64(np.abs(own).max()) for own in (self.values, self.tested)]
        pairs = product(single(self.values / sizes[0]).conj().T, single(self.tested / sizes[1]))
        form = np.abs(pairs - pairs.conj().T) ** 2 / 4
        largest = amounts.max(axis=0).clip(np.finfo(float).tiny)
        shares = amounts / largest
        squares = np.sum(shares * (form @ shares), axis=0) + (pairs.diagonal().imag @ shares) ** 2
        return sizes[0] * sizes[1] * largest * np.sqrt(squares)


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """The answers on one named boundary with b nodes. The flux q = −σ ∂u/∂ν counts out of V.

    Attributes:
        nodes: (b,) their indices in the space.
        normals: (b, d) outward.
        area: of the body's surface, also if the mesh is its half section.
        field, field_std: (frames, b) u at the nodes, and its standard deviation.
        deviations: the root mean square of the answers' expected errors; NaN where the method cannot tell.
    """

    nodes: np.ndarray
    normals: np.ndarray
    area: float
    field: np.ndarray
    field_std: np.ndarray
    answers: Answers
    deviations: Answers
