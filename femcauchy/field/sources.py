"""A field in uniform space as that of equivalent point sources, with its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.arrays.precision import single
from femcauchy.equation.green import Green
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
    """

    green: Green
    points: np.ndarray
    strengths: np.ndarray
    errors: np.ndarray
    variances: np.ndarray
    is_incoming: np.ndarray
    floor: float = 0.0
    shifted: Sources | None = None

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
        return self.green.of_sources(points, self.points, self.strengths.T, directions).T

    def error_fields(self, points: np.ndarray) -> np.ndarray:
        """(n, R) the fields of the `errors`."""
        return self.green.of_sources(points, self.points, self.errors.T)

    def with_deviations(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, n) u, and its standard deviation."""
        values, squares = self._with_variances(points)
        if self.shifted is not None:
            squares += np.abs(self.shifted.field(points) - values) ** 2
        return values, np.sqrt(squares)

    def far_field(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, n) the limit of u r^{(d − 1)/2} e^{∓ikr} along the unit directions, and its deviation."""
        green, leaving = self.green, ~self.is_incoming
        if not self.has_far_field:
            raise InputError(
                "a far field needs waves that travel without loss: k > 0, and a real eta out there"
            )
        centre = green.on_axis(self.points[leaving].mean(axis=0))
        distance = _INFINITY * green.length
        own = replace(
            self,
            points=self.points[leaving],
            strengths=self.strengths[:, leaving],
            errors=self.errors[:, leaving],
        )
        values, squares = own._with_variances(centre + distance * directions)
        spreading = distance if green.is_ring or len(centre) == 3 else np.sqrt(distance)
        delay = np.exp(1j * green.time_sign * green.wave_number * (distance + directions @ centre))
        pattern, squares = spreading * delay * values, spreading**2 * squares
        if self.shifted is not None:
            squares += np.abs(self.shifted.far_field(directions)[0] - pattern) ** 2
        return pattern, np.sqrt(squares)

    def drawn(self, amounts: np.ndarray) -> Sources:
        """The one frame plus its errors in the (R, count) standardized amounts, as so many frames."""
        changes = (np.sqrt(self.variances) * amounts).T @ self.errors
        variances = np.repeat(self.variances, amounts.shape[1], axis=1)
        return replace(self, strengths=self.strengths + changes, variances=variances, shifted=None)

    def _with_variances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = np.vstack([self.strengths, self.errors]).T
        values, errors = np.split(
            self.green.of_sources(points, self.points, columns), [len(self.strengths)], 1
        )
        return values.T, (np.abs(errors) ** 2 @ self.variances + np.abs(self.floor * values) ** 2).T
