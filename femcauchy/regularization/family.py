"""The penalties among which the data choose, and each one's matrix on the solutions of the equation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcauchy.errors import InputError
from femcauchy.fem.space import Space
from femcauchy.operators import continuation
from femcauchy.operators.mollifier import boundary_size
from femcauchy.operators.penalty import Penalties, SparsePenalty
from femcauchy.problem import Regularization

# (α/h, order, r). A low order suits fields that are rough or flat across ∂V, a high order smooth ones.
_REFLECTIONS = {
    2: ((0.1, 2, 2), (0.03, 4, 2), (0.03, 6, 2), (0.1, 6, 2), (0.25, 6, 2), (0.25, 11, 1)),
    3: ((0.15, 2, 1), (0.15, 4, 1)),
}
# α for the minimal extension and ε for the wave, in diameters of V.
_MINIMAL_WIDTHS = {2: (0.6, 0.35, 0.2, 0.12, 0.07), 3: (0.5, 0.28, 0.16)}
_WAVE_WIDTHS = {2: (0.7, 0.3, 0.12, 0.05), 3: (0.6, 0.2, 0.08)}
_MOST_FEATURES = {2: 600, 3: 1400}


@dataclass(frozen=True)
class Member:
    """One penalty, in the terms of `Choice`. Tikhonov's has no extension."""

    extension: str | None
    alpha: float | None = None
    order: int | None = None
    power: int | None = None

    @property
    def is_continuation(self) -> bool:
        return self.extension in ("minimal", "wave")


class Family:
    """The members that the settings leave open, on one space."""

    def __init__(self, space: Space, free: np.ndarray, settings: Regularization) -> None:
        self._space, self._free, self._settings = space, free, settings
        self._penalties = Penalties(space)
        self._sources: dict[tuple[float, int], np.ndarray] = {}

    def factors(self, fields: np.ndarray, wave_number: complex, is_uniform: bool) -> dict[Member, np.ndarray]:
        """For each member, the triangular R with penalty(Yc) = ‖Rc‖, for the (N, m + 1) fields Y.

        `wave_number` is a typical k√η; `is_uniform` says that it holds throughout V, and that S = 0.
        """
        kinds, found = self._kinds, {}
        if "reflection" in kinds:
            for member in self._sparse_members():
                found[member] = _cholesky(self.sparse_penalty(member).gram(fields))
        if kinds != ("reflection",):
            samples = continuation.sample_nodes(self._space, self._free, fields.shape[1])
            points = self._space.nodes[samples]
            candidates = [
                *(self._minimal(points, abs(wave_number)) if "minimal" in kinds else ()),
                *(self._waves(points, wave_number) if "wave" in kinds and is_uniform and wave_number else ()),
            ]
            for member, features, tolerance in candidates:
                found[member] = continuation.continuation_factor(features, fields[samples], tolerance)
        if not found:
            need = (
                "k > 0, a constant eta and no source" if kinds == ("wave",) else "fewer wavelengths across V"
            )
            raise InputError(f"regularization: the extension {kinds[0]!r} needs {need}; leave it out")
        return found

    def sparse_penalty(self, member: Member) -> SparsePenalty:
        assert member.order is not None
        if member.alpha is None or member.power is None:
            return self._penalties.tikhonov(member.order)
        return self._penalties.mollifier(member.alpha, member.order, member.power)

    @cached_property
    def _kinds(self) -> tuple[str, ...]:
        s = self._settings
        if s.extension is not None:
            return (s.extension,)
        given = (s.alpha, s.order, s.power, s.weight)
        if s.method == "tikhonov" or s.is_sparse or any(value is not None for value in given):
            return ("reflection",)
        return ("reflection", "minimal", "wave")

    def _sparse_members(self) -> list[Member]:
        s, space = self._settings, self._space
        if s.method == "tikhonov":
            return [Member(None, order=2 if s.order is None else s.order)]
        members = (
            Member("reflection", s.alpha or ratio * boundary_size(space), s.order or order, s.power or power)
            for ratio, order, power in _REFLECTIONS[space.mesh.dimension]
        )
        return list(dict.fromkeys(members))

    def _widths(self, table: dict[int, tuple[float, ...]]) -> list[float]:
        mesh, alpha = self._space.mesh, self._settings.alpha
        return [alpha] if alpha else [share * mesh.diameter for share in table[mesh.dimension]]

    def _minimal(self, points: np.ndarray, wave_number: float) -> Iterator[tuple[Member, np.ndarray, float]]:
        space = self._space
        for alpha in self._widths(_MINIMAL_WIDTHS):
            if alpha * wave_number > 4 and not self._settings.alpha:
                continue  # C_α would leave nothing of the waves
            # The (degree + 1)-th derivative of such a field is that of a wave with this number.
            tolerance = 10 * continuation.element_error(space, np.sqrt((space.degree + 1) / np.e) / alpha)
            features = continuation.gaussian_features(
                points, alpha, tolerance, _MOST_FEATURES[points.shape[1]]
            )
            if features is not None:
                yield Member("minimal", alpha), features, tolerance

    def _waves(self, points: np.ndarray, wave_number: complex) -> Iterator[tuple[Member, np.ndarray, float]]:
        space, dimension = self._space, points.shape[1]
        area, diameter = space.mesh.facet_areas.sum(), space.mesh.diameter
        for width in self._widths(_WAVE_WIDTHS):
            # Enough sources for the waves that fit on ∂V, and for the detail that reaches it from ε away.
            gap = 1 / (abs(wave_number) / 3 + 0.8 / width + (7 if dimension == 2 else 3) / diameter)
            count = int(min(1.5 * area / gap ** (dimension - 1), _MOST_FEATURES[dimension] / 2))
            if (width, count) not in self._sources:
                self._sources[width, count] = continuation.wave_sources(space, width, count)
            if (
                len(sources := self._sources[width, count])
                and abs(wave_number.imag) * (width + diameter) < 30
            ):
                detail = np.hypot(abs(wave_number), (space.degree + 1) / (4 * width))
                features = continuation.wave_features(points, sources, wave_number)
                yield (
                    Member("wave", width),
                    features,
                    max(2 * continuation.element_error(space, detail), 1e-7),
                )


def _cholesky(gram: np.ndarray) -> np.ndarray:
    """The upper factor, with the least ridge that covers the round-off in the Gram matrix."""
    scale = np.sqrt(np.abs(gram.diagonal()))
    scale[scale == 0] = 1
    scaled = gram / scale / scale[:, None]
    ridge = 1e-14
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(gram))).conj().T * scale
        except np.linalg.LinAlgError:
            if (ridge := 30 * ridge) > 1:
                raise
