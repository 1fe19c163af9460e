"""A field in uniform space as that of equivalent point sources, with its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.equation.green import Green
from femcauchy.equation.source_sums import summed
from femcauchy.errors import InputError

_INFINITY = 1e6  # times the domain's size: where the far field is taken


@dataclass(frozen=True, eq=False)
class Sources:
    """Sources at s `points`, with their (frames, s) `strengths`.

    Attributes:
        errors: (R, s) strengths whose combination is the error; in single precision, of order 1.
        variances: (R, frames) those of their independent amounts.
        is_incoming: (s,) whether a source stands for the room's reflections.
        floor: the error of the finite elements and of the model, relative to the field.
        shifted: the same sources as they would be if k were one standard deviation larger, if it is fitted.
        added: sources in another medium, whose field adds to theirs. A draw so has a k of its own.
    """

    green: Green
    points: np.ndarray
    strengths: np.ndarray
    errors: np.ndarray
    variances: np.ndarray
    is_incoming: np.ndarray
    floor: float = 0.0
    shifted: Sources | None = None
    added: Sources | None = None

    @classmethod
    def of(
        cls,
        green: Green,
        points: np.ndarray,
        strengths: np.ndarray,
        errors: np.ndarray,
        variances: np.ndarray,
        is_incoming: np.ndarray,
        floor: float = 0.0,
    ) -> Sources:
        """For errors of any size."""
        size = np.abs(errors).max(initial=0) or 1.0
        return cls(green, points, strengths, single(errors / size), size**2 * variances, is_incoming, floor)

    @property
    def has_far_field(self) -> bool:
        return bool(self.green.wave_number) and not self.green.wave_number.imag

    @property
    def logarithm(self) -> np.ndarray:
        """(frames,) the factor of log(1/r) far away, which only a static field in a plane can have."""
        green = self.green
        if green.wave_number or green.is_ring or self.points.shape[1] == 3:
            return np.zeros(len(self.strengths))
        copies = sum(sign for _, sign in green.images(self.points))
        return copies * self.strengths[:, ~self.is_incoming].sum(axis=1) / (2 * np.pi)

    def field(self, points: np.ndarray, directions: np.ndarray | None = None) -> np.ndarray:
        """(frames, n) u, or its derivative along the (d,) or (n, d) directions."""
        own = self.green.of_sources(points, self.points, self.strengths.T, directions).T
        return own if self.added is None else own + self.added.field(points, directions)

    def with_errors(self, points: np.ndarray, directions: np.ndarray | None = None) -> np.ndarray:
        """(rows, n, frames + R) the fields, and then those of the `errors`, as `summed` gives them."""
        columns = np.vstack([self.strengths, self.errors]).T
        sums = summed(self.green, points, self.points, columns, directions)
        if self.added is not None:
            sums[..., : len(self.strengths)] += self.added.with_errors(points, directions)
        return sums

    def error_fields(self, points: np.ndarray) -> np.ndarray:
        """(n, R) the fields of the `errors`."""
        return summed(self.green, points, self.points, self.errors.T)[0]

    def deviations(self, points: np.ndarray, sums: np.ndarray | None = None) -> np.ndarray:
        """(frames, n) the standard deviation of u. `sums` is the first row of `with_errors`, if at hand."""
        values, errors = np.split(
            self.with_errors(points)[0] if sums is None else sums, [len(self.strengths)], 1
        )
        squares = np.abs(errors) ** 2 @ self.variances + np.abs(self.floor * values) ** 2
        if self.shifted is not None:
            squares += np.abs(self.shifted.with_errors(points)[0] - values) ** 2
        return np.sqrt(squares).T

    def with_deviations(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, n) u as `summed` gives it, and its standard deviation."""
        sums = self.with_errors(points)[0]
        return sums[:, : len(self.strengths)].T.copy(), self.deviations(points, sums)

    def far_field(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, n) the limit of u r^{(d − 1)/2} e^{∓ikr} along the unit directions, and its deviation."""
        green, leaving = self.green, ~self.is_incoming
        if not self.has_far_field:
            raise InputError(
                "a far field needs waves that travel without loss: k > 0, and a real eta out there"
            )
        centre = green.on_axis(self.points[leaving].mean(axis=0))
        distance = _INFINITY * green.length
        columns = np.vstack([self.strengths, self.errors])[:, leaving].T
        sums = green.of_sources(centre + distance * directions, self.points[leaving], columns)
        values, errors = np.split(sums.T, [len(self.strengths)])
        squares = self.variances.T @ np.abs(errors) ** 2 + np.abs(self.floor * values) ** 2
        spreading = distance if green.is_ring or len(centre) == 3 else np.sqrt(distance)
        delay = np.exp(1j * green.time_sign * green.wave_number * (distance + directions @ centre))
        pattern, squares = spreading * delay * values, spreading**2 * squares
        if self.shifted is not None:
            squares += np.abs(self.shifted.far_field(directions)[0] - pattern) ** 2
        if self.added is not None:
            pattern = pattern + self.added.far_field(directions)[0]
        return pattern, np.sqrt(squares)

    def drawn(self, amounts: np.ndarray, shifts: np.ndarray | None = None) -> Sources:
        """The one frame plus its errors in the (R, count) standardized amounts, as so many frames.

        `shifts` are the (count,) multiples of the change that one standard deviation of k makes.
        """
        strengths = self.strengths + (np.sqrt(self.variances) * amounts).T @ self.errors
        variances, added = np.repeat(self.variances, amounts.shape[1], axis=1), None
        if self.shifted is not None and shifts is not None:
            strengths = strengths - shifts[:, None] * self.strengths
            added = replace(
                self.shifted, strengths=shifts[:, None] * self.shifted.strengths, variances=variances[:0]
            )
        return replace(self, strengths=strengths, variances=variances, shifted=None, added=added)
