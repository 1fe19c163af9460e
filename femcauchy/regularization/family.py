"""The penalties among which the data choose, and each one's matrix on the solutions of the equation."""

from __future__ import annotations

import math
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
from femcauchy.regularization.spectrum import Prior, gram_factor

# (α/h, order, r). A low order suits fields that are rough or flat across ∂V, a high order smooth ones.
_REFLECTIONS = {
    2: ((0.1, 2, 2), (0.03, 4, 2), (0.03, 6, 2), (0.1, 6, 2), (0.25, 6, 2), (0.25, 11, 1)),
    3: ((0.15, 2, 1), (0.15, 4, 1)),
}
# On a fine mesh, α is so small that round-off hides the differences between high orders.
_FINE_UNKNOWNS, _FINE_REFLECTIONS = 30_000, {2: ((0.25, 2, 2), (0.25, 6, 2)), 3: _REFLECTIONS[3]}
# α for the minimal extension and ε for the wave, in diameters of V.
_MINIMAL_WIDTHS = {2: (0.6, 0.35, 0.2, 0.12, 0.07), 3: (0.5, 0.28, 0.16)}
_WAVE_WIDTHS = {2: (0.7, 0.3, 0.12, 0.05), 3: (0.6, 0.2, 0.08)}
_MOST_FEATURES = {2: 600, 3: 1400}
_COARSEST = 1e-3  # a member whose features cannot reach this tolerance is not worth its time


@dataclass(frozen=True)
class Member:
    """One penalty, in the terms of `Choice`. A plain Sobolev norm has no extension."""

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
            # On a wave, I − C_α tends to I as α grows. That limit is the least upset by a singular corner.
            limit = [Member(None, order=2)] if len(kinds) > 1 and wave_number else []
            for member in self._sparse_members() + limit:
                found[member] = gram_factor(self.sparse_penalty(member).gram(fields))
        if kinds != ("reflection",):
            samples = continuation.sample_nodes(self._space, self._free, fields.shape[1])
            points = self._space.nodes[samples]
            found |= {
                member: self._factor(features, fields[samples], samples, tolerance)
                for member, features, tolerance in self._continuations(points, wave_number, is_uniform)
                if features is not None
            }
        if not found:
            need = (
                "k > 0, a constant eta and no source" if kinds == ("wave",) else "fewer wavelengths across V"
            )
            raise InputError(f"regularization: the extension {kinds[0]!r} needs {need}; leave it out")
        return found

    def smoothest(
        self, member: Member, fields: np.ndarray, root: np.ndarray, field: np.ndarray
    ) -> np.ndarray:
        """The c for which `field` + Zc has the least penalty. `root` is that of the member's prior."""
        if not member.is_continuation:
            slope = self.sparse_penalty(member).normal(field)
            parts = (np.stack([slope.real, slope.imag]) @ fields)[:, :-1].conj()  # Z stays real
            return -root @ (root.conj().T @ (parts[0] + 1j * parts[1]))
        samples = continuation.sample_nodes(self._space, self._free, fields.shape[1])
        assert member.extension == "minimal" and member.alpha is not None
        features, tolerance = self._minimal(self._space.nodes[samples], member.alpha)
        assert features is not None
        both = np.column_stack([fields[samples, :-1], field[samples]])
        return Prior.from_factor(self._factor(features, both, samples, tolerance)).mean

    def sparse_penalty(self, member: Member) -> SparsePenalty:
        assert member.order is not None
        if member.alpha is None or member.power is None:
            return self._penalties.tikhonov(member.order)
        return self._penalties.mollifier(member.alpha, member.order, member.power)

    def _factor(
        self, features: np.ndarray, values: np.ndarray, samples: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """A continuation's factor. It must not ask for a much closer match than the modes can give."""
        on_free = np.isin(samples, self._free)
        span, traces = np.linalg.qr(values[on_free, :-1])[0], features[on_free]
        missed = np.linalg.norm(traces - span @ (span.conj().T @ traces)) / np.linalg.norm(traces)
        return continuation.continuation_factor(features, values, max(tolerance, 0.1 * float(missed)))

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
        table = _FINE_REFLECTIONS if space.size > _FINE_UNKNOWNS else _REFLECTIONS
        members = (
            Member("reflection", s.alpha or ratio * boundary_size(space), s.order or order, s.power or power)
            for ratio, order, power in table[space.mesh.dimension]
        )
        return list(dict.fromkeys(members))

    def _widths(self, table: dict[int, tuple[float, ...]]) -> list[float]:
        mesh, alpha = self._space.mesh, self._settings.alpha
        return [alpha] if alpha else [share * mesh.diameter for share in table[mesh.dimension]]

    def _continuations(
        self, points: np.ndarray, wave_number: complex, is_uniform: bool
    ) -> Iterator[tuple[Member, np.ndarray | None, float]]:
        """The members that suit the wave, each with its features at the points and its tolerance."""
        if "minimal" in self._kinds:
            for alpha in self._widths(_MINIMAL_WIDTHS):
                # A wider C_α would leave nothing of the waves.
                if alpha * abs(wave_number) <= 4 or self._settings.alpha:
                    yield Member("minimal", alpha), *self._minimal(points, alpha)
        if "wave" in self._kinds and is_uniform and wave_number:
            for width in self._widths(_WAVE_WIDTHS):
                # More strongly damped standing waves would grow beyond all digits.
                if abs(wave_number.imag) * (width + self._space.mesh.diameter) < 30:
                    yield Member("wave", width), *self._wave(points, width, wave_number)

    def _minimal(self, points: np.ndarray, alpha: float) -> tuple[np.ndarray | None, float]:
        # The (degree + 1)-th derivative of such a field is that of a wave with this number.
        detail = np.sqrt((self._space.degree + 1) / math.e) / alpha
        tolerance = 10 * continuation.element_error(self._space, detail)
        most = _MOST_FEATURES[points.shape[1]]
        features, reached = continuation.gaussian_features(points, alpha, tolerance, most)
        return features if reached <= max(1.01 * tolerance, _COARSEST) else None, reached

    def _wave(
        self, points: np.ndarray, width: float, wave_number: complex
    ) -> tuple[np.ndarray | None, float]:
        space, dimension = self._space, points.shape[1]
        # Enough sources for the waves that fit on ∂V, and for the detail that reaches it from ε away.
        density = abs(wave_number) / 3 + 0.8 / width + (7 if dimension == 2 else 3) / space.mesh.diameter
        wanted = 1.5 * space.mesh.facet_areas.sum() * density ** (dimension - 1)
        key = width, int(min(wanted, _MOST_FEATURES[dimension] / 2))
        if key not in self._sources:
            self._sources[key] = continuation.wave_sources(space, *key)
        detail = np.hypot(abs(wave_number), (space.degree + 1) / (4 * width))
        features = continuation.wave_features(points, self._sources[key], wave_number)
        return features if features.size else None, max(2 * continuation.element_error(space, detail), 1e-7)
